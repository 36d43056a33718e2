"""Tuning by handles and sliders, undo, the scores along the sliders, and the Variogram page."""

from dataclasses import replace
from urllib.parse import parse_qsl

import numpy as np
import pytest
from playwright.sync_api import expect

from dashboard.plots.charts.variogram import warnings
from dashboard.state import State
from dashboard.state.handles import handles
from dashboard.state.link import Link
from dashboard.state.pairing import Pairing
from dashboard.views.pages.variogram import VariogramPage
from fusion_core.spatial.variogram.lags import Lags
from fusion_core.study import parse_study, study_text
from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, stations


def opened(study, **data):
    state = State(analysis(study, **data), on_screen=False)
    state.refresh()
    state.wait()
    return state


@pytest.fixture
def state():
    study = document(GROUND, SATELLITE, days=2, uk={"variogram": HELD})
    return opened(study, Stations=stations(25, days=2), Satellite=image(days=2))


def test_a_handle_brings_the_curve_to_the_pointer_and_the_dots_stay_put(state):
    variogram = state.variogram
    before = variogram.drawing.current
    _, range_handle, sill = handles(before, variogram.scale, variogram.values)
    state.tune(partial_sill=sill.dragged(0, 1.5 * sill.semivariance))
    state.wait()
    after = variogram.drawing.current
    assert after.curves.whole[-1] == pytest.approx(1.5 * sill.semivariance, rel=0.03)
    assert np.array_equal(after.semivariance, before.semivariance)
    assert range_handle.dragged(2 * range_handle.distance_km, 0) == 2 * HELD["range_km"]


def test_a_range_beyond_the_data_is_said(state):
    for range_km, said in ((5.0, False), (5000.0, True)):
        state.tune(range_km=range_km)
        state.wait()
        assert any("longer than the data" in text for text in warnings(state.variogram.drawing)) == said


def test_a_drag_is_one_step_to_undo_and_another_study_has_none(state):
    variogram = state.variogram
    state.tune(nugget=0.5)
    variogram.history.begin()
    for range_km in (30.0, 40.0, 50.0):
        state.tune(range_km=range_km)
    variogram.history.end()
    state.reset_tuning()
    variogram.undo()
    assert state.choices.tuning["range_km"] == 50
    variogram.undo()
    assert state.choices.tuning.items() >= (HELD | {"nugget": 0.5}).items()
    variogram.undo()
    assert not state.choices.tuning and not variogram.history.can_undo
    variogram.redo()
    assert state.choices.tuning["nugget"] == 0.5
    state.set_option("estimator", "cressie")
    assert not variogram.history.can_undo
    state.wait()


def test_scores_along_a_slider_wait_to_be_wanted_and_are_those_of_moving_it(state):
    def rmse():
        return state.result.analysis.validation(quick=True).scores[0].rmse

    assert not state.slider_scores.profiles
    state.variogram.engaged = True
    state.wait()
    before = rmse()
    value, change = list(state.slider_scores.profiles["nugget"].items())[-1]
    state.variogram.engaged = False
    state.tune(nugget=value)
    assert not state.slider_scores.profiles
    state.wait()
    assert change.share == pytest.approx(rmse() / before - 1) != 0


def test_a_second_scale_and_the_lags_survive_a_link_and_an_exported_study():
    data = {"Stations": stations(25, days=3)}
    state = opened(document(days=3, method="joint"), **data)
    state.tune(**state.variogram.held | {"second_partial_sill": 0.8})
    state.wait()
    assert state.variogram.drawing.shown.parameters["second_partial_sill"] == pytest.approx(0.8)
    exported = analysis(
        parse_study(study_text(state.choices.tuned()), state.choices.study.folder, "exported"), **data
    )
    np.testing.assert_allclose(exported.field(0).estimate, state.result.analysis.field(0).estimate)
    assert not np.allclose(exported.field(0).estimate, state.result.untuned.field(0).estimate)

    link = Link(state.choices, pairing=Pairing(Lags(12.5, 90.0), by_direction=True))
    found = Link.read(dict(parse_qsl(link.query(""))), state.choices.case, None)
    assert (found.choices.tuning, found.pairing) == (link.choices.tuning, link.pairing)
    state.follow({"lag": "-3"})
    assert "'lag' must be a distance" in state.notice


def test_the_page_copes_with_a_reach_that_holds_no_pair(state):
    state.page = "Variogram"
    state.variogram.pairing = replace(state.variogram.pairing, lags=Lags(reach_km=0.001))
    VariogramPage(state)
    state.wait()
    assert not state.error and not len(state.variogram.drawing.current.pairs)


def test_tuning_a_real_case_by_mouse_and_touch_and_its_page(open_tab, real_server):
    tab = open_tab(real_server)
    page = tab.page
    expect(page.locator(".variogram .curves")).to_contain_text("95% band")
    expect(page.locator(".variogram .beyond").first).to_contain_text("longer than the data can show")

    def centre(name):
        box = page.locator(f'.variogram .knob[data-name="{name}"]').bounding_box()
        return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2

    nugget = tab.control("nugget", "[type=number]")
    fitted = nugget.input_value()
    x, y = centre("Nugget")
    with tab.changing():
        page.mouse.move(x, y)
        page.mouse.down()
        for rise in (20, 40, 60):
            page.mouse.move(x, y - rise)
            page.wait_for_timeout(100)
        page.mouse.up()
    expect(nugget).not_to_have_value(fitted)
    page.keyboard.press("Control+z")
    expect(nugget).to_have_value(fitted)
    expect(tab.control("undo")).to_be_disabled()

    tab.choose("scale", "Second scale")
    second_range = tab.control("second_range_km", "[type=number]")
    fitted = second_range.input_value()
    x, y = centre("Range")
    touch = page.context.new_cdp_session(page)
    for kind, points in (("Start", [{"x": x, "y": y}]), ("Move", [{"x": x + 50, "y": y}]), ("End", [])):
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    expect(second_range).not_to_have_value(fitted)
    assert float(second_range.input_value()) > float(fitted)
    page.wait_for_url("**second_range_km**")

    tab.control("variogram page").click()
    tab.type("lag", "30")
    page.wait_for_url("**lag=30**")
    for text in ("km across", "within their 95% interval", "furthest above what the model expects"):
        expect(page.get_by_text(text)).to_be_visible()
    page.locator(".cloud .bk-events").click()
    expect(page.get_by_text("Pairs chosen: 1.")).to_be_visible()
    expect(page.locator(".variogram-large .changes span").first).to_be_visible()
