"""Everything known at a place and step before the stations are heard: covariates, and the satellites' parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from fusion_core.methods.joint.families import OTHER_DAYS, UNSEEN_LEVEL
from fusion_core.methods.joint.satellites.model import Satellites
from fusion_core.methods.joint.satellites.pattern import Pattern
from fusion_core.methods.joint.satellites.satellite import Satellite
from fusion_core.methods.joint.stations.geography import FEATURES, HEIGHT
from fusion_core.methods.joint.stations.lattice import Lattice
from fusion_core.methods.joint.stations.site_covariates import SiteCovariate
from fusion_core.methods.joint.targets import Targets
from fusion_core.methods.scales import UNSEEN_FIELD
from fusion_core.prepare import Layer, Places
from fusion_core.prepare.classes import SHARE
from fusion_core.prepare.covariates import covariate_at
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.layer import TIMELESS
from fusion_core.prepare.readings import Readings
from fusion_core.prepare.sampling import place_codes
from fusion_core.prepare.terrain import Terrain
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent, tracked

_MAP_BYTES = 1e8
_SMOOTHED = "smoothed"


@dataclass(frozen=True)
class Term:
    """A column of the predictors."""

    kind: Literal["covariate", "class", "terrain", "people", "persistent", "passing", "unseen", "unknown"]
    """The last two are no part of the trend: how little the satellites saw, and a missing covariate's sd."""
    source: str
    part: str = ""

    @classmethod
    def of(cls, covariate: Layer) -> "Term":
        return cls("class" if covariate.units == SHARE else "covariate", covariate.name)

    @property
    def bends(self) -> bool:
        """Whether the stations' slope on it fades beyond their range."""
        return self.kind == "covariate" or self.of_geography

    @property
    def of_geography(self) -> bool:
        return self.kind in ("terrain", "people")

    @property
    def of_satellite(self) -> bool:
        return self.kind in ("persistent", "passing")

    @property
    def is_smoothed(self) -> bool:
        """Whether it repeats the broad patterns of the satellite's other parts."""
        return self.part == _SMOOTHED


class Predictors:
    """It owes nothing to any station's values, so all the refits of a cross-validation share one."""

    def __init__(
        self,
        covariates: Drifts,
        at_sites: Sequence[SiteCovariate],
        groups: Sequence[Satellites],
        geography: bool,
    ) -> None:
        self.covariates = covariates
        self._at_sites = tuple(at_sites)
        self.groups = tuple(groups)
        self.satellites = tuple(member for group in groups for member in group.members)
        self.terrain = Terrain.of(covariates)
        elevation = self.terrain.layer
        self.height = Term.of(elevation) if elevation else Term("terrain", HEIGHT)
        self._features = [name for name in FEATURES if geography and not (elevation and name == HEIGHT)]
        self._lattice = Lattice.over(covariates.inputs.grid)
        self._at_nodes = Memo(capacity=4000)
        self._maps = Memo(_MAP_BYTES, _nbytes)
        self._at_stations: dict[int, tuple[Integers, Floats]] = {}
        """By step: the sorted keys of the stations that were asked for, and their rows."""
        nowhere = covariates.inputs.cells.take(slice(1))
        self.terms = tuple(self._columns(0, nowhere, self._timeless(nowhere)))

    def at(self, step: int, places: Places) -> Floats:
        """A row a place, and a column a term."""
        if places.cells:
            timeless = self._maps.get("timeless", lambda: self._timeless(places))
            return self._maps.get(step, lambda: self._matrix(step, places, timeless))
        return self._matrix(step, places, self._timeless(places))

    def at_readings(self, readings: Readings, progress: Progress = silent) -> Floats:
        """The same at stations, each in its own step. Rows are remembered."""
        keys = _station_keys(readings.places)
        _, first, station = np.unique(keys, return_index=True, return_inverse=True)
        timeless: dict[Term, Floats] | None = None
        result = np.empty((len(readings), len(self.terms)))
        for step, rows in tracked(list(readings.by_step().items()), "Reading the images", progress):
            known, values = self._at_stations.get(step, (keys[:0], result[:0]))
            new = rows[~np.isin(keys[rows], known)]
            if len(new):
                timeless = self._timeless(readings.places.take(first)) if timeless is None else timeless
                own = {term: column[station[new]] for term, column in timeless.items()}
                known, order = np.unique(np.concatenate([known, keys[new]]), return_index=True)
                values = np.vstack([values, self._matrix(step, readings.places.take(new), own)])[order]
                self._at_stations[step] = known, values
            result[rows] = values[known.searchsorted(keys[rows])]
        return result

    def remember(self, readings: Readings, values: Floats) -> None:
        """Take what `at_readings` once gave for these readings."""
        keys = _station_keys(readings.places)
        for step, rows in readings.by_step().items():
            known, first = np.unique(keys[rows], return_index=True)
            self._at_stations.setdefault(step, (known, values[rows[first]]))

    def _matrix(self, step: int, places: Places, timeless: dict[Term, Floats]) -> Floats:
        return np.column_stack([np.empty((len(places), 0)), *self._columns(step, places, timeless).values()])

    def _timeless(self, places: Places) -> dict[Term, Floats]:
        columns = {
            Term.of(layer): covariate_at(layer, 0, places)
            for layer in self.covariates.layers
            if TIMELESS in layer.by_step
        }
        for name in self._features:
            columns[Term(FEATURES[name].kind, name)] = FEATURES[name].at(self.terrain, places)
        for satellite in self.satellites:
            if satellite.pattern:
                parts = satellite.pattern.at(places)
                columns[Term("persistent", satellite.layer.name, "broad")] = parts.broad
                columns[Term("persistent", satellite.layer.name, "fine")] = parts.fine
                if satellite.has_images:
                    at_nodes = self._at_nodes.get(
                        satellite, partial(self._pattern_at_nodes, satellite.pattern)
                    )
                    columns[Term("persistent", satellite.layer.name, _SMOOTHED)] = self._lattice.smoothed(
                        at_nodes, places
                    )
        return columns

    def _columns(self, step: int, places: Places, timeless: dict[Term, Floats]) -> dict[Term, Floats]:
        columns = dict(timeless)
        for layer in self.covariates.layers:
            if TIMELESS not in layer.by_step:
                columns[Term.of(layer)] = covariate_at(layer, step, places)
        for covariate in self._at_sites:
            known = covariate.at(step, places)
            columns[Term.of(covariate.layer)] = np.nan_to_num(known, nan=covariate.mean)
            columns[Term("unknown", covariate.layer.name)] = covariate.sd * np.isnan(known)
        unseen = []
        for group in self.groups:
            anomalies = group.anomalies(step, group.imagery.targets(self.covariates.inputs, places))
            unseen.append(anomalies.unseen)
            for source, satellite in enumerate(group.members):
                name = satellite.layer.name
                if self.covariates.layers:
                    columns[Term("passing", name, "trend")] = satellite.pixels.slopes_in_cells(step, places)
                for index, component in enumerate(group.kernel.components):
                    if component.loadings[source]:
                        columns[Term("passing", name, component.name)] = anomalies.parts[:, source, index]
                if satellite.other_days:
                    columns[Term("passing", name, OTHER_DAYS)] = satellite.other_days.at(
                        group.frame(step), places
                    ).anomaly
                explained = sum(
                    values for term, values in columns.items() if term.source == name and not term.is_smoothed
                )
                columns[Term("passing", name, "pixel")] = _left_in_pixel(satellite, step, places, explained)
                if satellite.has_images:
                    at_nodes = self._at_nodes.get(
                        (group, step), partial(self._anomalies_at_nodes, group, step)
                    )
                    columns[Term("passing", name, _SMOOTHED)] = self._lattice.smoothed(
                        at_nodes[:, source], places
                    )
        if self.groups:
            blind = np.mean([not group.has_image(step) for group in self.groups])
            columns[Term("unseen", UNSEEN_FIELD)] = np.mean(unseen, axis=0)
            columns[Term("unseen", UNSEEN_LEVEL)] = np.full(len(places), blind)
        return columns

    def _pattern_at_nodes(self, pattern: Pattern) -> Floats:
        return pattern.at(self._lattice.nodes).total

    def _anomalies_at_nodes(self, group: Satellites, step: int) -> Floats:
        nodes = Targets.each(self.covariates.inputs.xyz(self._lattice.nodes))
        anomalies = group.anomalies(step, nodes).parts.sum(axis=2)
        for source, satellite in enumerate(group.members):
            if satellite.other_days:
                anomalies[:, source] += satellite.other_days.at(
                    group.frame(step), self._lattice.nodes
                ).anomaly
        return anomalies


def _left_in_pixel(satellite: Satellite, step: int, places: Places, explained: Floats | float) -> Floats:
    """What the pixel at each place reads beyond the smooth parts. It is mostly noise, and zero in a gap."""
    layer = satellite.layer
    pixels = satellite.pixels
    seen = layer.gridded(step) if places.cells else layer.sample(step, places.lon, places.lat)
    if np.isnan(seen).all():
        return np.zeros(len(places))
    return np.nan_to_num(pixels.transform.forward(seen) - pixels.mean - explained)


def _station_keys(places: Places) -> Integers:
    """Equal for equal positions and elevations."""
    height = np.nan_to_num(places.elevation, nan=-1e4).astype(float).view(np.int64)
    return place_codes(places.lon, places.lat) * 1_000_003 + height


def _nbytes(value: Floats | dict[Term, Floats]) -> float:
    return 1 + sum(each.nbytes for each in (value.values() if isinstance(value, dict) else [value]))
