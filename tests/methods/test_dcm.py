from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from fusion_core import Fusion, SkyfuseError
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods.dcm import estimation, held_out, prediction
from fusion_core.methods.dcm.estimation import estimate
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day, Design
from fusion_core.methods.dcm.parameters import Parameters
from fusion_core.methods.dcm.standard_errors import estimated_values, standard_errors
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.progress import silent
from tests.builders import GROUND, SATELLITE, analysis, cloudy, document, image, stations

TABLE_1 = Parameters(
    np.array([0.190, 0.047]), np.array([[[0.387, 0.180], [0.180, 0.890]]]), np.array([163.855]),
    np.array([[0.745]]), np.array([[0.183]]), Variogram(),
)  # fmt: skip
COEFFICIENTS = np.array([-0.052, -0.049, -0.038, -0.118, 0.101, -0.256, -0.041, 0.011, -0.356, 0.020])
TRUE = np.concatenate([COEFFICIENTS, TABLE_1.spatial, [0.745, 0.183]])
START = replace(TABLE_1.with_spatial(np.array([0.3, 0.3, 0.5, 0, 0.5, 60])), transition=np.array([[0.3]]))


def spatial(parameters, first, second):
    """The covariance of two sets of (variable, place), for exponential components."""
    distance = cdist(first[1], second[1])
    parts = zip(parameters.coregionalization, parameters.ranges_km, strict=True)
    return sum(matrix[np.ix_(first[0], second[0])] * np.exp(-distance / scale) for matrix, scale in parts)


def simulate(parameters, loadings, sites, days, seed, empty=()):
    random, variable = np.random.default_rng(seed), np.repeat([0, 1], sites)
    xyz, size = random.uniform(0, 1, (len(variable), 3)) * [500, 250, 0], len(parameters.transition)
    field = spatial(parameters, (variable, xyz), (variable, xyz)) + np.diag(parameters.white[variable])
    root, state, found = np.linalg.cholesky(field), random.normal(size=size), []
    for day in range(days):
        state = parameters.transition @ state + np.linalg.cholesky(parameters.innovation) @ random.normal(
            size=size
        )
        own = np.column_stack([np.ones(len(xyz)), random.normal(size=(len(xyz), 4))])
        terms = np.hstack([own * (variable == each)[:, None] for each in (0, 1)])
        value = loadings[variable] @ state + terms @ COEFFICIENTS + root @ random.normal(size=len(xyz))
        kept = (random.random(len(xyz)) < np.array([0.9, 0.5])[variable]) & (day not in empty)
        columns = np.column_stack([loadings[variable], terms, value])
        found.append(Day(variable[kept], xyz[kept], np.zeros(kept.sum()), columns[kept]))
    return found


@pytest.fixture
def general():
    """Two components, a state of two dimensions and an empty day, with every row in one Gaussian."""
    parameters = Parameters(
        np.array([0.2, 0.1]), np.array([[[0.4, 0.2], [0.2, 0.9]], [[0.2, -0.1], [-0.1, 0.3]]]), np.array([150, 30.0]),
        np.array([[0.7, 0.2], [-0.1, 0.5]]), np.array([[0.2, 0.05], [0.05, 0.3]]), Variogram(),
    )  # fmt: skip
    days = simulate(parameters, np.array([[1, 0.3], [0.5, 1]]), (8, 12), 6, 0, empty=[2])
    power = [np.linalg.matrix_power(parameters.transition, lag) for lag in range(7)]
    spread = np.block([[power[t - s] * (t >= s) for s in range(7)] for t in range(7)])
    shocks = np.kron(np.eye(7), parameters.innovation)
    shocks[:2, :2] = np.eye(2)
    states = spread @ shocks @ spread.T
    step = np.repeat(np.arange(6), [len(day) for day in days])
    variable, xyz, columns = (
        np.concatenate([getattr(d, n) for d in days]) for n in ("variable", "xyz", "columns")
    )
    link = (np.eye(7)[step + 1][:, :, None] * columns[:, None, :2]).reshape(len(step), -1)
    within = spatial(parameters, (variable, xyz), (variable, xyz)) + np.diag(parameters.white[variable])
    covariance = link @ states @ link.T + within * (step[:, None] == step)
    return Evaluation.of(parameters, days), days, states, link, covariance, columns[:, 2:-1], columns[:, -1]


def generalized(covariance, terms, value):
    weighted = np.linalg.solve(covariance, terms)
    uncertainty = np.linalg.inv(terms.T @ weighted)
    return uncertainty @ weighted.T @ value, uncertainty


def test_the_likelihood_and_smoothed_moments_are_those_of_one_dense_gaussian(general):
    at, _, states, link, covariance, terms, value = general
    coefficients, _ = generalized(covariance, terms, value)
    assert at.smoothed.coefficients == pytest.approx(coefficients, abs=1e-6)
    assert at.log_likelihood == pytest.approx(
        multivariate_normal(terms @ coefficients, covariance).logpdf(value)
    )
    gain = states @ link.T @ np.linalg.inv(covariance)
    assert at.smoothed.state.ravel() == pytest.approx(gain @ (value - terms @ coefficients), abs=1e-6)
    left, each = (states - gain @ link @ states).reshape(7, 2, 7, 2), np.arange(7)
    assert at.smoothed.covariance == pytest.approx(left[each, :, each], abs=1e-7)
    assert at.smoothed.lag_covariance == pytest.approx(left[each[1:], :, each[:-1]], abs=1e-7)


def test_the_gradient_is_that_of_the_likelihood_in_every_parameter(general):
    at, days, *_ = general
    centre = at.parameters.flat()

    def log_likelihood(vector):
        return Evaluation.of(at.parameters.with_flat(vector), days, derivatives=False).log_likelihood

    shifts = 1e-5 * np.eye(len(centre))
    slopes = [(log_likelihood(centre + shift) - log_likelihood(centre - shift)) / 2e-5 for shift in shifts]
    assert at.gradient() == pytest.approx(slopes, rel=1e-4, abs=1e-6)


def test_leaving_out_a_fold_and_predicting_are_dense_kriging_from_the_rest(general):
    at, days, _, _, covariance, terms, value = general
    folds = [np.arange(np.sum(day.variable == 0)) % 3 for day in days]
    found = held_out.leave_out(at, days, folds, [np.zeros((len(own), 10)) for own in folds], silent)
    out = (
        np.concatenate(
            [np.append(own, [-1] * (len(d) - len(own))) for own, d in zip(folds, days, strict=True)]
        )
        == 1
    )
    coefficients, uncertainty = generalized(covariance[~out][:, ~out], terms[~out], value[~out])
    weights = np.linalg.solve(covariance[~out][:, ~out], covariance[~out][:, out]).T
    left = terms[out] - weights @ terms[~out]
    variance = covariance[out][:, out] - weights @ covariance[~out][:, out] + left @ uncertainty @ left.T
    expected = np.array([weights @ value[~out] + left @ coefficients, variance.diagonal()])
    moments = np.hstack([[day.mean, day.variance] for day in found])
    assert moments[:, np.concatenate(folds) == 1] == pytest.approx(expected, abs=1e-6)
    hidden = np.split(out, np.cumsum([len(day) for day in days])[:-1])
    fewer = [day.take(~rows) for day, rows in zip(days, hidden, strict=True)]
    place = days[0].xyz[hidden[0]]
    columns = days[0].columns[hidden[0]]
    design = Design(loadings=columns[:, :2], covariates=columns[:, 2:-1])
    direct = prediction.predict(Evaluation.of(at.parameters, fewer), fewer[0], 0, 0, place, design, True)
    assert np.array([direct.mean, direct.variance]) == pytest.approx(expected[:, : len(place)], abs=1e-6)


def test_the_papers_parameters_come_back_and_the_likelihood_never_falls():
    days = simulate(TABLE_1, np.ones((2, 1)), (60, 100), 120, 1)
    found = estimate(START, days)
    assert found.converged
    assert np.diff(found.history).min() >= 0
    assert found.history[-1] >= Evaluation.of(TABLE_1, days).log_likelihood
    errors = standard_errors(found, days)
    assert np.abs((estimated_values(found.evaluation) - TRUE) / errors).max() < 3.3
    assert estimated_values(found.evaluation)[10:16] == pytest.approx(TABLE_1.spatial, rel=0.2)


def test_the_intervals_cover_about_95_percent():
    covered = []
    for seed in range(16):
        days = simulate(TABLE_1, np.ones((2, 1)), (15, 30), 40, seed)
        found = estimate(TABLE_1, days)
        covered.append(
            np.abs(estimated_values(found.evaluation) - TRUE) < 1.96 * standard_errors(found, days)
        )
    assert 0.91 <= np.mean(covered) <= 0.98
    assert np.mean(covered, axis=0).min() >= 0.68


def small(**options):
    study = document(GROUND, SATELLITE | {"quantity": "aod"}, days=5, method="dcm", dcm=options)
    return analysis(study, Stations=stations(12, 5), Satellite=cloudy(image(5, 0.5)) / 10)


def test_every_variable_is_mapped_and_the_satellites_worth_is_scored():
    case = small()
    maps = case.dataset()
    assert maps["estimate_2"].notnull().all()
    seen = cloudy(image(5, 0.5)).to_numpy() / 10
    assert np.nanmean(np.abs(maps["estimate_2"].to_numpy() - seen)) < 0.01
    assert (
        maps["sd_2"].to_numpy()[np.isnan(seen)].mean() > 2 * maps["sd_2"].to_numpy()[np.isfinite(seen)].mean()
    )
    together, alone = case.fit().details()[-1].rows
    assert together[1] < 0.8 * alone[1]


def test_a_fit_that_did_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(estimation, "MOST_ITERATIONS", 1)
    assert any("did not converge" in note for note in small().fit().notes)


def test_loadings_must_fit_the_variables():
    with pytest.raises(SkyfuseError, match="'loadings' needs the same number"):
        small(loadings=[1, 2, 3]).fit()


@pytest.mark.thorough
def test_the_bundled_case_beats_its_stations_alone():
    fused, alone = Analysis(open_study("po-valley-pm10")).validation().scores[:2]
    assert fused.rmse < alone.rmse


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
@pytest.mark.slow
def test_the_po_valley(real_data):
    score = Fusion(real_data / "cases" / "po-valley-pm25").validate().scores[0]
    assert score.rmse < 10.2
    assert 0.90 <= score.within_2sd <= 0.98
