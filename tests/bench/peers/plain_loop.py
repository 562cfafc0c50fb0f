"""PORT DEVICE_PORT COUNT: the obvious gateway, from pymodbus's client and Node.write_value. With 0 it is empty."""

import asyncio
import logging
import sys
import time

import uvloop
from asyncua import Server, ua


async def poll(device_port, nodes):
    from pymodbus.client import AsyncModbusTcpClient

    client, due = AsyncModbusTcpClient("127.0.0.1", port=device_port), time.monotonic()
    await client.connect()
    while True:
        status, mode, *words = (await client.read_holding_registers(80, count=6)).registers
        net, tare = float(words[0] << 16 | words[1]), float(words[2] << 16 | words[3])
        values = (net + tare, net, tare, not status & 0x10, not mode & 0x20, bool(status & 0x40))
        for node, value in zip(nodes, values, strict=True):
            await node.write_value(value)
        due = max(due + 0.1, time.monotonic())
        await asyncio.sleep(due - time.monotonic())


async def main(port, device_port, count):
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    index = await server.register_namespace("urn:weighgate")
    tags = {"Gross": 0.0, "Net": 0.0, "Tare": 0.0, "Stable": False, "NetMode": False, "Overload": False}
    scales = [
        [
            await server.nodes.objects.add_variable(ua.NodeId(f"S{number}.{tag}", index), f"S{number}{tag}", value)
            for tag, value in tags.items()
        ]
        for number in range(count)
    ]
    async with server:
        print("0", flush=True)
        await asyncio.gather(asyncio.Event().wait(), *(poll(device_port, nodes) for nodes in scales))


logging.disable()
uvloop.run(main(*map(int, sys.argv[1:])))
