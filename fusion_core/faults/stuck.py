"""Instruments that repeat one value while the air around them changes."""

import numpy as np
import pandas as pd

from fusion_core.faults.finding import Finding
from fusion_core.faults.network import Network
from fusion_core.support.arrays import Integers

_SHORTEST_RUN = 4
_CHANCE = 1e-4
_ROUNDING = 1e-9
_ALIKE_RANKS = 0.2
_MISSED_EVENTS = 10


def stuck_runs(network: Network) -> list[Finding]:
    """Runs of one value that are too long for chance, in which the neighbours did change.

    With p the share of the other sites' readings that repeat the one before, at about this value, a run
    of n among N readings is a fault if N p^(n - 1) < 0.0001.
    """
    order = network.in_order
    value = network.value[order]
    site = network.site[order]
    follows = np.append(False, site[1:] == site[:-1])
    repeats = follows & np.isclose(value, np.roll(value, 1), rtol=_ROUNDING, atol=0)
    starts = np.flatnonzero(~repeats)
    lengths = np.diff(starts, append=len(order))
    long = lengths >= _SHORTEST_RUN
    on_floor = network.at_floor[order]
    if network.showery and network.scale.knee is not None:
        # Dew gives a gauge a trace, day after day.
        on_floor = on_floor | (value <= network.scale.knee)
    rank = np.searchsorted(np.sort(value), value) / len(value)
    comparable = follows & ~on_floor
    runs = pd.DataFrame({"start": starts[long], "length": lengths[long]})
    findings = []
    for start, length in runs[~on_floor[starts[long]]].itertuples(index=False):
        alike = comparable & (site != site[start]) & (np.abs(rank - rank[start]) < _ALIKE_RANKS)
        chance = (repeats[alike].sum() + 1) / (alike.sum() + 2)
        rows = order[start : start + length]
        if len(value) * chance ** (length - 1) < _CHANCE and _neighbours_changed(network, rows):
            findings.append(_finding(network, rows))
    flat = runs[on_floor[starts[long]] & (lengths[long] >= _MISSED_EVENTS)]
    dead = _dead(network, [order[start : start + length] for start, length in flat.itertuples(index=False)])
    return findings + [_finding(network, rows) for rows in dead]


def _dead(network: Network, runs: list[Integers]) -> list[Integers]:
    """Of the runs at the floor, those that miss too many events for a site that otherwise catches them.

    An event is a step in which at least three quarters of the neighbours read well above the floor.
    """
    if not runs or network.at_floor.all():
        return []
    neighbours = network.neighbours
    high = network.value > np.median(network.value[~network.at_floor])
    witnesses = neighbours.present.sum(axis=1)
    event = (witnesses >= 3) & ((high[neighbours.row] & neighbours.present).sum(axis=1) >= 0.75 * witnesses)
    events = np.bincount(network.site[event], minlength=network.sites)
    caught = np.bincount(network.site[event & ~network.at_floor], minlength=network.sites)
    dead = []
    for rows in runs:
        site = network.site[rows[0]]
        missed = event[rows].sum()
        chance = 1 - (caught[site] + 1) / (events[site] - missed + 2)
        if missed >= _MISSED_EVENTS and caught[site] and len(runs) * chance**missed < _CHANCE:
            dead.append(rows)
    return dead


def _neighbours_changed(network: Network, rows: Integers) -> bool:
    neighbours = network.neighbours
    pair = neighbours.pair[rows][neighbours.present[rows]]
    values = network.value[neighbours.row[rows][neighbours.present[rows]]]
    changed = [np.ptp(values[pair == each]) > 0 for each in np.unique(pair) if (pair == each).sum() > 1]
    return bool(changed) and np.mean(changed) > 0.5


def _finding(network: Network, rows: Integers) -> Finding:
    reason = f"reads {network.value[rows[0]]:.4g} {len(rows):,} times running while its neighbours change"
    return Finding("stuck", rows, reason)
