"""Simulated samples with a known truth, and kriging written straight from the equations."""

import numpy as np

from fusion_core.spatial.variogram.sample import Sample


def plane(count, random, width_km=1000.0):
    return random.uniform(0, [width_km, width_km, 0], (count, 3))


def drifts(count, random):
    """The constant, something like an optical depth, and something like an elevation in metres."""
    return np.column_stack([np.ones(count), random.uniform(0, 0.5, count), random.uniform(0, 3000, count)])


def simulate(variogram, steps, stations, seed=0, error_variance=0.0, kept=1.0):
    """A sample in shuffled order with steps 0, 3, 6 and so on, and the site of each row."""
    random = np.random.default_rng(seed)
    places, count = plane(stations, random), steps * stations
    factor = np.linalg.cholesky(variogram.kernel.covariance(places, places))
    errors, drift = error_variance * random.uniform(0.5, 1.5, count), drifts(count, random)
    value = drift @ [1.0, 2.0, -0.001] + (factor @ random.normal(size=(stations, steps))).T.ravel()
    value += random.normal(0, np.sqrt(errors + variogram.error_variance))
    site, step = np.tile(np.arange(stations), steps), 3 * np.repeat(np.arange(steps), stations)
    rows = random.permutation(count)[: round(kept * count)]
    return Sample(places[site], value, errors, drift, step).take(rows), site[rows]


def level_only(xyz, value, error_variance=0.0, step=0):
    """A sample with the constant as its only drift."""
    count = len(value)
    return Sample(
        xyz, value, np.zeros(count) + error_variance, np.ones((count, 1)), np.zeros(count, int) + step
    )


def dense_covariance(variogram, sample):
    within_step = variogram.kernel.covariance(sample.xyz, sample.xyz) * np.equal.outer(
        sample.step, sample.step
    )
    return within_step + np.diag(sample.error_variance + variogram.error_variance)


def dense_kriging(variogram, sample, step, xyz, drift):
    """The bordered system of Chatterjee et al. (2010), over all steps at once."""
    terms = sample.drift.shape[1]
    system = np.block(
        [[dense_covariance(variogram, sample), sample.drift], [sample.drift.T, np.zeros((terms, terms))]]
    )
    right = np.vstack(
        [variogram.kernel.covariance(sample.xyz, xyz) * (sample.step[:, None] == step), drift.T]
    )
    solution = np.linalg.solve(system, right)
    prior = variogram.nugget + variogram.partial_sill + variogram.step_variance
    return sample.value @ solution[:-terms], prior - np.sum(solution * right, axis=0)
