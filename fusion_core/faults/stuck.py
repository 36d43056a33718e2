"""Instruments that repeat one value while the air around them changes."""

import numpy as np

from fusion_core.arrays import Integers
from fusion_core.faults.finding import Finding
from fusion_core.faults.network import Network

_SHORTEST_RUN = 4
_CHANCE = 1e-4
_ROUNDING = 1e-9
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
    rank = np.searchsorted(np.sort(value), value) / len(value)
    findings = []
    for start, length in zip(
        starts[long & ~on_floor[starts]], lengths[long & ~on_floor[starts]], strict=True
    ):
        alike = follows & ~on_floor & (site != site[start]) & (np.abs(rank - rank[start]) < 0.2)
        chance = (repeats[alike].sum() + 1) / (alike.sum() + 2)
        rows = order[start : start + length]
        if len(value) * chance ** (length - 1) < _CHANCE and _neighbours_changed(network, rows):
            findings.append(_finding(network, rows))
    return findings


def _neighbours_changed(network: Network, rows: Integers) -> bool:
    neighbours = network.neighbours
    pair = neighbours.pair[rows][neighbours.present[rows]]
    values = network.value[neighbours.row[rows][neighbours.present[rows]]]
    changed = [np.ptp(values[pair == each]) > 0 for each in np.unique(pair) if (pair == each).sum() > 1]
    return bool(changed) and np.mean(changed) > 0.5


def _finding(network: Network, rows: Integers) -> Finding:
    reason = f"reads {network.value[rows[0]]:.4g} {len(rows):,} times running while its neighbours change"
    return Finding("stuck", rows, reason)
