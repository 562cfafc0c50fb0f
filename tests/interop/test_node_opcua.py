import json
import os
from decimal import Decimal
from pathlib import Path

from tests.support.daemon import Daemon, needs, needs_program, run_command, wait_for
from tests.support.opcua import PASSWORD, quick_hash
from tests.support.rig import add_sample, toml_table

HERE = Path(__file__).parent


async def test_a_client_that_knows_only_the_standard(rig):
    needs_program("node")
    needs((HERE / "node_modules/node-opcua-client").exists(), "node-opcua-client")
    _, _, platform = await add_sample(rig, "alfa-3100", "Silo", capacity=3000)
    _, _, overloaded = await add_sample(rig, "tenso-tv011", "Весы")
    platform.load, overloaded.load = Decimal("12.3"), Decimal(4000)
    user = toml_table("[[opcua.user]]", {"name": "mes", "role": "operator", "password_hash": quick_hash()})
    async with Daemon(rig, f'security = ["none", "sign-encrypt"]\ntrust_all_clients = true\n{user}') as daemon:
        async with daemon.client() as client:
            await wait_for(client, "Silo.Gross", 12.3)
        env = {**os.environ, "HOME": str(rig.folder), "XDG_CONFIG_HOME": str(rig.folder)}
        code, output, errors = await run_command(
            "node", HERE / "standard_client.js", daemon.url, "mes", PASSWORD, env=env
        )
    assert code == 0, output + errors
    # node-opcua writes its warnings to stdout too.
    assert json.loads(next(line for line in output.splitlines() if line.startswith('{"'))) == {
        "scales": ["Silo", "Весы"],
        "maker": "Alfa",
        "gross": 12.3,
        "before": [12.3, 12.3, 0],
        "calls": ["Good"] * 3,
        "after": [12.3, 0, 12.3],
        "registered": [12.3, 0, 12.3],
        "alarm": ["Весы", "Overload", "Good"],
        "pages": [[None, [12.3, 12.3, 0]], [[12.3, 9.8, 2.5], [12.3, 0, 12.3]]],
    }
