"""A place's series and makeup, transects and Hovmöller plots."""

import io
import re
from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from pyproj import Geod
from scipy.stats import lognorm

from benchmarks.browser import MAP_VIEWS
from dashboard.plots.cards.slices import hovmoller_cards
from dashboard.plots.files.sheet import Sheet
from dashboard.plots.maps.projection import Projection
from dashboard.state import State
from dashboard.state.frame import Viewing, make_frame
from dashboard.state.hovmoller import area_mean, hovmoller
from dashboard.state.link import Link
from dashboard.state.makeup import makeup
from dashboard.state.place import place_series
from dashboard.state.probing import Position, Probing
from dashboard.state.transect import transect
from dashboard.state.units import ShownUnits
from dashboard.toolkit.in_place import LiveChart
from dashboard.views.overview.popups import Popups
from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.spatial.geometry.great_circle import Arc
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.progress import silent
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

DAYS = 3
CELL = 21
AS_COMPUTED = ShownUnits("1")
SPHERE = Geod(a=6371, b=6371)


@pytest.fixture(scope="module")
def logged():
    held = {"variogram": HELD | {"partial_sill": 0.3}}
    study = document(GROUND, SATELLITE, days=DAYS, transform="log", log_offset=1.0, uk=held)
    return analysis(study, Stations=stations(days=DAYS), Satellite=cloudy(image(DAYS)))


def test_a_series_fills_in_and_ends_as_the_maps_with_a_lognormal_band(logged, monkeypatch):
    monkeypatch.setattr("dashboard.state.place._SECONDS_BETWEEN_SHOWINGS", -1)
    monkeypatch.setattr("dashboard.state.place._CELL_STEPS_WORTH_A_FIRST_LOOK", 0)
    first, _, looked, *_, last = place_series(logged, CELL, 1, AS_COMPUTED, silent)
    assert first.mapped.tolist() == looked.mapped.tolist() == [False, True, False]
    assert np.isfinite(looked.band.estimate).all()
    assert looked.table()["estimate"].notna().tolist() == [False, True, False]

    table = last.table()
    satellite = logged.inputs().layer("Satellite")
    for step, row in table.iterrows():
        on_log_scale = logged.fit().predict_grid(step)
        truth = lognorm(np.sqrt(on_log_scale.variance[CELL]), -1.0, np.exp(on_log_scale.mean[CELL]))
        assert row["estimate"] == logged.field(step).estimate.flat[CELL]
        assert [row["low_95"], row["high_95"]] == pytest.approx(truth.interval(0.95))
        assert row.iloc[-1] == satellite.gridded(step)[CELL]


def test_the_terms_multiply_up_to_the_map(logged):
    found = makeup(logged, 1, CELL, AS_COMPUTED, silent)
    level, *factors = found.terms
    product = (level.so_far + 1) * np.prod([term.effect for term in factors]) - 1
    assert product == pytest.approx(logged.field(1).estimate.flat[CELL])
    assert found.readings["weight"].sum() + found.other_steps == pytest.approx(1)


def test_the_popup_says_so_where_a_method_cannot_tell(logged, monkeypatch):
    monkeypatch.setattr(type(logged.fit()), "attribution", Fit.attribution)
    state = State(logged)
    popups = Popups(state)
    state.refresh()
    state.wait()
    assert popups.place is None
    state.probing = Probing(place=Position(12.1, 41.1))
    state.wait()
    assert "cannot tell" in state.makeup.caveat
    assert popups.place.panel.visible
    state.station = ("Stations", "S1")
    state.wait()
    assert not popups.place.panel.visible
    assert state.error == ""


def test_a_great_circle_across_the_date_line_agrees_with_proj():
    arc = Arc.between((150, 35), (-120, 55))
    azimuth, _, length_km = SPHERE.inv(150, 35, -120, 55)
    assert arc.length_km == pytest.approx(length_km)
    lon, lat, back = SPHERE.fwd(150, 35, azimuth, 4000)
    assert np.ravel(arc.at(np.array([4000.0]))) == pytest.approx([lon, lat])
    beside = SPHERE.fwd(lon, lat, back + 90, 70)[:2]
    assert (arc.along_km(*beside), arc.aside_km(*beside)) == pytest.approx((4000, 70))
    with pytest.raises(SkyfuseError, match="opposite"):
        Arc.between((10, 20), (-170, -20))


def test_a_transect_has_the_cells_that_it_crosses_and_the_stations_near_it(logged):
    frame = make_frame(logged, logged, Viewing(step=1))
    shown = np.ones((6, 8), bool)
    shown[2] = False
    found = transect(frame, (Position(11.2, 39), Position(11.2, 42.9)), 40, shown)
    column = np.where(shown, logged.field(1).estimate, np.nan)[:, 2]
    np.testing.assert_array_equal(found.band.estimate[1:-1], [np.nan, *column])
    assert found.distance_km[2] == pytest.approx(1.25 * 111.19, abs=0.1)
    sites = stations()
    aside_km = (sites["lon"] - 11.2).abs() * 111.19 * np.cos(np.radians(sites["lat"]))
    assert set(found.stations["site"]) == set(sites["site"][aside_km < 40]) != set()


def test_means_are_weighted_by_area():
    grid = Grid.covering(0, 30, 0, 90, 30)
    # The three bands have 1/2, (√3 - 1)/2 and 1 - √3/2 of the hemisphere.
    assert area_mean(np.array([[1.0], [0], [0]]), grid, axis=0) == pytest.approx([0.5])
    assert area_mean(np.array([[1.0], [0], [np.nan]]), grid, axis=0) == pytest.approx([1 / np.sqrt(3)])


def test_hovmoller_plots_honour_a_mask_and_units_on_the_page_and_on_paper(logged):
    shown = np.zeros((6, 8), bool)
    shown[1:4, 2:5] = True
    units = ShownUnits("degF", 1.8, 32)
    *_, found = hovmoller(logged, "sd", shown, units, silent)
    assert found.by_latitude[2, 1] == pytest.approx(1.8 * logged.field(1).sd[2, 2:5].mean())
    assert np.isnan(found.by_longitude[0]).all()

    card, _ = hovmoller_cards(found, "the box", Viewing())
    renderer = LiveChart(card.figure).layers[0].renderer
    drawn = renderer.data_source.data
    assert (drawn["y"], drawn["dh"]) == ([40.5], [1.5])
    np.testing.assert_allclose(drawn["image"][0], found.by_latitude[1:4], rtol=1e-6)
    assert (
        renderer.glyph.color_mapper.low <= np.nanmedian(found.by_latitude) <= renderer.glyph.color_mapper.high
    )
    assert b"<svg" in Sheet([card], logged.study).image("svg")


def test_hovmoller_anomalies_are_scaled_and_never_shifted(logged):
    *_, found = hovmoller(logged, "estimate", None, ShownUnits("degF", 1.8, 32), silent, anomaly=True)
    zonal = np.column_stack([logged.field(step).estimate.mean(axis=1) for step in range(DAYS)])
    assert found.by_latitude == pytest.approx(1.8 * (zonal - zonal.mean(axis=1, keepdims=True)))


def test_a_link_holds_the_place_and_the_line(logged):
    probing = Probing(Position(12.25, 41.25), (Position(179.5, 1), Position(-179.125, 2)), 25.0, "sd", True)
    link = replace(Link(State(logged).choices), probing=probing)
    assert Probing.read(dict(parse_qsl(link.query("")))) == probing
    for query in ({"place": "1"}, {"place": "nan,1"}, {"line": "0,0,0,91"}, {"corridor": "-1"}):
        with pytest.raises(SkyfuseError, match=next(iter(query))):
            Probing.read(query)


def numbers(text):
    return [float(word.replace("−", "-")) for word in re.findall(r"−?\d+\.?\d*", text)]


def test_probing_in_a_browser(open_tab, real_server):
    tab = open_tab(real_server)
    page = tab.page
    readings = page.locator(".cursor .reading")
    popup = page.locator(".popup.place")

    # Every map is read at once, and the sd stays when its map goes.
    page.mouse.move(*tab.pixel(17.25, 44.65))
    expect(readings).to_have_count(4)
    expect(readings.first).to_contain_text(re.compile(r"± .* °C44\.6\d°N 17\.2\d°E"))
    fused = readings.first.locator(".value").inner_text()
    with tab.changing(-1):
        tab.choose("map 4", "Elevation")
    page.mouse.move(*tab.pixel(17.25, 44.65, -1))
    expect(readings.first).to_contain_text(f" mFused {fused}")

    page.mouse.click(*tab.pixel(17.25, 44.65))
    expect(popup.locator(".heading")).to_have_text("44.65°N 17.25°E")
    expect(popup.locator(".estimate")).to_contain_text(fused)
    total = popup.locator(".terms tbody td").last.inner_text()
    assert numbers(total)[0] == pytest.approx(numbers(fused)[0], abs=0.06)
    with page.expect_download() as saved:
        popup.get_by_role("button", name="CSV").click()
    table = pd.read_csv(io.BytesIO(saved.value.path().read_bytes()))
    assert len(table) == 6
    assert (table["estimate"] - numbers(total)[0]).abs().min() < 0.01
    popup.get_by_role("button", name="Weights").click()
    expect(popup.get_by_text("All other steps")).to_be_visible()
    rings = "view.model.renderers.find(r => r.data_source.data.diameter).data_source.get_length()"
    assert tab.maps(rings)[-2] > 3
    popup.get_by_role("button", name="Close").click()

    # In the equal-area view, the cursor's position is PROJ's, and the keyboard picks its cell.
    page.get_by_text("Map style").click()
    with tab.changing():
        page.get_by_label("Equal area").click()
    page.get_by_text("Map style").click()
    page.wait_for_function(f"{MAP_VIEWS}[0].model.x_range.start < -100")
    x, y = Projection(Grid.covering(13.3, 19.5, 42.3, 46.6, 0.1)).forward(18.45, 43.35)
    page.mouse.move(*tab.pixel(float(x), float(y)))
    assert numbers(readings.first.locator(".aside").inner_text()) == pytest.approx([43.35, 18.45], abs=0.021)
    page.evaluate(f"{MAP_VIEWS}.at(-2).canvas_view.events_el.focus()")
    page.keyboard.press("Enter")
    expect(popup.locator(".heading")).to_have_text("43.35°N 18.45°E")

    page.get_by_role("button", name="Slices").first.click()
    expect(page.get_by_text("Fused by longitude")).to_be_visible()
    expect(popup).to_be_hidden()
    page.wait_for_function(f"(range => range?.fitted !== undefined)({MAP_VIEWS}[0]?.model.x_range)")
    page.mouse.move(*tab.pixel(15, 46, 0))
    page.mouse.down()
    page.mouse.move(*tab.pixel(17, 43, 0), steps=3)
    page.mouse.up()
    page.wait_for_url(lambda url: "line=" in url)
    assert numbers(dict(parse_qsl(page.url))["line"]) == pytest.approx([15, 46, 17, 43], abs=0.05)
