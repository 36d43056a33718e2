"""Whatever is done with the sidebar's controls, the screen speaks its own words and keeps its date."""

import random
import re
from dataclasses import replace
from datetime import date
from html.parser import HTMLParser

import pytest
import tomli_w

from dashboard.state import State
from dashboard.state.scoring import Scoring
from dashboard.views.controls.sidebar import Sidebar
from fusion_core.analysis import Analysis, open_study
from fusion_core.support.spans import Span
from tests.builders import GROUND, SATELLITE, analysis, cloudy, document, image, stations

DAYS = 4
KEY = re.compile(r"\b[a-z]+_[a-z]+|\[[\w.]+\]|'[a-z]+'|\bkey\b|the study|went wrong")
NUMBERS = {
    "west": (10, 11, 14, 400),
    "east": (14, 13, 10),
    "south": (40, 41, 50, -100),
    "north": (43, 42, 40, 95),
    "resolution": (0.5, 1, 0, -1, 1e-5, 200),
}
ANY_NUMBER = (-1, 0, 1, 2, 2.5, 40)
DATES = ("2020-01-01", "2020-01-02", "2020-01-04", "2020-01-09", "2019-12-28")


class Controls(HTMLParser):
    """Each control's name, with the values that a person could give it."""

    def __init__(self, html):
        super().__init__()
        self.values = {}
        self.feed(html)

    def handle_starttag(self, tag, pairs):
        attributes = dict(pairs)
        name, kind = attributes.get("name"), attributes.get("type")
        if tag == "select":
            self._options = self.values[name] = []
        elif tag == "option":
            self._options.append(attributes["value"])
        elif kind == "checkbox":
            self.values[name] = ["checked" not in attributes]
        elif kind == "number":
            self.values[name] = [str(number) for number in NUMBERS.get(name, ANY_NUMBER)]
        elif kind == "date":
            self.values[name] = DATES


@pytest.fixture
def state(tmp_path):
    """Each method's table names sources, as those of the bundled cases do."""
    stations(12, DAYS).to_csv(tmp_path / "Stations.csv", index=False)
    cloudy(image(DAYS, 0.5)).to_dataset(name="haze").to_netcdf(tmp_path / "Satellite.nc")
    (image(DAYS, 1.0) ** 1.1).to_dataset(name="haze").to_netcdf(tmp_path / "Second.nc")
    image(DAYS, 0.5, lambda lon, lat, day: lon * lat).to_dataset(name="z").to_netcdf(tmp_path / "Height.nc")
    sources = (
        GROUND | {"path": "Stations.csv"},
        SATELLITE | {"path": "Satellite.nc"},
        SATELLITE | {"name": "Second", "path": "Second.nc"},
        {"name": "Height", "role": "covariate", "path": "Height.nc"},
    )
    tables = {
        "uk": {"drifts": ["Satellite", "Second", "Height"], "variogram_from": "Satellite"},
        "rkml": {"drifts": ["Satellite"]},
        "joint": {"covariates": ["Height"], "scales": 1},
        "dcm": {"covariates": ["Height"], "components": 1},
    }
    (tmp_path / "study.toml").write_text(tomli_w.dumps(document(*sources, days=DAYS, **tables)))
    state = State(Analysis(open_study(tmp_path)), on_screen=False)
    state.refresh()
    state.wait()
    return state


@pytest.fixture(autouse=True)
def _no_scores(monkeypatch):
    monkeypatch.setattr(Scoring, "request", lambda scoring: None)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 12))])
def test_no_walk_through_the_pickers_ends_in_a_message_about_a_key(state, seed):
    chance = random.Random(seed)
    form = Sidebar(state).panel
    errors = []
    for _ in range(25):
        before = state.choices
        controls = Controls(form.html).values
        # Another case would be slow, and sensors and methods are where the trouble lies.
        names = [name for name in controls if name != "case" and controls[name]]
        name = chance.choices(names, [3 if name.startswith(("sensor", "method")) else 1 for name in names])[0]
        value = chance.choice(controls[name])
        form._handle_msg({"name": name, "value": value})
        state.wait()
        assert not KEY.search(state.error), (name, value)
        if state.error:
            errors.append(state.error)
            if chance.random() < 0.8:
                state.choices = before
                state.wait()
    assert 0 < len(errors) < 25


@pytest.mark.parametrize(("method", "name"), [("uk", "Stations"), ("uk", "Satellite"), ("joint", "Height")])
def test_a_source_that_the_methods_table_names_can_be_switched_off(state, method, name):
    state.revise(method=method)
    state.switch_source(name, False)
    state.wait()
    assert state.error == ""
    assert name not in [layer.name for layer in state.frame.analysis.inputs().layers]


def test_an_impossible_variogram_is_refused_by_the_sliders_name(state):
    state.revise(method="joint")
    state.wait()
    for key in ("range_km", "second_range_km"):
        state.tune(**{key: -1.0})
        assert "“Range” must be above zero" in state.error


def test_a_misspelt_drift_in_a_study_is_still_reported_by_its_key():
    study = document(GROUND, SATELLITE, uk={"drifts": ["Satelite"]})
    state = State(analysis(study, Stations=stations(), Satellite=image()))
    state.refresh()
    state.wait()
    assert "'drifts': 'Satelite' is not one of" in state.error


def test_the_date_stays_through_changes_of_sensors_region_and_period():
    study = open_study("us-east-aod", "ok")
    state = State(Analysis(replace(study, region=replace(study.region, resolution=1.0))), on_screen=False)

    def shown():
        state.wait()
        assert state.error == ""
        return state.frame.analysis.inputs().steps.label(state.frame.step)

    state.refresh()
    opening = shown()
    state.switch_source("MISR", False)
    assert shown() == opening
    study = state.choices.study
    state.revise(region=replace(study.region, north=42.0))
    assert shown() == opening
    state.view(step=9)
    assert shown() == "5 Nov – 11 Nov 2001"
    state.revise(period=replace(study.period, start=date(2001, 10, 1), step=Span.parse("month")))
    assert shown() == "November 2001"
