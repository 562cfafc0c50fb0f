"""An outside Modbus master reads the simulators, so that they cannot share a mistake with our own framing."""

import re
from decimal import Decimal

import pytest

from tests.support.daemon import needs_program, run_command
from tests.support.rig import add_sample


async def mbpoll(line, register, count):
    needs_program("mbpoll")
    if line.wire.serial:
        where = ("-m", "rtu", "-b", 115200, "-P", "none", line.wire.serial)
    else:
        where = ("-m", "tcp", "-p", line.port.port, "127.0.0.1")
    arguments = ("-a", 1, "-0", "-r", register, "-c", count, "-t", "4:hex", "-o", 10, "-1", *where)
    code, output, errors = await run_command("mbpoll", *arguments)
    assert code == 0, errors
    return [int(word, 16) for word in re.findall(r"\]:\s+(0x\w+)", output)]


@pytest.mark.parametrize("protocol", ["modbus-rtu", "modbus-tcp"])
@pytest.mark.parametrize(
    ("driver", "register", "count", "expected"),
    [
        ("alfa-2710", 0, 8, {4: 0x6000, 5: 0x44A9}),
        ("alfa-3100", 80, 6, {0: 0x0081, 2: 0, 3: 13550, 5: 0}),
        ("alfa-mod2222", 0, 7, {3: 13550, 4: 0}),
        ("toledo-ti510", 0, 4, {1: 0x44A9, 2: 0x6000}),
    ],
)
async def test_mbpoll_reads_1355(rig, protocol, driver, register, count, expected):
    line, _, platform = await add_sample(rig, driver, bus={"protocol": protocol})
    platform.load = Decimal(1355)
    words = await mbpoll(line, register, count)
    assert len(words) == count
    assert {at: words[at] for at in expected} == expected
