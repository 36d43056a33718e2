"""Everything that a method works from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare.cache import is_upload
from fusion_core.prepare.clock import OWN, Clock
from fusion_core.prepare.column_store import digest_of
from fusion_core.prepare.coverage import PART_DAY
from fusion_core.prepare.files import file_versions
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.loading import Loader
from fusion_core.prepare.matchups import at_overpasses
from fusion_core.prepare.readings import Places, Readings, satellite_readings, station_readings
from fusion_core.prepare.result_store import NOWHERE, ResultStore
from fusion_core.prepare.sampling import place_codes
from fusion_core.prepare.statistic import with_statistic
from fusion_core.prepare.steps import Steps
from fusion_core.prepare.transform import Transform, default_offset
from fusion_core.prepare.uploaded import without_upload_folders
from fusion_core.prepare.values import ERROR_MISSING, IMPLAUSIBLE
from fusion_core.quantities import quantity
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.study import Study
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent

_NO_LOGARITHM = "too low for log_offset"
_WHOLE = "the inputs that these were taken from, and which readings"


@dataclass(frozen=True, eq=False)
class Inputs:
    """A study's data, the same for every method. Do not read the method or its options from `study`."""

    study: Study
    grid: Grid
    steps: Steps
    transform: Transform
    layers: tuple[Layer, ...]
    reference: Readings
    """The stations that measure the study's quantity; with none, the first satellite that does."""
    switched_off: Readings
    """The readings of the sites that the study excludes."""
    notes: tuple[str, ...] = ()
    data: Mapping[str, Any] = field(default_factory=dict)
    """What stood in for the sources' paths."""
    files: tuple[tuple[Path, int, int], ...] = ()
    """Each one's time and size, where results are stored. A method may read from before the period too."""
    reference_networks: tuple[str, ...] = ()
    """The ground sources that are taken as they read. The others are calibrated to them."""
    stores: bool = False
    """Whether dear results of these inputs are kept on disk. Inputs with readings held out never are."""
    memo: Memo = field(init=False, repr=False, default_factory=lambda: Memo(capacity=64))
    """For what methods derive from these inputs, so that a change of options need not derive it again."""
    large: Memo = field(init=False, repr=False, default_factory=lambda: Memo(capacity=2))
    """The same, for whole fitted models."""

    def with_role(self, *roles: str) -> tuple[Layer, ...]:
        return tuple(layer for layer in self.layers if layer.source.used_as in roles)

    def layer(self, name: str) -> Layer:
        return next(layer for layer in self.layers if layer.name == name)

    @cached_property
    def reference_layer(self) -> Layer:
        """The instrument whose error `sd_with_error` adds."""
        return self.layer(self.reference_networks[0] if self.reference_networks else self.reference.source[0])

    @property
    def has_stations(self) -> bool:
        return self.reference_layer.source.role == "ground"

    @property
    def sd_caveat(self) -> str:
        """What must be said wherever the sd shows; nothing if it holds the whole error."""
        mapped = self.reference_layer
        if self.has_stations or mapped.knows_error:
            return ""
        return (
            f"The sd covers gap filling only: there are no stations, and the error of {mapped.name} is not "
            "known. Give it as the source's 'error'."
        )

    @property
    def sd_name(self) -> str:
        """What titles and labels call the sd."""
        return "SD of gap filling only" if self.sd_caveat else "Standard deviation"

    @property
    def clock_name(self) -> str:
        """What cut the days, with any source that went by a clock of its own."""
        clock = self.steps.clock
        own = [each.name for each in self.layers if each.clock == OWN and each.source.time_zone != clock.name]
        return f"{clock.name} ({', '.join(own)}: as written)" if own else clock.name

    @cached_property
    def cells(self) -> Places:
        return Places.of_cells(self.grid)

    @cached_property
    def store(self) -> ResultStore:
        """Where results are stored, under the content of these very inputs."""
        if not self.stores:
            return NOWHERE
        study = replace(self.study, method="", options={}, title="", origin="", folder=Path())
        layers = [(layer.name, layer.units, digest_of(layer.by_step)) for layer in self.layers]
        readings = sha256()
        for column in (self.reference.step, self.reference.lon, self.reference.lat, self.reference.value):
            readings.update(np.ascontiguousarray(column).data)
        return ResultStore.of(study, self.grid, self.transform, self.files, layers, readings.hexdigest())

    def xyz(self, places: Places) -> Floats:
        """Kilometres east, north and up from the region's centre."""
        if places.cells:
            return self.memo.get("xyz", lambda: local_xyz(places.lon, places.lat, self.grid.centre))
        return local_xyz(places.lon, places.lat, self.grid.centre)

    def seen_by(self, layer: Layer) -> Floats:
        """What a layer saw at each reference reading's place and step; NaN where it saw nothing."""

        def compute(inputs: Inputs) -> Floats:
            readings = inputs.reference
            seen = np.full(len(readings), np.nan)
            for step, rows in readings.by_step().items():
                seen[rows] = layer.sample(step, readings.lon[rows], readings.lat[rows])
            return seen

        return self.by_reading("seen", layer, compute)

    def by_reading(self, name: str, layer: Layer, compute: Callable[["Inputs"], Floats]) -> Floats:
        """A row for each reference reading, which owes nothing to the others. It is computed once, for all folds."""

        def own() -> Floats:
            whole, kept = self.memo.get(_WHOLE, lambda: (None, None))
            if whole is None or layer not in whole.layers:
                return compute(self)
            return whole.by_reading(name, layer, compute)[kept]

        return self.memo.get((name, layer), own)

    def without(self, held_out: Mask, stores: bool = False) -> "Inputs":
        """The inputs as they would be had some reference readings never been made."""
        gone = self.reference.take(held_out)
        layers = tuple(_without(layer, gone.take(gone.source == layer.name)) for layer in self.layers)
        fewer = replace(self, layers=layers, reference=self.reference.take(~held_out), stores=stores)
        fewer.memo.get(_WHOLE, lambda: (self, ~held_out))
        return fewer


def _without(layer: Layer, gone: Readings) -> Layer:
    if not len(gone):
        return layer
    by_step = dict(layer.by_step)
    for step, index in gone.by_step().items():
        rows = by_step[step]
        unwanted = np.isin(place_codes(rows.lon, rows.lat), place_codes(gone.lon[index], gone.lat[index]))
        if rows.site is not None:
            unwanted |= np.isin(rows.site.astype(str), gone.site[index].astype(str)) & (rows.site != "")
        by_step[step] = rows.take(~unwanted)
    return layer.keeping(by_step, "held out")


def prepare(
    study: Study,
    data: Mapping[str, Any],
    progress: Progress = silent,
    stores: bool = False,
    on_read: Callable[[Layer], None] = lambda layer: None,
) -> Inputs:
    """Read a study's sources. `data` stands in for the paths of the sources that it names.

    Results are stored only if every source is a file, and none was uploaded.
    """
    names = [source.name for source in study.sources]
    for name in data.keys() - names:
        raise SkyfuseError(
            f"{study.origin}: data was given for '{name}', which is no source. {suggestion(name, names)}"
        )
    region = study.region
    grid = Grid.covering(region.west, region.east, region.south, region.north, region.resolution)
    loader = Loader(study, grid, Steps.of(study.period, Clock.of(study)), data, progress)
    files = file_versions(study) if stores else ()
    read = []
    for source in study.sources:
        read.append(loader.load(replace(source, exclude_sites=(), keep_sites=())))
        on_read(read[-1])
    layers = tuple(_at_overpasses(study, layer, tuple(read)) for layer in read)
    layers = tuple(with_statistic(layer, study) for layer in layers)
    transform = _transform(study, layers)
    layers = tuple(_in_domain(layer, transform) for layer in layers)
    readings = _reference(study, layers)
    off = _switched_off(study, readings)
    found = (*_notes(layers), *_unknown_sites(study, readings))
    notes = tuple(without_upload_folders(note, study) for note in found)
    inputs = Inputs(study, grid, loader.steps, transform, layers, readings, readings.take(off), notes, data)
    if off.any():
        inputs = inputs.without(off)
    stores = stores and not data and not any(is_upload(file) for file, _, _ in files)
    return replace(inputs, files=files, reference_networks=_reference_networks(inputs), stores=stores)


def _reference_networks(inputs: Inputs) -> tuple[str, ...]:
    """Those that the study names; else the one with the smallest stated error; else the first."""
    if not inputs.has_stations:
        return ()
    study = inputs.study
    readings = inputs.reference
    error = pd.Series(readings.error).groupby(readings.source, sort=False).median().fillna(np.inf)
    reporting = [source for source in study.sources if source.name in error.index]
    if named := tuple(source.name for source in reporting if source.reference):
        return named
    if absent := [source.name for source in study.sources if source.reference]:
        raise SkyfuseError(
            f"{study.origin}: the reference, '{absent[0]}', has no readings of {study.quantity} in this region "
            "and period, so the other networks cannot be calibrated. Make another the reference."
        )
    eligible = [source.name for source in reporting if source.reference is None]
    if not eligible:
        raise SkyfuseError(
            f"{study.origin}: no ground source can be the reference, since each that has readings says "
            "reference = false. Take that key from the most accurate one."
        )
    return (error[eligible].idxmin(),)


def _at_overpasses(study: Study, layer: Layer, layers: tuple[Layer, ...]) -> Layer:
    name = layer.source.overpass
    place = f"{study.origin}, source '{layer.name}', 'overpass'"
    if name is None:
        return layer
    satellites = {other.name: other for other in layers if other.source.used_as == "satellite"}
    if name not in satellites:
        raise SkyfuseError(f"{place}: '{name}' is not a satellite. {suggestion(name, satellites)}")
    for timed in (layer, satellites[name]):
        if timed.duration:
            raise SkyfuseError(
                f"{place}: '{timed.name}' has means over a {timed.duration}, not times of day."
            )
    return at_overpasses(layer, satellites[name], layer.source.overpass_minutes)


def _transform(study: Study, layers: tuple[Layer, ...]) -> Transform:
    if study.transform == "none":
        return Transform()
    if study.log_offset is not None:
        return Transform(log=True, offset=study.log_offset)
    values = (
        rows.value for layer in layers if layer.source.role != "covariate" for rows in layer.by_step.values()
    )
    known = quantity(study.quantity)
    return Transform(
        log=True, offset=default_offset(values, known.log_offset if study.units == known.units else 0)
    )


def _in_domain(layer: Layer, transform: Transform) -> Layer:
    if not transform.log or layer.source.role == "covariate":
        return layer
    if all((rows.value + transform.offset > 0).all() for rows in layer.by_step.values()):
        return layer
    kept = {step: rows.take(rows.value + transform.offset > 0) for step, rows in layer.by_step.items()}
    return layer.keeping(kept, _NO_LOGARITHM)


def _reference(study: Study, layers: tuple[Layer, ...]) -> Readings:
    measuring = [layer for layer in layers if layer.quantity == study.quantity]
    ground = [layer for layer in measuring if layer.source.role == "ground"]
    chosen = ground or [layer for layer in measuring if layer.source.used_as == "satellite"][:1]
    if not chosen:
        raise SkyfuseError(f"{study.origin}: no ground or satellite source measures {study.quantity}.")
    if not any(layer.count for layer in chosen):
        raise SkyfuseError(f"{study.origin}: {_nothing_kept(chosen[0])}")
    if not ground:
        return satellite_readings(chosen[0])
    readings = Readings.concatenate([station_readings(layer, study.period.min_days) for layer in ground])
    if not len(readings):
        raise SkyfuseError(
            f"{study.origin}, [period]: no station has {study.period.min_days} days in any step. "
            "Lower min_days."
        )
    return readings


def _switched_off(study: Study, readings: Readings) -> Mask:
    off = np.zeros(len(readings), bool)
    for source in study.sources:
        off |= readings.named(source.name, source.exclude_sites)
    if off.all():
        raise SkyfuseError(f"{study.origin}: every station is switched off by exclude_sites.")
    return off


def _unknown_sites(study: Study, readings: Readings) -> list[str]:
    return [
        f"{source.name}: {key} names '{site}', which has no readings in this region and period."
        for source in study.sources
        for key, sites in (("exclude_sites", source.exclude_sites), ("keep_sites", source.keep_sites))
        for site in sites
        if not readings.named(source.name, [site]).any()
    ]


def _nothing_kept(layer: Layer) -> str:
    account = ", ".join(f"{count:,} {reason}" for reason, count in layer.dropped.items())
    advice = " No station covers enough of any day. Lower min_coverage." * (PART_DAY in layer.dropped)
    dropped = f" (dropped: {account})" if account else ""
    return f"'{layer.name}' has no data in this region and period{dropped}.{advice}"


def _notes(layers: tuple[Layer, ...]) -> tuple[str, ...]:
    notes: list[str] = []
    for layer in layers:
        notes += [f"{layer.name}: {note}" for note in layer.notes]
        lost = [
            reason
            for reason in (IMPLAUSIBLE, ERROR_MISSING, _NO_LOGARITHM, PART_DAY)
            if reason in layer.dropped
        ]
        notes += [f"{layer.name}: dropped {layer.dropped[reason]:,} values {reason}." for reason in lost]
        if not layer.count:
            notes.append(_nothing_kept(layer))
    return tuple(notes)
