"""Instruments that move away from their neighbours, and stay away."""

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.faults.expectation import Expectation
from fusion_core.faults.finding import Finding
from fusion_core.faults.network import Network
from fusion_core.faults.robust import group_quantile, group_spread, spread

_FEWEST_READINGS = 12
_BLOCKS = 6
_FEWEST_A_BLOCK = 3
_Z = 4.5
_FACTOR = 1.8
_CHANGE_IN_SD = 7.0
_STEADINESS = 0.7
# The median of n normal values has the standard error 1.25 sd / sqrt(n).
_MEDIAN_ERROR = 1.25


def worst_drift(network: Network, expectation: Expectation) -> Finding | None:
    """The site whose median residual changes most, from the first sixth of its record to the last.

    The change must be 4.5 times both its standard error and the spread of such changes over the sites. It must
    be large (a factor of 1.8, or 7 times the usual sd) and mostly one way, which the seasons are not.
    """
    order = network.in_order
    rows = order[(np.isfinite(expectation.residual) & ~network.at_floor)[order]]
    site = network.site[rows]
    count = np.bincount(site, minlength=network.sites)
    long_enough = count >= _FEWEST_READINGS
    if not long_enough.any():
        return None
    residual = expectation.residual[rows]
    blocks = np.clip(count // _FEWEST_A_BLOCK, 1, _BLOCKS)
    position = np.arange(len(rows)) - (np.cumsum(count) - count)[site]
    block = site * _BLOCKS + position * blocks[site] // count[site]
    medians = group_quantile(residual, block, network.sites * _BLOCKS).reshape(-1, _BLOCKS)
    change = medians[np.arange(network.sites), blocks - 1] - medians[:, 0]
    travelled = np.nansum(np.abs(np.diff(medians, axis=1)), axis=1)

    # Successive differences give the noise whatever the drift.
    jump = np.where(position > 0, residual - np.roll(residual, 1), np.nan)
    noise = np.maximum(group_spread(jump, site, network.sites) / np.sqrt(2), network.resolution)
    error = _MEDIAN_ERROR * noise * np.sqrt(2 * blocks / np.maximum(count, 1))
    between_sites = 1.48 * np.median(np.abs(change[long_enough]))
    z = np.abs(change) / np.maximum(error, between_sites)
    least = _CHANGE_IN_SD * max(spread(residual), network.resolution)
    if network.scale.knee is not None:
        least = min(least, np.log(_FACTOR))
    drifting = long_enough & (z > _Z) & (np.abs(change) > np.maximum(least, _STEADINESS * travelled))
    if not drifting.any():
        return None
    worst = np.flatnonzero(drifting)[np.argmax(np.abs(change[drifting]))]
    own = rows[site == worst]
    first, last = _spoilt_steps(network.step[own], expectation.residual[own])
    series = network.series[worst]
    spoilt = series[(network.step[series] >= first) & (network.step[series] <= last)]
    return Finding("drift", spoilt, _reason(network, change[worst]))


def _spoilt_steps(step: Integers, residual: Floats) -> tuple[float, float]:
    """The steps after the drift began; or those before it was mended, if most of the record is steady after."""
    onset, misfit = _onset(residual)
    steady_after, misfit_backwards = _onset(residual[::-1])
    # A sudden change fits as well either way, and then the longer part is believed.
    if steady_after > 0.6 * len(step) and misfit_backwards < 1.2 * misfit:
        return -np.inf, step[-1 - steady_after]
    return step[onset], np.inf


def _onset(residual: Floats) -> tuple[int, float]:
    """The k for which a + b max(0, t - k) or a + b [t >= k] fits best, and the sum of squares that is left."""
    time = np.arange(len(residual))
    onsets = np.unique(np.linspace(len(time) // 8, len(time) - 2, 60).astype(int))
    since = time - onsets[:, None]
    shapes = np.vstack([np.maximum(since, 0), since >= 0]).astype(float)
    shapes -= shapes.mean(axis=1, keepdims=True)
    centred = residual - residual.mean()
    misfit = centred @ centred - (shapes @ centred) ** 2 / (shapes**2).sum(axis=1)
    best = np.argmin(misfit)
    return int(onsets[best % len(onsets)]), float(misfit[best])


def _reason(network: Network, change: float) -> str:
    direction = "up" if change > 0 else "down"
    size = f"{abs(change):.3g}" if network.scale.knee is None else f"a factor of {np.exp(abs(change)):.2f}"
    return f"drifts {direction} by {size} against its neighbours"
