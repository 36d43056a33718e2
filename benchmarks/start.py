"""From the command to a painted map, a second tab, and ten tabs at once, against a bare Panel and GeoViews page."""

import time
from time import perf_counter

from playwright.sync_api import BrowserContext, Page

from benchmarks.browser import PAINTED, chromium, megabytes_served, serving, skyfuse_app
from benchmarks.sliders import repaint_seconds
from benchmarks.timing import Row

_SLIDER = "[name=range_km][type=range]"
_TABS, _ROUNDS = 10, 3
_SECONDS_TO_FORGET = 20


def _opened(browser: BrowserContext, address: str) -> Page:
    page = browser.new_page()
    page.goto(address, wait_until="commit")
    page.wait_for_function(PAINTED, polling=50, timeout=120_000)
    return page


def _starts(browser: BrowserContext, command: tuple[str, ...]) -> tuple[float, float]:
    """Seconds to the first tab's map, and then to a second tab's."""
    start = perf_counter()
    with serving(*command) as (address, _):
        first = _opened(browser, address)
        seconds = perf_counter() - start
        time.sleep(5)
        start = perf_counter()
        second = _opened(browser, address)
        both = seconds, perf_counter() - start
        first.close()
        second.close()
    return both


def _many_tabs(browser: BrowserContext) -> Row:
    with serving(*skyfuse_app()) as (address, log):
        kept, memory = _opened(browser, address), []
        alone = repaint_seconds(kept, _SLIDER)
        for _ in range(_ROUNDS):
            others = [_opened(browser, address) for _ in range(_TABS - 1)]
            # A browser slows the tabs that are not in front.
            kept.bring_to_front()
            crowded = repaint_seconds(kept, _SLIDER)
            for page in others:
                page.close()
            time.sleep(_SECONDS_TO_FORGET)
            memory.append(f"{megabytes_served(log):.0f}")
    task = f"A slider with ten tabs open. After closing nine, three times over, the server has {', '.join(memory)} MB"
    return Row(task, "With one tab", crowded, alone, 1 / 1.5)


def measure() -> list[Row]:
    with chromium() as started:
        browser = started.new_context(viewport={"width": 1920, "height": 1080})
        bare, ours = (
            [min(times) for times in zip(*(_starts(browser, command) for _ in range(3)), strict=True)]
            for command in (("-m", "benchmarks.bare_geoviews"), skyfuse_app())
        )
        return [
            Row(
                "From the command to the first fused map",
                "A bare Panel and GeoViews page",
                ours[0],
                bare[0],
                1 / 1.5,
            ),
            Row(f"A second tab (the bare page's takes {bare[1]:.1f} s)", "The aim", ours[1], 2.0, 1),
            _many_tabs(browser),
        ]
