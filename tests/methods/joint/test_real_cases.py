"""On real data, by whole refits. No score may fall more than 1% behind what has been reached."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest

from fusion_core import Fusion
from fusion_core.analysis import Analysis, open_study
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.predictions import held_out_rows
from fusion_core.validation.scores import score

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

REACHED = {
    "west-africa-aod": 0.1068,
    "north-america-matchups": 0.0518,
    "northeast-aod": 0.0663,
    "southeast-pm25-grids": 3.494,
    "spain-pm25": 2.524,
    "croatia-temperature": 0.8798,
    "po-valley-pm25": 10.10,
    "germany-pm10": 6.069,
    "catalonia-rain": 3.593,
}
SHORT_OF_COVER = {"spain-pm25": pytest.mark.xfail(strict=True, reason="114 of 124 are within 2 sd.")}


def scored(rows):
    return score("", *(rows[name].to_numpy() for name in ("observed", "estimate", "sd_with_error")))


@cache
def held_out(folder):
    analysis = Analysis(open_study(folder, "joint"))
    inputs = analysis.inputs()
    return held_out_rows(inputs, analysis.fit(), assign_folds(inputs, "site")[1]).rows


@pytest.mark.parametrize("case", REACHED)
def test_unseen_sites_are_predicted_well(real_data, case):
    assert scored(held_out(real_data / "cases" / case)).rmse <= 1.01 * REACHED[case]


@pytest.mark.parametrize("case", [pytest.param(case, marks=SHORT_OF_COVER.get(case, ())) for case in REACHED])
def test_their_intervals_are_honest(real_data, case):
    rows = held_out(real_data / "cases" / case)
    assert 0.93 <= scored(rows).within_2sd <= 0.97
    assert scored(rows.nlargest(len(rows) // 10, "estimate")).within_2sd >= 0.88


@pytest.mark.xfail(strict=True, reason="Croatia scores 0.88, and Germany 6.10.")
@pytest.mark.parametrize(("case", "aim"), [("croatia-temperature", 0.95 * 0.91), ("germany-pm10", 6.0)])
def test_the_aims_beyond_that_are_met(real_data, case, aim):
    assert scored(held_out(real_data / "cases" / case)).rmse <= aim


JUST_OVER = pytest.mark.xfail(strict=True, raises=AssertionError, reason="The RMSE is 1.302.")


@pytest.mark.parametrize("resolution", [0.01, pytest.param(0.03, marks=[pytest.mark.slow, JUST_OVER])])
def test_heaton(real_data, resolution):
    folder = real_data / "cases" / "heaton-lst"
    study = tomllib.loads((folder / "study.toml").read_text())
    study["region"]["resolution"] = resolution
    study["source"][0]["path"] = str(folder / "train.csv")
    table = Fusion(study).predict(pd.read_csv(folder / "test.csv"))
    assert scored(table).rmse <= 1.30
    assert scored(table).crps <= 0.70
    assert 0.93 <= np.mean(abs(table["estimate"] - table["observed"]) < 1.96 * table["sd_with_error"]) <= 0.97
