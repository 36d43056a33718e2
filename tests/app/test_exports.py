import io
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import tomli_w
from PIL import Image, ImageSequence

from dashboard.cli import main
from dashboard.plots.card import Card, Picture
from dashboard.plots.files.sheet import Sheet
from dashboard.plots.maps.projection import Projection
from dashboard.plots.style import chart, dots, legend_label
from dashboard.report.document import report_html
from dashboard.report.subject import Subject
from dashboard.state.map_catalogue import Scale
from fusion_core.analysis import open_study
from fusion_core.spatial.geometry.grid import Grid
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

MARKUP = "--><img src=x onerror=alert(1)><script>alert(1)</script>"
FORMULA = "=1+1"
BAD_MATHS = r"$\nosuch{$"


@pytest.fixture
def awkward(study_file):
    """The study, with names that a browser, a spreadsheet or a typesetter would act on."""
    names = {"S0": MARKUP, "S1": FORMULA, "S2": BAD_MATHS}
    stations(days=2).replace({"site": names}).to_csv(study_file.with_name("stations.csv"), index=False)
    ground = GROUND | {"path": "stations.csv", "credit": f"Agency {MARKUP}"}
    satellite = SATELLITE | {"path": "satellite.nc", "name": f"<b>{BAD_MATHS}"}
    study = document(ground, satellite, days=2, title=f"</title>{MARKUP}", uk={"variogram": HELD})
    study_file.write_text(tomli_w.dumps(study))
    return study_file


def test_the_report_renders_offline_and_names_stay_text(awkward, browser):
    path = awkward.with_name("report.html")
    assert main(["report", str(awkward), "--out", str(path)]) == 0
    page, asked = browser.new_page(offline=True), []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: asked.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()]
    assert page.title() == page.inner_text("h1") == f"</title>{MARKUP}"
    assert page.locator("script, [onerror], td b").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 7 and min(widths) > 100
    text = page.inner_text("main")
    for expected in (f"Agency {MARKUP}", "Drift coefficients", "set by hand", "Natural Earth", "[region]"):
        assert expected in text
    assert "Simulated" not in text
    page.context.close()


def test_a_report_with_no_stations_says_so():
    study = document(SATELLITE, method="ok", ok={"variogram": HELD})
    html = report_html(Subject(analysis(study, Satellite=cloudy(image()))))
    assert "There are no stations" in html and "By station" not in html and "Held-out readings" in html


def test_a_tuned_map_is_exported_on_a_scale_that_fits_it():
    untuned = analysis(document(method="ok", ok={"variogram": HELD}), Stations=stations())
    tuned = untuned.revised(untuned.study.with_options("ok", variogram=HELD | {"nugget": 25.0}))
    (tile,) = Subject(tuned, untuned).frame(("sd",)).tiles
    assert tile.scale.low < 5 < tile.image.max() < tile.scale.high


def test_held_out_names_cannot_run_in_a_spreadsheet(awkward):
    path = awkward.with_name("held-out.csv")
    assert main(["validate", str(awkward), "--out", str(path)]) == 0
    table = pd.read_csv(path)
    assert len(table) == 30 and {f"'{FORMULA}", f"'{MARKUP}", "S3"} <= set(table.site)


def test_the_animation_has_a_frame_a_step(study_file):
    path = study_file.with_name("film.gif")
    assert main(["run", str(study_file), "--out", str(path)]) == 0
    with Image.open(path) as film:
        first, second = (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(film))
        assert film.info["loop"] == 0
    assert 0.1 < (first != second).any(axis=2).mean() < 0.8


def test_a_later_frame_looks_as_if_it_were_drawn_first():
    grid = Grid.covering(10, 14, 40, 43, 0.5)
    values = np.random.default_rng(0).random(grid.shape)
    no_stations = Picture(grid, 1 - values, Scale(0, 1, "viridis", ""), readings=np.empty(0))
    places = (np.array([11.0, 13.0]), np.array([41.0, 42.0]))
    later = Card("Map", "", replace(no_stations, image=values, dots=places, readings=np.array([0.1, 0.9])))
    study = open_study("us-east-aod")
    sheet = Sheet([Card("Map", "", no_stations)], study, 3)
    sheet.pixels(60)
    sheet.show([later])
    np.testing.assert_array_equal(sheet.pixels(60), Sheet([later], study, 3).pixels(60))


def test_names_stay_text_in_figures_drawn_at_once():
    names = [MARKUP, BAD_MATHS, "_hidden"]
    layers = [dots(hv.Scatter(([0, 1], [0, 1]), label=legend_label(name))) for name in names]
    texts = {"xlabel": BAD_MATHS, "ylabel": BAD_MATHS, "xnames": names, "ynames": names}
    card = Card(MARKUP, "", chart(layers, xlim=(0, 2), ylim=(0, 2), **texts))
    study = replace(open_study("us-east-aod"), title=BAD_MATHS)
    with ThreadPoolExecutor(3) as pool:
        one, other, svg = pool.map(lambda kind: Sheet([card], study).image(kind, 60), ["png", "png", "svg"])
    tags = {element.tag.split("}")[1] for element in ElementTree.fromstring(svg).iter()}
    assert one == other and "path" in tags and not tags & {"script", "img"}
    assert b"Simulated data" in svg


@pytest.mark.parametrize(
    "bounds", [(10, 14, 40, 43), (170, -170, -10, 5), (-180, 180, -90, 90), (-180, 180, 60, 90)]
)
def test_a_cell_is_drawn_where_it_is(bounds):
    grid = Grid.covering(*bounds, (bounds[3] - bounds[2]) / 6)
    values, row, column = np.zeros(grid.shape), 1, grid.columns - 3
    values[row, column] = 1
    projection = Projection(grid)
    (x,), (y,) = projection.forward(grid.lon[[column]], grid.lat[[row]])
    left, right, bottom, top = projection.extent
    warped = projection.warp(values)
    assert (
        warped[
            int((y - bottom) / (top - bottom) * len(warped)),
            int((x - left) / (right - left) * warped.shape[1]),
        ]
        == 1
    )
    south, north = np.sin(np.radians(grid.south + grid.resolution * np.array([row, row + 1])))
    share = (north - south) / np.diff(np.sin(np.radians(bounds[2:])))[0] / grid.columns
    assert np.nanmean(warped) == pytest.approx(share, rel=0.05)

    sheet = Sheet([Card("Map", "", Picture(grid, values, Scale(0, 1, "bwr", "")))], open_study("us-east-aod"))
    pixels = np.asarray(Image.open(io.BytesIO(sheet.image("png", 100, cropped=False))).convert("RGB"))
    across, up = sheet.figure.axes[0].transData.transform((x, y)).astype(int)
    assert (pixels[-up - 2 : -up + 3, across - 2 : across + 3] == (255, 0, 0)).all(axis=2).any()


def test_the_dashboard_downloads_a_report_and_a_figure(tab):
    page = tab.page
    page.get_by_text("Export", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Report (HTML)").click()
    assert download.value.suggested_filename.endswith("-report.html")
    html = download.value.path().read_text(encoding="utf-8")
    assert "Simulated data" in html and "Caveats" in html
    card = page.locator(".validation")
    card.get_by_label("Save this figure").click()
    with page.expect_download() as download:
        card.get_by_role("button", name="Save as PNG").click()
    assert download.value.suggested_filename == "cross-validation.png"
    assert Image.open(download.value.path()).width > 1800
