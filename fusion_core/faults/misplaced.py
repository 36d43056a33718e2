"""Sites whose series do not belong where they are said to be."""

import numpy as np

from fusion_core.arrays import Floats
from fusion_core.faults.expectation import Expectation
from fusion_core.faults.finding import Finding
from fusion_core.faults.network import NEIGHBOURS, TWIN_KM, Network
from fusion_core.faults.robust import group_correlation, group_spread

_FEWEST_READINGS = 12
_MOST_EXAMINED = 12
_MATCHES = 3
_BETTER_FIT = 1.4
_CHANCE_SD = 3.0
_FARTHER = 2.5
_UNRELATED = 0.3
_RELATED = 0.7


def worst_misplaced(network: Network, expectation: Expectation) -> Finding | None:
    """Of the sites that fit their surroundings worst, the first that fits elsewhere, or nowhere."""
    residual = np.where(network.at_floor, np.nan, expectation.residual)
    count = np.bincount(network.site[np.isfinite(residual)], minlength=network.sites)
    judged = np.flatnonzero(count >= _FEWEST_READINGS)
    if len(judged) <= _MATCHES:
        return None
    misfit = group_spread(residual, network.site, network.sites)
    usual_misfit = max(float(np.median(misfit[judged])), network.resolution)
    correlation = group_correlation(expectation.level, expectation.expected, network.site, network.sites)
    related = np.median(correlation[judged]) > _RELATED
    for site in judged[np.argsort(-misfit[judged])][:_MOST_EXAMINED]:
        if misfit[site] < _BETTER_FIT * usual_misfit:
            break
        # Fisher's z has the standard error 1 / sqrt(n - 3).
        at_most = np.tanh(np.arctanh(0.999 * correlation[site]) + 2 / np.sqrt(count[site] - 3))
        if reason := _fits_elsewhere(network, expectation, site):
            return Finding("misplaced", network.series[site], reason)
        if related and at_most < _UNRELATED:
            reason = f"is unrelated to its neighbours (correlation {correlation[site]:.2f})"
            return Finding("misplaced", network.series[site], reason)
    return None


def _fits_elsewhere(network: Network, expectation: Expectation, site: int) -> str | None:
    """Whether the three sites that it follows best are far off, close together, and much better than near ones.

    A summit follows other summits, but those are scattered.
    """
    sd, count = _sd_of_differences(network, expectation.level, site)
    distance = np.linalg.norm(network.xyz - network.xyz[site], axis=1)
    others = np.flatnonzero((count >= max(_FEWEST_READINGS, count[site] / 4)) & (distance > TWIN_KM))
    if len(others) < 2 * _MATCHES:
        return None
    nearest = others[np.argsort(distance[others])][: min(NEIGHBOURS, len(others) // 2)]
    near = nearest[np.argsort(sd[nearest])][:_MATCHES]
    best = others[np.argsort(sd[others])][:_MATCHES]
    if np.isin(best, nearest).any():
        return None
    gain = sd[near].mean() / max(sd[best].mean(), network.resolution)
    # The logarithm of an sd from n values has the standard error 1 / sqrt(2 n).
    by_chance = np.exp(_CHANCE_SD / np.sqrt(2 * count[best].mean()))
    apart = np.linalg.norm(network.xyz[best] - network.xyz[best].mean(axis=0), axis=1).mean()
    away = distance[best].mean()
    if gain < max(_BETTER_FIT, by_chance) or away < _FARTHER * apart:
        return None
    return f"follows sites about {away:,.0f} km away, and not its neighbours"


def _sd_of_differences(network: Network, level: Floats, site: int) -> tuple[Floats, Floats]:
    """For each site, the sd of its difference from this one, and the number of steps behind it."""
    own = network.series[site]
    by_step = np.full(network.step.max() + 1, np.nan)
    by_step[network.step[own]] = level[own]
    difference = level - by_step[network.step]
    shared = np.isfinite(difference)
    other = network.site[shared]
    count = np.bincount(other, minlength=network.sites).astype(float)
    mean = np.bincount(other, difference[shared], network.sites) / np.maximum(count, 1)
    squares = np.bincount(other, (difference[shared] - mean[other]) ** 2, network.sites)
    return np.sqrt(squares / np.maximum(count - 1, 1)), count
