"""Correlation as a function of the lag h/l. Each function here is all there is to a model.

They may overwrite `lag`, because fresh memory for a large array costs more than the arithmetic on it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import gammaln, kve

from fusion_core.support.arrays import Floats

# Cubic pieces this wide in log(lag) reproduce the Matérn function to better than 1e-10.
_PIECE = 1 / 128
_FIRST_LOG_LAG = -36.0
_LAST_LOG_LAG = 7.0
_BESSEL_LAGS = 1200


def exponential(lag: Floats, smoothness: float) -> Floats:
    """exp(-lag)."""
    return np.exp(np.negative(lag, out=lag), out=lag)


def spherical(lag: Floats, smoothness: float) -> Floats:
    """1 - 3 lag / 2 + lag³ / 2, and zero beyond a lag of 1."""
    within = np.minimum(lag, 1.0, out=lag)
    return (within * within * 0.5 - 1.5) * within + 1


def gaussian(lag: Floats, smoothness: float) -> Floats:
    """exp(-lag²)."""
    squared = np.square(lag, out=lag)
    # Results that underflow are many times slower to compute with, and no different from zero.
    capped = np.minimum(squared, 200.0, out=squared)
    return exponential(capped, smoothness)


def matern(lag: Floats, smoothness: float) -> Floats:
    """2^(1-ν) lag^ν K_ν(lag) / Γ(ν), which is the exponential model for ν = 1/2."""
    if smoothness == 0.5:
        return exponential(lag, smoothness)
    if smoothness == 1.5:
        polynomial = lag + 1
        return polynomial * exponential(lag, smoothness)
    if smoothness == 2.5:
        polynomial = (lag / 3 + 1) * lag + 1
        return polynomial * exponential(lag, smoothness)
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
    pieces = _matern_pieces(smoothness)
    # Horner's rule, in place.
    result = pieces.cubic.take(piece, mode="clip")
    for coefficient in (pieces.quadratic, pieces.linear, pieces.constant):
        result *= position
        result += coefficient.take(piece, mode="clip")
    return np.where(lag > 0, result, 1.0)


class _Pieces(NamedTuple):
    """The coefficients of each piece's polynomial, in a position that runs from 0 to 1 across it."""

    cubic: Floats
    quadratic: Floats
    linear: Floats
    constant: Floats


@lru_cache(maxsize=16)
def _matern_pieces(smoothness: float) -> _Pieces:
    """Cubic Hermite pieces in log(lag). The slope of lag^ν K_ν(lag) is -lag^ν K_(ν-1)(lag)."""
    # The Bessel function is dear, and is needed at few lags but where the correlation bends, around a log lag of 1.
    first, last = np.arcsinh((np.array([_FIRST_LOG_LAG, _LAST_LOG_LAG]) - 1) / 2)
    log_lag = 1 + 2 * np.sinh(np.linspace(first, last, _BESSEL_LAGS))
    lag = np.exp(log_lag)
    log_factor = (1 - smoothness) * np.log(2) - gammaln(smoothness) + smoothness * log_lag - lag
    value = np.exp(log_factor + np.log(kve(smoothness, lag)))
    slope = -np.exp(log_factor + log_lag + np.log(kve(smoothness - 1, lag)))
    # The Bessel function overflows only where the correlation is 1.
    overflowed = ~(np.isfinite(value) & np.isfinite(slope))
    spline = CubicHermiteSpline(log_lag, np.where(overflowed, 1.0, value), np.where(overflowed, 0.0, slope))
    evenly = np.arange(_FIRST_LOG_LAG, _LAST_LOG_LAG + _PIECE, _PIECE)
    value = spline(evenly)
    slope = _PIECE * spline(evenly, 1)
    rise = np.diff(value)
    start_slope = slope[:-1]
    end_slope = slope[1:]
    return _Pieces(
        cubic=start_slope + end_slope - 2 * rise,
        quadratic=3 * rise - 2 * start_slope - end_slope,
        linear=start_slope,
        constant=value[:-1],
    )
