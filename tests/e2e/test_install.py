"""The unit and the installer. Nothing here runs under systemd itself."""

import hashlib
import os
import platform
import re
import shutil
import sys
import tarfile
import zipfile
from pathlib import Path

import pip
import pytest

from tests.support.daemon import ROOT, needs_program, run_command

UNIT = ROOT / "systemd" / "weighgate.service"
ARCH = {"x86_64": "amd64", "aarch64": "arm64"}.get(platform.machine())
PYTHON = "{}.{}".format(*sys.version_info)

# Stands for a release in the tests of the installer's steps. It refuses settings that hold its version.
SMALL_PROGRAM = """
import sys
if sys.argv[1] == "--version":
    print("weighgate VERSION")
else:
    sys.exit("VERSION" in open(sys.argv[-1]).read())
"""
# The tests' own pip, which is compiled already and so starts sooner than one in a wheel.
PIP = "import sys; sys.path.append(FOLDER); from pip._internal.cli.main import main; sys.exit(main())"
# Stands for systemctl. A unit that holds the word `broken` does not start.
SYSTEMCTL = """#!/bin/sh
echo "$@" >>"$DESTDIR.calls"
[ "$1" != restart ] || ! grep -q broken "$DESTDIR/etc/systemd/system/weighgate.service"
"""


class Box:
    """A folder that the installer takes for a box."""

    def __init__(self, folder):
        self.folder, self.root = folder, folder / "box"
        self.home, self.settings = self.root / "opt/weighgate", self.root / "etc/weighgate/settings.toml"
        self.unit = self.root / "etc/systemd/system/weighgate.service"
        (folder / "systemctl").write_text(SYSTEMCTL)
        (folder / "systemctl").chmod(0o755)

    async def run(self, installer, *arguments):
        """The exit code and all that was said."""
        env = {"DESTDIR": str(self.root), "SYSTEMCTL": str(self.folder / "systemctl"), "PYTHON": sys.executable}
        env |= {"PIP_NO_INDEX": "1", "PYTHONDONTWRITEBYTECODE": "1"}
        code, output, errors = await run_command(installer, *arguments, env=os.environ | env)
        return code, output + errors

    async def version(self):
        return (await run_command(self.home / "current/bin/weighgate", "--version"))[1].split()[-1]

    def bundle(self, version, *, arch=ARCH, unit_note=""):
        """Unpacks a bundle of the small program, and returns its installer."""
        folder = self.folder / f"weighgate-{version}"
        shutil.copytree(ROOT / "systemd", folder / "systemd")
        shutil.copy(ROOT / "settings.example.toml", folder)
        (folder / "systemd/weighgate.service").write_text(f"{UNIT.read_text()}# {version} {unit_note}\n")
        wheel = small_wheel(folder / "wheels", version)
        with zipfile.ZipFile(folder / "wheels/pip-0-py3-none-any.whl", "w") as archive:
            archive.writestr("pip/__main__.py", PIP.replace("FOLDER", repr(str(Path(pip.__file__).parents[1]))))
        listed = [wheel, folder / "wheels/pip-0-py3-none-any.whl"]
        sums = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  wheels/{path.name}\n" for path in listed]
        (folder / "wheels.sha256").write_text("".join(sums))
        (folder / "bundle.txt").write_text(f"{folder.name} {arch} {PYTHON}\n")
        return folder / "systemd/install.sh"


def small_wheel(folder, version):
    folder.mkdir(exist_ok=True)
    path, info = folder / f"weighgate-{version}-py3-none-any.whl", f"weighgate-{version}.dist-info"
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr("gateway/__main__.py", SMALL_PROGRAM.replace("VERSION", version))
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: weighgate\nVersion: {version}\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")
    return path


@pytest.fixture
def box(tmp_path):
    return Box(tmp_path)


async def test_the_unit_is_clean_and_confined(tmp_path):
    needs_program("systemd-analyze")
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/weighgate/current/bin/weighgate", sys.executable))
    assert await run_command("systemd-analyze", "verify", unit) == (0, "", "")
    _, report, _ = await run_command("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"exposure level.*: (\d+\.\d)", report)[1]) <= 2.0


@pytest.mark.timeout(600)
async def test_a_bundle_installs_without_an_index_and_forgets_its_build_folder(box, tmp_path):
    code, _, errors = await run_command("make", "bundle", f"DIST={tmp_path / 'dist'}", cwd=ROOT)
    assert code == 0, errors
    with tarfile.open(tmp_path / "dist/weighgate-bundle.tar.gz") as archive:
        (name,) = {member.partition("/")[0] for member in archive.getnames()}
    assert re.fullmatch(rf"weighgate-[\d.]+-[0-9a-f]{{8}}-{ARCH}-py{PYTHON}", name)
    libraries = {wheel.name.partition("-")[0] for wheel in (tmp_path / "dist" / name / "wheels").iterdir()}
    assert libraries & {"asyncua", "o6", "numpy", "pytest"} == {"asyncua"}, "tools for the tests stay out"
    code, said = await box.run(tmp_path / "dist" / name / "systemd/install.sh")
    assert code == 0, said
    assert await run_command("grep", "-rlF", tmp_path, box.root) == (1, "", "")

    moved = box.root.rename(tmp_path / "image") / "opt/weighgate/current/bin"
    code, _, errors = await run_command(
        moved / "weighgate", "check", "-c", tmp_path / "image/etc/weighgate/settings.toml"
    )
    assert code == 0, errors
    uses_all = "import gateway.daemon, gateway.web.server, gateway.languages.catalogues as c; assert c.catalogue('ru')"
    assert await run_command(moved / "python", "-P", "-c", uses_all) == (0, "", "")


async def test_upgrade_roll_back_and_uninstall(box):
    old, new = box.bundle("7.1"), box.bundle("7.2")
    small_wheel(old.parents[1] / "wheels", "9.9")  # Left by another bundle, and not listed.
    assert (await box.run(old))[0] == 0
    assert await box.version() == "7.1"
    assert "no earlier version" in (await box.run(old, "--roll-back"))[1]

    box.settings.write_text("# 7.2 refuses this")
    code, said = await box.run(new)
    assert (code, "Nothing was changed" in said, await box.version()) == (1, True, "7.1")

    box.settings.write_text("# 7.1 refuses this")
    for _ in range(2):
        assert (await box.run(new))[0] == 0
    assert (await box.version(), len([*box.home.glob("release-*")])) == ("7.2", 2)
    assert ((await box.run(box.home / "install.sh", "--roll-back"))[0], await box.version()) == (1, "7.2")

    box.settings.write_text("# mine")
    for version in ("7.1", "7.2"):
        assert (await box.run(box.home / "install.sh", "--roll-back"))[0] == 0
        assert (await box.version(), f"# {version}" in box.unit.read_text()) == (version, True)

    records = box.root / "var/lib/weighgate/registered.sqlite"
    records.parent.mkdir(parents=True)
    records.touch()
    assert (await box.run(box.home / "install.sh", "--uninstall"))[0] == 0
    assert {path for path in box.root.rglob("*") if not path.is_dir()} == {box.settings, records}
    assert box.settings.read_text() == "# mine"
    assert "disable --quiet --now weighgate" in (box.folder / "box.calls").read_text()


async def test_a_version_that_does_not_start_gives_way_to_the_old_one(box):
    await box.run(box.bundle("7.1"))
    code, said = await box.run(box.bundle("7.2", unit_note="broken"))
    assert (code, "7.1 is back in place" in said, await box.version()) == (1, True, "7.1")
    assert "broken" not in box.unit.read_text()


async def test_a_bundle_that_cannot_be_used_says_why(box):
    assert f"make bundle ARCH={ARCH}" in (await box.run(box.bundle("7.1", arch="other")))[1]
    installer = box.bundle("7.2")
    assert "no Python at /none/python" in (await box.run(installer, "--python", "/none/python"))[1]
    next(installer.parents[1].glob("wheels/weighgate-*")).write_bytes(b"cut")
    assert "damaged" in (await box.run(installer))[1]
    assert [*box.home.iterdir()] == []


async def test_there_is_no_bundle_for_a_32_bit_box(tmp_path):
    code, _, errors = await run_command("make", "bundle", "ARCH=armhf", f"DIST={tmp_path}", cwd=ROOT)
    assert (code, "32-bit boxes are not supported" in errors) == (2, True)
