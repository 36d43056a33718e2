"""The wait for the Decide tab's first answer on croatia-temperature, whole, with `joint`.

The cache starts empty, and the refits of validation are still running behind the tab.
"""

import os
import tempfile
from collections.abc import Callable
from time import perf_counter

from playwright.sync_api import Page

from benchmarks.browser import MAP_VIEWS, chromium, serving, skyfuse_app
from benchmarks.timing import Row, real_cases

_AIM_SECONDS = 1.5
_CHANCES = f"""{MAP_VIEWS}.filter(view => view.has_finished()
  && view.model.below.some(part => part.title == "Probability (%)"))
  .map(view => view.model.renderers.find(r => r.glyph.type == "Image").data_source.data.image[0])
  .map(image => image.reduce((sum, value) => sum + (value || 0), 0))[0]"""
"""JavaScript for the sum of the exceedance map, once it is painted."""


def seconds_to_exceedance(page: Page, act: Callable[[], None]) -> float:
    """From an action until the exceedance map shows new values."""
    before = page.evaluate(_CHANCES)
    start = perf_counter()
    act()
    page.wait_for_function(f"before => ![undefined, before].includes({_CHANCES})", arg=before, polling=50)
    return perf_counter() - start


def measure() -> list[Row]:
    case = real_cases() / "croatia-temperature"
    if not case.is_dir():
        print(f"There is no {case}. Set SKYFUSE_TEST_DATA.")
        return []
    with tempfile.TemporaryDirectory() as cache, chromium() as browser:
        os.environ["SKYFUSE_CACHE"] = cache
        with serving(*skyfuse_app(str(case), "--method", "joint")) as (address, _):
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.set_default_timeout(600_000)
            page.goto(address)
            page.locator(".headline b").first.wait_for()
            page.wait_for_timeout(2000)
            start = perf_counter()
            opening = seconds_to_exceedance(page, page.locator('[name="page"][value="Decide"]').first.click)
            page.get_by_text("All districts").wait_for()
            to_last_card = perf_counter() - start
            threshold = page.locator('[name="threshold"]')
            threshold.fill(f"{float(threshold.input_value()) - 1:g}")
            changing = seconds_to_exceedance(page, lambda: threshold.press("Enter"))
    task = (
        f"Opening Decide on Croatia, to its exceedance map (the last card comes after {to_last_card:.0f} s)"
    )
    return [
        Row(task, "The aim", opening, _AIM_SECONDS, 1),
        Row("A new threshold, to its exceedance map", "The aim", changing, _AIM_SECONDS, 1),
    ]
