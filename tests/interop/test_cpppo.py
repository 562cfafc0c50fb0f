"""Our EtherNet/IP against cpppo's server, which stands in for a TI 510's extended-data class."""

import asyncio
import sys
from decimal import Decimal

from drivers.bus import cip
from drivers.commands import Command, Status
from gateway.demo.show import free_port
from gateway.plant.plant import Plant
from gateway.settings.load import parse
from tests.support.daemon import run_command
from tests.support.rig import ENGINEER, toml_table, until, weights

TAGS = {
    "Gross": (45, "REAL"),
    "Tare": (50, "REAL"),
    "Preset": (56, "REAL"),
    "Moving": (61, "SINT"),
    "Tared": (65, "SINT"),
}
TAGS |= {"WeightOk": (66, "SINT"), "Print": (54, "SINT"), "Printed": (59, "SINT"), "Took": (57, "SINT")}
TAGS |= {"Shown": (43, "SSTRING"), "Weighing": (47, "SINT"), "Over": (63, "SINT"), "Under": (64, "SINT")}


async def test_weights_and_commands(tmp_path):
    address = f"127.0.0.1:{free_port(0)}"
    tags = [f"{name}@0xA2/{instance}/5={kind}" for name, (instance, kind) in TAGS.items()]
    command = (sys.executable, "-m", "cpppo.server.enip", "--simple", "--no-udp", "--address", address, *tags)
    server = await asyncio.create_subprocess_exec(*command, cwd=tmp_path)

    async def client(*operations):
        arguments = ("-m", "cpppo.server.enip.client", "--simple", "--print", "--address", address, *operations)
        code, output, errors = await run_command(sys.executable, *arguments)
        assert code == 0, errors
        return output

    text = f'state_dir = "{tmp_path}"\n'
    text += toml_table("[[bus]]", {"name": "net", "protocol": "ethernet-ip", "tcp": address, "timeout_ms": 5000})
    text += toml_table("[[scale]]", {"name": "Truck", "driver": "toledo-ti510", "bus": "net", "device_items": False})
    plant = Plant(parse(text + "stale_ms = 20000\n", tmp_path / "settings.toml")[0])
    plant.start()
    try:
        scale = plant.scales["Truck"]
        await until(lambda: scale.reading.state == "out-of-service", 40)
        await client("Gross=(REAL)1355.5", "Tare=(REAL)12.3", "Tared=(SINT)1", "WeightOk=(SINT)1")
        await until(lambda: weights(scale) == (Decimal("1355.5"), Decimal("1343.2"), Decimal("12.3")))
        assert (await scale.submit(Command.PRINT, (), ENGINEER)).status is Status.UNCERTAIN
        assert (await scale.submit(Command.PRESET_TARE, (2.5,), ENGINEER)).status is not Status.GOOD
        assert "[2.5]" in await client("Preset")
        assert await scale.device.driver.link.ask(cip.get_attribute(0xA2, 54, 5)) == b"\0"
    finally:
        await plant.stop()
        server.kill()
        await server.wait()
