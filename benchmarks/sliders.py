"""From a key press on a slider to repainted maps, against a bare Bokeh page with the same images."""

from statistics import median

from playwright.sync_api import Browser, Page

from benchmarks.browser import MAP_VIEWS, chromium, serving, skyfuse_app
from benchmarks.timing import Row

# The clock stops in the frame after the fused map and the standard deviation have both painted new images.
_ARM = f"""() => {{
  window.repainted = new Promise((resolve, reject) => {{
    let start
    setTimeout(() => reject(new Error("The maps were not repainted.")), 30000)
    addEventListener("keydown", () => start = performance.now(), {{capture: true, once: true}})
    const painted = {MAP_VIEWS}.slice(-2).map(view => new Promise(done => {{
      const source = view.model.renderers.find(r => r.glyph.type == "Image").data_source
      const before = source.data.image[0], paint = view._actual_paint
      view._actual_paint = function () {{
        paint.call(this)
        if (source.data.image[0] !== before) {{ view._actual_paint = paint; done() }}
      }}
    }}))
    Promise.all(painted).then(() => requestAnimationFrame(() => resolve((performance.now() - start) / 1000)))
  }})
}}"""


def repaint_seconds(page: Page, handle: str, pause_seconds: float = 1.0, from_start: bool = False) -> float:
    """The median of nine moves. Going to the slider's start first leaves room for them."""
    page.locator(handle).focus()
    if from_start:
        page.keyboard.press("Home")
        page.wait_for_timeout(2000)
    times = []
    for _ in range(9):
        page.wait_for_timeout(1000 * pause_seconds)
        page.evaluate(_ARM)
        page.keyboard.press("ArrowRight")
        times.append(page.evaluate("window.repainted"))
    return median(times)


def _opened(browser: Browser, address: str, ready: str) -> Page:
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    page.goto(address)
    page.locator(ready).first.wait_for(timeout=120_000)
    page.wait_for_timeout(2000)
    return page


def bare_repaint_seconds(browser: Browser, study: str) -> float:
    with serving("-m", "benchmarks.bare_page", study) as (address, _):
        page = _opened(browser, address, ".noUi-handle")
        seconds = repaint_seconds(page, ".noUi-handle")
        page.close()
    return seconds


def measure() -> list[Row]:
    with chromium() as browser:
        bare = bare_repaint_seconds(browser, "us-east-aod")
        with serving(*skyfuse_app()) as (address, _):
            page = _opened(browser, address, ".headline b")
            tuning = repaint_seconds(page, "[name=range_km][type=range]")
            stepping = repaint_seconds(page, "[name=time]")
    return [
        Row("Variogram slider to repainted maps, in Chromium", "Bare Bokeh", tuning, bare, 0.5),
        Row("Time slider to repainted maps", "The variogram slider", stepping, tuning, 1 / 1.1),
    ]
