"""Against the simulated cases' truth. The slow tests measure what the table in the docs shows."""

from functools import cache

import numpy as np
import pytest

from benchmarks.calibration import Outcomes, calibration, over_seeds, pooled
from fusion_core.analysis import Analysis, open_study
from fusion_core.simulation import cases

SEEDS = range(5)
NAMES = [*cases(), "us-east-aod:ok", *(f"{case}:joint" for case in cases())]
PROBABILITIES_OFF = {
    "us-east-aod": "9.1 points: the map is too high between the ten stations, and its sd too wide.",
    "us-east-aod:ok": "24 points: the ten stations read higher than the region around them.",
    "us-west-aod": "5.6 points, and 1.5 to 10.3 in single worlds.",
    "india-aod": "6.1 points: the sd is too wide for the true field.",
    "po-valley-pm10": "6.3 points: the monitors state no error, so their noise counts as real variation.",
    "po-valley-pm10:joint": "5.3 points, for the same reason.",
}
AREAS_OFF = {
    "us-east-aod": "90%: in one world of the five, only 59%.",
    "india-aod:joint": "89%: the stations are in towns, so a chance slope on people lifts the countryside.",
}


def each_case(misses):
    return [
        pytest.param(name, marks=pytest.mark.xfail(strict=True, raises=AssertionError, reason=misses[name]))
        if name in misses
        else name
        for name in NAMES
    ]


@cache
def measured(name):
    return pooled(over_seeds(name, SEEDS))


@pytest.mark.slow
@pytest.mark.parametrize("name", each_case(PROBABILITIES_OFF))
def test_probabilities_are_frequencies(name):
    assert measured(name).gap < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("name", each_case(AREAS_OFF))
def test_area_intervals_hold_the_truth_as_often_as_they_say(name):
    assert 0.92 <= measured(name).covered <= 0.98


def test_area_intervals_hold_the_truth_where_independent_errors_would_not():
    found = calibration(Analysis(open_study("us-east-aod")), steps=8, boxes=5)
    assert found.covered >= 0.85 > found.covered_if_independent


def test_worlds_are_pooled_before_they_are_scored():
    def world(frequency, covered):
        hits = np.arange(10) < covered
        return Outcomes(np.full(100, 0.85), np.arange(100) < frequency, hits, ~hits)

    low, high = world(75, 8), world(95, 10)
    assert [pooled([each]).gap for each in (low, high)] == pytest.approx([0.1, 0.1])
    both = pooled([low, high])
    assert (both.gap, both.covered, *both.likely) == pytest.approx((0, 0.9, 0.85, 0.85))
