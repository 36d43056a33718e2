"""The Decide page and the sidebar's areas, without a browser."""

import io
import json
from base64 import b64encode
from dataclasses import replace
from threading import Event
from urllib.parse import parse_qsl

import numpy as np
import pandas as pd
import pytest
import shapely

from dashboard.state import State
from dashboard.state.areas import region_around
from dashboard.state.link import Link
from dashboard.state.questions import Questions
from dashboard.state.story import story
from dashboard.views.controls.sidebar import Sidebar
from dashboard.views.pages import decide_parts
from dashboard.views.pages.decide import DecidePage
from dashboard.views.pages.means import MeansPage
from fusion_core.decisions.areas import Area
from fusion_core.study import Region
from fusion_core.support.memo import Memo
from fusion_core.support.progress import silent
from tests.app.pages.test_experiment_pages import opened, titles
from tests.builders import GROUND, HELD, analysis, document, stations
from tests.decisions.test_districts import collection, in_degrees

TRIANGLE = json.dumps({"type": "Polygon", "coordinates": [[[11, 41], [13.5, 41], [12, 42.6], [11, 41]]]})


def sent(name, content):
    content = content.encode() if isinstance(content, str) else content
    return {"name": name, "content": content and b64encode(content).decode()}


def cards(page):
    return {card.title.split(" · ")[0]: card for row in page._view.card_rows for card in row}


@pytest.fixture(scope="module")
def page():
    return opened(DecidePage)


@pytest.fixture
def stations_only(tmp_path):
    study = document(GROUND, method="ok", ok={"variogram": HELD})
    state = State(analysis(study, Stations=stations()), data_dir=tmp_path)
    state.refresh()
    state.wait()
    return state


def test_the_controls_reach_the_cards(page):
    assert "Chance of exceeding 12" in titles(
        page, threshold="12", stations="2", area=sent("<b>.json", TRIANGLE)
    )
    area = page._view.card_rows[1][0]
    assert "&lt;b&gt;.json" in area.html
    area.figure.on_box(10.5, 11, 40, 41)
    page.state.wait()
    assert "10.5 to 11°E" in page._view.card_rows[1][0].html
    assert "0 cells on land, too few" in cards(page)["Next stations"].html
    titles(page, **{"area country": "Italy"})
    pins = cards(page)["Next stations"].figure.pins
    assert shapely.contains_xy(Area.of("Italy").shape, *pins).tolist() == [True, True]


@pytest.mark.parametrize(
    ("control", "value", "message"),
    [
        ("area", sent("mine.json", "oops"), "mine.json, line 1: is not GeoJSON"),
        ("area", sent("mine.json", None), "mine.json: is over 10 MB"),
        ("population", sent("mine.tif", "oops"), "mine.tif: is not a GeoTIFF"),
        (
            "districts file",
            sent("far.json", json.dumps(collection(A=(0, 0, 1, 1)))),
            "far.json: lies outside",
        ),
        ("population path", "../people.tif", "leads outside the data directory"),
    ],
)
def test_a_bad_file_is_explained_and_changes_nothing(page, control, value, message):
    before = page.state.questions
    titles(page, **{control: value})
    assert message in page.state.error
    assert page.state.questions == before


def test_districts_and_people_reach_the_table_and_its_file(page, tmp_path):
    districts = json.dumps(collection(**{"=<i>": (10, 40, 12, 43), "East": (12, 40, 14, 43)}))
    people = in_degrees(tmp_path / "people.tif", np.full((12, 16), 10)).read_bytes()
    titles(page, **{"districts file": sent("own.json", districts), "population": sent("people.tif", people)})
    assert "=&lt;i&gt;" in cards(page)["Districts"].html and "1,920" in cards(page)["Districts"].html
    page._view._rows[2].views[2]._head._handle_msg({"name": "save csv", "value": ""})
    _, _, content = page.state.figure_to_save
    saved = pd.read_csv(io.BytesIO(content()))
    assert saved["district"].tolist() == ["'=<i>", "East", "All districts"]
    assert cards(page)["Mean by district"].figure.image[0, [0, -1]].tolist() == pytest.approx(
        saved["estimate"][:2]
    )


def test_exceedance_does_not_wait_and_a_change_remakes_only_what_it_affects(page, monkeypatch):
    reached = Event()
    released = Event()
    place = decide_parts.next_stations

    def held_up(*arguments):
        reached.set()
        assert released.wait(30)
        return place(*arguments)

    titles(page, **{"area country": "Italy"})
    before = cards(page)
    monkeypatch.setattr(decide_parts, "next_stations", held_up)
    page._form._handle_msg({"name": "stations", "value": "3"})
    assert reached.wait(30)
    assert [title for title, card in cards(page).items() if card is not before[title]] == [
        "Next stations",
        "Variance removed",
    ]
    page._form._handle_msg({"name": "threshold", "value": "11"})
    assert page._feed._queues["at once"].wait(30)
    assert cards(page)["Chance of exceeding 11"].figure and cards(page)["Next stations"].pending
    released.set()
    page.state.wait()
    assert not any(card.pending for card in cards(page).values())
    assert cards(page)["Area: drag to draw a box"] is before["Area: drag to draw a box"]


def test_a_cancelled_card_says_so_until_a_setting_changes(page, monkeypatch):
    def cancelled(fit, count, land_only, progress, *more):
        page.state.cancel()
        progress("Weighing sites", 0.5)

    titles(page, **{"area country": "Italy"})
    with monkeypatch.context() as patched:
        patched.setattr(decide_parts, "next_stations", cancelled)
        titles(page, stations="4")
    assert "Stopped" in cards(page)["Next stations"].html
    titles(page, stations="1")
    assert len(cards(page)["Next stations"].figure.pins[0]) == 1


def test_one_source_is_not_called_fused(stations_only):
    frame = stations_only.frame
    answers = decide_parts.Answers(frame, Questions(stations=2), print, Memo(capacity=6))
    decided = [card for row in answers.parts() for part in row for made in part.make(silent) for card in made]
    averaged = [card for row in MeansPage(stations_only).card_rows(frame, "All", silent) for card in row]
    for made in (decided, averaged):
        assert any(card.title.startswith("Estimate") for card in made)
        assert not any("fused" in (card.title + card.help + card.html).lower() for card in made)


def test_a_mask_reaches_the_captions_the_story_and_the_link(stations_only):
    state = stations_only
    sidebar = Sidebar(state)
    for name, value in (("areas", ""), ("region country", "Italy"), ("as mask", ""), ("as decisions", "")):
        sidebar.panel._handle_msg({"name": name, "value": value})
    state.wait()
    frame = state.frame
    inside = shapely.contains_xy(Area.of("Italy").shape, *frame.analysis.inputs().grid.centres())
    values = frame.analysis.field(0).estimate.ravel()[inside]
    tile = next(tile for tile in frame.tiles if tile.key == "estimate")
    np.testing.assert_array_equal(np.isfinite(tile.image).ravel(), inside)
    assert f"{values.mean():.3g}" in tile.caption
    chapters = story(frame.analysis, "", 0, mask=frame.viewing.mask)
    assert f"{np.percentile(values, 95):#.3g}" in chapters[1].text

    asked = replace(state.questions, threshold=3.5, districts="countries")
    query = dict(parse_qsl(Link(state.choices, mask=frame.viewing.mask, questions=asked).query("")))
    link = Link.read(query, state.choices.case, state.files.open_study)
    assert link.mask is Area.of("Italy") and link.questions == asked

    for name, value in (("region state", "Roma"), ("as region", "")):
        sidebar.panel._handle_msg({"name": name, "value": value})
    assert state.choices.study.region == Region(11.5, 13.5, 41, 42.5, 0.5)
    assert state.viewing.mask is state.questions.area is Area.of("Roma")
    state.wait()


def test_a_link_names_places_and_never_files(stations_only, tmp_path):
    (tmp_path / "own.json").write_text(TRIANGLE)
    stations_only.follow({"areas": json.dumps({"mask": str(tmp_path / "own.json")})})
    assert "unknown place" in stations_only.notice and stations_only.viewing.mask is None


@pytest.mark.parametrize(
    ("name", "own", "edges"),
    [
        ("Croatia", (10, 20, 40, 50), (13.5, 19.5, 42, 47)),
        ("France", (-11, 32, 35, 62), (-5.5, 10, 41, 51.5)),
        ("Fiji", (-180, 180, -90, 90), (174.5, -178, -22, -12)),
    ],
)
def test_a_countrys_region_is_the_whole_cells_around_its_near_lands(name, own, edges):
    assert region_around(Area.of(name), Region(*own, 0.5)) == Region(*edges, 0.5)
