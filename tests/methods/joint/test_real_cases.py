"""On real data, by whole refits. No score may fall more than 1% behind what has been reached."""

import tomllib
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fusion_core import Fusion
from fusion_core.analysis import Analysis, open_study
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.predictions import held_out_rows
from fusion_core.validation.scores import score

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

REACHED = {
    "west-africa-aod": 0.1025,
    "north-america-matchups": 0.048,
    "northeast-aod": 0.0663,
    "southeast-pm25-grids": 3.453,
    "spain-pm25": 2.524,
    "croatia-temperature": 0.8784,
    "po-valley-pm25": 9.604,
    "germany-pm10": 5.449,
    "catalonia-rain": 3.591,
}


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


@pytest.mark.parametrize("case", REACHED)
def test_their_intervals_are_honest(real_data, case):
    rows = held_out(real_data / "cases" / case)
    assert 0.93 <= scored(rows).within_2sd <= 0.97
    assert scored(rows.nlargest(len(rows) // 10, "estimate")).within_2sd >= 0.88


BEYOND = pytest.mark.xfail(strict=True, raises=AssertionError, reason="Croatia scores 0.878.")


@pytest.mark.parametrize(
    ("case", "aim"),
    [
        pytest.param("croatia-temperature", 0.95 * 0.91, marks=BEYOND),
        ("germany-pm10", 5.5),
        ("po-valley-pm25", 9.7),
    ],
)
def test_the_aims_are_met(real_data, case, aim):
    assert scored(held_out(real_data / "cases" / case)).rmse <= aim


def test_rains_sd_is_near_its_rmse_on_wet_days_too(real_data):
    rows = held_out(real_data / "cases" / "catalonia-rain")
    assert scored(rows).rmspe > 0.9 * scored(rows).rmse
    assert scored(rows[rows["estimate"] > 10]).within_2sd > 0.9


def study_in(folder):
    study = tomllib.loads((folder / "study.toml").read_text())
    for source in study["source"]:
        source["path"] = str(folder / source["path"])
    return study | {"method": "joint"}


def test_croatias_mountains_from_its_lowlands(real_data):
    study = study_in(real_data / "cases" / "croatia-temperature")
    inputs = Analysis(open_study(study)).inputs()
    readings = inputs.reference.to_frame().rename(columns={"value": "observed"})
    readings["time"] = inputs.steps.starts[readings["step"]]
    metres = elevation(elevation_layer(inputs), inputs.reference.places)
    study["source"][0]["exclude_sites"] = sorted(set(readings["site"][metres >= 200]))
    table = Fusion(study).predict(readings[metres > 600])
    assert table["extrapolated"].all()
    for rows in (table, table[table["time"] < "2006-02-01"]):
        assert scored(rows).rmse < 3.2
        assert scored(rows).within_2sd >= 0.85


def test_savannah_is_not_birmingham(real_data):
    days = pd.date_range("2004-06-01", "2004-06-30")
    places = pd.DataFrame({"town": ["Savannah", "Birmingham"], "lon": [-81.1, -86.81], "lat": [32.08, 33.55]})
    table = Fusion(real_data / "cases" / "southeast-pm25-grids").predict(
        places.merge(days.to_frame(name="time"), how="cross")
    )
    means = table.groupby("town")["estimate"].mean()
    assert means["Savannah"] < 0.85 * means["Birmingham"]


def test_petersburgs_four_widest_gaps(real_data):
    folder = real_data / "cases" / "petersburg-stack"
    study = study_in(folder)
    del study["source"][0]["path"], study["source"][0]["variable"]
    cube, masks = (xr.load_dataarray(folder / name) for name in ("modis.nc", "masks.nc"))
    tables = []
    for percent in (40, 52, 70, 96):
        hidden = (cube.time == np.datetime64("2019-06-05")) & masks.sel(percent=percent, drop=True).astype(
            bool
        )
        wanted = cube.where(hidden).to_dataframe("observed").dropna().reset_index()
        tables.append(Fusion(study, data={"MODIS": cube.where(~hidden)}).predict(wanted))
    assert np.mean([scored(table).mae for table in tables]) <= 0.34
    assert 0.92 <= scored(pd.concat(tables)).within_2sd <= 0.98


@cache
def heaton(folder):
    return scored(Fusion(folder).predict(pd.read_csv(folder / "test.csv")))


def test_heaton(real_data):
    found = heaton(real_data / "cases" / "heaton-lst")
    assert found.rmse <= 1.01 * 1.64
    assert 0.93 <= found.within_2sd <= 0.97


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="The RMSE is 1.64: the hidden pixels are 1 °C warm."
)
def test_heaton_beats_the_competitions_best(real_data):
    assert heaton(real_data / "cases" / "heaton-lst").rmse < 1.53
