from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from fusion_core import Fusion, SkyfuseError
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods import method_for
from fusion_core.methods.frs.cells import CellValues
from fusion_core.methods.frs.constraint import Checks
from fusion_core.methods.frs.fitting import fit_model
from fusion_core.methods.frs.trend import MovingTrend, TrendField
from fusion_core.spatial.geometry.grid import Grid
from tests.builders import GROUND, SATELLITE, analysis, document, image, pattern, stations

DAYS = 4
OTHER = SATELLITE | {"name": "Other"}


def slow(lon, lat, day):
    return pattern(lon, lat, 0.2 * day)


def two_sensors(days=DAYS, ground=(), **options):
    """Both are noisy and patchy, one is out on the second day, and neither reports on the third."""
    random, day = np.random.default_rng(0), np.arange(days)[:, None, None]
    truth = image(days, 0.5, slow)
    first = (truth + random.normal(0, 0.2, truth.shape)).where(
        (random.random(truth.shape) < 0.6) & (day != 2)
    )
    second = (truth + random.normal(0, 0.1, truth.shape)).where(
        (random.random(truth.shape) < 0.4) & (day != 1) & (day != 2)
    )
    sources = SATELLITE | {"error": 0.2}, OTHER | {"error": 0.1}, *[GROUND] * bool(len(ground))
    study = document(*sources, days=days, method="frs", frs={"levels": 2} | options)
    return analysis(study, Satellite=first, Other=second, **({"Stations": ground} if len(ground) else {}))


def model_of(case):
    return fit_model(case.inputs(), method_for(case.study).settings)


def dense(model, until=DAYS):
    """Every sensor's own values in one Gaussian: the field's mean and variance, and the log-likelihood."""
    inputs, dynamics, size = model.inputs, model.parameters.dynamics, model.inputs.grid.size
    move = dynamics.transition if dynamics.transition.ndim == 2 else np.diag(dynamics.transition)
    power = [np.linalg.matrix_power(move, lag) for lag in range(DAYS)]
    spread = np.block([[power[t - s] if t >= s else 0 * move for s in range(DAYS)] for t in range(DAYS)])
    weights = spread @ block_diag(dynamics.first, *[dynamics.noise] * (DAYS - 1)) @ spread.T
    design = np.kron(np.eye(DAYS), model.parameters.basis.at_cells.toarray())
    field = design @ weights @ design.T + np.diag(np.repeat(model.parameters.fine, size))
    trend = np.concatenate([model.trend.at(step).mean for step in range(DAYS)])
    values = np.array([[s.layer.gridded(t) - s.offset for t in range(until)] for s in model.sensors])
    sensor, index = np.nonzero(np.isfinite(values.reshape(2, -1)))
    left = values.reshape(2, -1)[sensor, index] - trend[index]
    data = field[np.ix_(index, index)] + np.diag(np.array([0.2, 0.1])[sensor] ** 2)
    gain = np.linalg.solve(data, field[index]).T
    variance = field.diagonal() - (gain * field[:, index]).sum(axis=1)
    merged = np.concatenate([t * size + part.cells for t, part in enumerate(model.residuals)])
    noise, value = (
        np.concatenate([getattr(p, name) for p in model.residuals]) for name in ("noise", "value")
    )
    likelihood = multivariate_normal(cov=field[np.ix_(merged, merged)] + np.diag(noise)).logpdf(value)
    return (trend + gain @ left).reshape(DAYS, -1), variance.reshape(DAYS, -1), likelihood, inputs


class ExactTrend:
    def __init__(self, trend):
        self.at = lambda step: TrendField(trend.at(step).mean, 0 * trend.at(step).variance)


@pytest.mark.parametrize("options", [{}, {"dynamics": "free"}, {"smooth": False}])
def test_it_agrees_with_one_dense_gaussian_and_the_likelihood_never_falls(options):
    model = model_of(two_sensors(**options))
    model = replace(model, trend=ExactTrend(model.trend), gap_factor=1.0)
    for step in range(DAYS):
        mean, variance, likelihood, inputs = dense(model, DAYS if options.get("smooth", True) else step + 1)
        found = model.predict(step, inputs.cells)
        assert found.mean == pytest.approx(mean[step], abs=1e-7)
        assert found.variance == pytest.approx(variance[step], rel=1e-6)
    assert model.states.log_likelihood == pytest.approx(likelihood)
    assert len(model.history) > 2
    assert np.diff([*model.history, likelihood]).min() > -1e-8


def test_a_full_window_is_the_papers_mean_and_an_empty_one_is_less_certain():
    grid, random = Grid.covering(0, 6, 0, 6, 0.1), np.random.default_rng(1)
    lon, lat = grid.centres()
    cube = np.sin(lon) + lat + random.normal(0, 0.1, (3, grid.size))
    cells = np.flatnonzero(lon < 4)
    trend = MovingTrend.of(
        grid, [CellValues(cells, day[cells], np.ones(len(cells))) for day in cube], 100, 3, False
    )
    mean, variance = (each.reshape(grid.shape) for each in trend.at(1))
    assert mean[20, 20] == pytest.approx(cube.reshape(3, 60, 60)[:, 16:25, 16:25].mean(), abs=2e-3)
    assert np.isfinite(mean).all()
    assert variance[20, 55] > 100 * variance[20, 20]


def test_a_sensors_noise_and_offset_are_found():
    truth, random = image(6, 0.1, slow), np.random.default_rng(2)
    study = document(SATELLITE, OTHER, days=6, method="frs", frs={"levels": 1})
    study["region"] = study["region"] | {"resolution": 0.1}
    sensors = {"Satellite": (1, 0.3), "Other": (0, 0.6)}
    data = {name: truth + random.normal(*error, truth.shape) for name, error in sensors.items()}
    first, second = model_of(analysis(study, **data)).sensors
    assert first.offset - second.offset == pytest.approx(1, abs=0.03)
    assert np.sqrt([first.noise, second.noise]) == pytest.approx([0.3, 0.6], rel=0.3)


def test_the_models_variances_add_up_to_those_of_the_residuals():
    model = model_of(two_sensors())
    design = model.parameters.basis.at_cells.toarray()
    field = np.diag(design @ model.parameters.dynamics.first @ design.T)
    steps = zip(model.residuals, model.parameters.fine, strict=True)
    implied = np.concatenate([field[part.cells] + part.noise + fine for part, fine in steps])
    values = np.concatenate([part.value for part in model.residuals])
    assert implied.mean() == pytest.approx(np.mean(values**2), rel=0.1)


def test_an_offset_that_varies_by_place_is_no_surer_for_more_steps():
    def error(days):
        truth = image(days, 0.25, slow)
        lasting = np.random.default_rng(0).normal(1, 0.5, truth.shape[1:])
        study = document(SATELLITE, OTHER, days=days, method="frs", frs={"levels": 1})
        rows = analysis(study, Satellite=truth + lasting, Other=truth).fit().coefficients()
        assert rows[1].value == pytest.approx(lasting.mean() / 2, abs=0.01)
        assert rows[1].standard_error == pytest.approx(0.25 / np.sqrt(lasting.size), rel=0.5)
        return rows[1].standard_error

    assert error(6) == pytest.approx(error(2), rel=0.01)


def test_the_threshold_is_searched_on_the_tuning_sites_alone():
    random = np.random.default_rng(3)
    variance, observed = random.uniform(0, 1, 2000), random.normal(0, 1, 2000)
    tuning, estimate = np.arange(2000) % 2 == 0, observed + random.normal(0, np.sqrt(variance))
    checks = Checks(observed, estimate, variance, np.zeros(2000, bool), tuning)
    threshold = checks.search({"most_rmse": 0.5})
    assert threshold == pytest.approx(0.5, abs=0.08)
    assert replace(checks, estimate=np.where(tuning, estimate, 99)).search({"most_rmse": 0.5}) == threshold
    assert checks.search({"most_rmse": 1e-6}) is None


def test_the_mask_is_stored_beside_a_whole_estimate():
    case = two_sensors()
    slider = case.fit().sliders()["threshold"]
    assert case.dataset()["reliable"].all()
    maps = case.revised(case.study.with_options("frs", threshold=(slider.low + slider.high) / 2)).dataset()
    assert maps["estimate"].notnull().all()
    assert 0.3 < maps["reliable"].mean() < 1
    seen = np.isfinite(case.inputs().layer("Satellite").gridded(0))
    assert maps["reliable"][0].to_numpy().ravel()[seen].all()


def test_a_held_out_site_cannot_change_its_own_prediction():
    readings = stations(12, DAYS)
    changed = readings.assign(value=readings["value"] + 9 * (readings["site"] == "S3"))
    first, second = (
        two_sensors(ground=each).validation().rows.query("site == 'S3'") for each in (readings, changed)
    )
    pd.testing.assert_frame_equal(first[["estimate", "sd"]], second[["estimate", "sd"]])


def test_holding_out_and_refitting_equal_a_whole_new_fit():
    fit = two_sensors(ground=stations(12, DAYS)).fit()
    sites = fit.inputs.reference.site_numbers()
    held = sites == 3
    rest, readings = fit.inputs.without(held), fit.inputs.reference.take(held)
    whole = fit.method.fit(rest).predict_readings(readings)
    refitted = fit.hold_out(np.where(held, 0, -1), rest=rest).fit.predict_readings(readings)
    quick = fit.hold_out(sites)
    assert fit.hold_out_is_exact
    for mean, variance in ((refitted.mean, refitted.variance), (quick.mean[held], quick.variance[held])):
        assert mean == pytest.approx(whole.mean)
        assert variance == pytest.approx(whole.variance)


def test_a_hidden_region_of_airs_is_better_predicted_than_from_its_day_alone(real_data):
    study = open_study(real_data / "cases" / "airs-co2")
    inputs = Analysis(study).inputs()
    all_readings = inputs.reference
    hidden = (all_readings.step == 4) & (abs(all_readings.lon + 87) < 18) & (abs(all_readings.lat - 37) < 13)
    held, fewer, misses = all_readings.take(hidden), inputs.without(hidden), {}
    for name in ("ssdf", "frs"):
        found = method_for(study, name).fit(fewer).predict(4, held.places)
        misses[name] = np.sqrt(np.mean((found.mean - held.value) ** 2))
    within = np.mean(abs(found.mean - held.value) < 2 * np.sqrt(found.variance + held.error**2))
    print(len(held), misses, within)
    assert misses["frs"] < misses["ssdf"]
    assert 0.90 <= within <= 0.98


def test_west_africa(real_data):
    scores = Fusion(real_data / "cases" / "west-africa-aod", method="frs").validate().to_frame()
    assert scores.loc["frs where MODIS observed", "rmse"] < 1.02 * scores.loc["MODIS", "rmse"]
    assert 0.90 <= scores.loc["frs", "within_2sd"] <= 0.98


@pytest.mark.parametrize("method", ["frs", "ssdf"])
def test_too_fine_a_grid_is_refused_with_a_resolution_that_works(method):
    study = document(SATELLITE, method=method)
    study["region"] = study["region"] | {"resolution": 0.001}
    with pytest.raises(SkyfuseError, match=r"resolution of 0.0018 or coarser, or 'joint'"):
        analysis(study, Satellite=image()).fit()


@pytest.mark.parametrize("method", ["frs", "ssdf", "ok"])
def test_a_variogram_that_a_method_cannot_hold_is_not_dropped_in_silence(method):
    study = document(SATELLITE, method=method, **{method: {"variogram": {"range_km": 50}}})
    notes = analysis(study, Satellite=image()).notes()
    assert any("is not used" in note for note in notes) == (method != "ok")


def test_pixels_beyond_the_region_do_not_lessen_the_noise_of_its_edge_cells():
    field = image(1, 0.125)
    region = {"west": 11, "east": 13, "south": 41, "north": 42, "resolution": 0.25, "margin": 0.5}
    study = document(SATELLITE | {"error": 0.2}, days=1, method="frs", frs={"levels": 1}, region=region)
    case = analysis(study, Satellite=field)
    (cells,) = model_of(case).residuals
    assert len(case.inputs().layer("Satellite").points(0)) > 4 * len(cells)
    assert cells.noise == pytest.approx(np.full(32, 0.2**2 / 4))
