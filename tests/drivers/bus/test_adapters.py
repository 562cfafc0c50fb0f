"""Telling a USB adapter from its twin, by the kernel's and udev's files."""

import pytest

from drivers.bus import adapters
from drivers.bus.adapters import Adapter, AdapterGuard, identify, twins_of
from drivers.errors import LinkDown
from gateway.cli.ports import describe_ports


class Usb:
    """The kernel's and udev's files for USB adapters of one model."""

    def __init__(self, folder):
        self.folder = folder
        self.name = folder / "serial/by-id/usb-adapter"
        for each in ("tty", "serial/by-id", "serial/by-path"):
            (folder / each).mkdir(parents=True)

    def plug(self, tty, socket, serial_number):
        port = self.folder / "usb" / socket / f"{socket}:1.0" / tty
        port.mkdir(parents=True, exist_ok=True)
        for name, text in {"idVendor": "1a86", "idProduct": "7523", "serial": serial_number}.items():
            (port.parents[1] / name).write_text(text)
        (port.parent / "bInterfaceNumber").write_text("00")
        (self.folder / "tty" / tty).mkdir()
        (self.folder / "tty" / tty / "device").symlink_to(port)
        (self.folder / tty).touch()
        for link in (self.name, self.folder / "serial/by-path" / socket):
            link.unlink(missing_ok=True)
            link.symlink_to(self.folder / tty)

    def pull(self, tty):
        (self.folder / "tty" / tty / "device").unlink()
        (self.folder / "tty" / tty).rmdir()
        (self.folder / tty).unlink()


@pytest.fixture
def usb(tmp_path, monkeypatch):
    monkeypatch.setattr(adapters, "TTYS", tmp_path / "tty")
    return Usb(tmp_path)


def guard_of(usb, serial_number):
    usb.plug("ttyUSB0", "1-1", serial_number)
    guard = AdapterGuard(str(usb.name))
    guard.opened(guard.admit())
    return guard


@pytest.mark.parametrize("serial_number", ["", "A1B2C3"])
def test_a_name_that_has_passed_to_a_twin_is_refused(usb, serial_number):
    guard = guard_of(usb, serial_number)
    usb.plug("ttyUSB1", "1-2", serial_number)
    with pytest.raises(LinkDown, match="Two adapters"):
        AdapterGuard(str(usb.name)).admit()
    usb.pull("ttyUSB0")
    with pytest.raises(LinkDown, match="another USB socket"):
        guard.admit()
    usb.plug("ttyUSB2", "1-1", serial_number)
    assert guard.admit().socket == "1-1"


@pytest.mark.parametrize(("serial_number", "follows"), [("", False), ("0001", False), ("A1B2C3", True)])
def test_only_an_adapter_with_a_number_of_its_own_is_followed_to_another_socket(usb, serial_number, follows):
    guard = guard_of(usb, serial_number)
    [offered, *_] = describe_ports({str(usb.folder / "ttyUSB0"): "CH340"}, usb.folder / "serial")
    assert ("by-id" if follows else "by-path") in offered
    usb.pull("ttyUSB0")
    guard.admit()
    usb.plug("ttyUSB0", "1-2", serial_number)
    if follows:
        assert guard.admit().socket == "1-2"
    else:
        with pytest.raises(LinkDown, match="another USB socket"):
            guard.admit()


def is_admitted(guard):
    try:
        guard.admit()
    except LinkDown:
        return False
    return True


def test_an_adapter_is_known_by_its_socket_model_and_serial_number(usb):
    usb.plug("ttyUSB0", "1-1", "A1B2C3\n")
    assert identify(str(usb.name)) == Adapter(str(usb.folder / "ttyUSB0"), "1-1", "1a86:7523:00:", "A1B2C3")


def test_without_the_kernels_files_only_the_socket_is_known_from_its_link(usb):
    for tty, socket in (("ttyS0", "first"), ("ttyS1", "second"), ("ttyS2", "third")):
        (usb.folder / "serial/by-path" / socket).symlink_to(usb.folder / tty)
    usb.name.symlink_to(usb.folder / "ttyS1")
    assert identify(str(usb.name)) == Adapter(str(usb.folder / "ttyS1"), "second", "", "")
    assert not identify(str(usb.name)).is_like(identify(str(usb.name)))


def test_twins_have_the_same_model_and_number_in_other_sockets(usb):
    for number, serial_number in enumerate(("B", "A", "C", "B", "B")):
        usb.plug(f"ttyUSB{number}", f"1-{number}", serial_number)
    twins = twins_of(identify(str(usb.folder / "ttyUSB3")))
    assert sorted(twin.socket for twin in twins) == ["1-0", "1-4"]


def test_twins_do_not_trouble_a_name_that_is_not_by_id_or_the_adapter_that_we_have(usb):
    guard = guard_of(usb, "")
    usb.plug("ttyUSB1", "1-2", "")
    assert is_admitted(AdapterGuard(str(usb.folder / "serial/by-path/1-1")))
    assert is_admitted(AdapterGuard(str(usb.folder / "ttyUSB1")))
    usb.name.unlink()
    usb.name.symlink_to(usb.folder / "ttyUSB0")
    assert is_admitted(guard)


def test_an_adapter_that_once_had_a_twin_is_not_followed(usb):
    guard = guard_of(usb, "A1B2C3")
    usb.plug("ttyUSB1", "1-0", "A1B2C3")
    assert not is_admitted(guard)
    usb.pull("ttyUSB0")
    usb.pull("ttyUSB1")
    guard.admit()
    usb.plug("ttyUSB0", "1-3", "A1B2C3")
    assert not is_admitted(guard)


@pytest.mark.parametrize(
    ("name", "is_followed"), [("ttyUSB0", False), ("serial/by-id/link", False), ("serial/by-path/link", True)]
)
def test_only_a_name_by_path_may_lead_to_another_adapter(usb, name, is_followed):
    for folder in ("by-id", "by-path"):
        (usb.folder / "serial" / folder / "link").symlink_to(usb.folder / "ttyUSB0")
    usb.plug("ttyUSB0", "1-1", "A1B2C3")
    guard = AdapterGuard(str(usb.folder / name))
    guard.opened(guard.admit())
    usb.pull("ttyUSB0")
    guard.admit()
    usb.plug("ttyUSB0", "1-2", "D4E5F6")
    assert is_admitted(guard) == is_followed


@pytest.mark.parametrize(
    ("folder", "was_missing", "is_followed"), [("by-id", True, True), ("by-id", False, False), ("tty", False, True)]
)
@pytest.mark.parametrize("next_tty", ["ttyS0", "ttyS2"])
def test_a_name_by_id_of_unknown_hardware_is_followed_only_if_it_was_gone_in_between(
    usb, folder, was_missing, is_followed, next_tty
):
    name = usb.name if folder == "by-id" else usb.folder / folder / "link"
    for tty in ("ttyS1", next_tty):
        (usb.folder / tty).touch()
    name.symlink_to(usb.folder / "ttyS1")
    guard = AdapterGuard(str(name))
    guard.opened(guard.admit())
    assert is_admitted(guard)
    name.unlink()
    if was_missing:
        guard.admit()
    name.symlink_to(usb.folder / next_tty)
    assert is_admitted(guard) == is_followed
