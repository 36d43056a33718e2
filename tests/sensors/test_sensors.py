from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from fusion_core.analysis import Analysis, open_study
from fusion_core.observations import Observations
from fusion_core.prepare.matchups import RULES
from fusion_core.sensors.agreement import agreement, paired, within_envelope
from fusion_core.sensors.completeness import completeness
from fusion_core.sensors.variability import space_time_variogram, through_the_period
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.support.groups import ALL_YEAR, SEASONS, bands
from tests.builders import GROUND, SATELLITE, START, analysis, cloudy, document, image, stations


def at(*minutes):
    return (np.datetime64("2020-01-01T10:30", "s") + np.array(minutes) * np.timedelta64(60, "s")).astype(
        "M8[s]"
    )


@pytest.fixture
def overpass():
    """A station at 12, 41 and pixels 0.1, 0.2, 0.4 and 2 degrees north of it, seen twice."""
    ground = pd.DataFrame(
        {"lon": 12.0, "lat": 41.0, "time": at(-45, -20, 10, 40, 400), "value": [9, 1, 3, 9, 7.0]}
    )
    north, values = np.array([0.1, 0.2, 0.4, 1.9, 0.1]), np.array([10, 20, 60, 99, 50.0])
    swath = Observations(np.full(5, 12.0), 41 + north, values, at(0, 0, 0, 0, 200), footprint_km=20)
    return {"Stations": ground, "Satellite": swath}


@pytest.mark.parametrize(
    ("kind", "ground", "satellite"), [("box", 2, 15), ("pixels", 2, 30), ("nearest", 3, 10)]
)
def test_each_papers_matchup(overpass, kind, ground, satellite):
    inputs = analysis(document(GROUND, SATELLITE), **overpass).inputs()
    pairs = paired(inputs, inputs.layer("Satellite"), RULES[kind])
    assert pairs[["ground", "satellite"]].to_numpy().tolist() == [[ground, satellite]]
    wide = paired(inputs, inputs.layer("Satellite"), replace(RULES[kind], minutes=200))
    assert len(wide) == 2


def test_ground_readings_limited_to_overpasses(overpass):
    inputs = analysis(document(GROUND | {"overpass": "Satellite"}, SATELLITE), **overpass).inputs()
    assert inputs.reference.value.tolist() == [2]
    assert inputs.layer("Stations").dropped == {"not at an overpass of Satellite": 3}


def test_a_composite_is_matched_with_the_mean_over_its_span():
    period = {"start": START.date(), "end": date(2020, 1, 4), "step": "4 days"}
    study, table = document(GROUND, SATELLITE | {"duration": "4 days"}, period=period), stations(days=4)
    inputs = analysis(study, Stations=table, Satellite=image()).inputs()
    pairs = paired(inputs, inputs.layer("Satellite"), RULES["box"]).set_index("site").sort_index()
    np.testing.assert_allclose(pairs["ground"], table.groupby("site")["value"].mean())


def test_the_share_within_an_envelope():
    pairs = pd.DataFrame({"ground": [1.0, 1.0, 0.0, 0.0], "satellite": [1.19, 1.21, -0.04, 0.06]})
    assert within_envelope(pairs, (0.05, 0.15)) == 0.5


def test_completeness_in_space_and_time():
    satellite = image(days=4)
    satellite[:1] = cloudy(satellite)[:1]
    inputs = analysis(document(SATELLITE, days=4), Satellite=satellite).inputs()
    shares = completeness(inputs, inputs.layers)
    np.testing.assert_allclose(shares.spatial, [1 - 9 / 48, 1, 1, 1])
    assert (shares.temporal[0, 0], shares.temporal[-1, -1]) == (1, 0.75)


def test_variability_of_a_field_with_known_scale_and_no_memory():
    satellite = image(days=8, resolution=0.125)
    xyz = local_xyz(*(axis.ravel() for axis in np.meshgrid(satellite.lon, satellite.lat)), (12, 41.5))
    root = np.linalg.cholesky(4 * np.exp(-cdist(xyz, xyz) / 30))
    satellite[:] = (root @ np.random.default_rng(1).normal(size=(len(xyz), 8))).T.reshape(satellite.shape)
    inputs = analysis(document(SATELLITE, days=8), Satellite=satellite).inputs()
    semivariance = space_time_variogram(inputs, inputs.layers[0], 0).semivariance
    assert semivariance[0, 0] < 2
    assert semivariance[1:5].mean() == pytest.approx(4, rel=0.15)

    satellite[1:] = satellite[0].to_numpy()
    inputs = analysis(document(SATELLITE, days=8), Satellite=satellite).inputs()
    fit = through_the_period(inputs, inputs.layers[0]).iloc[0]
    assert 45 < fit["correlation_length_km"] < 180
    assert fit["sill"] == pytest.approx(float(satellite.var()), rel=0.25)


def test_correlations_of_2001_match_an_independent_count(real_data):
    study = open_study(real_data / "cases" / "north-america-matchups")
    inputs = Analysis(replace(study, period=replace(study.period, end=date(2001, 12, 31)))).inputs()
    strips = bands(-125, -65, [-105, -85])
    for name, expected in {"MISR": [0.60, 0.91, 0.89], "MODIS": [0.42, 0.76, 0.93]}.items():
        scores = agreement(paired(inputs, inputs.layer(name), RULES["box"]), strips, SEASONS)
        assert [scores[strip, ALL_YEAR].r for strip in strips] == pytest.approx(expected, abs=0.01)
