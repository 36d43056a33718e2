"""Correlation as a function of the lag h/l. Each function here is all there is to a model.

They may overwrite `lag`, because fresh memory for a large array costs more than the arithmetic on it.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, kve

from fusion_core.support.arrays import Floats

# Cubic pieces this wide in log(lag) reproduce the Matérn function to better than 1e-10.
_FIRST_LOG_LAG, _LAST_LOG_LAG, _PIECE = -36.0, 7.0, 1 / 128


def exponential(lag: Floats, smoothness: float) -> Floats:
    return np.exp(np.negative(lag, out=lag), out=lag)


def spherical(lag: Floats, smoothness: float) -> Floats:
    within = np.minimum(lag, 1.0, out=lag)
    return (within * within * 0.5 - 1.5) * within + 1


def gaussian(lag: Floats, smoothness: float) -> Floats:
    # Results that underflow are many times slower to compute with, and no different from zero.
    return exponential(np.minimum(np.square(lag, out=lag), 200.0, out=lag), smoothness)


def matern(lag: Floats, smoothness: float) -> Floats:
    """2^(1-ν) lag^ν K_ν(lag) / Γ(ν), which is the exponential model for ν = 1/2."""
    if smoothness == 0.5:
        return exponential(lag, smoothness)
    if smoothness == 1.5:
        return (lag + 1) * exponential(lag, smoothness)
    if smoothness == 2.5:
        return ((lag / 3 + 1) * lag + 1) * exponential(lag, smoothness)
    return _interpolated_matern(lag, smoothness)


CORRELATIONS: dict[str, Callable[[Floats, float], Floats]] = {
    "exponential": exponential,
    "spherical": spherical,
    "gaussian": gaussian,
    "matern": matern,
}


def _interpolated_matern(lag: Floats, smoothness: float) -> Floats:
    """A Bessel function for every pair of points would be too slow to follow a slider."""
    log_lag = np.log(np.clip(lag, np.exp(_FIRST_LOG_LAG), np.exp(_LAST_LOG_LAG - _PIECE)))
    position = (log_lag - _FIRST_LOG_LAG) / _PIECE
    piece = position.astype(np.intp)
    position -= piece
    cubic, *lower = _matern_pieces(smoothness)
    result = cubic.take(piece, mode="clip")
    for coefficient in lower:
        result *= position
        result += coefficient.take(piece, mode="clip")
    return np.where(lag > 0, result, 1.0)


@lru_cache(maxsize=16)
def _matern_pieces(smoothness: float) -> tuple[Floats, ...]:
    """Coefficients of the cubic Hermite pieces, highest power first."""
    log_lag = np.arange(_FIRST_LOG_LAG, _LAST_LOG_LAG + _PIECE, _PIECE)
    lag = np.exp(log_lag)
    log_factor = (1 - smoothness) * np.log(2) - gammaln(smoothness) + smoothness * log_lag - lag
    value = np.exp(log_factor + np.log(kve(smoothness, lag)))
    slope = -_PIECE * np.exp(log_factor + log_lag + np.log(kve(smoothness - 1, lag)))
    # The Bessel function overflows only where the correlation is 1.
    overflowed = ~(np.isfinite(value) & np.isfinite(slope))
    value[overflowed], slope[overflowed] = 1.0, 0.0
    rise, start, end = np.diff(value), slope[:-1], slope[1:]
    return start + end - 2 * rise, 3 * rise - 2 * start - end, start, value[:-1]
