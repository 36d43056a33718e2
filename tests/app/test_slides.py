"""Saved views and the presenter's own words, without a browser."""

import json
import zlib
from base64 import urlsafe_b64encode
from dataclasses import replace
from datetime import timedelta
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest

from dashboard.state import State
from dashboard.state.link import Link
from dashboard.state.slides import LONGEST, MOST_SLIDES, STORY, SavedView, Slide, Words, fingerprint
from dashboard.state.story import story
from dashboard.views.live_map.view import SharedView
from dashboard.views.overview.model import ModelCard
from dashboard.views.overview.presentation import Presentation
from fusion_core.analysis import Analysis, open_study


@pytest.fixture
def state(study_file):
    state = State(Analysis(open_study(study_file)), on_screen=False)
    state.refresh()
    state.wait()
    yield state
    state.close()


def use(state, form, name, value=""):
    form._handle_msg({"name": name, "value": value})
    state.wait()


def present(state, presenting=True):
    state.presenting = presenting
    state.wait()


def test_own_words_stay_text_are_named_and_are_marked_once_the_result_changes(state):
    show = Presentation(state, SharedView())
    present(state)
    computed = show.panel.html
    use(state, show.bar, "edit")
    use(state, show.panel, "text 1", "<i>Up</i> by 30%")
    use(state, show.bar, "edit")
    assert "&lt;i&gt;Up&lt;/i&gt; by 30%" in show.panel.html
    assert "presenter&#x27;s words" in show.panel.html
    assert "earlier result" not in show.panel.html

    state.tune(nugget=0.123)
    state.wait()
    assert "Written for an earlier result" in show.panel.html
    assert "Computed now: In this step" in show.panel.html
    state.reset_tuning()
    state.wait()
    assert "earlier result" not in show.panel.html

    use(state, show.bar, "edit")
    use(state, show.panel, "restore")
    use(state, show.bar, "edit")
    assert show.panel.html == computed
    assert state.slides == STORY


def test_the_fingerprint_follows_the_data_in_the_files(study_file):
    before = fingerprint(Analysis(open_study(study_file)))
    assert fingerprint(Analysis(open_study(study_file))) == before
    path = study_file.with_name("stations.csv")
    pd.read_csv(path).iloc[1:].to_csv(path, index=False)
    assert fingerprint(Analysis(open_study(study_file))) != before


def test_a_saved_view_keeps_its_date_and_look_and_says_what_is_lost(state):
    show = Presentation(state, SharedView())
    state.view(step=1, borders=False)
    state.wait()
    view = SavedView.of(state.frame, None, (3,))
    state.slides = (*STORY, Slide(view))
    period = state.choices.study.period
    state.revise(period=replace(period, start=period.start - timedelta(days=1)))
    state.view(step=0, borders=True)
    state.wait()
    present(state)
    use(state, show.bar, "chapter 5")
    assert [tile.key for tile in state.frame.tiles] == ["sd"]
    assert state.frame.step == 2
    assert not state.frame.viewing.borders
    assert not state.playing
    present(state, False)
    assert (state.viewing.step, state.viewing.borders, state.viewing.only) == (0, True, ())

    state.revise(period=replace(period, end=period.start))
    state.wait()
    present(state)
    use(state, show.bar, "chapter 5")
    assert f"Saved for {view.step}, which is no step of this period" in show.panel.html


def test_the_story_speaks_in_the_units_of_its_maps(small_croatia):
    analysis = Analysis(replace(open_study(small_croatia), method="ok"))
    field = analysis.field(0)
    _, values, sureness, _ = story(analysis, "", 0, units="degF")
    assert f"{32 + 1.8 * np.nanpercentile(field.estimate, 95):.3g} °F." in values.text
    assert f"{1.8 * np.nanmax(field.sd):#.3g} °F where it is least" in sureness.text


def test_slides_are_moved_removed_and_brought_back(state):
    show = Presentation(state, SharedView())
    present(state)
    use(state, show.bar, "edit")
    use(state, show.panel, "later")
    assert [slide.shows for slide in state.slides] == ["map", "sources", "sureness", "proof"]
    for _ in STORY:
        use(state, show.panel, "remove")
    assert [slide.shows for slide in state.slides] == ["map"]
    use(state, show.panel, "chapters")
    assert [slide.shows for slide in state.slides] == ["map", "sources", "sureness", "proof"]


def test_a_link_holds_the_longest_presentation_and_the_swipe(state):
    view = SavedView.of(state.frame, (10.5, 11.0, 45.0, 45.5))
    slide = Slide(view, Words("é" * LONGEST["title"], "a"), Words("<&>" * 100, "b", view.step))
    link = Link(state.choices, maps=("sd", "estimate"), slides=(slide,) * MOST_SLIDES, filling=(0, 2))
    found = Link.read(dict(parse_qsl(link.query(""))), state.choices.case, open_study)
    assert (found.maps, found.slides, found.filling) == (link.maps, link.slides, link.filling)


def _packed(**slide):
    text = json.dumps([{"shows": "map", "title": None, "text": None} | slide])
    return urlsafe_b64encode(zlib.compress(text.encode())).decode()


def test_bad_slides_in_a_link_are_refused(study_file):
    view = {"step": "", "maps": ["sd"], "look": {}, "zoom": None, "region": [0, 1, 0, 1]}
    state = State(Analysis(open_study(study_file)))
    for query in (
        {"slides": _packed()[:-9]},
        {"slides": _packed(shows="other")},
        {"slides": _packed(title={"text": 1, "result": "", "step": ""})},
        {"slides": _packed(shows=view | {"look": {"borders": "yes"}})},
        {"slides": _packed(shows=view | {"zoom": [1, 0, 0, 1]})},
        {"fill": "1-2-3"},
    ):
        state.notice = ""
        state.follow(query)
        assert "could not be followed" in state.notice, query
        assert state.slides == STORY


def test_a_card_with_nothing_to_show_is_left_out(state):
    card = ModelCard(state)
    assert card.panel.visible
    state.revise(method="ok")
    state.wait()
    assert not card.panel.visible
    state.param.update(diagnostics=(), described=False)
    assert card.panel.visible
    state.described = True
    assert not card.panel.visible
