"""The settings file as people save and mistype it."""

import json
import re
import tomllib
from decimal import Decimal

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.settings.load import SettingsError, load, parse
from tests.support.daemon import ROOT, WEIGHGATE, run_command

EXAMPLE = (ROOT / "settings.example.toml").read_text()
SMALL = """\
[[bus]]
name = "line1"
serial = "/dev/ttyS0"
protocol = "modbus-rtu"
baud = 19200
framing = "8E1"

[[scale]]
name = "Balança"
driver = "alfa-3100"
bus = "line1"
address = 10
division = 0.5
enabled = true
"""
OTHER = '[[scale]]\nname = "B"\ndriver = "alfa-2710"\nbus = "line1"\naddress = 2\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "s.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load(path)

    return read


@pytest.fixture
def problems(read):
    def problems(content):
        with pytest.raises(SettingsError) as caught:
            read(content)
        return [problem.partition("s.toml:")[2] for problem in caught.value.problems]

    return problems


def test_the_clean_file(read):
    settings, warnings = read(SMALL)
    (scale,) = settings.scale
    assert (scale.name, scale.address, scale.division, settings.bus[0].framing) == (
        "Balança",
        10,
        Decimal("0.5"),
        "8E1",
    )
    assert warnings == read(EXAMPLE)[1] == []


@pytest.mark.parametrize(
    "content",
    [
        *(SMALL.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")),
        *(SMALL.replace("\n", end) for end in ("\r\n", "\r", " \t\n", "\r\r\n")),
        re.sub('"(.*)"', r"“\1”", SMALL),
        re.sub('"(.*)"', r"“\1”", SMALL).encode("cp1252"),
        re.sub('"(.*)"', r"‘\1’", SMALL),
        re.sub('"(.*)"', r'"\1”', SMALL),
        re.sub('"(.*)"', r'" \1 "  # “a remark', SMALL),
        re.sub(r"(?m)^(\w+) = ", lambda key: f"  {key[1].upper()}\u00a0=", SMALL),
        SMALL.replace('"', ""),
        SMALL.replace("ç", "c\u0327") + "\x1a",
        SMALL.replace("[[scale]]", "[ Scale ]").replace('bus = "line1"', 'bus = "LINE1"'),
        SMALL.replace("modbus-rtu", "Modbus RTU").replace("8E1", "8-e-1").replace("alfa-3100", "ALFA_3100"),
        SMALL.replace("19200", '"19 200"').replace("= 10", "= 010").replace("0.5", "0,5"),
        SMALL.replace("19200", "19_200").replace("= 10", "= 0x0A").replace("0.5", '"0,50"').replace("true", "Yes"),
    ],
)
def test_as_people_save_it(read, content):
    assert read(content) == read(SMALL)


@pytest.mark.parametrize(
    ("old", "new", "line", "told"),
    [
        ("address", "adress", 12, 'did you mean "address"'),
        ("address", "slave", 12, 'did you mean "address"'),
        ("alfa-3100", "alfa-3104", 10, 'did you mean "alfa-3100"'),
        ('bus = "line1"', 'bus = "line 2"', 11, 'did you mean "line1"'),
        ("[[scale]]", "[[scales]]", 8, 'did you mean "scale"'),
        ("modbus-rtu", "tenso-m", 10, "does not speak tenso-m"),
        ("19200", "19.200", 5, "write 19200"),
        ("0.5", "1,500", 13, "write 1500, or 1.5 "),
        ("0.5", "0.5 kg", 13, "without a unit"),
        ("= 10", "= 1.5", 12, "whole number"),
        ("= 10", "= 0", 12, "from 1 to 247"),
        ("= 10", "= true", 12, "write a number"),
        ("= 10", "=", 12, "is missing"),
        ("= 10", "= 10 channel = 1", 12, "a line of its own"),
        ("address = 10", "", 8, "address is missing"),
        ("baud = 19200", "", 1, "baud is missing"),
        ("8E1", "7E1", 6, "8 data bits"),
        ("Balança", "Silo.1", 9, "a dot"),
        ('"Balança"', '"Balança', 9, "check its quotes"),
        ('"Balança"', "Silo#1", 9, "a straight quote"),
        ("/dev/ttyS0", "COM3", 3, "weighgate ports"),
        ("enabled = true", "address = 3", 14, "already given on line 12"),
        ("enabled = true", 'state_dir = "/x"', 14, "above the first heading"),
        ("enabled = true", "channel = 2", 14, "alfa-2710 scales only"),
        ("enabled = true", "poll_ms = -1", 14, "at least 0 and at most"),
        ("enabled = true", 'allow = ["dosng"]', 14, 'did you mean "dosing"'),
        ("enabled = true", "; a remark", 14, "starts with #"),
        ("enabled = true", OTHER.replace('"B"', '"Balança"'), 15, "line 9 is named"),
        ("enabled = true", OTHER.replace("= 2", "= 10"), 18, "line 8 has this bus and address"),
        ("enabled = true", OTHER + OTHER.replace("B", "C"), 23, "address or channel"),
        ("enabled = true", OTHER + OTHER.replace("B", "C") + "channel = 2\nin_register = 8", 25, "make them agree"),
        ("enabled = true", OTHER + "read_only = true", 14, "byte_order"),
        ("enabled = true", SMALL.partition("\n\n")[0].replace("line1", "line2"), 16, "line 1 uses this port"),
    ],
)
def test_one_mistake_is_one_problem_with_its_line_and_fix(problems, old, new, line, told):
    (problem,) = problems(SMALL.replace(old, new))
    assert problem.startswith(f"{line}: ")
    assert told in problem


def test_all_problems_are_told_at_once(problems):
    content = (
        SMALL.replace("19200", "fast").replace('"8E1"', '"8E1').replace("division", "divison") + OTHER + "channel = 3"
    )
    assert [problem.partition(":")[0] for problem in problems(content)] == ["5", "6", "13", "20"]


@pytest.mark.parametrize(
    ("content", "told"),
    [
        pytest.param(b"#" * 1_000_001, "1 MB", id="large"),
        pytest.param("a = " + "[" * 100_000, "nested", id="lists"),
        pytest.param("a = " + "{b=" * 100_000, "nested", id="tables"),
        pytest.param("[" + "a." * 100_000 + "a]", "nested", id="headings"),
        pytest.param("a = {" + "b." * 100_000 + "c=1}", "nested", id="dots"),
        pytest.param('a = """\n' * 100_001, "", id="quotes"),
        (b"", "no settings"),
        (b"PK\x03\x04", "word processor"),
        (SMALL.replace("Balança", "Весы").encode("cp866"), "code page"),
        (SMALL.encode().replace(b"Bal", b"B\xe4l"), "mix"),
    ],
)
def test_what_is_no_settings_file(problems, content, told):
    assert told in problems(content)[-1]


@pytest.mark.parametrize("line", ['password = "hunter2"', 'password_hash = "hunter2"', 'password_hash "hunter2"'])
def test_a_password_is_never_repeated(problems, line):
    assert "hunter2" not in str(problems(f'{SMALL}[[opcua.user]]\nname = "a"\nrole = "viewer"\n{line}'))


def test_risky_settings_are_warnings(read):
    tenso = SMALL.replace("modbus-rtu", "tenso-m").replace("alfa-3100", "tenso-tv011")
    _, warnings = read(f"{tenso}crc = false\n[opcua]\ntrust_all_clients = true")
    assert [re.search(r":(\d+): warning: .*(CRC|certificates)", warning).groups() for warning in warnings] == [
        ("15", "CRC"),
        ("17", "certificates"),
    ]


@given(
    st.lists(
        st.tuples(st.integers(0, len(EXAMPLE)), st.integers(0, 30), st.text("[]{}=,.#\"'“\\\n 0a-", max_size=4)),
        max_size=4,
    )
)
def test_any_damage_gives_settings_or_problems(edits):
    text = EXAMPLE
    for at, size, new in edits:
        text = text[:at] + new + text[at + size :]
    try:
        outcome = parse(text, ROOT / "s.toml")[1]
    except SettingsError as error:
        outcome = error.problems
    assert all(re.fullmatch(r".*s\.toml:\d+: .+", line) for line in outcome)


async def test_check_and_schema(tmp_path):
    assert (await run_command(*WEIGHGATE, "check", "-c", ROOT / "settings.example.toml"))[0] == 0
    code, _, errors = await run_command(*WEIGHGATE, "check", "-c", tmp_path / "none.toml")
    assert (code, errors) == (2, f"{tmp_path}/none.toml:1: there is no such file: name the settings file with -c\n")
    schema = json.loads((await run_command(*WEIGHGATE, "schema"))[1])
    jsonschema.validate(tomllib.loads(EXAMPLE), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(SMALL + "channel = 2"), schema)
