"""On real data, by whole refits. The limits are the project's aims, or the best of the other methods."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from fusion_core import Fusion
from fusion_core.analysis import Analysis, open_study
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.predictions import held_out_rows
from fusion_core.validation.scores import score

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
MISSED_IN_GERMANY = pytest.mark.xfail(strict=True, reason="6.07, or 5.92 without seven doubtful readings.")


def scored(rows):
    return score("", *(rows[name].to_numpy() for name in ("observed", "estimate", "sd_with_error")))


@pytest.mark.parametrize(
    ("case", "limit"),
    [
        ("west-africa-aod", 0.95 * 0.143),
        pytest.param("north-america-matchups", 0.95 * 0.055, marks=pytest.mark.slow),
        pytest.param("northeast-aod", 0.073, marks=pytest.mark.slow),
        pytest.param("southeast-pm25-grids", 3.82, marks=pytest.mark.slow),
        pytest.param("croatia-temperature", 0.95 * 0.91, marks=pytest.mark.slow),
        pytest.param("po-valley-pm25", 10.2, marks=pytest.mark.slow),
        pytest.param("germany-pm10", 6.0, marks=[pytest.mark.slow, MISSED_IN_GERMANY]),
        pytest.param("catalonia-rain", 3.65, marks=pytest.mark.slow),
    ],
)
def test_unseen_sites_are_predicted_well_and_honestly(real_data, case, limit):
    analysis = Analysis(open_study(real_data / "cases" / case, "joint"))
    inputs = analysis.inputs()
    rows = held_out_rows(inputs, analysis.fit(), assign_folds(inputs, "site")[1]).rows
    assert scored(rows).rmse <= limit
    assert 0.93 <= scored(rows).within_2sd <= 0.97
    assert scored(rows.nlargest(len(rows) // 10, "estimate")).within_2sd >= 0.88


@pytest.mark.parametrize("resolution", [0.01, pytest.param(0.03, marks=pytest.mark.slow)])
def test_heaton(real_data, resolution):
    folder = real_data / "cases" / "heaton-lst"
    study = tomllib.loads((folder / "study.toml").read_text())
    study["region"]["resolution"] = resolution
    study["source"][0]["path"] = str(folder / "train.csv")
    table = Fusion(study).predict(pd.read_csv(folder / "test.csv"))
    assert scored(table).rmse <= 1.30
    assert scored(table).crps <= 0.70
    assert 0.93 <= np.mean(abs(table["estimate"] - table["observed"]) < 1.96 * table["sd_with_error"]) <= 0.97
