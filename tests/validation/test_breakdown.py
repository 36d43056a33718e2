from dataclasses import replace
from datetime import date
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest

from fusion_core import SkyfuseError
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import distance_km
from fusion_core.validation.breakdown import error_hexagons
from fusion_core.validation.folds import assign_folds
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, stations

OPTIONS = {"uk": {"variogram": HELD}, "ok": {"variogram": HELD}, "rkml": {"variogram": HELD}}


def fused(method="uk"):
    study = document(GROUND, SATELLITE, days=4, method=method, **OPTIONS)
    known = stations(25, 4).assign(elevation=np.tile(np.arange(25) * 80.0, 4))
    return analysis(study, Stations=known, Satellite=cloudy(image(4)))


@pytest.fixture(scope="module")
def validation():
    return fused().validation()


@pytest.mark.parametrize("by", ["hexagon", "month", "year", "percentile", "elevation", "uncertainty"])
def test_the_groups_add_up_to_the_scores(validation, by):
    scores = validation.to_frame()
    for name, own in validation.errors_by(by).groupby("name"):
        assert own["n"].sum() == scores.loc[name, "n"]
        assert np.average(own["bias"], weights=own["n"]) == pytest.approx(scores.loc[name, "bias"])
        assert np.average(own["rmse"] ** 2, weights=own["n"]) == pytest.approx(scores.loc[name, "rmse"] ** 2)


def test_groups_hold_the_rows_that_their_names_say(validation):
    rows = validation.rows.assign(error=lambda rows: rows["estimate"] - rows["observed"])

    def method(by):
        return validation.errors_by(by).query("name == 'uk'").set_index(by)

    assert method("percentile").loc[95, "bias"] == pytest.approx(
        rows.nlargest(10, "observed")["error"].mean()
    )
    band = rows.query("250 <= elevation < 500")["error"]
    assert method("elevation").loc[375, "sd"] == pytest.approx(np.std(band, ddof=1))
    centres = method("hexagon")
    nearest = [
        distance_km(centres["lon"].values, centres["lat"].values, *at).argmin()
        for at in rows[["lon", "lat"]].values
    ]
    assert centres["bias"].values == pytest.approx(rows.groupby(np.array(nearest))["error"].mean().values)
    stated = method("uncertainty")
    assert np.average(stated.index**2, weights=stated["n"]) == pytest.approx(validation.scores[0].rmspe ** 2)


def test_where_puts_every_source_on_the_same_rows(validation):
    same = validation.errors_by("year", where="Satellite").set_index("name")
    assert same.loc["uk", "n"] == same.loc["Satellite", "n"] < len(validation.rows)
    with pytest.raises(SkyfuseError, match="Satellite"):
        validation.errors_by("year", where="Satelite")
    with pytest.raises(SkyfuseError, match="month"):
        validation.errors_by("months")


def test_hexagons_shrink_only_for_a_small_region():
    assert error_hexagons(Grid.covering(-125, -66, 25, 50, 1)).spacing_km == 240
    assert 70 < len(error_hexagons(Grid.covering(10, 14, 40, 43, 0.5))) < 140


def kriged(times, start, end, step):
    known = stations(6, len(times)).assign(time=np.repeat(times, 6))
    study = document(method="ok", period={"start": start, "end": end, "step": step}, **OPTIONS)
    return analysis(study, Stations=known).validation()


def with_errors(validation, error):
    return replace(validation, rows=validation.rows.assign(estimate=validation.rows["observed"] + error))


def test_day_and_night_are_kept_apart():
    times = pd.date_range("2020-01-01 01:00", periods=4, freq="12h")
    result = kriged(times, date(2020, 1, 1), date(2020, 1, 2), "day-night")
    result = with_errors(result, np.where(result.rows["time"].dt.hour == 6, -2, 1))
    months = result.errors_by("month").set_index("part")
    assert months["bias"].to_dict() == pytest.approx({"all": -0.5, "day": -2, "night": 1})
    assert set(months["month"]) == {1}


def test_the_trend_follows_its_definition_over_full_years():
    times = pd.to_datetime([f"{year}-08-01" for year in range(2010, 2016)])
    result = kriged(times, date(2010, 7, 1), date(2015, 12, 31), "month")
    bias = np.array([50, 0.1, 0.4, 0.3, 0.9, 1.0])
    trend = with_errors(result, bias[result.rows["time"].dt.year - 2010]).bias_trends().iloc[0]
    pairs = list(combinations(range(5), 2))

    def rises(values):
        return abs(sum(np.sign(values[j] - values[i]) for i, j in pairs))

    assert trend["years"] == 5
    assert trend["slope"] == pytest.approx(
        np.median([(bias[j + 1] - bias[i + 1]) / (j - i) for i, j in pairs])
    )
    assert trend["p_value"] == pytest.approx(
        np.mean([rises(p) >= rises(bias[1:]) for p in permutations(range(5))])
    )


def test_a_short_period_says_why_it_has_no_trend(validation):
    trends = validation.bias_trends()
    assert trends["slope"].isna().all()
    assert trends["note"].str.contains("3 full calendar years").all()


@pytest.mark.parametrize("method", ["ok", "uk", "rkml", "ssdf"])
def test_a_sample_is_scored_and_the_rest_is_not_missed(method):
    result = fused(method).validation("sample")
    assert result.scores[0].n == 30
    assert "flatter" in result.notes[0]
    assert not any("cannot be predicted" in note for note in result.notes)


@pytest.mark.parametrize(("sites", "days", "size"), [(100, 50, 50), (20, 5, 30), (9, 1, 4)])
def test_the_size_of_the_sample(sites, days, size):
    inputs = analysis(document(days=days), Stations=stations(sites, days)).inputs()
    _, folds = assign_folds(inputs, "sample")
    assert (np.sum(folds == 0), np.sum(folds == -1)) == (size, sites * days - size)
    assert np.array_equal(folds, assign_folds(inputs, "sample")[1])
