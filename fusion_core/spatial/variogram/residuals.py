"""The values behind a variogram that is shown, laid out by step and place."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion_core.spatial.variogram.empirical import default_cutoff_km
from fusion_core.support.arrays import Floats, Integers, Mask

MISSING = -1

# These bound the cost of simulating the values, which their band needs.
_MOST_PLACES = 1200
_MOST_CELLS = 40_000
_MOST_SEPARATE_STEPS = 8
_MOST_PLACES_IN_SEPARATE_STEP = 700
_LEAST_FILL = 0.15
"""Places recur if a step reads this share of them."""


@dataclass(frozen=True, eq=False)
class Panel:
    """Some places through some steps. Two readings that share a place and a step have a column each."""

    xyz: Floats
    times: Integers
    rows: Integers
    """Of the residuals, by step and place; `MISSING` where there is none."""


@dataclass(frozen=True, eq=False)
class Residuals:
    """Readings less their trend, in transformed units. `time` counts steps."""

    xyz: Floats
    time: Integers
    value: Floats

    def __len__(self) -> int:
        return len(self.value)

    @cached_property
    def reach_km(self) -> float:
        """How far apart the pairs are, at most, that show the field and not the region's edges."""
        return default_cutoff_km(self.xyz)

    @cached_property
    def panels(self) -> tuple[Panel, ...]:
        """As many of the values as can be simulated quickly. Panels are taken to be independent.

        Where places recur, as stations do, there is one. Where they do not, as in swaths, each step has its own.
        """
        key = place_keys(self.xyz)
        keys = np.unique(key)
        times = np.unique(self.time)
        fill = len(self) / (len(keys) * len(times))
        if len(keys) <= _MOST_PLACES or fill >= _LEAST_FILL:
            kept_keys = keys[:_MOST_PLACES]
            kept_times = _evenly_spaced(times, _MOST_CELLS // len(kept_keys))
            return (self.panel((key <= kept_keys[-1]) & np.isin(self.time, kept_times)),)
        panels = []
        for time in _evenly_spaced(times, _MOST_SEPARATE_STEPS):
            in_step = self.time == time
            kept_keys = np.sort(key[in_step])[:_MOST_PLACES_IN_SEPARATE_STEP]
            panels.append(self.panel(in_step & (key <= kept_keys[-1])))
        return tuple(panels)

    @cached_property
    def rows_shown(self) -> Integers:
        """Those in the panels."""
        return rows_in(self.panels)

    def panel(self, chosen: Mask) -> Panel:
        """Of the chosen rows."""
        rows = np.flatnonzero(chosen)
        times, step = np.unique(self.time[rows], return_inverse=True)
        _, place = np.unique(place_keys(self.xyz[rows]), return_inverse=True)
        repeat = _earlier_alike(place * len(times) + step)
        _, first, column = np.unique(place + repeat * len(rows), return_index=True, return_inverse=True)
        table = np.full((len(times), len(first)), MISSING)
        table[step, column] = rows
        return Panel(self.xyz[rows[first]], times, table)


def rows_in(panels: tuple[Panel, ...]) -> Integers:
    """Panel by panel, and step by step."""
    return np.concatenate([panel.rows[panel.rows != MISSING] for panel in panels])


def place_keys(xyz: Floats) -> Floats:
    """A number from 0 to 1 for each place, as if at random. A cut on it keeps the same places in every step."""
    metres = np.rint(1000 * xyz).astype(np.int64).view(np.uint64)
    mixed = np.zeros(len(xyz), np.uint64)
    for axis in metres.T:
        mixed = (mixed + axis + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed / 2.0**64


def _evenly_spaced(times: Integers, most: int) -> Integers:
    picks = np.linspace(0, len(times) - 1, min(most, len(times)))
    return times[picks.round().astype(int)]


def _earlier_alike(labels: Integers) -> Integers:
    """For each row, how many before it have its label.

    >>> _earlier_alike(np.array([7, 2, 7, 7]))
    array([0, 0, 1, 2])
    """
    order = np.argsort(labels, kind="stable")
    ordered = labels[order]
    counts = np.empty(len(labels), int)
    counts[order] = np.arange(len(labels)) - np.searchsorted(ordered, ordered)
    return counts
