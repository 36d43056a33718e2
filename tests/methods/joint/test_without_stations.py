"""The joint model when a satellite stands for the truth."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from tests.builders import SATELLITE, analysis, document, image


def smooth(random, shape, width):
    field = gaussian_filter(random.normal(size=shape), width)
    return field / field.std()


def mapped(seen, resolution, **options):
    study = document(SATELLITE, days=len(seen), method="joint", joint=options)
    study["region"] = study["region"] | {"resolution": resolution}
    return analysis(study, Satellite=seen)


def gap_on_day_five(truth, random, noise=0.1):
    """The errors and sds in the east, which is hidden on that day, and the fit."""
    hidden = (truth.time == truth.time[5]) & (truth.lon > 12)
    found = mapped((truth + random.normal(0, noise, truth.shape)).where(~hidden), 0.0625)
    field = found.field(5)
    return (field.estimate - truth[5].to_numpy())[:, 36:], field.sd[:, 36:], found.fit()


def test_a_gap_is_filled_from_the_days_that_look_like_this_one():
    random, grid = np.random.default_rng(0), image(14, 0.0625)
    patterns = np.array([smooth(random, (48, 64), 1) for _ in range(3)])
    weights = random.normal(size=(14, 3))
    weights[5] = (1.2, -1.0, 0.8)
    weather = np.array([0.3 * smooth(random, (48, 64), 4) for _ in range(14)])
    miss, sd, fit = gap_on_day_five(grid.copy(data=np.tensordot(weights, patterns, 1) + weather), random)
    assert np.sqrt(np.mean(miss**2)) < 0.35 * np.linalg.norm(weights[5])
    assert np.mean(abs(miss) < 2 * sd) > 0.9
    assert fit.attribution(5, 60).mean == pytest.approx(fit.predict_grid(5).mean[60])
    assert fit.diagnostics(5)


def test_a_place_that_no_day_has_seen_has_the_lasting_patterns_variance_too():
    random, grid = np.random.default_rng(0), image(14, 0.0625)
    lasting, passing = (smooth(random, (48, 64), 1.5) for _ in range(2))
    truth = grid.copy(data=5 * lasting + random.normal(size=(14, 1, 1)) * passing)
    found = mapped((truth + random.normal(0, 0.1, truth.shape)).where(truth.lon < 12.5), 0.0625)
    assert found.fit().own.models[0].satellite.other_days
    field = found.field(5)
    assert np.mean((abs(field.estimate - truth[5].to_numpy()) < 2 * field.sd)[:, 44:]) > 0.85


@pytest.mark.parametrize("noise", [0.1, 2.0])
def test_days_that_share_no_pattern_lend_one_another_no_noise(noise):
    random, grid = np.random.default_rng(0), image(8, 0.0625)
    weather = np.array([smooth(random, (48, 64), 3) for _ in range(8)])
    miss, _, _ = gap_on_day_five(grid.copy(data=weather), random, noise)
    assert np.sqrt(np.mean(miss**2)) < 1.1 * np.sqrt(np.mean(weather[5, :, 36:] ** 2))


@pytest.mark.parametrize("size", [0.3, 3.0])
def test_the_variance_follows_the_step(size):
    random, grid = np.random.default_rng(0), image(10, 0.0625)
    weather = np.array([smooth(random, (48, 64), 2) for _ in range(10)])
    weather[5] *= size
    miss, sd, _ = gap_on_day_five(grid.copy(data=weather), random, 0.03)
    assert np.sqrt(np.mean((miss / sd) ** 2)) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("lasting", "persistence"), [(1.0, 0.0), (0.0, 0.95)])
def test_other_days_fill_a_wide_gap(lasting, persistence):
    random, grid = np.random.default_rng(0), image(8, 0.125)
    weather = [smooth(random, (24, 32), 1.5)]
    for _ in range(7):
        weather.append(
            persistence * weather[-1] + np.sqrt(1 - persistence**2) * smooth(random, (24, 32), 1.5)
        )
    truth = grid.copy(data=lasting * 3 * smooth(random, (24, 32), 1.5) + np.array(weather))
    hidden = (truth.time == truth.time[4]) & (truth.lon > 11.5)
    field = mapped((truth + random.normal(0, 0.1, truth.shape)).where(~hidden), 0.125).field(4)
    miss = (field.estimate - truth[4].to_numpy())[:, 16:]
    assert np.sqrt(np.mean(miss**2)) < 0.5 * truth[4, :, 16:].std()
    assert np.mean(abs(miss) < 2 * field.sd[:, 16:]) > 0.88


def test_white_noise_is_named():
    noise = image(1, 0.125).copy(data=np.random.default_rng(0).normal(size=(1, 24, 32)))
    assert any("white noise" in note for note in mapped(noise, 0.125).notes())
