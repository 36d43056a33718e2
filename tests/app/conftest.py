import os
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from benchmarks.browser import MAP_VIEWS, chromium, chromium_path, serving, skyfuse_app

expect.set_options(timeout=60_000)


class Tab:
    """A page of the dashboard, with what a test wants to know about it."""

    def __init__(self, page, address):
        self.page, self.faults, self.received = page, [], []
        page.set_default_timeout(90_000)
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(str(error)))
        own = (address, "data:", "blob:")
        page.on("request", lambda request: request.url.startswith(own) or self.faults.append(request.url))
        page.on(
            "websocket", lambda socket: socket.on("framereceived", lambda frame: self.received.append(frame))
        )
        page.goto(address)
        page.locator(".headline b").first.wait_for()
        page.wait_for_function(f"{MAP_VIEWS}[0]?.model.x_range.fitted !== undefined")

    def maps(self, expression):
        """Evaluate JavaScript for each map's `view`."""
        return self.page.evaluate(f"{MAP_VIEWS}.map(view => {expression})")

    def total(self, index=-2):
        """The sum of a map's values; by default, the fused map's."""
        return self.page.evaluate(self._total(index))

    @contextmanager
    def changing(self, index=-2):
        """What is done inside must change that map's values."""
        before = self.total(index)
        yield
        self.page.wait_for_function(f"before => {self._total(index)} !== before", arg=before)

    def control(self, name, kind=""):
        return self.page.locator(f'[name="{name}"]{kind}').first

    def choose(self, name, option):
        self.control(name).select_option(option)

    def type(self, name, text):
        self.control(name).fill(text)
        self.control(name).press("Enter")

    def slide(self, name, key):
        self.control(name, "[type=range]").press(key)

    def pixel(self, lon, lat, index=-2):
        where = f"""(box => [box.x + view.frame.x_scale.compute({lon}), box.y + view.frame.y_scale.compute({lat})])
            (view.el.getBoundingClientRect())"""
        return self.maps(where)[index]

    @staticmethod
    def _total(index):
        image = f'{MAP_VIEWS}.at({index}).model.renderers.find(r => r.glyph.type == "Image").data_source.data.image[0]'
        return f"{image}.reduce((sum, value) => sum + (value || 0), 0)"


@pytest.fixture(scope="session")
def browser():
    if chromium_path() is None:
        reason = "Chromium was not found on PATH or in SKYFUSE_CHROMIUM"
        pytest.fail(reason) if os.environ.get("SKYFUSE_REQUIRE_BROWSER") else pytest.skip(reason)
    with chromium() as started:
        yield started


@pytest.fixture(scope="session")
def default_server(browser):
    with serving(*skyfuse_app()) as server:
        yield server


@pytest.fixture(scope="session")
def real_server(browser, small_croatia):
    with serving(*skyfuse_app(str(small_croatia))) as server:
        yield server


@pytest.fixture
def open_tab(browser):
    """Opens tabs, and afterwards fails on any console error, outside request or fault in the server."""
    opened = []

    def open_(server, width=1920, height=1080, **device):
        address, log = server
        page = browser.new_page(viewport={"width": width, "height": height}, **device)
        opened.append((Tab(page, address), log))
        return opened[-1][0]

    yield open_
    faults = [fault for tab, _ in opened for fault in tab.faults]
    faults += [log.read_text() for _, log in opened if log.exists() and "/dashboard/" in log.read_text()]
    for tab, _ in opened:
        tab.page.context.close()
    assert faults == []


@pytest.fixture
def tab(open_tab, default_server):
    return open_tab(default_server)
