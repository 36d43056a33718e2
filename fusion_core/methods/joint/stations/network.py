"""The stations' readings in the order of the likelihood, their sites, and each place's neighbours among them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.joint.targets import Targets, affordable_cells_apart, cell_km
from fusion_core.methods.joint.timeline import Series, adjacent
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.sampling import place_codes
from fusion_core.spatial.geometry.places import extent_km
from fusion_core.spatial.geometry.pyramid import spread_order
from fusion_core.spatial.points import NONE
from fusion_core.spatial.variogram.residuals import place_keys
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.spatial.vecchia.neighbours import nearest
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo, lazy

MOST_SITES = 3000
"""The persistent field is solved at so many places. Any others take its value at the nearest of them."""
_LEAST_VISITS = 2
_IN_STEP = 24
_IN_ADJACENT_STEP = 7
_EARLIER_IN_STEP = 18
_SOLVED_WHOLE = 64
_REACH_IN_RADII = 0.5
_SPACING_IN_RADII = 0.3
_CROWDED = 0.1
"""The share of the stations that may lie closer together than the nodes are spaced for."""
_READINGS_CHECKED = 12_000
_FEWEST_SITES_CHECKED = 25
_MOST_SITES_CHECKED = 1000
_FOLDS_CHECKED = 100


@dataclass(frozen=True, eq=False)
class Sets:
    """Rows of the network, padded with `NONE`: first those of the same step, then those of adjacent ones."""

    rows: Integers
    in_step: int


@dataclass(frozen=True, eq=False)
class Check:
    """A sample of the sites, to be held out in turn."""

    fold: Integers
    """Of each row, with `NONE` for those that stay in."""
    groups: list[Integers]
    """Each fold's rows, and next those of them that are predicted."""
    scored: list[Integers]

    @property
    def rows(self) -> Integers:
        return np.concatenate(self.scored)


class Network:
    """Readings go by time, and within a step from a sparse cover of the region to an ever denser one."""

    def __init__(self, inputs: Inputs, series: Series, neighbours: float) -> None:
        numbers = np.flatnonzero(series.holds(inputs.reference.step))
        readings = inputs.reference.take(numbers)
        _, first, place = np.unique(
            place_codes(readings.lon, readings.lat), return_index=True, return_inverse=True
        )
        xyz = inputs.xyz(readings.places.take(first))
        at_random = np.argsort(place_keys(xyz))
        spread = spread_order(inputs.grid.unwrap(readings.lon[first]), readings.lat[first], at_random)
        rank = np.argsort(spread)[place]
        order = np.lexsort((rank, readings.step))

        self.numbers = numbers[order]
        """Where each row stands among the inputs' readings."""
        self.readings = readings.take(order)
        self.time = series.time(self.readings.step)
        self.place = rank[order]
        self.places = xyz[spread]
        self.xyz = self.places[self.place]
        self.extent_km = extent_km(self.places) or 100.0
        self.keys = place_keys(np.column_stack([self.xyz, self.time]))
        """A number from 0 to 1 for each row, as if at random, that does not depend on the other rows."""

        revisited = len(self.places) > 2 and len(readings) >= _LEAST_VISITS * len(self.places)
        self.sites = self.places[: MOST_SITES * (revisited and np.ptp(self.time) > 0)]
        """Where the persistent field is solved. There are none if nothing can be seen to persist."""
        self.tree_of_sites = KDTree(self.sites)
        self.site = (
            self.tree_of_sites.query(self.places)[1][self.place] if len(self.sites) else 0 * order + NONE
        )
        self.visits = visits = np.bincount(self.site[self.site != NONE], minlength=len(self.sites))
        self.brevity = (
            np.maximum(1 / visits - 1 / np.quantile(visits, 0.75), 0) if len(visits) else np.empty(0)
        )
        """For each site: one over its count of readings, less the same for a long record."""

        self.memo = Memo(capacity=4)
        """For what the models of this network can share."""

        self._neighbours = neighbours
        self._starts = np.searchsorted(self.time, np.arange(len(series.steps) + 1))
        filled = set(self.time.tolist())
        self._adjacent = {
            direction: np.array(
                [_or_none(adjacent(time, direction, filled)) for time in range(len(series.steps))]
            )
            for direction in (-1, +1)
        }

    def __len__(self) -> int:
        return len(self.time)

    def rows_at(self, time: int) -> Integers:
        return np.arange(self._starts[time], self._starts[time + 1])

    def targets(self, inputs: Inputs, places: Places) -> Targets:
        """A node's set can serve a place only if it holds the stations that are nearest to that place.

        Where stations are sparse the nodes are far apart, so that one enters the map's sets over a long way.
        """
        grid = inputs.grid
        cells_apart = max(affordable_cells_apart(grid), int(self._node_spacing_km / cell_km(grid)))
        reach_km = _REACH_IN_RADII * self._radius_km(inputs.xyz(places))
        return Targets.of(
            inputs, places, cells_apart, reach_km if len(self.places) > self._count(_IN_STEP) else np.inf
        )

    def _radius_km(self, xyz: Floats) -> Floats:
        """Of a set around each place, if every station reported."""
        return self._tree.query(xyz, [min(self._count(_IN_STEP), len(self.places))])[0][:, 0]

    @lazy
    def _node_spacing_km(self) -> float:
        return _SPACING_IN_RADII * float(np.quantile(self._radius_km(self.places), _CROWDED))

    @lazy
    def _tree(self) -> KDTree:
        return KDTree(self.places)

    @lazy
    def earlier(self) -> Integers:
        """What each row is conditioned on in the likelihood."""
        starts, rows = self._starts[self.time], np.arange(len(self))
        in_step = nearest(self.xyz, self.xyz, self._count(_EARLIER_IN_STEP), starts=starts, stops=rows)
        return np.hstack([in_step, self._nearest(self.xyz, self._adjacent[-1][self.time], _IN_ADJACENT_STEP)])

    def sample(self, count: int) -> Integers:
        """So many rows at random, in their order."""
        return np.sort(np.argsort(self.keys, kind="stable")[:count])

    @lazy
    def check(self) -> Check:
        """Where places are not revisited, a fold holds several of them."""
        site = self.readings.site_numbers()
        _, first, site = np.unique(site, return_index=True, return_inverse=True)
        rank = np.argsort(np.argsort(place_keys(self.xyz[first]), kind="stable"))[site]
        wanted = np.clip(
            _READINGS_CHECKED * len(first) // len(site), _FEWEST_SITES_CHECKED, _MOST_SITES_CHECKED
        )
        fold = np.where(rank < wanted, rank % _FOLDS_CHECKED, NONE)
        groups = [rows for label, rows in rows_by_label(fold).items() if label != NONE]
        share = _READINGS_CHECKED / np.count_nonzero(fold != NONE)
        return Check(fold, groups, [rows[self.keys[rows] < share] for rows in groups])

    def around(
        self, xyz: Floats, time: Integers, label: Integers | None = None, avoided: Integers | None = None
    ) -> Sets:
        """What each target is predicted from. It passes over the rows whose `label` it has in `avoided`."""
        parts = [self._nearest(xyz, time, _IN_STEP, label, avoided)]
        for direction in (-1, +1):
            parts.append(
                self._nearest(xyz, self._adjacent[direction][time], _IN_ADJACENT_STEP, label, avoided)
            )
        return Sets(np.hstack(parts), parts[0].shape[1])

    def _nearest(
        self,
        xyz: Floats,
        time: Integers,
        count: int,
        label: Integers | None = None,
        avoided: Integers | None = None,
    ) -> Integers:
        starts = self._starts[time]
        stops = np.where(time == NONE, starts, self._starts[time + 1])
        wanted = self._count(count)
        return nearest(self.xyz, xyz, wanted, starts=starts, stops=stops, label=label, avoided=avoided)

    def _count(self, usual: int) -> int:
        return len(self) if len(self) <= _SOLVED_WHOLE else round(self._neighbours * usual)


def _or_none(time: int | None) -> int:
    return NONE if time is None else time
