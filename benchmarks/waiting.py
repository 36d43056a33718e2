"""What a person waits for on a real case with the default method: croatia-temperature, whole, with `joint`.

The cache starts empty. Sliders and tabs are timed while the refits of validation are still running behind them.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Event
from time import perf_counter
from urllib.request import ProxyHandler, build_opener

from playwright.sync_api import Browser, Page

from benchmarks.browser import MAP_VIEWS, PAINTED, chromium, serving, skyfuse_app
from benchmarks.sliders import bare_repaint_seconds, repaint_seconds
from benchmarks.timing import Row, real_cases

_SCORED = ".headline b"
_PLAY_SECONDS = 0.7
_STEPS_PLAYED = 12
_PAGES = (
    "Sensors",
    "Model",
    "Variogram",
    "Validation",
    "Decide",
    "Slices",
    "Data",
    "Means",
    "Experiments",
    "Compare",
    "Overview",
)
_MOST_SECONDS_A_PAGE = 8
_FREEZE_AIM_SECONDS = 0.58

_WATCH_TASKS = """() => {
  window.longest = 0
  new PerformanceObserver(list => {
    for (const task of list.getEntries()) longest = Math.max(longest, task.duration / 1000)
    window.lastTask = performance.now()
  }).observe({entryTypes: ["longtask"]})
}"""
_WATCH_STEPS = f"""() => {{
  window.arrivals = []
  const source = {MAP_VIEWS}.at(-2).model.renderers.find(r => r.glyph.type == "Image").data_source
  source.properties.data.change.connect(() => arrivals.push(performance.now() / 1000))
}}"""


@contextmanager
def started(browser: Browser, *arguments: str) -> Iterator[tuple[Page, float]]:
    """A page of a new server, and when its command was given."""
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.set_default_timeout(300_000)
    start = perf_counter()
    with serving(*skyfuse_app(*arguments)) as (address, _):
        page.goto(address, wait_until="commit")
        yield page, start
        page.close()


def to_map_and_headline(page: Page, start: float) -> tuple[float, float]:
    page.wait_for_function(PAINTED, polling=50)
    to_map = perf_counter() - start
    page.locator(_SCORED).first.wait_for()
    return to_map, perf_counter() - start


def _start_seconds(browser: Browser, *arguments: str) -> tuple[float, float]:
    """To a map and to the headline, each the better of two starts."""
    runs = []
    for _ in range(2):
        with started(browser, *arguments) as (page, start):
            runs.append(to_map_and_headline(page, start))
    to_maps, to_headlines = zip(*runs, strict=True)
    return min(to_maps), min(to_headlines)


def seconds_a_step_played(page: Page) -> float:
    page.evaluate(_WATCH_STEPS)
    page.locator("[name=play]").click()
    page.wait_for_function(f"arrivals.length > {_STEPS_PLAYED}")
    page.locator("[name=play]").click()
    arrivals = page.evaluate("arrivals")
    return float(arrivals[-1] - arrivals[0]) / (len(arrivals) - 1)


def _slowest_answer(address: str, done: Event) -> float:
    """The server answers on its event loop, so this is about the longest that the loop was held."""
    opener = build_opener(ProxyHandler({}))
    slowest = 0.0
    while not done.wait(0.03):
        start = perf_counter()
        opener.open(f"{address}static/extensions/panel/css/loading.css").close()
        slowest = max(slowest, perf_counter() - start)
    return slowest


def freezes(page: Page) -> dict[str, tuple[float, float]]:
    """For each page as it is first opened: the browser's longest task, and the server's slowest answer."""
    page.evaluate(_WATCH_TASKS)
    address = page.url.partition("?")[0]
    found = {}
    for name in _PAGES:
        button = page.locator(f'[name="page"][value="{name}"]').first
        page.evaluate("longest = 0; lastTask = performance.now()")
        done = Event()
        with ThreadPoolExecutor(1) as thread:
            slowest = thread.submit(_slowest_answer, address, done)
            try:
                button.dispatch_event("click")
                _until_drawn(page, name)
            finally:
                done.set()
        found[name] = page.evaluate("longest"), slowest.result()
    return found


def _until_drawn(page: Page, name: str) -> None:
    """Until the page has cards and the browser has been at rest for a while."""
    deadline = perf_counter() + _MOST_SECONDS_A_PAGE
    cards = page.locator(".deeper .panel-card:visible")
    time.sleep(1.5)
    while perf_counter() < deadline:
        if (name == "Overview" or cards.count()) and page.evaluate("performance.now() - lastTask > 1500"):
            return
        time.sleep(0.3)


def measure() -> list[Row]:
    case = real_cases() / "croatia-temperature"
    if not case.is_dir():
        print(f"There is no {case}. Set SKYFUSE_TEST_DATA.")
        return []
    command = (str(case), "--method", "joint")
    with tempfile.TemporaryDirectory() as cache, chromium() as browser:
        os.environ["SKYFUSE_CACHE"] = cache
        bundled, _ = _start_seconds(browser)
        with started(browser, *command) as (page, start):
            first_map, headline = to_map_and_headline(page, start)
            stepping = repaint_seconds(page, "[name=time]", _PLAY_SECONDS, from_start=True)
            playing = seconds_a_step_played(page)
            tuning = repaint_seconds(page, "[name=range_km][type=range]", 1.5)
            by_page = freezes(page)
        _, again = _start_seconds(browser, *command)
        bare = bare_repaint_seconds(browser, str(case))
    worst = max(by_page, key=lambda name: max(by_page[name]))
    freeze = max(by_page[worst])
    in_browser, on_server = (max(each) for each in zip(*by_page.values(), strict=True))
    of_tabs = f"The longest freeze on changing tab, at {worst} (browser {in_browser:.2f} s, server {on_server:.2f} s)"
    of_start = "The bundled case's start"
    return [
        Row(
            f"Croatia with `joint`, first time: to a labelled map (the headline takes {headline:.0f} s)",
            of_start,
            first_map,
            bundled,
            1 / 1.5,
        ),
        Row("Opening it again, to the headline", of_start, again, bundled, 1 / 1.5),
        Row("Variogram slider to repainted rough maps", "Bare Bokeh", tuning, bare, 1 / 3),
        Row("Next step to repainted maps, at the pace of playing", "Bare Bokeh", stepping, bare, 1 / 1.5),
        Row("A step while playing", "The pace that is set", playing, _PLAY_SECONDS, 1 / 1.1),
        Row(
            of_tabs,
            "Bare Bokeh's repaint",
            freeze,
            bare,
            1 / 10,
            (f"{_FREEZE_AIM_SECONDS} s",) * (freeze > _FREEZE_AIM_SECONDS),
        ),
    ]
