"""Compiled loops for kriging many readings onto many targets."""

import numpy as np
from numba import njit

from fusion_core.arrays import Floats

PADDING = 8
"""Readings and targets come in multiples of this, so that vector loops have no remainder."""

_compiled = njit(nogil=True, cache=True, error_model="numpy", fastmath={"contract", "reassoc", "nsz"})


@_compiled
def distances(targets: Floats, axes: Floats) -> Floats:
    """From each target, a row, to each point. `axes` holds the points as (3, n)."""
    result = np.empty((len(targets), axes.shape[1]))
    east, north, up = axes[0], axes[1], axes[2]
    for t in range(len(targets)):
        x, y, z, row = targets[t, 0], targets[t, 1], targets[t, 2], result[t]
        for i in range(len(row)):
            row[i] = np.sqrt((east[i] - x) ** 2 + (north[i] - y) ** 2 + (up[i] - z) ** 2)
    return result


@_compiled
def whitened_squares(whitener: Floats, covariance: Floats) -> Floats:
    """|L⁻¹c|² for each row c of `covariance`, without storing L⁻¹c or reading the triangle's zeros."""
    squares = np.zeros(len(covariance))
    for first in range(0, len(covariance), 32):
        for i in range(0, len(whitener), 4):
            length = (i // PADDING + 1) * PADDING
            for t in range(first, min(first + 32, len(covariance)), 4):
                _add_block(whitener, i, covariance, t, length, squares)
    return squares


@_compiled
def _add_block(w: Floats, i: int, c: Floats, t: int, length: int, squares: Floats) -> None:
    """Four rows by four targets, written out so that all sixteen sums stay in registers."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = d0 = d1 = d2 = d3 = e0 = e1 = e2 = e3 = 0.0
    for k in range(length):
        w0, w1, w2, w3 = w[i, k], w[i + 1, k], w[i + 2, k], w[i + 3, k]
        a, b, d, e = c[t, k], c[t + 1, k], c[t + 2, k], c[t + 3, k]
        a0, a1, a2, a3 = a0 + a * w0, a1 + a * w1, a2 + a * w2, a3 + a * w3
        b0, b1, b2, b3 = b0 + b * w0, b1 + b * w1, b2 + b * w2, b3 + b * w3
        d0, d1, d2, d3 = d0 + d * w0, d1 + d * w1, d2 + d * w2, d3 + d * w3
        e0, e1, e2, e3 = e0 + e * w0, e1 + e * w1, e2 + e * w2, e3 + e * w3
    squares[t] += a0 * a0 + a1 * a1 + a2 * a2 + a3 * a3
    squares[t + 1] += b0 * b0 + b1 * b1 + b2 * b2 + b3 * b3
    squares[t + 2] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
    squares[t + 3] += e0 * e0 + e1 * e1 + e2 * e2 + e3 * e3
