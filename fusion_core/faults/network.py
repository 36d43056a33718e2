"""The stations' readings, laid out for comparing each with its neighbours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from fusion_core.prepare import Inputs, Layer
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import lazy

CANDIDATES = 24
"""How many of the nearest sites may be a site's neighbours."""
NEIGHBOURS = 8
"""How many of those, the nearest that reported in the step, a reading is compared with."""

# Nearer than this is one instrument under two names, which must not vouch for itself.
TWIN_KM = 0.1
_LINEAR_SHARE = 0.1
_SUMMIT_METRES = 400
_SHOWERY_SHARE = 0.2


@dataclass(frozen=True)
class Scale:
    """asinh(x / knee) for amounts, whose errors grow with them; x itself where `knee` is None.

    Well above the knee this is a logarithm, and unlike one it takes zeros and negative values.
    """

    knee: float | None

    @classmethod
    def of(cls, values: Floats, quantity: str = "") -> "Scale":
        positive = values[values > 0]
        if "temperature" in quantity or not len(positive):
            return cls(None)
        typical = float(np.median(positive))
        signed = np.quantile(values, 0.02) < -0.5 * typical
        return cls(None if signed else _LINEAR_SHARE * typical)

    def forward(self, values: Floats) -> Floats:
        return values if self.knee is None else np.arcsinh(values / self.knee)

    def back(self, levels: Floats) -> Floats:
        return levels if self.knee is None else self.knee * np.sinh(levels)


@dataclass(frozen=True, eq=False)
class Satellite:
    """What a satellite saw at each reading, on a scale of its own."""

    layer: Layer
    scale: Scale
    seen: Floats

    @classmethod
    def of(cls, inputs: Inputs, layer: Layer) -> "Satellite":
        seen = inputs.seen_by(layer)
        scale = Scale.of(seen[np.isfinite(seen)], layer.quantity)
        return cls(layer, scale, scale.forward(seen))


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays have a row for each reference reading, unless they say otherwise."""

    site: Integers
    step: Integers
    value: Floats
    elevation: Floats
    scale: Scale
    xyz: Floats
    """A row a site, in kilometres."""
    satellites: tuple[Satellite, ...]

    @classmethod
    def of(cls, inputs: Inputs) -> "Network":
        readings = inputs.reference
        source = pd.factorize(readings.source)[0]
        name = pd.factorize(readings.site)[0]
        _, first, site = np.unique(source * len(readings) + name, return_index=True, return_inverse=True)
        return cls(
            site=site,
            step=readings.step,
            value=readings.value,
            elevation=readings.elevation,
            scale=Scale.of(readings.value, inputs.study.quantity),
            xyz=inputs.xyz(readings.places.take(first)),
            satellites=tuple(Satellite.of(inputs, layer) for layer in inputs.with_role("satellite")),
        )

    @property
    def sites(self) -> int:
        return len(self.xyz)

    @lazy
    def spacing(self) -> float:
        """The median distance from a site to the nearest other place, in kilometres."""
        distance = self.neighbours.pair_km.reshape(self.sites, -1)
        return float(np.median(np.where(distance > TWIN_KM, distance, np.inf).min(axis=1)))

    @lazy
    def level(self) -> Floats:
        """The values on the scale of comparison."""
        return self.scale.forward(self.value)

    @lazy
    def resolution(self) -> float:
        """The least sd that is believed, so that a nearly exact field makes no fault of a trifle."""
        low, high = np.quantile(self.level, [0.02, 0.98])
        return float(0.01 * (high - low)) or 1.0

    @lazy
    def at_floor(self) -> Mask:
        """The readings at a lowest value that many share: no rain, or a detection limit."""
        lowest = self.value <= np.quantile(self.value, 0.01)
        shared = pd.Series(self.value).duplicated(keep=False).to_numpy()
        floor = lowest & shared
        return floor if len(np.unique(self.site[floor])) > 1 else self.value == 0

    @lazy
    def in_flat_step(self) -> Mask:
        """The readings of the steps in which all sites read the same, which say nothing of how sites differ."""
        by_step = pd.Series(self.value).groupby(self.step)
        return np.asarray(
            (by_step.transform("max") == by_step.transform("min")) & (by_step.transform("size") > 2)
        )

    @property
    def showery(self) -> bool:
        """Whether the quantity is, like rain, often absent."""
        return bool(self.at_floor.mean() > _SHOWERY_SHARE)

    @lazy
    def summit(self) -> Mask:
        """The sites well above most of their neighbours, which are often in other air."""
        rise = self.elevation[:, None] - self.neighbours.of(self.elevation)
        above = np.bincount(self.site, (rise > _SUMMIT_METRES).sum(axis=1))
        return above > np.bincount(self.site, self.neighbours.present.sum(axis=1)) / 2

    @lazy
    def in_order(self) -> Integers:
        """The rows by site, and within a site by time."""
        return np.lexsort((self.step, self.site))

    @lazy
    def series(self) -> list[Integers]:
        """Each site's rows, in order of time."""
        return np.split(self.in_order, np.cumsum(np.bincount(self.site))[:-1])

    @lazy
    def neighbours(self) -> "Neighbours":
        distance, nearest = KDTree(self.xyz).query(self.xyz, min(CANDIDATES + 1, self.sites))
        key = self.step * self.sites + self.site
        wanted = self.step[:, None] * self.sites + nearest[self.site]
        rows = pd.Index(key).get_indexer(wanted.ravel()).reshape(wanted.shape)
        present = (rows >= 0) & (distance > TWIN_KM)[self.site]
        rank = np.argsort(~present, axis=1, kind="stable")[:, :NEIGHBOURS]
        return Neighbours(
            row=np.take_along_axis(rows, rank, axis=1),
            present=np.take_along_axis(present, rank, axis=1),
            pair=self.site[:, None] * nearest.shape[1] + rank,
            pair_km=distance.ravel(),
        )


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row a reading and a column a neighbour, the nearest first."""

    row: Integers
    """The neighbour's reading in the same step."""
    present: Mask
    pair: Integers
    """A number for the two sites."""
    pair_km: Floats
    """The distance for each such number."""

    def of(self, values: Floats) -> Floats:
        """The neighbours' values; NaN where there are too few neighbours."""
        return np.where(self.present, values[self.row], np.nan)
