from drivers.commands import Status
from drivers.items import Kind, Role
from drivers.simulation.faults import Fault
from drivers.simulation.simulator import ModbusError
from gateway.plant.orders import Caller
from gateway.plant.scale import Quality
from tests.support.rig import ENGINEER, until

WEIGHT_READS = (10, 80)


def qualities(scale):
    return {scale.item(name).quality for name in scale.catalog.items}


def a_parameter(scale):
    items = scale.catalog.items.values()
    return next(item for item in items if item.writable and item.gate is None and item.kind is Kind.NUMBER)


def is_write(frame):
    return frame.body[0] != 3


async def test_items_go_bad_with_their_device_and_come_back(silo):
    it = await silo(device_items=True, bus={"timeout_ms": 200})
    await until(lambda: qualities(it.scale) <= {Quality.GOOD, Quality.NOT_SUPPORTED})
    it.device.powered = False
    await until(lambda: qualities(it.scale) == {Quality.NO_COMMUNICATION})
    it.device.powered = True
    await until(lambda: qualities(it.scale) <= {Quality.GOOD, Quality.NOT_SUPPORTED})


async def test_what_a_model_lacks_is_asked_once_for_each_connection(silo):
    it = await silo(device_items=True, bus={"timeout_ms": 200})
    read, refused = it.device.read, []

    def plain_model(function, address, count):
        if address not in WEIGHT_READS:
            refused.append(address)
            raise ModbusError(2)
        return read(function, address, count)

    it.device.powered = False
    await until(lambda: not it.scale.online)
    it.device.read, it.device.powered = plain_model, True
    await until(lambda: qualities(it.scale) <= {Quality.GOOD, Quality.NOT_SUPPORTED})
    item = a_parameter(it.scale)
    assert (await it.scale.submit(item, (1,), ENGINEER)).status is Status.NOT_SUPPORTED
    assert (len(refused), it.scale.online) == (len(set(refused)), True)


async def test_a_write_is_good_only_once_it_reads_back(silo):
    it = await silo(device_items=True)
    item = a_parameter(it.scale)
    it.line.faults.plan(Fault.DROP_REPLY, is_write)
    assert (await it.scale.submit(item, (12.5,), ENGINEER)).status is Status.GOOD
    assert it.scale.item(item.name).value == 12.5
    it.device.write = lambda *_: None
    assert (await it.scale.submit(item, (7,), ENGINEER)).status is Status.INVALID_STATE
    assert sum(map(is_write, it.line.requests)) == 2


async def test_role_gate_and_range_are_checked_before_anything_is_sent(silo):
    it = await silo(device_items=True)
    item = a_parameter(it.scale)
    gated = next(action for action in it.scale.catalog.actions.values() if action.gate and not action.arguments)
    operator = Caller("scada", Role.OPERATOR, "127.0.0.1")
    assert (await it.scale.submit(item, (1,), operator)).status is Status.ACCESS_DENIED
    assert (await it.scale.submit(item, (1e15,), ENGINEER)).status is Status.OUT_OF_RANGE
    outcome = await it.scale.submit(gated, (), ENGINEER)
    assert (outcome.status, f'allow = ["{gated.gate}"]' in outcome.detail) == (Status.NOT_SUPPORTED, True)
    assert not any(map(is_write, it.line.requests))
    assert not it.platform.ledger
