"""Pairs of residuals, grouped by their lag. Each group gives one dot of a variogram."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fusion_core.spatial.variogram.empirical import BINS, cressie_semivariance
from fusion_core.spatial.variogram.residuals import MISSING, Panel, Residuals
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers

NO_GROUP = -1
MOST_BINS = 60
_PAIRS_IN_ALL = 150_000
"""With 10,000 pairs in a dot, drawing them at random adds about 1.4% to its error."""
_TOLERANCE_DEGREES = 22.5


@dataclass(frozen=True)
class Lags:
    """Bins of distance. What is left out is chosen from the data."""

    width_km: float | None = None
    reach_km: float | None = None

    def edges(self, residuals: Residuals) -> Floats:
        """A width that would give more than `MOST_BINS` is widened. The last bin stops at the reach."""
        reach_km = self.reach_km or residuals.reach_km
        width_km = max(self.width_km or reach_km / BINS, reach_km / MOST_BINS)
        count = max(1, int(np.ceil(reach_km / width_km - 1e-9)))
        return np.minimum(width_km * np.arange(count + 1), reach_km)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Two rows of the residuals for each pair, and its group."""

    residuals: Residuals
    first: Integers
    second: Integers
    group: Integers
    panels: tuple[Panel, ...] = ()
    """That hold them all, if they are to be simulated."""

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def lag(self) -> Floats:
        """Kilometres east, north and up."""
        return self.residuals.xyz[self.first] - self.residuals.xyz[self.second]

    @cached_property
    def distance_km(self) -> Floats:
        return np.sqrt(np.einsum("ij,ij->i", self.lag, self.lag))

    @cached_property
    def steps_apart(self) -> Integers:
        return np.abs(self.residuals.time[self.first] - self.residuals.time[self.second])

    @cached_property
    def groups(self) -> Integers:
        """Those that have pairs. Whatever is given by group is given for these."""
        return np.flatnonzero(np.bincount(self.group))

    @cached_property
    def counts(self) -> Integers:
        return np.bincount(self.group)[self.groups]

    @property
    def difference(self) -> Floats:
        return self.residuals.value[self.first] - self.residuals.value[self.second]

    def mean(self, of_pairs: Floats) -> Floats:
        """By group."""
        return np.bincount(self.group, of_pairs)[self.groups] / self.counts

    def semivariance(self, estimator: str = "matheron") -> Floats:
        """By group, as `empirical_variogram` defines it."""
        if estimator == "cressie":
            return cressie_semivariance(self.mean(np.sqrt(np.abs(self.difference))), self.counts)
        return self.mean(self.difference**2) / 2


def pairs_by_distance(residuals: Residuals, edges: Floats, azimuth: float | None = None) -> Pairs:
    """With `azimuth`, in degrees clockwise from north, only the pairs within 22.5 degrees of it."""
    group_of = partial(_bin_of, edges, azimuth)
    return pairs_within_steps(residuals, group_of, _PAIRS_IN_ALL // (len(edges) - 1))


def pairs_within_steps(residuals: Residuals, group_of: Callable[[Floats], Integers], most: int) -> Pairs:
    """Every pair in the panels; but of a group with more than `most`, about that many at random.

    `group_of` turns lags, in kilometres east, north and up, into groups or `NO_GROUP`.
    """
    random = np.random.default_rng(0)
    firsts = [np.empty(0, int)]
    seconds = [np.empty(0, int)]
    groups = [np.empty(0, int)]
    for panel in residuals.panels:
        one, other = np.triu_indices(len(panel.xyz), 1)
        group = group_of(panel.xyz[one] - panel.xyz[other])
        for label, members in rows_by_label(group).items():
            if label != NO_GROUP:
                share = most // len(residuals.panels)
                first, second = _read_together(panel, one[members], other[members], share, random)
                firsts.append(first)
                seconds.append(second)
                groups.append(np.full(len(first), label))
    return Pairs(
        residuals, np.concatenate(firsts), np.concatenate(seconds), np.concatenate(groups), residuals.panels
    )


def _read_together(
    panel: Panel, one: Integers, other: Integers, most: int, random: np.random.Generator
) -> tuple[Integers, Integers]:
    """The rows of pairs of places, in the steps that read both."""
    candidates = len(one) * len(panel.times)
    chance_of_both = np.mean(panel.rows != MISSING) ** 2
    tries = int(most / chance_of_both)
    tried = np.arange(candidates) if candidates <= tries else random.choice(candidates, tries, replace=False)
    step, pair = np.divmod(tried, len(one))
    first = panel.rows[step, one[pair]]
    second = panel.rows[step, other[pair]]
    both = (first != MISSING) & (second != MISSING)
    return first[both], second[both]


def _bin_of(edges: Floats, azimuth: float | None, lag: Floats) -> Integers:
    distance_km = np.sqrt(np.einsum("ij,ij->i", lag, lag))
    kept = distance_km < edges[-1]
    if azimuth is not None:
        east, north, _ = lag.T
        turn = (np.degrees(np.arctan2(east, north)) - azimuth + 90) % 180 - 90
        kept &= np.abs(turn) <= _TOLERANCE_DEGREES + 1e-9
    return np.where(kept, np.searchsorted(edges, distance_km, side="right") - 1, NO_GROUP)
