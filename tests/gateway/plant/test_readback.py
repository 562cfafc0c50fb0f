"""The items around an order: their old values, and what is read again after it."""

import asyncio
from decimal import Decimal
from functools import partial

import pytest

from drivers.commands import Command
from drivers.errors import NoReply, NotSupported, Refused
from drivers.items import Action, Block, Catalog, Item, Kind, Role
from drivers.layouts import Integer
from gateway.plant.item_values import Quality
from tests.support.scripted_driver import INPUTS, LIMITS, MODEL, ROWS, TOTALS
from tests.support.scripted_plant import happened
from tests.support.virtual_time import about

GOOD = ("Good", "")


def store(device, block, words):
    return partial(device.memory.update, {block: bytes.fromhex(words)})


def after_release(device):
    return device.story[device.story.index("release") + 1 :]


def not_good(scale):
    return [name for name in scale.catalog.items if scale.item(name).quality is not Quality.GOOD]


async def test_a_write_changes_only_its_own_value_in_the_block_as_it_is_now(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    store(device, LIMITS, "0008 0003 0000 0007")()
    assert await scripted.result("High", 5) == GOOD
    assert device.story == ["read Limits", "check", "prepare", "send", "read Limits", "release"]
    assert (device.memory[LIMITS].hex(" ", 2), scale.item("Low").value) == ("0005 0003 0000 0007", 3)
    assert (scripted.journal.announced[0].old_values, not_good(scale)) == ({"High": 8}, [])


async def test_after_a_write_the_other_blocks_follow_in_the_background_but_for_those_that_never_change(scripted):
    await scripted.start_with_items()
    await scripted.submit("High", 5)
    await asyncio.sleep(1)
    assert after_release(scripted.device) == ["read Totals"]


async def test_a_weight_is_written_in_the_scales_decimals_and_not_before_it_has_told_them(scripted):
    scripted.device.weigh(decimals=None)
    await scripted.start_with_items()
    assert await scripted.result("Total", 2) == ("BadInvalidState", "decimals-unknown")
    assert await scripted.result("High", 5) == GOOD
    scripted.device.weigh(decimals=2)
    assert await scripted.result("Total", Decimal("2.55")) == GOOD
    assert scripted.device.memory[TOTALS][:2] == b"\0\xff"


async def test_a_value_that_makes_no_sense_can_be_written_over_but_never_counts_as_read_back(scripted):
    device = scripted.device
    device.catalog = Catalog(Item("Code", Kind.INTEGER, "", block=LIMITS, layout=Integer(0, bcd=True), writable=True))
    store(device, LIMITS, "00ff")()
    scale = await scripted.start_with_items()
    assert scale.item("Code").quality is Quality.DEVICE_FAILURE
    device.obeys, device.traits = False, {"patience_s": 0.3}
    outcome = await scripted.submit("Code", 12)
    assert (outcome.detail.cause.code, "now has" in outcome.detail) == ("value-not-taken", False)
    device.obeys = True
    assert (await scripted.result("Code", 12), scripted.journal.ended_orders[1].old_values) == (GOOD, {})


async def test_a_write_of_several_items_is_good_only_when_all_read_back(scripted):
    await scripted.start_with_items()
    scripted.device.obeys, scripted.device.traits = False, {"patience_s": 0.3}
    outcome = await scripted.submit("SetLimits", 9, 3)
    assert outcome.detail.endswith("The device now has: High = 9, Low = 2.")


async def test_a_read_back_that_fails_is_tried_again(scripted):
    await scripted.start_with_items()
    scripted.device.once("read Limits", None, NoReply("Silence."))
    assert await scripted.result("High", 5) == GOOD


async def test_a_refused_write_tells_its_item_first_then_what_changed_with_it_but_no_secret(scripted):
    device = scripted.device
    await scripted.start_with_items()
    device.obeys = False
    device.once("send", store(device, LIMITS, "0004 0002 0001 0008"))
    store(device, TOTALS, "0009 0001")()
    device.once("reply", Refused("No."))
    assert (await scripted.submit("Low", 5)).detail == (
        "No. The device now has: Low = 2, High = 4, Relay = true, Batches = 1."
    )
    assert scripted.journal.ended_orders[0].old_values == {"Low": 2}


async def test_what_was_not_known_before_a_refused_write_is_no_news(scripted):
    scripted.device.once("read Totals", Refused("No."))
    await scripted.start_with_items()
    scripted.device.once("send", Refused("No."))
    assert (await scripted.submit("Low", 5)).detail == "No. The device now has: Low = 2."


async def test_a_refused_write_names_eight_values_at_most(scripted):
    device = scripted.device
    rows = (Item(f"P{at}", Kind.INTEGER, "", block=LIMITS, layout=Integer(at, 1), writable=True) for at in range(10))
    device.catalog, device.memory[LIMITS] = Catalog(*rows), bytes(10)
    await scripted.start_with_items()
    device.once("reply", Refused("No."))
    device.once("release", store(device, LIMITS, "01" * 10))
    assert (await scripted.submit("P0", 5)).detail.count(" = 1") == 8


async def test_a_refused_write_that_cannot_be_read_back_says_so_and_gives_up_at_once(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    device.once("send", Refused("No."))
    device.once("read Limits", None, NoReply("Silence."))
    assert (await scripted.submit("Low", 5)).detail.startswith("No. What the device now has could not be read.")
    assert (after_release(device), device.forgets) == (["read Limits"], 1)
    assert [scale.item(name).quality for name in ("Low", "Total")] == [Quality.NO_COMMUNICATION, Quality.OUTDATED]


async def test_the_old_values_of_a_calibration_are_those_that_it_changed_or_may_have(scripted):
    device = scripted.device
    device.always("read Model", Refused("No."))
    await scripted.start_with_items()
    device.once("send", store(device, LIMITS, "0004 0003 0000 0008"))
    device.once("read Totals", Refused("No."))
    await scripted.submit("Calibrate")
    assert (after_release(device), device.forgets) == (["read Limits", "read Totals", "read Model"], 0)
    assert scripted.journal.ended_orders[0].old_values == {"High": 9, "Low": 2, "Total": Decimal("0.9"), "Batches": 2}


async def test_a_command_renews_the_blocks_that_its_driver_names_and_keeps_no_old_values(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    device.traits["changes"] = (TOTALS, Block("Unknown", 1))
    device.once("send", store(device, TOTALS, "0009 0003"))
    assert await scripted.result(Command.TARE) == GOOD
    assert (scale.item("Batches").value, scripted.journal.ended_orders[0].old_values) == (3, {})
    await asyncio.sleep(1)
    assert after_release(device) == ["read Totals"]


async def test_an_outcome_waits_one_second_for_further_blocks_and_the_rest_are_uncertain_until_read(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    device.traits["changes"] = (INPUTS,)
    device.takes_s |= {"read Limits": 0.9, "read Totals": 0.2}
    await scripted.submit("Calibrate")
    assert (after_release(device), not_good(scale)) == (["read Limits", "read Totals"], ["Model"])
    await asyncio.sleep(0.5)
    assert not_good(scale) == []


async def test_every_written_block_is_read_back_however_long_that_takes(scripted):
    device = scripted.device
    fields = (ROWS[0], ROWS[5])
    device.catalog = Catalog(*ROWS, Action("SetBoth", "", fields, sets=("High", "Batches"), changes=(MODEL,)))
    await scripted.start_with_items()
    device.takes_s["read Limits"] = 1.2
    device.once("send", Refused("No."))
    assert (await scripted.submit("SetBoth", 1, 1)).detail == "No. The device now has: High = 9, Batches = 2."
    assert after_release(device) == ["read Limits", "read Totals"]


@pytest.mark.parametrize(("confirms", "reads"), [(True, [0, 5]), (False, [0])])
async def test_after_an_unknown_outcome_its_blocks_are_read_again_five_seconds_later(scripted, confirms, reads):
    device = scripted.device
    await scripted.start_with_items()
    device.traits = {"confirms": confirms, "patience_s": 0.3}
    await scripted.submit("Pause", 1)
    await asyncio.sleep(5.5)
    assert [at - device.times("release")[0] for at in device.times("read Totals")] == about(reads, 0.15)


@pytest.mark.parametrize(
    ("order", "asks_again"), [(("High", 5), True), (("Calibrate",), True), (("SetHigh", 5), True), (("Start",), False)]
)
async def test_what_the_model_lacked_is_asked_for_again_after_a_change_of_settings(scripted, order, asks_again):
    device = scripted.device
    device.catalog = Catalog(*ROWS, Action("SetHigh", "", ROWS[:1], sets=("High",), role=Role.OPERATOR))
    device.once("read Model", NotSupported("No."))
    scale = await scripted.start_with_items()
    await scripted.submit(*order)
    await asyncio.sleep(0.5)
    assert scale.item("Model").quality is (Quality.GOOD if asks_again else Quality.NOT_SUPPORTED)


@pytest.mark.parametrize("is_shared", [True, False])
async def test_a_write_puts_the_same_blocks_in_doubt_on_the_other_channels_of_its_mailbox(scripted, is_shared):
    scripted.device.has_mailbox_for_each_channel = not is_shared
    scripted.scales = {"Hopper": {"channel": 2, "device_items": True}, "Bare": {"channel": 3}, "Silo": {}}
    await scripted.start_with_items()
    hopper = scripted.plant.scales["Hopper"]
    await scripted.submit("High", 5)
    assert not_good(hopper) == (["High", "Low", "Relay", "Password"] if is_shared else [])
    assert not_good(scripted.scale) == []
    await asyncio.sleep(0.5)
    assert (not_good(hopper), hopper.item("High").value) == ([], 5 if is_shared else 9)
    assert after_release(scripted.device)[0] == ("read Limits" if is_shared else "read Totals")


async def test_an_urgent_order_reads_back_only_if_the_mailbox_is_free(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    await scripted.submit("Pause", 1)
    assert (after_release(device), not_good(scale)) == (["read Totals"], [])
    device.obeys = False
    tare = scripted.submit(Command.TARE)
    await happened(lambda: "Tare" in device.sent)
    await scripted.submit("Pause", 1)
    assert (tare.done(), not_good(scale)) == (False, ["Total", "Batches"])


async def test_a_gateway_that_winds_down_reads_nothing_back(scripted):
    scale = await scripted.start_with_items()
    scripted.plant.wind_down()
    await scripted.submit("Calibrate")
    await asyncio.sleep(2)
    assert (after_release(scripted.device), scale.item("High").quality) == ([], Quality.OUTDATED)


async def test_what_an_order_has_put_in_doubt_is_read_before_what_has_been_due_for_longer(scripted):
    device = scripted.device
    scale = await scripted.start_with_items()
    scale.watch("Model", 0.1)
    device.traits["changes"] = (LIMITS, TOTALS)
    device.once("read Limits", NoReply("Silence."))
    await scripted.submit(Command.TARE)
    await asyncio.sleep(0.3)
    assert after_release(device)[:3] == ["read Limits", "read Totals", "read Model"]
