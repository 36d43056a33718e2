"""Make the manual's pictures: `make pictures`, or `python -m docs.tools.pictures [NAME ...]` for some.

To add one, list it in `PICTURES` and show docs/pictures/NAME.png on a page. Pictures of simulated data carry the
product's own label. Those of real data carry a credit, and are skipped unless SKYFUSE_TEST_DATA holds their case.
"""

import io
import sys
from collections.abc import Callable
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import holoviews as hv
from PIL import Image
from playwright.sync_api import Page

from benchmarks.browser import chromium, serving, skyfuse_app
from benchmarks.timing import real_cases
from dashboard import plot
from fusion_core import Fusion, SkyfuseError

FOLDER = Path(__file__).parents[1] / "pictures"
_DOTS_AN_INCH = 90
_PATIENCE_MS = 300_000
_REPAINT_MS = 2_000


class NoData(SkyfuseError):
    """The real data of a picture are not on this computer."""


@dataclass(frozen=True)
class Figure:
    """A plot of a study, drawn by Matplotlib."""

    draw: Callable[[Fusion], Any]
    case: str
    method: str | None = None
    credit: str = ""
    """Who made the data. With a credit, `case` names a real case; without, a bundled one."""

    def png(self) -> bytes:
        study = real_cases() / self.case if self.credit else self.case
        if self.credit and not Path(study).is_dir():
            raise NoData(f"{study} is missing. Set SKYFUSE_TEST_DATA.")
        hv.extension("matplotlib")
        figure = hv.render(self.draw(Fusion(study, method=self.method)), backend="matplotlib")
        if self.credit:
            bottom = figure.get_tightbbox().y0 / figure.get_figheight()
            figure.text(0.5, bottom - 0.02, f"Data: {self.credit}", ha="center", va="top", fontsize=9)
        content = io.BytesIO()
        figure.savefig(content, format="png", dpi=_DOTS_AN_INCH, bbox_inches="tight")
        return content.getvalue()


@dataclass(frozen=True)
class Screenshot:
    """The dashboard on a bundled case, once its scores are final."""

    case: str
    tab: str | None = None
    ready: str = "canvas"
    """A selector for the last thing that the tab draws."""
    query: str = ""
    """Of a link to follow."""

    def png(self) -> bytes:
        with chromium() as browser, serving(*skyfuse_app(self.case)) as (address, _):
            page = browser.new_page(viewport={"width": 1920, "height": 1080})
            page.set_default_timeout(_PATIENCE_MS)
            page.goto(f"{address}?{self.query}" if self.query else address)
            self._settle(page)
            return page.screenshot()

    def _settle(self, page: Page) -> None:
        page.locator(".headline b").first.wait_for()
        page.locator(".provisional").first.wait_for(state="detached")
        if self.tab:
            page.get_by_text(self.tab, exact=True).first.click()
            page.wait_for_timeout(_REPAINT_MS)
        page.locator(self.ready).locator("visible=true").first.wait_for()
        page.wait_for_load_state("networkidle")
        page.wait_for_timeout(2 * _REPAINT_MS)


@dataclass(frozen=True)
class Example:
    """The file that a page's first Python example saves, so that code and picture cannot differ."""

    page: str
    file: str

    def png(self) -> bytes:
        text = (FOLDER.parent / self.page).read_text(encoding="utf-8")
        code = text.split("```python\n")[1].split("```")[0]
        with TemporaryDirectory() as folder, chdir(folder):
            exec(code, {})
            return Path(self.file).read_bytes()


PICTURES: dict[str, Figure | Screenshot | Example] = {
    "overview": Screenshot("us-east-aod", query="method=joint"),
    "sensors": Screenshot("us-east-aod", tab="Sensors"),
    "decide": Screenshot("us-east-aod", tab="Decide", ready="text=All districts"),
    "place": Screenshot("us-east-aod", ready=".terms", query="place=-78.1,41.1"),
    "tutorial-maps": Figure(plot.maps, "us-west-aod"),
    "validation": Figure(plot.validation, "us-east-aod"),
    "variogram": Figure(plot.variogram, "india-aod", "uk"),
    "variogram-page": Screenshot("us-east-aod", tab="Variogram", ready=".variogram-large .about-scores"),
    "restyled": Example("extending.md", "haze.png"),
    "joint-maps": Figure(
        plot.maps, "west-africa-aod", "joint", "NASA MODIS; AERONET and its site investigators"
    ),
}


def save_small(png: bytes, path: Path) -> None:
    """With a palette of 256 colours, which takes about a third of the room."""
    image = Image.open(io.BytesIO(png)).convert("RGB")
    palette = image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    palette.save(path, optimize=True)


def main(names: list[str]) -> None:
    for name in set(names) - set(PICTURES):
        raise SystemExit(f"There is no picture '{name}'. Choose from {', '.join(PICTURES)}.")
    for name in names or PICTURES:
        path = FOLDER / f"{name}.png"
        try:
            save_small(PICTURES[name].png(), path)
        except NoData as reason:
            print(f"{name}: skipped, since {reason}", flush=True)
        else:
            print(f"{name}: {path.stat().st_size // 1000} kB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
