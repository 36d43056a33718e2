"""The Decide page, without a browser."""

import json
from base64 import b64encode

import pytest

from dashboard.views.pages.decide import DecidePage
from tests.app.pages.test_experiment_pages import opened, titles

TRIANGLE = json.dumps({"type": "Polygon", "coordinates": [[[11, 41], [13, 41], [12, 42], [11, 41]]]})


def sent(name, text):
    return {"name": name, "content": text and b64encode(text.encode()).decode()}


def test_the_controls_reach_the_cards():
    page = opened(DecidePage)
    assert "Chance of exceeding 12" in titles(
        page, threshold="12", stations="2", area=sent("<b>.json", TRIANGLE)
    )
    area, _, sites, _ = page._view.card_rows[1]
    assert "&lt;b&gt;.json" in area.html
    assert len(sites.figure.pins[0]) == 2
    area.figure.on_box(10.5, 11, 40, 41)
    page.state.wait()
    assert "10.5 to 11°E" in page._view.card_rows[1][0].html


@pytest.mark.parametrize(("text", "cause"), [("oops", "not GeoJSON"), (None, "over 10 MB")])
def test_a_bad_upload_is_explained_and_changes_nothing(text, cause):
    page = opened(DecidePage)
    before = page.settings
    titles(page, area=sent("mine.json", text))
    assert page.state.error.startswith("mine.json") and cause in page.state.error
    assert page.settings == before
