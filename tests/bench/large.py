"""How long the event loop of a large plant is held by ordinary work."""

import asyncio
import os
import signal
import sys
from functools import partial

import aiohttp
import psutil
from asyncua import ua

from gateway.demo.show import free_port
from tests.bench.network import PEERS, peer, plant_tables
from tests.bench.stalls import longest_stall
from tests.support.daemon import OPEN, WEIGHGATE, Daemon, run_command, wait_for

SCALES = 1000
_ROUTES = ("", "api/status", "api/plots", "api/scale?name=S0", "api/trend?name=S0", "metrics")
_NODES_AT_ONCE = 1000
_AFTERMATH_S = 2


async def stalls(rig):
    """1,000 scales at 2 Hz, each on its own bus: the event loop's longest stall (target: 100 ms)"""
    port, chosen = free_port(0), os.environ.get("WORKS", "").split()
    async with peer("indicators.py") as devices:
        tables = f'{OPEN}\n[web]\nlisten = "127.0.0.1:{port}"\n{plant_tables(devices, SCALES, poll_ms=500)}'
        async with Daemon(rig, tables, command=(sys.executable, str(PEERS / "timed_gateway.py"))) as daemon:
            daemon.web_port, daemon.devices = port, psutil.Process(devices.pid)
            async with daemon.client() as client:
                await wait_for(client, f"S{SCALES - 1}.State", "ok")
            await asyncio.sleep(_AFTERMATH_S)
            for work in (one for one in _WORKS if not chosen or one.__name__ in chosen):
                await longest_stall(daemon)
                earlier = _times_in(daemon, "offline")
                extent = await work(daemon)
                await asyncio.sleep(_AFTERMATH_S)
                stall, mb = await longest_stall(daemon), psutil.Process(daemon.process.pid).memory_info().rss / 1e6
                extent += f"; {_times_in(daemon, 'offline') - earlier:,} went offline"
                yield f"{stall['wall_ms']:4.0f} ms ({stall['cpu_ms']:3.0f} of CPU), {mb:.0f} MB: {work.__doc__}{extent}"


def _times_in(daemon, state):
    return sum(event["state"] == state for event in daemon.events("state changed"))


async def _all_become(daemon, state, cause):
    """Reading the log takes CPU from the daemon, so it is read seldom."""
    wanted = _times_in(daemon, state) + SCALES
    cause()
    async with asyncio.timeout(60):
        while _times_in(daemon, state) < wanted:
            await asyncio.sleep(1)


async def polling(daemon):
    """polling alone"""
    return ""


async def silence(daemon):
    """all devices fall silent at once, and return"""
    await _all_become(daemon, "offline", daemon.devices.suspend)
    await _all_become(daemon, "ok", daemon.devices.resume)
    return ""


async def hang_up(daemon):
    """all devices close their connections at once and refuse new ones, and return"""
    await _all_become(daemon, "offline", partial(daemon.devices.send_signal, signal.SIGUSR1))
    await _all_become(daemon, "ok", partial(daemon.devices.send_signal, signal.SIGUSR2))
    return ""


async def reload_one(daemon):
    """a reload that changes one scale"""
    daemon.opcua = daemon.opcua.replace("poll_ms = 500", "poll_ms = 499", 1)
    await daemon.reload()
    return ""


async def reload_all(daemon):
    """a reload that changes every scale"""
    daemon.opcua = daemon.opcua.replace("address = 1\n", "address = 1\ncapacity = 10000000\n")
    await daemon.reload()
    return ""


async def export(daemon):
    """an export of the whole trend"""
    code, output, errors = await run_command(*WEIGHGATE, "export", "--from", "2000-01-01", "-c", daemon.path)
    assert code == 0, errors
    return f", {len(output.splitlines()):,} rows"


async def page(daemon):
    """each of the page's routes, three times"""
    async with aiohttp.ClientSession(f"http://127.0.0.1:{daemon.web_port}/", raise_for_status=True) as http:
        for route in _ROUTES * 3:
            async with http.get(route) as response:
                await response.read()
    return ""


async def browse(daemon):
    """a full browse"""
    root = ua.NodeId(ua.ObjectIds.RootFolder)
    seen, unvisited = {root}, [root]
    async with daemon.client() as client:
        while unvisited:
            nodes, unvisited = unvisited[:_NODES_AT_ONCE], unvisited[_NODES_AT_ONCE:]
            async for child in _children(client.uaclient, nodes):
                if child not in seen:
                    seen.add(child)
                    unvisited.append(child)
    return f", {len(seen):,} nodes"


async def _children(client, nodes):
    below = {"ReferenceTypeId": ua.NodeId(ua.ObjectIds.HierarchicalReferences), "IncludeSubtypes": True}
    wanted = [ua.BrowseDescription(node, **below) for node in nodes]
    results = await client.browse(ua.BrowseParameters(NodesToBrowse=wanted))
    while results:
        for result in results:
            result.StatusCode.check()
            for reference in result.References:
                yield reference.NodeId
        points = [result.ContinuationPoint for result in results if result.ContinuationPoint]
        results = await client.browse_next(ua.BrowseNextParameters(False, points)) if points else []


async def reload_back(daemon):
    """a reload that changes every scale, after that browse"""
    daemon.opcua = daemon.opcua.replace("capacity = 10000000\n", "")
    await daemon.reload()
    return ""


_WORKS = (polling, silence, hang_up, reload_one, reload_all, export, page, browse, reload_back)
