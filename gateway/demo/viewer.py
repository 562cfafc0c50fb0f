"""The demo's own OPC UA client, which reads the same nodes as a SCADA would."""

from collections.abc import Sequence
from typing import Any

from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds

from gateway.settings.scale import ScaleSettings

_TAGS = ("State", "Gross", "Net", "Tare", "Stable", "Detail", "Decimals")


async def read_rows(client: Client, scales: Sequence[ScaleSettings]) -> list[dict[str, Any]]:
    nodes = [client.get_node(f"ns=2;s={scale.name}.{tag}") for scale in scales for tag in _TAGS]
    values = iter(await client.read_attributes(nodes, AttributeIds.Value))
    rows = []
    for scale in scales:
        row: dict[str, Any] = {"name": scale.name, "unit": scale.unit}
        for tag, value in zip(_TAGS, values, strict=False):
            row[tag.lower()] = value.Value.Value if value.Value else None
        for weight in ("gross", "net", "tare"):
            if row[weight] is not None:
                row[weight] = f"{row[weight]:.{row['decimals'] or 0}f}"
        rows.append(row)
    return rows
