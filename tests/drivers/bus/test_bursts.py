import asyncio

from drivers.bus.bursts import wait_for_room


async def test_a_burst_passes_in_its_order_and_a_few_in_each_turn():
    passed, per_turn = [], []

    async def pass_through(number):
        await wait_for_room()
        passed.append(number)

    tasks = [asyncio.create_task(pass_through(number)) for number in range(200)]
    tasks[100].cancel()
    while not all(task.done() for task in tasks):
        await asyncio.sleep(0)
        per_turn.append(len(passed) - sum(per_turn))
    assert passed == [number for number in range(200) if number != 100]
    assert (per_turn[0], max(per_turn)) == (25, 25)
