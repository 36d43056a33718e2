"""One step's rows from every source, and which of them each place is conditioned on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion_core.arrays import Floats, Integers
from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.pyramid import Pyramid, leading, shifted, stacked
from fusion_core.spatial.sample import rows_by_label

_ALL = 10_000
_SMALL_FOLD = 8


@dataclass(frozen=True)
class Quota:
    """Each source has places of its own in a set, so pixels never crowd stations out."""

    near: int
    """From the source that is predicted, as is `far` from each coarser level."""
    far: int
    other_near: int
    other_far: int
    companions: int
    """How many of `near` bring each other source's pixel at their own place. The pair shows its bias there."""

    @classmethod
    def usual(cls, others: int, stations: bool, scale: float) -> "Quota":
        near, companions = (12, 20) if others == 1 else (8, 10) if others == 2 else (6, 6)
        counts = (20 if others else 40, 0) if stations else (16 if others else 24, 3 if others else 8)
        return cls(*(round(scale * count) for count in (*counts, near, 1 + (others == 1), companions)))


EVERYTHING = Quota(_ALL, 0, _ALL, 0, 0)


class Scene:
    """Sources lie one after another in `rows`, each in an order that `Pyramid` takes."""

    def __init__(self, parts: Sequence[Floats], metric: Variogram) -> None:
        self.rows, self._metric = np.vstack(parts), metric
        self.starts = np.cumsum([0, *map(len, parts)])
        self._pyramids = [Pyramid(metric.stretch(part[:, :3])) for part in parts]

    def around(self, xyz: Floats, quota: Quota, extra: int = 0) -> tuple[Integers, int]:
        """Sets for predicting the last source, and how many leading columns are its own. `extra` adds near pixels."""
        last, stretched = len(self._pyramids) - 1, self._metric.stretch(xyz)
        own = self._pyramids[last].nearest(stretched, quota.near + extra * bool(quota.far), quota.far)
        own = shifted(own, self.starts[last])
        pixels = self.pixels(last, xyz, quota.other_near + extra, quota.other_far)
        return np.hstack([own, self._companions(last, own[:, : quota.companions]), pixels]), own.shape[1]

    def conditionals(self, source: int, ranks: Integers, quota: Quota) -> tuple[Integers, Integers]:
        """Some rows of a source, and their sets among all that comes before them."""
        own = shifted(self._pyramids[source].earlier(ranks, quota.near, quota.far), self.starts[source])
        targets = ranks + self.starts[source]
        pixels = self.pixels(source, self.rows[targets, :3], quota.other_near, quota.other_far)
        return targets, np.hstack([own, self._companions(source, own[:, : quota.companions]), pixels])

    def pixels(self, source: int, xyz: Floats, near: int, far: int = 0) -> Integers:
        """From each source before this one."""
        stretched = self._metric.stretch(xyz)
        found = (
            shifted(self._pyramids[k].nearest(stretched, near, far), self.starts[k]) for k in range(source)
        )
        return np.hstack([np.empty((len(xyz), 0), int), *found])

    def _companions(self, source: int, own: Integers) -> Integers:
        distinct, index = np.unique(own, return_inverse=True)
        found = self.pixels(source, self.rows[distinct, :3], 1)
        found[distinct < 0] = -1
        return found[index.reshape(own.shape)].reshape(len(own), own.shape[1] * found.shape[1])


@dataclass(frozen=True, eq=False)
class Stations:
    """A step's stations with the pixels that their sets can hold, which is all that fitting and validating need."""

    readings: Integers
    xyz: Floats
    pixels: Integers
    """For each station, its own among the kept rows; `companions` has just the nearest of each satellite."""
    companions: Integers
    quota: Quota

    @cached_property
    def _pyramid(self) -> Pyramid:
        return Pyramid(self.xyz)

    def earlier(self) -> tuple[Integers, Integers]:
        """The readings and the pixels that each station is conditioned on in the likelihood."""
        return self._sets(self._pyramid.earlier(np.arange(len(self.xyz)), self.quota.near))

    def apart(self, folds: Integers) -> tuple[Integers, Integers]:
        """The same, from all the stations that are not in its fold."""
        fold, near = folds[self.readings], self.quota.near
        found = self._pyramid.nearest(self.xyz, near + _SMALL_FOLD)
        own = leading(found, fold[found] != fold[:, None], near)
        for rows in (each for each in rows_by_label(fold).values() if len(each) > _SMALL_FOLD):
            others = np.flatnonzero(fold != fold[rows[0]])
            found = others[Pyramid(self.xyz[others]).nearest(self.xyz[rows], near)]
            own[rows] = stacked([found, own[:0]])
        return self._sets(own)

    def _sets(self, own: Integers) -> tuple[Integers, Integers]:
        first = own[:, : self.quota.companions]
        companions = np.where(first[:, :, None] < 0, -1, self.companions[first])
        companions = companions.reshape(len(own), first.shape[1] * self.companions.shape[1])
        return np.where(own < 0, -1, self.readings[own]), np.hstack([companions, self.pixels])
