"""The readings that a method is fitted to and judged on: one value a site and step."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fusion_core.observations import Observations
from fusion_core.prepare.clock import local_days
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.sampling import place_codes
from fusion_core.prepare.sites import sites_meant, sites_of
from fusion_core.prepare.twins import twin_pairs
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import local_xyz, wrap_longitude
from fusion_core.support.arrays import Floats, Integers, Labels, Mask


@dataclass(frozen=True, eq=False)
class Places:
    """Points to predict at."""

    lon: Floats
    lat: Floats
    elevation: Floats
    """Each point's own, in metres; NaN where it has none."""
    cells: bool = False
    """Whether these are all the cells of the grid, which stand for their areas."""

    @classmethod
    def of_cells(cls, grid: Grid) -> "Places":
        return cls(*grid.centres(), np.full(grid.size, np.nan), cells=True)

    def __len__(self) -> int:
        return len(self.lon)

    def take(self, rows: Any) -> "Places":
        return Places(self.lon[rows], self.lat[rows], self.elevation[rows])


@dataclass(frozen=True, eq=False)
class Readings:
    """Step means, untransformed."""

    step: Integers
    source: Labels
    site: Labels
    lon: Floats
    lat: Floats
    elevation: Floats
    value: Floats
    error: Floats
    """The instrument's standard deviation; NaN where it is not known."""

    def __len__(self) -> int:
        return len(self.value)

    @property
    def places(self) -> Places:
        return Places(self.lon, self.lat, self.elevation)

    def take(self, rows: Any) -> "Readings":
        return Readings(*(getattr(self, column.name)[rows] for column in fields(self)))

    def distinct_places(self) -> Places:
        return self.places.take(
            ~pd.DataFrame({"lon": self.lon, "lat": self.lat, "up": self.elevation}).duplicated().to_numpy()
        )

    def of_sources(self, names: Sequence[str]) -> Mask:
        return pd.Series(self.source).isin(names).to_numpy() if names else np.zeros(len(self), bool)

    def by_step(self) -> dict[int, Integers]:
        """The rows of each step that has any."""
        return {int(step): rows for step, rows in pd.Series(self.step).groupby(self.step).indices.items()}

    def seen_at(self, step: int, places: Places) -> Mask:
        """Which places have a reading in this step."""
        here = self.step == step
        return np.isin(place_codes(places.lon, places.lat), place_codes(self.lon[here], self.lat[here]))

    def named(self, source: str, names: Sequence[str]) -> Mask:
        """The readings of a source's sites that a user lists, whatever the case and spacing of the names."""
        if not names:
            return np.zeros(len(self), bool)
        own = self.source == source
        known = pd.unique(self.site[own])
        meant = [site for name in names for site in sites_meant(name, known)]
        return own & pd.Index(self.site, dtype=object).isin(meant)

    def site_numbers(self) -> Integers:
        """Readings that share a name or a place are one site, and so are twins, lest one vouch for the other."""
        return self._site_numbers

    def twins(self) -> list[tuple[str, ...]]:
        """The names within each site that has several."""
        names = pd.DataFrame({"number": self._site_numbers, "source": self.source, "site": self.site})
        listed = names.drop_duplicates().groupby("number")["site"].agg(tuple)
        return [own for own in listed if len(own) > 1]

    @cached_property
    def _site_numbers(self) -> Integers:
        name, _ = pd.factorize(self.source + "\n" + self.site)
        site = linked(name, place_codes(self.lon, self.lat))
        _, first = np.unique(site, return_index=True)
        network, _ = pd.factorize(self.source[first])
        xyz = local_xyz(self.lon[first], self.lat[first], (0.0, 0.0))
        one, its_twin = twin_pairs(xyz, network, site, self.step, self.value).T
        numbers = _components(one, its_twin, nodes=len(first))[site]
        numbers.flags.writeable = False
        return numbers

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame({column.name: getattr(self, column.name) for column in fields(self)})

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> "Readings":
        types = {"step": int, "source": object, "site": object}
        return cls(*(frame[c.name].to_numpy(dtype=types.get(c.name, float)) for c in fields(cls)))

    @classmethod
    def concatenate(cls, parts: Sequence["Readings"]) -> "Readings":
        return cls(
            *(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls))
        )


def linked(first: Integers, second: Integers) -> Integers:
    """Numbers for the sets of rows that are joined by sharing either label."""
    # Each label is a node of a graph, and each row an edge from its first label to its second.
    first_labels, first_node = np.unique(first, return_inverse=True)
    second_labels, second_index = np.unique(second, return_inverse=True)
    second_node = len(first_labels) + second_index
    component = _components(first_node, second_node, nodes=len(first_labels) + len(second_labels))
    return component[first_node]


def _components(one_end: Integers, other_end: Integers, nodes: int) -> Integers:
    """The connected component of each node of a graph with these edges."""
    edges = coo_array((np.ones(len(one_end)), (one_end, other_end)), shape=(nodes, nodes))
    _, component = connected_components(edges, directed=False)
    return component


def station_readings(layer: Layer, min_days: int) -> Readings:
    """The mean of daily values at each site, in the steps where it has enough days."""
    rows, names = _frame(dict(layer.by_step))
    rows["variance"] = rows["error"] ** 2
    place = {"lon": "first", "lat": "first", "elevation": "first"}
    means = {"value": "mean", "variance": "mean"}
    days = rows.groupby(["step", "site", "day"]).agg(place | means | {"days": "max"})
    steps = days.groupby(["step", "site"]).agg(place | means | {"days": "sum"}).reset_index()
    steps["source"] = layer.name
    steps["site"] = names[steps["site"].to_numpy()]
    steps["error"] = np.sqrt(steps["variance"])
    return Readings.from_frame(steps[steps["days"] >= min_days])


def satellite_readings(layer: Layer) -> Readings:
    """Each place that a satellite saw, for a study with no stations."""
    steps = sorted(layer.by_step)
    parts = [layer.points(step) for step in steps]
    rows = Observations.concatenate([replace(part, time=None, site=None) for part in parts])

    def every_row(value: Any, kind: type) -> Any:
        # There may be tens of millions of rows, and a broadcast column takes no memory.
        return np.broadcast_to(np.array(value, kind), len(rows))

    return Readings(
        np.repeat(steps, [len(part) for part in parts]),
        every_row(layer.name, object),
        every_row("", object),
        wrap_longitude(np.asarray(rows.lon, float)),
        np.asarray(rows.lat, float),
        every_row(np.nan, float) if rows.elevation is None else plausible_elevation(rows.elevation),
        np.asarray(rows.value, float),
        every_row(np.nan, float) if rows.error is None else np.asarray(rows.error, float),
    )


def _frame(by_step: dict[int, Observations]) -> tuple[pd.DataFrame, Labels]:
    """The rows, with their sites as numbers, and the sites' names."""
    parts = list(by_step.values()) or [Observations(np.empty(0), np.empty(0), np.empty(0))]
    rows = Observations.concatenate([replace(part, notes=()) for part in parts])
    site, names = sites_of(rows)
    sizes = [len(part) for part in by_step.values()]
    # A calendar month has from 28 to 31 days, and a monthly mean stands for all of them.
    days = [max(1, p.duration.days + 31 * p.duration.months) if p.duration else 1 for p in by_step.values()]
    columns = {
        "step": np.repeat(np.array(list(by_step), int), sizes),
        "days": np.repeat(days, sizes),
        "day": local_days(rows),
        "lon": wrap_longitude(rows.lon.astype(float)),
        "lat": rows.lat.astype(float),
        "value": rows.value,
        "site": site,
        "elevation": np.nan if rows.elevation is None else plausible_elevation(rows.elevation),
        "error": np.nan if rows.error is None else rows.error,
    }
    return pd.DataFrame(columns), names


def plausible_elevation(metres: Floats) -> Floats:
    """NaN for a height that no land has, which is a fill value."""
    return np.where((metres > -450) & (metres < 8900), metres, np.nan)
