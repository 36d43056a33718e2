"""What shows while a study loads or a slider moves, and what waits its turn."""

import subprocess
import sys
import threading
from dataclasses import asdict, replace

import numpy as np
import pytest
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.model import util
from bokeh.models import Title
from bokeh.plotting import figure
from playwright.sync_api import expect

from dashboard.state import State, loading, work
from dashboard.state.attention import ATTENTION
from dashboard.state.work import WorkQueue
from dashboard.toolkit.defaults import remember_defaults
from dashboard.views.controls.header import Headline
from dashboard.views.overview.glimpse import GlimpseView
from fusion_core.analysis import Analysis
from fusion_core.methods.joint import fit as joint
from fusion_core.methods.sketch import sketch
from fusion_core.support.threads import map_threads
from tests.builders import GROUND, SATELLITE, analysis, cloudy, document, image, stations


def small(days=2, method="uk", sources=(GROUND, SATELLITE)):
    data = {"Stations": stations(7, days), "Satellite": cloudy(image(days))}
    own = {source["name"]: data[source["name"]] for source in sources}
    first = analysis(document(*sources, days=days), **own)
    return first.revised(replace(first.study, method=method))


def test_a_glimpse_is_labelled_is_no_result_and_gives_way_to_the_result(monkeypatch):
    sketched = threading.Event()
    may_fit = threading.Event()
    fit = Analysis._fit
    monkeypatch.setattr(loading, "_SECONDS_BEFORE_A_GLIMPSE", 0)
    monkeypatch.setattr(Analysis, "_fit", lambda self, p: self.inputs() and may_fit.wait(30) and fit(self, p))
    state = State(small())
    headline = Headline(state)
    view = GlimpseView(state)
    state.param.watch(
        lambda event: event.new and event.new.is_estimated and sketched.set(), "glimpse", precedence=9
    )
    state.refresh()
    assert sketched.wait(30)
    assert [early.title for early in state.glimpse.inputs] == ["Satellite"]
    assert "not the result" in headline.panel.html and "Not the result" in view.panel[-1][0].html
    assert (state.loading, state.result, state.frame, state.scores) == (True, None, None, None)
    may_fit.set()
    state.wait()
    assert (state.loading, state.glimpse, len(view.panel)) == (False, None, 0)

    may_fit.clear()
    state.switch_source("Satellite", False)
    assert state.loading and "dimmed" in headline.panel.html and "%" not in headline.panel.html
    state.cancel()
    assert not state.loading
    may_fit.set()
    state.wait()
    state.tune(range_km=50.0)
    assert not state.loading
    state.wait()
    state.switch_source("Stations", False)
    state.switch_source("Satellite", False)
    state.wait()
    assert state.error and not state.loading


def test_a_sketch_weights_the_readings_by_inverse_squared_distance():
    inputs = small().inputs()
    readings = inputs.reference.take(inputs.reference.step == 1)
    offsets = inputs.xyz(inputs.cells)[:, None] - inputs.xyz(readings.places)
    weights = 1 / np.maximum(np.sum(offsets**2, axis=2), 1e-4)
    assert sketch(inputs, 1) == pytest.approx(weights @ readings.value / weights.sum(axis=1))


@pytest.mark.parametrize("sources", [(GROUND, SATELLITE), (SATELLITE,)])
def test_rough_maps_come_first_and_show_most_of_the_change(sources, monkeypatch):
    monkeypatch.setattr(joint, "_CELLS_WORTH_A_PREVIEW", 0)
    state = State(small(method="joint", sources=sources), on_screen=False)
    state.refresh()
    state.wait()
    frames = [state.frame]
    state.param.watch(lambda event: frames.append(event.new), "frame")
    fitted = asdict(state.result.analysis.fit().variogram)
    state.tune(range_km=fitted["range_km"] / 5)
    state.wait()
    before, rough, fine = (frame.tiles[-2].image for frame in frames)
    assert np.std(rough - fine) < 0.8 * np.std(before - fine)
    np.testing.assert_array_equal(
        fine, state.result.analysis.field(state.frame.step).estimate.astype(np.float32)
    )


def test_playing_has_the_next_steps_ready(monkeypatch):
    state = State(small(days=4))
    state.view(step=2)
    state.playing = True
    state.wait()
    monkeypatch.setattr(state.result.analysis, "field", None)
    monkeypatch.setattr(state, "_look_ahead", lambda: None)
    for step in (3, 0, 1):
        state.view(step=step)
        state.wait()
        assert (state.frame.step, state.error) == (step, "")


def test_background_work_pauses_while_the_screen_is_awaited():
    done = []
    queue = WorkQueue(None, pytest.fail, gives_way=0.0)
    with ATTENTION.claimed():
        queue.submit("Refitting", lambda progress: map_threads(done.append, range(3)), lambda: True)
        assert not queue.wait(0.2) and done == []
    assert queue.wait(30) and sorted(done) == [0, 1, 2]


def test_background_work_is_not_paused_for_good(monkeypatch):
    monkeypatch.setattr(work, "_LONGEST_PAUSE_SECONDS", 0.05)
    monkeypatch.setattr(ATTENTION, "is_free", lambda for_seconds: False)
    queue = WorkQueue(None, pytest.fail, gives_way=0.0)
    queue.submit("Refitting", lambda progress: map_threads(str, range(1000)), lambda: True)
    assert queue.wait(10)


def test_the_commands_start_without_panel():
    check = "import sys, dashboard.cli; assert not {'panel', 'bokeh', 'holoviews'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_the_old_maps_are_dimmed_until_the_new_ones_come(open_tab, real_server):
    tab = open_tab(real_server)
    tab.page.evaluate("""() => new MutationObserver(() => {
      if (document.documentElement.dataset.loading == "true")
        window.dimming ??= getComputedStyle(document.querySelector(".overview")).transitionProperty
    }).observe(document.documentElement, {attributes: true})""")
    with tab.changing():
        tab.page.locator("aside").get_by_label("MODIS night").first.uncheck()
    assert tab.page.evaluate("window.dimming") == "opacity, filter"
    expect(tab.page.locator("main > .overview")).to_have_css("opacity", "1")


def test_remembered_defaults_are_bokehs_own(monkeypatch):
    def described():
        plot = figure()
        plot.line([0], [0])
        plot.title.apply_theme({"text_color": "red"})
        plain = (str, int, float, type(None))
        return sorted(
            (type(model).__name__, name, repr(value))
            for model in (*plot.references(), Title())
            for name, value in model.properties_with_values().items()
            if isinstance(value, plain)
        )

    before = described()
    for name in ("_get_default", "has_unstable_default"):
        monkeypatch.setattr(PropertyDescriptor, name, vars(PropertyDescriptor)[name])
    monkeypatch.setattr(util, "visit_immediate_value_references", util.visit_immediate_value_references)
    remember_defaults()
    assert described() == described() == before
    assert Title().tags is not Title().tags
