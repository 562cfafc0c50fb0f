"""When a device's slow items are read: between its polls, for those who wait first, and within a budget."""

import asyncio
from collections import Counter
from functools import partial

import pytest

from drivers.commands import Command
from drivers.errors import NoReply, NotSupported, Refused
from drivers.items import Block, Catalog, Item, Kind
from drivers.layouts import Integer
from drivers.reading import State
from gateway.plant.item_values import Quality
from tests.support.scripted_driver import INPUTS, LIMITS, MODEL, TOTALS
from tests.support.scripted_plant import happened
from tests.support.virtual_time import about

EVERY_BLOCK = ["read Limits", "read Totals", "read Model"]


def catalog_of(**periods_s):
    """A block of one item for each name."""
    blocks = [Block(name, period_s) for name, period_s in periods_s.items()]
    return Catalog(*(Item(block.name, Kind.INTEGER, "", block=block, layout=Integer(0)) for block in blocks))


def order_of(device):
    return [step.name for step in device.steps if step.name != "read Inputs"]


@pytest.mark.parametrize(("poll_ms", "times"), [(100, [0.01, 0.11, 0.21]), (200, [0.01, 0.04, 0.07])])
async def test_a_read_follows_each_poll_and_more_fit_between_slow_polls(scripted, poll_ms, times):
    await scripted.start(0.5, device_items=True, poll_ms=poll_ms)
    reads = [step for step in scripted.device.steps if step.name in EVERY_BLOCK]
    assert ([step.name for step in reads], [step.at for step in reads]) == (EVERY_BLOCK, about(times))


async def test_no_read_is_begun_just_before_a_poll(scripted):
    scripted.device.catalog = catalog_of(**dict.fromkeys("ABCDEFGHIJKL", 60))
    await scripted.start(0.27, device_items=True, poll_ms=250)
    assert [step.at for step in scripted.device.steps][-4:] == about([0.13, 0.16, 0.25, 0.26])


async def test_each_block_is_read_in_its_own_period(scripted):
    await scripted.start(62, device_items=True, poll_ms=7000)
    times = [scripted.device.times(name) for name in EVERY_BLOCK]
    assert times == [about([0, 30, 60], 0.1), about([0, 60], 0.1), about([0], 0.1)]


async def test_items_that_come_with_the_poll_are_renewed_five_times_a_second_and_may_fail(scripted):
    device = scripted.device
    device.catalog = Catalog(device.catalog.items["Input"])
    scale = await scripted.start(0.7, device_items=True, poll_ms=20)
    assert device.times("read Inputs") == about([0.01, 0.22, 0.43, 0.64], 0.04)
    device.once("read Inputs", NoReply("Silence."))
    await asyncio.sleep(0.3)
    assert (scale.item("Input").quality, scale.online, device.forgets) == (Quality.NO_COMMUNICATION, True, 0)


@pytest.mark.parametrize("poll_ms", [100, 5000])
async def test_a_watched_block_is_read_in_its_interval_for_as_long_as_it_is_watched(scripted, poll_ms):
    scale = await scripted.start_with_items(poll_ms=poll_ms)
    scale.watch("Batches", 0.48)
    scale.watch("Unknown", 0.1)
    await asyncio.sleep(1.3)
    scale.watch("Batches", None)
    await asyncio.sleep(1)
    assert (scripted.device.story, scripted.device.times("read Totals")) == (
        ["read Totals"] * 3,
        about([0.04, 0.53, 1.02], 0.05),
    )


async def test_watched_blocks_get_three_turns_in_four(scripted):
    scripted.device.catalog = catalog_of(Watched=60, Other=0.01)
    scale = await scripted.start_with_items(poll_ms=125)
    scripted.device.takes_s |= {"read Watched": 0.04, "read Other": 0.04}
    scale.watch("Watched", 0.1)
    await asyncio.sleep(2.5)
    assert Counter(scripted.device.story) == {"read Watched": 15, "read Other": 5}


async def test_a_watched_block_that_was_never_read_goes_before_the_others(scripted):
    scale = await scripted.start(device_items=True)
    scale.watch("Model", 5)
    await asyncio.sleep(0.3)
    assert scripted.device.story == ["read Limits", "read Model", "read Totals"]


async def test_polls_get_fourteen_times_what_a_slow_read_took_from_them(scripted):
    scripted.device.takes_s["read Limits"] = 0.29
    await scripted.start(3.5, device_items=True)
    assert scripted.device.times("read Totals") == about([0.3 + 14 * 0.2 + 0.05], 0.07)


async def test_the_devices_of_a_bus_read_one_at_a_time(scripted):
    scripted.scales["Hopper"] = {"address": 2, "device_items": True, "poll_ms": 5000}
    neighbour = scripted.devices[2]
    await scripted.start(3, device_items=True, poll_ms=5000)
    assert (scripted.device.story, neighbour.story) == (EVERY_BLOCK, EVERY_BLOCK)
    times = sorted(at for device in (scripted.device, neighbour) for name in EVERY_BLOCK for at in device.times(name))
    assert times[1] - times[0] == about(0.15)


async def test_no_read_is_begun_while_polls_fail_or_an_order_has_the_mailbox(scripted):
    device = scripted.device
    scale = await scripted.start_with_items(poll_ms=1000, stale_ms=60_000)
    scale.watch("Batches", 0.3)
    device.always("poll", NoReply("Silence."))
    await happened(lambda: device.forgets)
    device.mark()
    await asyncio.sleep(0.15)
    device.always("poll", None)
    assert device.story == []
    device.obeys, device.traits = False, {"patience_s": 1}
    await asyncio.sleep(0.1)
    await scripted.submit(Command.TARE)
    await asyncio.sleep(0.1)
    assert device.story[-5:] == ["check", "prepare", "send", "release", "read Totals"]


async def test_a_refresh_reads_only_what_is_too_old_and_those_who_ask_together_share_it(scripted):
    scale = await scripted.start_with_items()
    await scale.refresh(LIMITS, 1.1)
    await scale.refresh(Block("Unknown", 1))
    assert scripted.device.story == []
    await asyncio.gather(scale.refresh(LIMITS, 1), scale.refresh(TOTALS), scale.refresh(LIMITS))
    await scale.refresh(TOTALS)
    await scale.device.refresh(scale, TOTALS)
    assert scripted.device.story == ["read Limits", *["read Totals"] * 3]
    assert scripted.device.elapsed_s == about(0.04)


async def test_a_refresh_waits_for_the_order_that_has_the_mailbox(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    device.obeys, device.traits = False, {"patience_s": 0.5}
    scripted.submit(Command.TARE)
    await happened(lambda: device.sent)
    await scale.refresh(LIMITS)
    assert device.story[-2:] == ["release", "read Limits"]


@pytest.mark.parametrize(("read_s", "expected"), [(0.4, [2, 1]), (0.55, [1, 1, 1]), (0.2, [3])])
async def test_a_weight_older_than_a_third_of_its_limit_is_renewed_before_the_next_read(scripted, read_s, expected):
    device = scripted.device
    scale = await scripted.start_with_items(poll_ms=60_000, stale_ms=1500)
    await scale.device.next_look(at_once=True)
    device.mark()
    device.takes_s |= dict.fromkeys(EVERY_BLOCK, read_s)
    await asyncio.gather(*map(scale.refresh, (LIMITS, TOTALS, MODEL)))
    assert [between.count("read") for between in " ".join(order_of(device)).split("poll")] == expected


async def test_one_read_may_follow_a_weight_however_old_that_is(scripted):
    scale = await scripted.start_with_items(poll_ms=5000, stale_ms=6000)
    await asyncio.sleep(7)
    scripted.device.mark()
    await scale.refresh(LIMITS)
    assert order_of(scripted.device) == ["read Limits"]


@pytest.mark.parametrize(
    ("error", "quality", "forgets", "polls"),
    [
        (Refused("No."), Quality.DEVICE_FAILURE, 0, []),
        (NoReply("Silence."), Quality.NO_COMMUNICATION, 1, ["poll"]),
        (KeyError(), Quality.DEVICE_FAILURE, 1, []),
    ],
)
async def test_a_failed_read_spoils_its_own_block_until_it_is_tried_again(scripted, error, quality, forgets, polls):
    device = scripted.device
    scale = await scripted.start_with_items(poll_ms=5000)
    device.once("read Limits", error)
    await asyncio.gather(scale.refresh(LIMITS), scale.refresh(TOTALS))
    assert (scale.item("High").quality, scale.item("Batches").quality) == (quality, Quality.GOOD)
    assert (order_of(device), device.forgets) == (["read Limits", *polls, "read Totals"], forgets)
    assert len(scripted.take_logs("error")) == isinstance(error, KeyError)
    await asyncio.sleep(2.1)
    assert (device.times("read Limits"), scale.item("High").quality) == (about([0, 2.01]), Quality.GOOD)


async def test_what_the_model_lacks_is_asked_for_again_only_on_request(scripted):
    device = scripted.device
    device.once("read Limits", NotSupported("No."))
    scale = await scripted.start_with_items()
    await scale.refresh(LIMITS)
    assert await scripted.result("High", 5) == ("BadNotSupported", "model-lacks-item")
    assert (device.story, scale.item("High").quality) == ([], Quality.NOT_SUPPORTED)
    scale.forget_unsupported()
    await asyncio.sleep(0.3)
    assert (device.story, scale.item("High").quality) == (["read Limits"], Quality.GOOD)


async def test_all_is_lost_with_the_device_and_read_again_when_it_is_back(scripted):
    device = scripted.device
    device.once("read Model", NotSupported("No."))
    scale = await scripted.start_with_items()
    device.once("poll", *[NoReply("Silence.")] * 3)
    await happened(lambda: not scale.online)
    await scale.refresh(LIMITS)
    assert (device.story, scale.item("High").quality) == ([], Quality.NO_COMMUNICATION)
    await happened(lambda: scale.online)
    await scale.refresh(TOTALS, 60)
    assert scale.item("Batches").quality is Quality.GOOD
    await asyncio.sleep(0.5)
    assert (sorted(device.story), scale.item("Model").quality) == (sorted(EVERY_BLOCK), Quality.GOOD)


async def test_a_refresh_that_waits_ends_unread_when_the_scale_goes_offline(scripted):
    device = scripted.device
    scale = await scripted.start_with_items(stale_ms=500)
    device.takes_s["read Limits"], device.weights[1] = 0.6, None
    await asyncio.gather(scale.refresh(LIMITS), scale.refresh(TOTALS))
    assert (device.story, scale.item("High").quality) == (["read Limits"], Quality.NO_COMMUNICATION)
    assert device.elapsed_s == about(0.6)


async def test_only_the_channels_that_are_online_are_read(scripted):
    scripted.scales["Hopper"] = {"channel": 2, "device_items": True}
    scripted.device.weights[2] = None
    await scripted.start(0.55, device_items=True)
    assert (scripted.device.story, len(scripted.device.times("read Inputs"))) == (EVERY_BLOCK, 3)


async def test_a_client_that_keeps_asking_does_not_starve_what_is_due(scripted):
    device = scripted.device
    scale = await scripted.start_with_items(poll_ms=5000)
    scale.watch("Model", 0.1)

    async def keep_asking(block):
        while device.elapsed_s < 0.5:
            await scale.refresh(block)

    await asyncio.gather(keep_asking(LIMITS), keep_asking(TOTALS))
    assert len(device.times("read Model")) == 5


@pytest.mark.parametrize(
    ("age_s", "max_age_s", "quality"),
    [(29.5, 0, Quality.GOOD), (30.5, 0, Quality.OUTDATED), (41, 40, Quality.OUTDATED)],
)
async def test_who_gives_up_waiting_is_not_handed_a_value_over_30_s_old_as_good(scripted, age_s, max_age_s, quality):
    scale = await scripted.start(age_s, device_items=True, poll_ms=60_000)
    scripted.device.takes_s["read Model"] = 1
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(scale.refresh(MODEL, max_age_s), 0.1)
    assert scale.item("Model").quality is quality


async def test_a_block_is_uncertain_from_the_moment_that_it_is_long_overdue(scripted):
    scripted.device.catalog = catalog_of(Quick=4, Slow=13)
    scale = await scripted.start(0.2, device_items=True, poll_ms=600_000)
    scripted.plant.wind_down()
    for at_s, good in ((13.9, ["Quick", "Slow"]), (14.1, ["Slow"]), (25.9, ["Slow"]), (26.1, [])):
        await asyncio.sleep(at_s - scripted.device.elapsed_s)
        assert [name for name in ("Quick", "Slow") if scale.item(name).quality is Quality.GOOD] == good
    assert scale.item("Quick").value == 9


@pytest.mark.parametrize(
    ("gently", "read_s", "stop_s", "quality"),
    [(True, 0.5, 0.4, Quality.GOOD), (True, 9, 1, Quality.OUTDATED), (False, 0.5, 0, Quality.OUTDATED)],
)
async def test_what_a_stop_leaves_unread_is_not_passed_off_as_fresh(scripted, gently, read_s, stop_s, quality):
    device = scripted.device
    scale = await scripted.start_with_items(poll_ms=5000)
    device.takes_s["read Limits"] = read_s
    waiting = asyncio.gather(scale.refresh(LIMITS), scale.refresh(TOTALS))
    await asyncio.sleep(0.1)
    await scale.device.stop(gently=gently)
    await waiting
    await scale.refresh(INPUTS)
    assert (device.elapsed_s, device.story) == (about(0.1 + stop_s), ["read Limits"])
    qualities = [scale.item(name).quality for name in ("High", "Batches", "Input", "Model")]
    assert qualities == [quality, Quality.OUTDATED, Quality.OUTDATED, Quality.GOOD]


@pytest.mark.parametrize("change", [{"decimals": 2}, {"state": State.OUT_OF_SERVICE}])
async def test_all_is_read_again_when_someone_may_have_been_in_the_devices_menus(scripted, change):
    device = scripted.device
    await scripted.start_with_items()
    device.once("poll", partial(device.weigh, **change), partial(device.weigh, state=State.OK))
    await asyncio.sleep(0.8)
    assert sorted(device.story) == sorted(EVERY_BLOCK)


async def test_a_weight_among_the_items_waits_for_the_scales_decimals(scripted):
    scripted.device.weigh(decimals=None)
    scale = await scripted.start_with_items()
    assert scale.item("Total").quality is Quality.WAITING
    scripted.device.weigh(decimals=0)
    await asyncio.sleep(0.5)
    assert scale.item("Total").value == 9


async def test_a_read_that_will_not_be_cancelled_holds_up_the_stop_for_100_ms(scripted):
    async def stubborn(channel, block):
        try:
            await asyncio.sleep(9)
        finally:
            await asyncio.sleep(9)

    scripted.device.catalog = catalog_of(Slow=60)
    scripted.build(device_items=True).device.driver.read_block = stubborn
    scripted.plant.start()
    await asyncio.sleep(0.05)
    await scripted.scale.device.stop()
    assert scripted.device.elapsed_s == about(0.15)
