"""Pairs for the variogram in time: one place, some steps apart."""

import numpy as np

from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import MISSING, Residuals, place_keys

_SHORTEST_REACH = 3
_LONGEST_LAG = 14
_MOST_STEPS = 1000
_MOST_PLACES = 500
_MOST_CELLS = 20_000
_LEAST_SHARE_REVISITED = 0.05
"""Below this, as in swaths, places recur only by accident."""


def pairs_in_time(residuals: Residuals) -> Pairs | None:
    """Grouped by how many steps apart they are, up to half the period. None if no place is read twice so soon."""
    times = np.unique(residuals.time)[:_MOST_STEPS]
    key = place_keys(residuals.xyz)
    in_period = residuals.time <= times[-1]
    keys, visits = np.unique(key[in_period], return_counts=True)
    revisited = keys[visits > 1][: min(_MOST_PLACES, _MOST_CELLS // len(times))]
    if len(times) < 2 or visits[visits > 1].sum() < _LEAST_SHARE_REVISITED * visits.sum():
        return None
    panel = residuals.panel(in_period & np.isin(key, revisited))
    longest = int(np.clip(np.ptp(times) // 2, _SHORTEST_REACH, _LONGEST_LAG))
    firsts = []
    seconds = []
    groups = []
    for lag in range(1, longest + 1):
        _, earlier, later = np.intersect1d(panel.times + lag, panel.times, return_indices=True)
        both = (panel.rows[earlier] != MISSING) & (panel.rows[later] != MISSING)
        firsts.append(panel.rows[earlier][both])
        seconds.append(panel.rows[later][both])
        groups.append(np.full(both.sum(), lag))
    pairs = Pairs(
        residuals, np.concatenate(firsts), np.concatenate(seconds), np.concatenate(groups), (panel,)
    )
    return pairs if len(pairs) else None
