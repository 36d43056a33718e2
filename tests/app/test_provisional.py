"""Quick scores are labelled and then replaced; and Present says what stands beside it."""

import threading

import numpy as np
import pytest

from dashboard.state import State
from dashboard.state.map_catalogue import Scale
from dashboard.state.story import story
from dashboard.views.controls.header import Headline
from dashboard.views.live_map.view import SharedView
from dashboard.views.overview.presentation import Presentation
from dashboard.views.overview.validation import ValidationCard
from fusion_core.validation import refits
from tests.builders import GROUND, SATELLITE, analysis, cloudy, document, image, stations


@pytest.fixture
def opening():
    return analysis(document(GROUND, SATELLITE, days=2), Stations=stations(7, 2), Satellite=cloudy(image(2)))


def test_quick_scores_are_labelled_kept_from_the_room_and_replaced(opening):
    state = State(opening, on_screen=False)
    headline, card, slides = Headline(state), ValidationCard(state), Presentation(state, SharedView())
    state.refresh()
    state.wait()
    state.presenting = True
    state.wait()
    assert state.scores.validation is opening.validation(quick=True)
    assert not opening.is_validated("site")
    assert "Provisional" in headline.panel.html and "Provisional" in card._table.html
    assert "%" not in slides._told.chapters["proof"].text
    state.appear()
    state.wait()
    assert state.scores.validation is opening.validation()
    assert "Provisional" not in headline.panel.html + card._table.html
    assert slides._told.chapters["proof"].text == opening.validation().headline
    state.tune(range_km=50.0)
    state.wait()
    assert "Tuned by hand" in headline.panel.html and "flatters" in slides._told.chapters["proof"].text


def test_refits_hold_up_no_map_and_can_be_cancelled_and_finished(opening, monkeypatch):
    started, mapped = threading.Event(), threading.Event()

    def endless(inputs, fit, folds, progress):
        started.set()
        for _ in range(3000):
            progress("Cross-validating", 0.5)
            threading.Event().wait(0.01)

    state = State(opening)
    with monkeypatch.context() as patch:
        patch.setattr(refits, "held_out", endless)
        state.refresh()
        assert started.wait(30)
        state.param.watch(lambda event: mapped.set(), "frame")
        state.view(step=1)
        assert mapped.wait(10)
        state.cancel()
        state.wait()
    assert state.scores.provisional and "cancelled" in state.scores.stopped
    state.settle()
    state.wait()
    assert (state.scores.settled, state.scores.stopped) == (opening.validation(), "")


def test_the_story_gives_the_figures_of_the_maps_beside_it(opening):
    sensors, _, sureness, _ = story(opening, "", 1)
    sd = opening.field(1).sd
    clipped = story(opening, "", 1, sd_scale=Scale(0, 0.9 * sd.max(), "spread", ""))[2]
    assert f"{sd.max():#.3g} (above the colour scale)" in clipped.text
    assert (
        sensors.text == "In this step, Satellite saw 81% of the region. 7 stations measured from the ground."
    )
    assert f"from {sd.min():#.2g} where this map is surest to {sd.max():#.3g} where" in sureness.text
    assert f"±{2 * np.median(sd):#.3g}" in sureness.text


def test_one_source_is_not_called_fusion():
    alone = analysis(document(days=2), Stations=stations(7, 2))
    assert "fus" not in " ".join(f"{each.title} {each.text}" for each in story(alone, "", 0)).lower()
