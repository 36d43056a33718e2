"""How far the error that a fixed-rank model does not explain is shared between places."""

import numpy as np
from scipy.optimize import nnls
from scipy.spatial.distance import cdist, pdist

from fusion_core.arrays import Floats
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.basis import Basis

_MOST_STATIONS_A_STEP, _MOST_PAIRS = 300, 200_000
_MULTIPLES = (1, 4, np.inf)
"""Of the finest spacing of the basis. The last is a level that the whole region shares."""


def unexplained_covariance(
    inputs: Inputs, basis: Basis, misses: Floats, variance: float, places: Places
) -> Floats:
    """A sum of exponentials, fitted to the products of the misses at pairs of stations in one step.

    `misses` has one for each reference reading, or NaN. What the pairs leave over goes to the shortest range,
    since stations are mostly too far apart to tell it from noise.
    """
    if not variance:
        return np.zeros((len(places), len(places)))
    ranges = basis.levels[-1].spacing_km * np.array(_MULTIPLES)
    key = ("unexplained", basis, variance)
    shares = inputs.memo.get(key, lambda: _shares(_pairs(inputs, misses), ranges, variance))
    distance = cdist(*[inputs.xyz(places)] * 2)
    return variance * np.exp(-distance[..., None] / ranges) @ shares


def _shares(pairs: Floats, ranges: Floats, variance: float) -> Floats:
    (distance, product), shares = pairs, np.zeros(len(ranges))
    if len(distance):
        shares = nnls(np.exp(-distance[:, None] / ranges), product / variance)[0]
    shares /= max(1.0, shares.sum())
    shares[0] += 1 - shares.sum()
    return shares


def _pairs(inputs: Inputs, misses: Floats) -> Floats:
    """Distances and products, as two rows."""
    xyz, random, parts = inputs.xyz(inputs.reference.places), np.random.default_rng(0), [np.empty((2, 0))]
    steps = [rows[np.isfinite(misses[rows])] for rows in inputs.reference.by_step().values()]
    steps = [rows for rows in steps if len(rows) > 1]
    for rows in steps:
        most = min(_MOST_STATIONS_A_STEP, 2 + int(np.sqrt(2 * _MOST_PAIRS / len(steps))))
        some = random.permutation(rows)[:most]
        first, second = np.triu_indices(len(some), 1)
        parts.append(np.stack([pdist(xyz[some]), misses[some[first]] * misses[some[second]]]))
    return np.hstack(parts)
