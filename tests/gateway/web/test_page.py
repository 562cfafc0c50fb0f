import shutil
import signal
import urllib.request
from decimal import Decimal

import pytest
from playwright.async_api import async_playwright, expect
from prometheus_client.parser import text_string_to_metric_families

from gateway.demo.show import free_port
from tests.support.daemon import OPEN, Daemon, needs_program, wait_for

NAMES = ["Balança nº 1", "Весы", '<img src=x onerror="document" id="injected">\\']


@pytest.fixture
async def plant(rig):
    line = await rig.line("modbus-rtu", timeout_ms=100)
    devices = [line.add("alfa-3100", {"name": name}, address=number) for number, name in enumerate(NAMES, 1)]
    for number, device in enumerate(devices, 1):
        device.platforms[1].load = Decimal("10.0") * number
    listen = f"127.0.0.1:{free_port(0)}"
    async with Daemon(rig, f'{OPEN}\n[web]\nlisten = "{listen}"') as daemon:
        yield daemon, devices, f"http://{listen}/"


async def test_the_page_on_a_phone(plant):
    needs_program("chromium")
    daemon, devices, url = plant
    expect.set_options(timeout=30_000)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = await browser.new_page(viewport={"width": 360, "height": 740})
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        await page.goto(url)
        values, states = page.locator(".scale .value"), page.locator(".scale .state")
        await expect(page.locator(".scale .name")).to_have_text(NAMES)
        await expect(values).to_have_text(["10.0", "20.0", "30.0"])
        await expect(page.locator(".scale .range").first).to_contain_text("10 to 10")
        await expect(page.locator(".bus .others")).to_contain_text("load")
        await page.locator("summary").nth(1).click()
        await expect(page.get_by_text("ns=2;s=Весы.Gross")).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360

        devices[0].powered, devices[1].platforms[1].load = False, Decimal(4000)
        await expect(states).to_have_text(["offline", "overload", "ok"])
        await expect(values).to_have_text(["—", "4000.0", "30.0"])
        assert len({await value.evaluate("it => getComputedStyle(it).color") for value in await values.all()}) == 3

        daemon.process.send_signal(signal.SIGSTOP)
        try:
            await expect(page.locator("#lost")).to_be_visible()
            await expect(values).to_have_text(["—"] * 3)
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        await expect(values.last).to_have_text("30.0")
        assert (await page.locator("#injected").count(), errors) == (0, [])
        assert all(request.startswith(url) for request in requests)
        await browser.close()


async def test_metrics_and_health(plant):
    daemon, devices, url = plant
    devices[0].powered = False
    async with daemon.client() as client:
        await wait_for(client, f"{NAMES[0]}.State", "offline")
        await wait_for(client, "Весы.Gross", 20.0)
        await wait_for(client, f"{NAMES[2]}.Gross", 30.0)
    fetch = urllib.request.build_opener(urllib.request.ProxyHandler({})).open
    assert fetch(f"{url}healthz").read() == b"ok\n"
    families = {it.name: it.samples for it in text_string_to_metric_families(fetch(f"{url}metrics").read().decode())}
    weights = {it.labels["scale"]: it.value for it in families["weighgate_scale_weight"] if it.labels["kind"] == "net"}
    assert weights == {NAMES[1]: 20, NAMES[2]: 30}
    assert [it.value for it in families["weighgate_scale_online"]] == [0, 1, 1]
    with pytest.raises(OSError, match="405"):
        fetch(f"{url}api/status", b"{}")
