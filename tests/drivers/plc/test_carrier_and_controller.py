"""An image inside a PLC of a made-up make, whose word N holds N times `factor`."""

import pytest

from drivers.bus.bus import Bus
from drivers.errors import LinkDown, NotSupported
from drivers.image import Image
from drivers.plc.carrier import PlcCarrier
from drivers.plc.controller import Controller
from drivers.reading import Reading, Stamp, State
from tests.support.scripted_device import run, setup_of, shown

DUTIES = ("parse", "most_words", "greet", "is_running", "fit_one_request", "read")


@pytest.fixture
def plc(device, monkeypatch):
    class MadeUp(Controller):
        most_words, factor, runs, reads = 4, 1, True, ()
        parse = staticmethod(str.lower)

        async def greet(self, ask):
            pass

        async def is_running(self, link):
            return self.runs

        def fit_one_request(self, spans):
            return False

        async def read(self, link, spans):
            (span,) = spans
            MadeUp.reads += ((span.address, span.offset, span.words),)
            link.at = Stamp(asked=device.now, arrived=device.now + 0.125)
            device.now += 0.125
            numbers = [0x1234] if span.words is None else range(span.offset, span.offset + span.words)
            return [b"".join((number * self.factor).to_bytes(2) for number in numbers)]

    monkeypatch.setattr("drivers.plc.s7.CONTROLLER", MadeUp)
    return MadeUp


def carrier_of(heartbeat_address=None):
    return PlcCarrier(Bus(setup_of("alfa-2710", protocol="s7").wire), "IB0", heartbeat_address)


def test_words_that_fit_one_request_take_one(plc):
    assert run(carrier_of().read(5, 4, [7])) == (5, 6, 7, 8)
    assert plc.reads == (("ib0", 5, 4),)


def test_a_longer_read_is_split_at_its_cuts_and_is_as_old_as_its_first_part(plc, device):
    carrier, began = carrier_of(), device.now
    assert run(carrier.read(3, 7, [4, 6, 8])) == (3, 4, 5, 6, 7, 8, 9)
    assert (plc.reads, carrier.link.at) == ((("ib0", 3, 3), ("ib0", 6, 4)), (began, began + 0.25))
    with pytest.raises(NotSupported, match=r"These 5 words .* at most 4"):
        run(carrier.read(3, 5, ()))


def test_the_heartbeat_is_the_one_value_at_its_address(plc):
    assert run(carrier_of().read_heartbeat()) is None
    assert run(carrier_of("MW2").read_heartbeat()) == 0x1234
    assert plc.reads == (("mw2", 0, None),)


def test_nothing_is_read_from_a_stopped_plc_and_nothing_is_ever_written(plc):
    carrier, plc.runs = carrier_of("MW2"), False
    for step in (carrier.read(0, 2, ()), carrier.read_heartbeat()):
        with pytest.raises(LinkDown, match="is stopped"):
            run(step)
    for step in (carrier.write(0, [1], secret=False), carrier.read_output(0, 1)):
        with pytest.raises(NotSupported, match="writes nothing"):
            run(step)
    assert plc.reads == ()


def test_a_poll_that_finds_only_zeros_in_the_plc_gives_no_weight(plc):
    setup = setup_of("alfa-2710", protocol="s7", in_address="IB0")
    image, seen = Image(Bus(setup.wire), 1, setup.options, 2), []
    weight = Reading(state=State.OK, at=Stamp(1, 2), gross=0, net=0, tare=0)
    fault = Reading(state=State.DEVICE_FAULT, at=Stamp(1, 2), detail="Broken.")
    for factors in ((0, 0), (1, 0), (0, 1)):
        run(image.read_heartbeat())
        for plc.factor in factors:
            run(image.read(0, 2))
        seen.append(image.vouch({1: weight, 2: fault}))
    assert shown(seen[0][1]) == "offline plc-only-zeros"
    assert seen[0][2].state is State.DEVICE_FAULT
    assert seen[0][2].detail.startswith("Broken. The PLC has only zeros at IB0.")
    assert seen[1] == seen[2] == {1: weight, 2: fault}


def test_a_make_of_plc_can_be_used_only_if_it_does_all_its_duties(plc):
    wire = setup_of("alfa-2710", protocol="s7").wire
    assert plc(wire).wire is wire
    for missing in DUTIES:
        incomplete = type("Incomplete", (Controller,), {name: vars(plc)[name] for name in DUTIES if name != missing})
        with pytest.raises(TypeError, match=missing):
            incomplete(wire)
