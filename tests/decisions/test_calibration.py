"""Against the simulated cases' truth, on fewer steps and boxes than the table in the docs."""

from functools import cache

import pytest

from benchmarks.calibration import calibration
from fusion_core.analysis import Analysis, open_study

OFF = pytest.mark.xfail(strict=True, reason="Known, and in the docs: this case's probabilities are off.")


@cache
def measured(name):
    return calibration(Analysis(open_study(*name.split(":"))), steps=8, boxes=5)


@pytest.mark.parametrize(
    "name",
    [
        "conus-nsat",
        *(
            pytest.param(name, marks=OFF)
            for name in ("us-east-aod:uk", "us-east-aod:joint", "po-valley-pm10")
        ),
    ],
)
def test_probabilities_are_frequencies(name):
    assert measured(name).gap < 0.05


@pytest.mark.parametrize("name", ["conus-nsat", "us-east-aod:uk", "us-east-aod:joint"])
def test_area_intervals_hold_the_truth_where_independent_errors_would_not(name):
    assert measured(name).covered >= 0.85 > measured(name).covered_if_independent
