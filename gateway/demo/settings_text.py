"""Settings files for a simulated plant."""

import json
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any

from drivers.bus.wire import NETWORK_PROTOCOLS
from drivers.registry import PACKAGES, simulator_type
from gateway.demo.scripts import SCRIPTS
from gateway.settings.load import parse
from gateway.settings.model import Settings


def sample_settings(folder: Path, opcua_port: int, web_port: int) -> Settings:
    """One device of each kind, each on its own bus, open to any local client. The ports are yet to be simulated."""
    buses: list[dict[str, object]] = []
    scales = []
    for number, (driver, script) in enumerate(zip(PACKAGES, cycle(SCRIPTS)), 1):
        simulator = simulator_type(driver)
        bus = {"name": f"line{number}", "protocol": simulator.sample_protocol}
        if simulator.sample_protocol in NETWORK_PROTOCOLS:
            buses.append({**bus, "tcp": f"127.0.0.1:{number}"})
        else:
            buses.append({**bus, "serial": str(folder / f"line{number}"), "baud": 19200, "framing": "8N2"})
        name = script.name if number <= len(SCRIPTS) else f"{script.name} {number}"
        scale = {"name": name, "driver": driver, "bus": bus["name"], "address": 1, "capacity": script.capacity}
        scales.append({**scale, **simulator.sample_keys})
    document = {
        "state_dir": str(folder / "state"),
        "opcua": {
            "endpoint": f"opc.tcp://127.0.0.1:{opcua_port}",
            "security": ["none", "sign", "sign-encrypt"],
            "anonymous": "operate",
            "trust_all_clients": True,
        },
        "web": {"listen": f"127.0.0.1:{web_port}"},
        "bus": buses,
        "scale": scales,
    }
    settings, _warnings = parse(_document(document), folder / "settings.toml")
    return settings


def to_toml(settings: Settings) -> str:
    document = settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for scale in document.get("scale", ()):
        scale.update(scale.pop("options"))
    return _document(document)


def _document(table: Mapping[str, Any], path: str = "") -> str:
    keys, tables = "", ""
    for key, value in table.items():
        if isinstance(value, dict):
            tables += f"\n[{path}{key}]\n{_document(value, f'{path}{key}.')}"
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            tables += "".join(f"\n[[{path}{key}]]\n{_document(each)}" for each in value)
        else:
            keys += f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
    return keys + tables
