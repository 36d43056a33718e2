from dataclasses import asdict, replace

import numpy as np
import pytest

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.choice import roughest_of_the_best
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.spatial.variogram.likelihood import Likelihood, likelihood_blocks
from fusion_core.spatial.variogram.model import MODELS, VARIANCES, Variogram
from tests.spatial.fields import level_only, plane, simulate

both_criteria = pytest.mark.parametrize("criterion", ["reml", "wls"])
TRUTH = Variogram(nugget=0.2, partial_sill=1.0, range_km=150, step_variance=0.5)
EXPONENTIAL = {"model": "exponential"}


def numbers(variogram):
    return {name: value for name, value in asdict(variogram).items() if name != "model"}


@both_criteria
def test_recovers_the_truth_beside_known_errors(criterion):
    sample, _ = simulate(TRUTH, 80, 60, error_variance=0.2)
    fit = fit_variogram(sample, held=EXPONENTIAL, criterion=criterion)
    assert numbers(fit.variogram) == pytest.approx(numbers(TRUTH), rel=0.3)
    assert not fit.notes


@both_criteria
def test_recovers_anisotropy(criterion):
    sample, _ = simulate(replace(TRUTH, anisotropy_ratio=0.35, anisotropy_angle=160), 40, 80)
    found = fit_variogram(sample, held=EXPONENTIAL, criterion=criterion, anisotropy=True).variogram
    assert found.anisotropy_angle == pytest.approx(160, abs=10)
    assert found.anisotropy_ratio == pytest.approx(0.35, abs=0.12)


@pytest.mark.parametrize(
    ("model", "range_km"), [("exponential", 150), ("spherical", 400), ("gaussian", 200), ("matern", 100)]
)
def test_chooses_the_true_model(model, range_km):
    sample, _ = simulate(Variogram(model, 0.02, 1.0, range_km), 30, 50)
    fit = fit_variogram(sample, held={})
    assert (fit.variogram.model, tuple(fit.candidates)) == (model, MODELS)
    assert fit.variogram.range_km == pytest.approx(range_km, rel=0.25)


def test_a_large_step_is_fitted_from_tiles():
    """One field leaves its range uncertain by about a fifth, so several are averaged."""
    samples = [simulate(Variogram(nugget=0.2, range_km=50), 1, 1800, seed)[0] for seed in range(5)]
    fits = [fit_variogram(sample, held=EXPONENTIAL).variogram for sample in samples]
    found = np.mean([(fit.nugget, fit.partial_sill, fit.range_km, fit.step_variance) for fit in fits], axis=0)
    assert found == pytest.approx((0.2, 1, 50, 0), rel=0.15)


@both_criteria
def test_the_white_term_can_be_an_error(criterion):
    sample, _ = simulate(TRUTH, 20, 40)
    as_nugget, as_error = (
        fit_variogram(sample, held=EXPONENTIAL, criterion=criterion, white=white).variogram
        for white in ("nugget", "error_variance")
    )
    assert as_error.nugget == as_nugget.error_variance == 0
    assert as_error.error_variance == pytest.approx(as_nugget.nugget, rel=1e-3)


@both_criteria
@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize("seed", range(3))
def test_the_fit_scales_with_the_values(criterion, scale, seed):
    sample, _ = simulate(TRUTH, 13, 10, seed, error_variance=0.05)
    scaled = replace(sample, value=sample.value * scale, error_variance=sample.error_variance * scale**2)
    plain, found = (fit_variogram(s, held={}, criterion=criterion).variogram for s in (sample, scaled))
    unscaled = replace(found, **{name: getattr(found, name) / scale**2 for name in VARIANCES})
    assert found.model == plain.model
    assert numbers(unscaled) == pytest.approx(numbers(plain), rel=1e-6, abs=1e-9)


@both_criteria
@pytest.mark.parametrize(
    "held",
    [
        {"nugget": 0.0},
        {"partial_sill": 0.7},
        {"partial_sill": 0.0},
        {"partial_sill": 0.0, "nugget": 0.0},
        {"range_km": 77.7, "error_variance": 0.1},
        {"model": "matern", "smoothness": 0.8},
        {"model": "gaussian", "nugget": 0.0},
        {"anisotropy_angle": 200.0},
        {"anisotropy_ratio": 0.5, "step_variance": 0.1},
    ],
)
def test_what_is_given_is_held_exactly(criterion, held):
    found = fit_variogram(simulate(TRUTH, 13, 10)[0], held=held, criterion=criterion).variogram
    assert held.items() <= asdict(found).items()
    assert "partial_sill" not in held or found.step_variance == 0


def test_a_whole_variogram_does_not_depend_on_the_values():
    held = {"nugget": 0.1, "partial_sill": 3.0, "range_km": 50.0}
    sample, _ = simulate(Variogram(nugget=0.1, partial_sill=3, range_km=50, error_variance=2), 20, 40)
    assert fit_variogram(sample, held=held).variogram == Variogram(**held)
    with_error = fit_variogram(sample, held=held, white="error_variance").variogram
    assert with_error.error_variance == pytest.approx(2, rel=0.3)
    assert replace(with_error, error_variance=0) == Variogram(**held)


def awkward_samples():
    random = np.random.default_rng(0)
    xyz, noise = plane(100, random), random.normal(size=100)
    linear = replace(level_only(xyz, xyz[:, 0]), drift=np.column_stack([np.ones(100), xyz[:, 0]]))
    return [
        ("white noise", level_only(xyz, noise)),
        ("constant", level_only(xyz, np.full(100, 0.3))),
        ("constant", level_only(xyz, np.zeros(100))),
        ("too few", level_only(xyz[:1], noise[:1])),
        ("too few", level_only(xyz[:3], noise[:3])),
        ("no pairs", level_only(xyz, noise, step=np.arange(100))),
        ("no pairs", level_only(0 * xyz, noise, 0.1)),
        ("exactly", linear),
        ("share a place", level_only(np.vstack([xyz[:50], xyz[:50]]), noise)),
    ]


@both_criteria
@pytest.mark.parametrize(("cause", "sample"), awkward_samples())
def test_awkward_samples_get_a_note_and_a_usable_variogram(criterion, cause, sample):
    fit = fit_variogram(sample, held={}, criterion=criterion)
    assert cause in fit.notes[0]
    mean, variance = krige(fit.variogram, sample).predict(0, sample.xyz + 7, sample.drift)
    assert np.isfinite(mean).all()
    assert (variance > 0).all()


def test_a_repeated_drift_changes_nothing():
    sample, _ = simulate(TRUTH, 13, 10)
    repeated = replace(sample, drift=sample.drift[:, [0, 1, 1, 2]])
    found, expected = (asdict(fit_variogram(s, held=EXPONENTIAL).variogram) for s in (repeated, sample))
    assert found == pytest.approx(expected)


def test_held_out_stations_fall_within_two_sd_as_often_as_they_should():
    scores = []
    for seed in range(12):
        sample, site = simulate(TRUTH, 13, 8, seed)
        mean, variance = krige(fit_variogram(sample, held={}).variogram, sample).leave_out(site)
        scores.append((mean - sample.value) / np.sqrt(variance))
    assert np.mean(np.abs(scores) < 2) == pytest.approx(0.954, abs=0.02)


def test_a_mistyped_choice_is_named():
    with pytest.raises(SkyfuseError, match="Did you mean 'nugget'"):
        fit_variogram(simulate(TRUTH, 1, 10)[0], held={"nuget": 0.1})


def test_a_smooth_model_that_only_ties_loses_to_the_rough_one():
    sample, _ = simulate(Variogram(nugget=0.1, range_km=150), 6, 12)
    likelihood = Likelihood(sample, likelihood_blocks(sample))
    rough = Variogram(nugget=0.1, range_km=150)
    smoother = Variogram("matern", nugget=0.1, range_km=140, smoothness=0.55)
    assert roughest_of_the_best(likelihood, [smoother, rough]) == rough
    assert roughest_of_the_best(likelihood, [rough, smoother]) == rough


def test_a_range_on_its_limit_gets_a_note_and_a_nugget_of_zero_does_not():
    sample, _ = simulate(Variogram(range_km=150), 10, 30)
    assert not fit_variogram(sample, held=EXPONENTIAL).notes
    sloping = replace(sample, value=0.01 * sample.value + sample.xyz[:, 0])
    (note,) = fit_variogram(sloping, held=EXPONENTIAL).notes
    assert "range ended on its upper limit" in note
