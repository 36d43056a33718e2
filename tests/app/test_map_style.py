"""Units, limits, palettes, anomalies and classes."""

import threading
from dataclasses import replace
from datetime import date
from urllib.parse import parse_qsl

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from playwright.sync_api import expect

from benchmarks.browser import MAP_VIEWS
from dashboard.plots.cards.tiles import tile_cards
from dashboard.plots.colours import CLASS_COLOURS, scale_colours
from dashboard.plots.files.sheet import Sheet
from dashboard.report.subject import Subject
from dashboard.state import State
from dashboard.state.air_quality import classes_for
from dashboard.state.anomalies import MapRecord
from dashboard.state.frame import Viewing, make_frame
from dashboard.state.link import Link
from dashboard.state.look import Limits, Look, read_look
from dashboard.state.map_catalogue import MapKind, scale_for
from fusion_core.errors import SkyfuseError
from fusion_core.prepare.steps import Steps
from fusion_core.study import Period
from fusion_core.support.spans import Span
from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, stations

DAYS = 11


def small(quantity, units, days=1):
    study = document(GROUND | {"error": 0.1}, SATELLITE, days=days, uk={"variogram": HELD})
    satellite = image(days)
    satellite[1::2, :4] = np.nan
    data = {"Stations": stations(10, days), "Satellite": satellite}
    return analysis(study | {"quantity": quantity, "units": units}, **data)


@pytest.fixture(scope="module")
def warm():
    return small("temperature", "degC", DAYS)


@pytest.fixture(scope="module")
def dusty():
    return {"pm25": small("pm25", "ug m-3"), "pm10": small("pm10", "ug m-3")}


def frame_of(result, **look):
    return Subject(result, viewing=Viewing(step=0, **look)).frame(("input:Satellite", "estimate", "sd"))


def colour_of(value, scale):
    """As Bokeh's linear mapper finds it, from single precision."""
    colours = scale_colours(scale)
    index = np.floor((float(np.float32(value)) - scale.low) / (scale.high - scale.low) * len(colours))
    return colours[int(np.clip(index, 0, len(colours) - 1))]


@pytest.mark.parametrize(
    ("units", "symbol", "gain", "offset"), [("K", "K", 1, 273.15), ("degF", "°F", 1.8, 32)]
)
def test_values_are_shifted_to_other_units_but_an_sd_or_anomaly_is_not(warm, units, symbol, gain, offset):
    for anomaly in (False, True):
        own = frame_of(warm, anomaly=anomaly)
        other = frame_of(warm, anomaly=anomaly, units=units)
        shift = 0 if anomaly else offset
        for before, after, added in zip(own.tiles, other.tiles, (shift, shift, 0), strict=True):
            np.testing.assert_allclose(after.image, gain * before.image + added, atol=1e-4)
            assert after.scale.high == pytest.approx(gain * before.scale.high + added)
            assert scale_colours(after.scale) == scale_colours(before.scale)
            assert after.units == symbol and f"({symbol})" in after.scale.label
        np.testing.assert_allclose(other.stations["value"], gain * own.stations["value"] + offset)
        np.testing.assert_allclose(other.stations["shade"], gain * own.stations["shade"] + shift)


def test_other_quantities_keep_their_units(dusty):
    assert [tile.units for tile in frame_of(dusty["pm25"], units="K").tiles] == ["µg/m³"] * 3


@pytest.mark.parametrize(("units", "offset"), [("°C", 0), ("K", 273.15)])
@pytest.mark.parametrize("span", [(-15, 38), (-12, 9), (-2, 14), (1, 35)])
def test_a_winter_day_is_blue_whatever_the_period(units, offset, span):
    kind = MapKind("", "value", f"Temperature ({units})", np.zeros, "")
    scale = scale_for(kind, [offset + np.linspace(*span, 200)], "temperature")
    red, _, blue = to_rgb(colour_of(offset + 4, scale))
    assert blue > red


def test_limits_and_palettes_reach_the_maps_that_share_the_scale(warm):
    look = {"palette": "viridis", "reverse": True, "value_limits": Limits(0, 20), "sd_limits": Limits(high=9)}
    sensor, estimate, sd = (tile.scale for tile in frame_of(warm, units="K", **look).tiles)
    assert sensor == estimate
    assert (estimate.low, estimate.high, sd.high) == (273.15, 293.15, 9)
    assert colour_of(273.15, estimate) == "#fde725"
    beyond = frame_of(warm, value_limits=Limits(low=500)).tiles[1].scale
    assert beyond.high > beyond.low == 500


def test_zero_stays_white_between_lopsided_limits(warm):
    scale = frame_of(warm, anomaly=True, anomaly_limits=Limits(-1, 4)).tiles[1].scale
    assert min(to_rgb(colour_of(0, scale))) > 0.95


@pytest.mark.parametrize(
    ("look", "message"),
    [
        ({"value_limits": [5, 5]}, "lower colour limit, 5, must be below the upper, 5"),
        ({"value_limits": [300, 300.0001]}, "too close"),
        ({"sd_limits": [0, float("nan")]}, "'sd_limits'"),
        ({"sd_limits": 3}, "'sd_limits'"),
        ({"palette": "jet"}, "'palette'"),
        ({"contour_interval": 0}, "'contour_interval'"),
        ({"relief": "yes"}, "'relief'"),
    ],
)
def test_a_bad_look_is_explained(look, message):
    with pytest.raises(SkyfuseError, match=message):
        read_look(look)


def test_a_link_holds_the_look(warm):
    state = State(warm)
    look = Look(units="K", names=False, contour_interval=2.5, value_limits=Limits(None, 30), classes="us")
    query = dict(parse_qsl(Link(state.choices, look=look).query("")))
    assert Link.read(query, warm.study, None).look == look
    assert "look" not in Link(state.choices).query("")


def test_anomalies_are_from_each_maps_own_mean_over_every_step(warm):
    sensor, estimate, sd = (frame := frame_of(warm, anomaly=True)).tiles
    maps = warm.dataset()
    mean = maps["estimate"].mean("time")
    np.testing.assert_allclose(estimate.image, maps["estimate"][0] - mean, atol=1e-5)
    np.testing.assert_allclose(sd.image, maps["sd"][0], rtol=1e-6)
    layer = warm.inputs().with_role("satellite")[0]
    seen = np.array([layer.gridded(step) for step in range(DAYS)]).reshape(DAYS, *mean.shape)
    assert np.isnan(seen).any()
    np.testing.assert_allclose(sensor.image, seen[0] - np.nanmean(seen, axis=0), atol=1e-5)
    station = frame.stations.iloc[0]
    beneath = mean.sel(lon=station["lon"], lat=station["lat"], method="nearest")
    assert station["shade"] == pytest.approx(station["value"] - float(beneath), abs=1e-5)
    assert [tile.anomaly for tile in frame.tiles] == [True, True, False]


@pytest.mark.parametrize("cancelled", [False, True])
def test_values_stay_up_until_the_means_are_ready_or_cancelled(monkeypatch, cancelled):
    started = threading.Event()
    release = threading.Event()
    average = MapRecord._average

    def held(record, progress):
        started.set()
        assert release.wait(60)
        return average(record, progress)

    monkeypatch.setattr(MapRecord, "_average", held)
    state = State(small("temperature", "degC", 2), on_screen=False)
    state.view(anomaly=True)
    assert started.wait(60)
    assert state.frame.awaited and not any(tile.anomaly for tile in state.frame.tiles)
    if cancelled:
        state.cancel()
    release.set()
    state.wait()
    assert state.viewing.anomaly == state.frame.tiles[-2].anomaly == (not cancelled)
    assert not state.frame.awaited


@pytest.mark.parametrize(
    ("pollutant", "scheme", "highest", "gap"),
    [
        ("pm25", "who-day", (15, 25, 37.5, 50, 75), 0.01),
        ("pm10", "who-year", (15, 20, 30, 50, 70), 0.01),
        ("pm25", "us", (9.09, 35.49, 55.49, 125.49, 225.49), 0.01),
        ("pm10", "us", (54.9, 154.9, 254.9, 354.9, 424.9), 0.1),
        ("pm25", "europe", (5, 15, 50, 90, 140), 0.01),
        ("pm10", "india", (50, 100, 250, 350, 430), 0.01),
        ("pm25", "china", (35, 60, 115, 150, 250), 0.01),
    ],
)
def test_each_class_ends_exactly_where_its_agency_says(dusty, pollutant, scheme, highest, gap):
    scale = frame_of(dusty[pollutant], classes=scheme).tiles[1].scale
    assert [colour_of(value, scale) for value in (*highest, 5000)] == list(CLASS_COLOURS)
    assert [colour_of(value + gap, scale) for value in (-3, *highest)] == list(CLASS_COLOURS)


@pytest.mark.parametrize(
    ("step", "end", "scheme", "caveat"),
    [
        ("day", date(2020, 3, 31), "us", ""),
        ("month", date(2020, 3, 31), "us", "Only a guide: these are monthly means"),
        ("day", date(2020, 3, 31), "europe", "Only a guide: these are 24-hour means"),
        ("year", date(2021, 12, 31), "who-year", ""),
        ("year", date(2020, 3, 31), "who-year", "Only a guide: these are 91-day means"),
        ("year", date(2021, 1, 10), "who-year", "Only a guide in the last step, a 10-day mean"),
    ],
)
def test_classes_say_when_the_steps_are_not_their_averaging_period(dusty, step, end, scheme, caveat):
    steps = Steps.of(Period(date(2020, 1, 1), end, Span.parse(step)))
    assert classes_for(dusty["pm25"].study, steps, scheme).caveat == caveat


def test_classes_follow_the_units_and_suit_only_particles(dusty, warm):
    steps = warm.inputs().steps
    in_milligrams = replace(dusty["pm10"].study, units="mg m-3")
    assert classes_for(in_milligrams, steps, "who-day").edges[0] == pytest.approx(0.045)
    assert make_frame(warm, warm, Viewing(classes="us")).tiles[-2].scale.classes is None


def test_a_saved_figure_has_the_classes_their_caveat_and_the_names(dusty):
    frame = frame_of(dusty["pm25"], classes="who-year", contours=True, relief=True)
    sheet = Sheet(tile_cards(frame)[1:2], frame.analysis.study)
    written = " ".join(text.get_text() for text in sheet.figure.findobj(Text))
    for text in ("WHO 2021, annual", "these are 24-hour means", "Guideline", "Rome"):
        assert text in written


def test_the_maps_are_restyled_and_gain_detail_in_the_browser(open_tab, real_server):
    tab = open_tab(real_server)
    page = tab.page
    sources = f"{MAP_VIEWS}.at(-2).model.renderers.map(renderer => renderer.data_source)"
    texts = f"{sources}.flatMap(source => source.data.text ?? [])"
    mapper = "view.model.renderers.find(r => r.glyph.type == 'Image').glyph.color_mapper"
    page.wait_for_function(f"{texts}.includes('Zagreb')")
    assert "Šibenik" not in page.evaluate(texts)

    kept = tab.maps("view.computed_renderer_views.filter(layer => layer.is_kept_still).length")
    assert kept == [8] * 4

    before = tab.maps(f"{mapper}.high")
    page.get_by_text("Map style").click()
    with tab.changing():
        tab.choose("units", "K")
    assert np.subtract(tab.maps(f"{mapper}.high"), before) == pytest.approx([273.15] * 3 + [0])
    tab.type("value_limits low", "270")
    page.wait_for_function(f"{MAP_VIEWS}.some(view => Math.abs({mapper}.low - 270) < 1e-9)")
    tab.type("value_limits high", "260")
    expect(page.locator(".map-style [role=alert]")).to_contain_text("270, must be below the upper, 260")

    tab.control("contours").click()
    page.wait_for_function(f"{sources}.find(source => source.name == 'contour labels')?.data.text[0]")
    tab.control("relief").click()
    page.wait_for_function(f"{sources}.filter(source => source.data.image?.length).length == 2")
    levels = tab.maps("view.model.renderers.filter(r => r.glyph.type == 'Image').map(r => r.level)")
    assert levels[-2] == ["image", "image"]  # Or the cells would cover the relief and the contours.
    tab.control("anomaly").click()
    expect(page.locator(".map-key")).to_contain_text("its own mean over all 6 steps")
    page.wait_for_function("location.search.includes('anomaly')")

    # The outlines are copied from a canvas of their own, which must follow a change to them alone.
    pixels = f"{MAP_VIEWS}[0].canvas_view.primary.canvas.toDataURL()"
    for name in ("names", "borders"):
        painted = page.evaluate(pixels)
        tab.control(name).click()
        page.wait_for_function(f"painted => {pixels} != painted", arg=painted, polling=200)
    tab.control("names").click()

    look_at = f"""([lon, lat]) => {{
        const map = {MAP_VIEWS}[0].model
        map.x_range.setv({{start: lon - 0.7, end: lon + 0.7}})
        map.y_range.setv({{start: lat - 0.5, end: lat + 0.5}})
    }}"""
    page.evaluate(look_at, [15.9, 43.7])
    page.wait_for_function(f"{texts}.includes('Šibenik')")
    page.evaluate(look_at, [-9.1, 38.7])
    page.wait_for_function(f"{texts}.includes('Lisbon')")
    page.wait_for_function(f"{sources}.some(source => source.data.xs?.[0]?.some(x => x < -9))")
