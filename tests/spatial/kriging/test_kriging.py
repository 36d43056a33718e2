"""Awkward input, which both engines must handle."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import MODELS, Variogram
from tests.spatial.fields import level_only, plane, simulate

both_engines = pytest.mark.parametrize("neighbours", [None, 16])
TWINS_AND_ANOTHER = np.array([[0.0, 0, 0], [0, 0, 0], [150, 0, 0]])


@both_engines
@pytest.mark.parametrize("nugget", [0.0, 0.5])
def test_two_exact_stations_at_one_place_give_their_mean(neighbours, nugget):
    sample = level_only(TWINS_AND_ANOTHER, [0.2, 0.4, 0.9])
    kriging = krige(Variogram(nugget=nugget), sample, neighbours=neighbours)
    assert_allclose(kriging.predict(0, sample.xyz, sample.drift), [[0.3, 0.3, 0.9], [0, 0, 0]], atol=1e-6)
    assert_allclose(kriging.leave_out(np.arange(3))[0], [0.4, 0.2, 0.3], atol=1e-6)
    assert "share a place" in kriging.notes[0]


@both_engines
def test_twins_with_different_drifts_do_not_dictate_the_coefficients(neighbours):
    sample, _ = simulate(Variogram(), 1, 50)
    twinned = sample.take(np.r_[0:50, 0])
    twinned.value[-1] += 0.1
    twinned.drift[-1, 2] += 1
    found, expected = (krige(Variogram(), s, neighbours=neighbours).coefficients for s in (twinned, sample))
    assert_allclose(found, expected, rtol=0.05)


@both_engines
def test_readings_at_one_place_are_weighed_by_their_errors(neighbours):
    sample = level_only(np.zeros((2, 3)), [0.2, 0.4], np.array([0.01, 0.1]) ** 2)
    kriging = krige(Variogram(partial_sill=100), sample, neighbours=neighbours)
    assert_allclose(kriging.predict(0, sample.xyz[:1], sample.drift[:1]), [[20.4 / 101], [1 / 10_100]])
    assert not kriging.notes


@both_engines
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("nugget", [0.0, 1.0])
def test_an_exact_station_is_reproduced(neighbours, model, nugget):
    variogram = Variogram(model, nugget)
    sample, _ = simulate(variogram, 1, 30)
    mean, variance = krige(variogram, sample, neighbours=neighbours).predict(0, sample.xyz, sample.drift)
    assert_allclose(mean, sample.value, atol=1e-9)
    assert_allclose(np.sqrt(variance), 0, atol=1e-6)


@both_engines
@pytest.mark.parametrize("scale", [1e-3, 1e3])
def test_the_units_of_values_and_drifts_do_not_matter(neighbours, scale):
    sample, site = simulate(Variogram(), 3, 20)
    other = replace(sample, value=sample.value * scale, drift=sample.drift * [1, 1e-6, 1e6] + [0, 1e-4, 0])
    mean, variance = krige(Variogram(partial_sill=scale**2), other, neighbours=neighbours).leave_out(site)
    expected = krige(Variogram(), sample, neighbours=neighbours).leave_out(site)
    assert_allclose([mean / scale, variance / scale**2], expected, atol=1e-9)


@both_engines
def test_a_singular_model_gets_a_noted_jitter(neighbours):
    xyz = plane(200, np.random.default_rng(0))
    sample = level_only(xyz, np.sin(xyz[:, 0] / 900))
    kriging = krige(Variogram("gaussian", range_km=3000), sample, neighbours=neighbours)
    mean, variance = kriging.predict(0, xyz + np.array([1, 0, 0]), sample.drift)
    assert_allclose(mean, np.sin((xyz[:, 0] + 1) / 900), atol=1e-3)
    assert (variance >= 0).all()
    assert "too smooth" in kriging.notes[0]


@both_engines
def test_a_sill_of_zero_gives_the_trend_and_says_so(neighbours):
    sample = level_only(np.eye(3), [1, 2, 6])
    kriging = krige(Variogram(partial_sill=0), sample, neighbours=neighbours)
    assert kriging.predict(0, np.ones((1, 3)), np.ones((1, 1)))[0] == pytest.approx(3)
    assert "both zero" in kriging.notes[0]


@both_engines
def test_no_targets_and_steps_without_readings(neighbours):
    kriging = krige(
        Variogram(nugget=1, step_variance=2), level_only(np.zeros((1, 3)), [7]), neighbours=neighbours
    )
    assert np.shape(kriging.predict(0, np.empty((0, 3)), np.empty((0, 1)))) == (2, 0)
    assert_allclose(kriging.predict(5, np.zeros((1, 3)), np.ones((1, 1))), [[7], [8]])
    assert np.isnan(kriging.leave_out(np.array([-1]))).all()


@both_engines
def test_a_group_that_a_coefficient_needs_gets_nan(neighbours):
    sample, site = simulate(Variogram(), 4, 8)
    sample.drift[:, 2] = 1500 * (site == 5)
    mean, variance = krige(Variogram(), sample, neighbours=neighbours).leave_out(site)
    assert_array_equal(np.isnan([mean, variance]), [site == 5, site == 5])


def test_unusable_samples_are_refused_with_the_cause():
    sample, _ = simulate(Variogram(), 1, 8)
    with pytest.raises(SkyfuseError, match="2 readings cannot determine 3"):
        krige(Variogram(), sample.take(np.arange(2)))
    with pytest.raises(SkyfuseError, match="repeats another"):
        krige(Variogram(), replace(sample, drift=sample.drift[:, [0, 1, 1]]))
    with pytest.raises(SkyfuseError, match="value is missing"):
        krige(Variogram(), replace(sample, value=sample.value * np.nan))


@pytest.mark.parametrize(("readings", "cells"), [(100, 1_000_000), (116_000, 20_000)])
def test_memory_is_bounded(readings, cells):
    random = np.random.default_rng(0)
    xyz, targets = plane(readings, random), plane(cells, random)
    tracemalloc.start()
    try:
        kriging = krige(Variogram(range_km=500), level_only(xyz, xyz[:, 0] / 1000))
        mean, _ = kriging.predict(0, targets, np.ones((cells, 1)))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200e6
    assert np.abs(mean - targets[:, 0] / 1000).mean() < 0.01


def test_a_small_study_does_not_load_numba():
    script = """
import sys
from fusion_core.spatial.kriging import universal
from fusion_core.spatial.variogram import fitting, model
from tests.spatial.fields import simulate
sample, site = simulate(model.Variogram(), 13, 10)
fit = fitting.fit_variogram(sample, held={}, criterion="wls")
universal.krige(fit.variogram, sample).leave_out(site)
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[3])
