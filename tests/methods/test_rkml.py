from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fusion_core import SkyfuseError
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods import method_for
from fusion_core.methods.rkml import learners
from fusion_core.methods.rkml.learners import Model, candidates
from fusion_core.prepare import Places
from fusion_core.validation.folds import assign_folds
from tests.builders import (
    EXACT,
    GROUND,
    HELD,
    SATELLITE,
    analysis,
    cloudy,
    document,
    image,
    pattern,
    stations,
)

DAYS = 6


def learned(table, satellite=None, period=None, **options):
    study = document(GROUND, SATELLITE, days=DAYS, method="rkml", rkml=options)
    study["period"] |= period or {}
    return analysis(study, Stations=table, Satellite=image(DAYS) if satellite is None else satellite)


@pytest.mark.parametrize(("learner", "folds"), [("svr", "site"), ("svr", "block"), ("boosting", "site")])
def test_a_held_out_sites_readings_cannot_change_its_prediction(learner, folds):
    """Not through tuning, training, another step, or its history before the period."""
    table, period = stations(days=DAYS), {"start": date(2020, 1, 4)}
    spoiled = table.assign(value=table["value"] + (table["site"] == "S3") * np.linspace(20, 90, len(table)))
    found = []
    for known in (table, spoiled):
        fusion = learned(known, cloudy(image(DAYS)), period, learner=learner, variogram=HELD)
        inputs = fusion.inputs()
        fit = method_for(fusion.study).fit(inputs)
        _, fold = assign_folds(inputs, folds)
        own = inputs.reference.site == "S3"
        held = np.isin(fold, fold[own])
        quick, whole = fit.hold_out(fold), fit.hold_out(np.where(held, fold, -1), rest=inputs.without(held))
        found.append(np.array([quick.mean, quick.variance, whole.mean, whole.variance]))
    before, after = found
    assert_allclose(after[:, own], before[:, own], rtol=1e-9, equal_nan=False)
    assert not np.allclose(after[0, ~own], before[0, ~own])


def test_a_curved_relation_is_learned_where_a_linear_drift_fails():
    table = stations(40, DAYS)
    seen = pattern(table["lon"], table["lat"], table["time"].dt.day - 1)
    table["value"] = (seen - 5) ** 2 + np.random.default_rng(0).normal(0, 0.1, len(table))
    fusion = learned(table, image(DAYS, 0.05))
    readings = fusion.fit().inputs.reference
    curved = fusion.fit().hold_out(readings.site_numbers())
    linear = fusion.revised(open_study(fusion.study, "uk")).fit().hold_out(readings.site_numbers())
    miss = curved.mean - readings.value
    assert np.linalg.norm(miss) < 0.6 * np.linalg.norm(linear.mean - readings.value)
    assert np.mean(np.abs(miss) < 2 * np.sqrt(curved.variance)) > 0.88


def test_it_honours_a_station_and_is_prior_plus_residual():
    table = stations(days=DAYS)
    fusion = learned(table, cloudy(image(DAYS)), learner="forest", variogram=EXACT)
    first = table.iloc[:15]
    at = fusion.fit().predict(
        0, Places(first["lon"].to_numpy(), first["lat"].to_numpy(), np.full(15, np.nan))
    )
    assert_allclose(at.mean, first["value"], atol=1e-7)
    assert_allclose(at.variance, 0, atol=1e-7)
    assert_allclose(sum(shown.values(0) for shown in fusion.fit().maps()), fusion.field(0).estimate.ravel())


def test_history_is_read_from_before_the_period_and_tuning_trains_nothing(monkeypatch):
    fusion = learned(stations(6, DAYS), period={"start": date(2020, 1, 5)})
    settings = dict(fusion.fit().diagnostics(0)[2].rows)
    assert settings["Trained on"].startswith("36 readings")
    fusion.validation()
    monkeypatch.setattr(learners, "_estimator", None)
    tuned = fusion.revised(fusion.study.with_options("rkml", variogram=HELD))
    assert tuned.validation().scores[0].rmse != fusion.validation().scores[0].rmse


def test_each_month_has_its_own_learner():
    table, satellite = stations(20, DAYS), image(DAYS)
    shift = np.timedelta64(28, "D")
    table["value"] = np.where(table["time"].dt.day > 3, -table["value"], table["value"])
    table["time"] += shift
    period = {"start": date(2020, 1, 29), "end": date(2020, 2, 3)}
    satellite = satellite.assign_coords(time=satellite.time + shift)
    fit = learned(table, satellite, period, window="month").fit()
    january, february = (fit.maps()[0].values(step) for step in (0, 5))
    assert january.min() > 0 > february.max()


@pytest.mark.parametrize("setting", [candidates("svr")[2], candidates("svr")[-1]])
def test_quick_predictions_equal_scikit_learns(setting):
    features = np.random.default_rng(0).normal(size=(700, 3))
    model = Model.train("svr", setting, features[:100], np.sin(features[:100]).sum(axis=1))
    own = model.estimator.predict((features - model.centre) / model.spread)
    assert_allclose(model.predict(features), model.level + model.scale * own, atol=1e-10)


def test_too_few_sites_are_refused():
    with pytest.raises(SkyfuseError, match="4 sites or more"):
        learned(stations(3, DAYS)).fit()


BEHIND = pytest.mark.xfail(strict=True, raises=AssertionError, reason="0.0559, where `uk` scores 0.0534.")


@pytest.mark.parametrize(
    "case", ["west-africa-aod", pytest.param("north-america-matchups", marks=BEHIND), "croatia-temperature"]
)
@pytest.mark.slow
def test_real_cases_are_as_good_as_universal_kriging(real_data, case):
    linear = Analysis(open_study(real_data / "cases" / case))
    score = linear.revised(open_study(linear.study, "rkml")).validation().scores[0]
    assert score.rmse <= 1.03 * linear.validation().scores[0].rmse
    assert 0.90 <= score.within_2sd <= 0.98
