"""The Compare page, without a browser."""

import numpy as np
import pytest

from dashboard.state import State
from dashboard.views.pages.compare import ComparePage
from fusion_core.methods import METHODS
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

pytestmark = pytest.mark.usefixtures("few_methods")


@pytest.fixture
def page():
    """With `ok` fitted and scored, and the page not yet looked at."""
    study = document(GROUND, SATELLITE, days=2, method="ok", uk={"variogram": HELD}, ok={"variogram": HELD})
    state = State(analysis(study, Stations=stations(days=2), Satellite=cloudy(image(2))))
    state.refresh()
    state.wait()
    return ComparePage(state)


def shown(page, press=None):
    page.state.page = "Compare"
    if press:
        page._form._handle_msg({"name": press, "value": ""})
    page.state.wait()
    assert page.state.error == ""
    return {card.title: card for row in page._view.card_rows for card in row}


def before_fitting(monkeypatch, name, act):
    fit = METHODS[name].fit
    monkeypatch.setattr(METHODS[name], "fit", lambda *arguments: (act(), fit(*arguments))[1])


def test_nothing_is_fitted_twice_and_the_maps_follow_time(page, monkeypatch):
    fitted = []
    before_fitting(monkeypatch, "uk", lambda: (fitted.append("uk"), page.state.view(step=1)))
    before_fitting(monkeypatch, "ok", lambda: fitted.append("ok"))
    cards = shown(page)
    assert "Does not apply" in cards["Scores on the same folds"].html
    one, other, gap = (card.figure.image for title, card in cards.items() if title.endswith("2 Jan 2020"))
    np.testing.assert_allclose(other, page.state.frame.analysis.field(1).estimate)
    np.testing.assert_allclose(gap, one - other)
    page.state.view(step=0)
    assert "uk minus ok · 1 Jan 2020" in shown(page)
    assert fitted == ["uk", "ok"], "The only new fit of ok is the one without the satellite."


def test_one_click_adopts_the_winner(page):
    shown(page)
    cards = shown(page, "adopt")
    assert page.state.result.analysis.study.method == "uk"
    worth, gain = cards["What each source is worth to uk"].html, page.state.scores.settled.verdict.baseline
    assert "helps" in worth and "All satellites" in worth
    assert f"cuts RMSE at unseen stations by {gain.share:.0%} against the stations alone" in worth


def test_cancelling_keeps_what_is_done_until_continued(page, monkeypatch):
    once = [page.state.cancel]
    before_fitting(monkeypatch, "uk", lambda: once and once.pop()())
    shown(page)
    page.state.view(step=1)
    assert "stopped" in shown(page)["Scores on the same folds"].html
    assert (page.settings.comparison.best, page.settings.comparison.pending) == ("ok", ("uk", "rkml"))
    assert "stopped" not in shown(page, "continue")["Scores on the same folds"].html
    assert page.settings.comparison.best == "uk"


def test_other_folds_are_scored_anew(page):
    shown(page)
    page.state.folds = "block"
    assert "Held out by block" in shown(page)["Scores on the same folds"].html
