"""Satellites and covariates as gap-free predictors, at stations, cells or any other places."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare.covariates import check_covariate, covariate_at, elevation_layer
from fusion_core.prepare.gaps import GapFiller
from fusion_core.prepare.inputs import Inputs
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.readings import Places
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked


def offered_drifts(inputs: Inputs) -> tuple[Layer, ...]:
    """Every satellite and covariate but the one that is being predicted."""
    predicted = inputs.reference_layer.name
    return tuple(layer for layer in inputs.with_role("satellite", "covariate") if layer.name != predicted)


def gap_filler(inputs: Inputs, layer: Layer) -> GapFiller:
    return GapFiller(layer, inputs.transform, inputs.memo.get("terrain", lambda: elevation_layer(inputs)))


@dataclass(frozen=True)
class Drifts:
    """Values have a column a layer, and come with the variance that filling a gap adds."""

    inputs: Inputs
    layers: tuple[Layer, ...]

    @classmethod
    def named(cls, inputs: Inputs, names: Sequence[str] | None) -> "Drifts":
        """The named sources, or all on offer. A satellite with no data is left out."""
        offered = {layer.name: layer for layer in offered_drifts(inputs)}
        for name in set(names or ()) - offered.keys():
            cause = f"'{name}' is not one of the study's satellites and covariates"
            raise SkyfuseError(f"{inputs.study.origin}, 'drifts': {cause}. {suggestion(name, offered)}")
        chosen = [offered[name] for name in dict.fromkeys(offered if names is None else names)]
        return cls(
            inputs, tuple(layer for layer in chosen if layer.count or layer.source.role == "covariate")
        )

    @classmethod
    def covariates(cls, inputs: Inputs, names: Sequence[str] | None = None) -> "Drifts":
        """The named covariates, or all of them."""
        offered = [layer.name for layer in inputs.with_role("covariate")]
        for name in set(names or ()) - set(offered):
            raise SkyfuseError(
                f"{inputs.study.origin}: '{name}' is not a covariate. {suggestion(name, offered)}"
            )
        return cls.named(inputs, offered if names is None else names)

    def check(self) -> tuple[str, ...]:
        """Notes on what is missing. A covariate that cannot be mapped is refused."""
        remembered = self.inputs.memo.get
        checks = (remembered(("check", layer), partial(_check, self.inputs, layer)) for layer in self.layers)
        return tuple(note for notes in checks for note in notes)

    def at(self, step: int, places: Places) -> tuple[Floats, Floats]:
        values = np.zeros((len(places), len(self.layers)))
        variance = np.zeros_like(values)
        for column, layer in enumerate(self.layers):
            if layer.source.role == "covariate":
                values[:, column] = covariate_at(layer, step, places)
            else:
                values[:, column], variance[:, column] = gap_filler(self.inputs, layer).fill(step, places)
        return values, variance

    def as_mapped(self, step: int, places: Places) -> tuple[Floats, Floats]:
        """Like `at`, but the centres of cells take the values of their cells, which the map has already."""
        cells = self.inputs.cells
        index = self.inputs.grid.nearest_cell(places.lon, places.lat)
        if not (
            np.array_equal(cells.lon[index], places.lon) and np.array_equal(cells.lat[index], places.lat)
        ):
            return self.at(step, places)
        values, variance = self.at(step, cells)
        return values[index], variance[index]

    def fill_covariance(self, step: int, places: Places, slopes: Floats) -> Floats:
        """What filled gaps add to the errors of an estimate that has these slopes on the drifts.

        It is Σ slope_k² C_k, where C_k is the covariance of the errors in filling satellite k.
        """
        _, fill_variance = self.as_mapped(step, places)
        variance = fill_variance * slopes**2
        variance[self.inputs.reference.seen_at(step, places)] = 0
        total = np.zeros((len(places), len(places)))
        for layer, own in zip(self.layers, variance.T, strict=True):
            if own.any():
                total += gap_filler(self.inputs, layer).error_covariance(step, places, own)
        return total

    def at_reference(self, progress: Progress = silent) -> tuple[Floats, Floats]:
        """At each reference reading, in its own step."""
        values = np.zeros((len(self.inputs.reference), len(self.layers)))
        variance = np.zeros_like(values)
        for column, layer in enumerate(self.layers):
            filled = self.inputs.by_reading("drift", layer, partial(_at_reference, layer, progress))
            values[:, column], variance[:, column] = filled.T
        return values, variance


def _at_reference(layer: Layer, progress: Progress, inputs: Inputs) -> Floats:
    """A column for one layer's value at each reference reading, and one for the variance that filling adds."""
    readings = inputs.reference
    alone = Drifts(inputs, (layer,))
    filled = np.zeros((len(readings), 2))
    for step, rows in tracked(list(readings.by_step().items()), f"Filling {layer.name}", progress):
        filled[rows] = np.hstack(alone.at(step, readings.places.take(rows)))
    return filled


def _check(inputs: Inputs, layer: Layer) -> list[str]:
    if layer.source.role == "covariate":
        return check_covariate(inputs, layer)
    absent = len(inputs.steps) - len(layer.by_step)
    if not absent:
        return []
    share = f"{absent} of {len(inputs.steps)} steps"
    return [f"{layer.name} has no data in {share}, which take its level nearby in time."]
