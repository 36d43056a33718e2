"""A study and everything computed from it, each part at most once."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.methods import Fit, Prediction, check_methods, method_for
from fusion_core.methods.variography import is_tuned
from fusion_core.outputs.dataset import to_dataset
from fusion_core.outputs.extremes import Extremes
from fusion_core.outputs.field import Field
from fusion_core.prepare import Inputs, Layer, prepare
from fusion_core.prepare.files import from_home
from fusion_core.prepare.result_store import NOWHERE
from fusion_core.prepare.wording import worded
from fusion_core.simulation import cases, simulate
from fusion_core.study import Study, load_study, study_from_dict
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent
from fusion_core.validation import Validation, cross_validate
from fusion_core.validation.predictions import TimedFit
from fusion_core.validation.spot_check import spot_check_notes
from fusion_core.validation.verdict import is_verdict_stored

StudyLike = Study | str | os.PathLike[str] | Mapping[str, Any]

_SIMULATED = "simulated:"
_FIELD_BYTES = 100e6
_STEPS_TO_PREVIEW_FROM = 6


def open_study(study: StudyLike, method: str | None = None) -> Study:
    """A study from a path, a bundled case's name, or a dict laid out like a study file."""
    if isinstance(study, Mapping):
        study = study_from_dict(study, Path.cwd())
    elif not isinstance(study, Study):
        study = _named_study(os.fspath(study))
    return replace(study, method=method.lower()) if method else study


def _named_study(name: str) -> Study:
    path = from_home(name)
    if name in cases() and not path.is_file():
        return replace(load_study(cases()[name]), origin=name)
    if not path.exists():
        hint = "" if path.suffix else f" {suggestion(name, cases())}"
        raise SkyfuseError(f"{name}: there is no such study file or bundled case.{hint}")
    return load_study(path / "study.toml" if path.is_dir() else path)


class Analysis:
    """Computes lazily, and remembers. Its study never changes: `revised` gives a new analysis."""

    def __init__(self, study: Study, data: Mapping[str, Any] | None = None, stores: bool = False) -> None:
        """One that `stores` keeps its fit, maps and held-out predictions in the cache, and looks there first."""
        check_methods(study)
        self.study = study
        self.fit_seconds = 0.0
        """What `fit` took, once it is done."""
        self.read_so_far: dict[str, Layer] = {}
        """The sources that `inputs` has read, as they arrive."""
        self._data = dict(data or {})
        self._stores = stores
        self._prepared = Memo(capacity=1)
        self._results = Memo(capacity=32)
        self._validated: set[str] = set()
        self.memo = Memo(capacity=256)
        """For small things that others derive from this analysis."""
        self.extremes = Extremes()
        """Of the maps that have been made so far."""
        self._fields = Memo(_FIELD_BYTES, lambda field: 2 * field.estimate.nbytes)
        self._predictions = Memo(capacity=_STEPS_TO_PREVIEW_FROM)

    def revised(self, study: Study) -> "Analysis":
        """An analysis of another study. It keeps the inputs if only the method or its options differ."""
        names = {source.name for source in study.sources}
        data = {name: data for name, data in self._data.items() if name in names}
        revision = Analysis(study, data, self._stores)
        if replace(study, method="", options={}) == replace(self.study, method="", options={}):
            revision._prepared = self._prepared
            revision.read_so_far = self.read_so_far
        return revision

    def inputs(self, progress: Progress = silent) -> Inputs:
        def on_read(layer: Layer) -> None:
            self.read_so_far[layer.name] = layer

        return self._prepared.shared(
            "inputs",
            lambda: prepare(self.study, self._given_data(), progress, self._stores, on_read),
            lambda: progress("Reading", 0.0),
        )

    @property
    def is_prepared(self) -> bool:
        return "inputs" in self._prepared

    def fit(self, progress: Progress = silent) -> Fit:
        return self._results.shared("fit", lambda: self._fit(progress), lambda: progress("Fitting", 0.0))

    @property
    def is_fitted(self) -> bool:
        return "fit" in self._results

    def preview(self, tuned: Study, step: int) -> "Analysis | None":
        """A stand-in for the analysis of a study that differs from this one only in its variogram.

        It is good for nothing but its rough maps of this step. None if the method has no such maps, or if
        some of that variogram is left to be fitted.
        """
        held = method_for(tuned).held
        rough = self.fit().preview(held, step, self._prediction(step)) if is_tuned(held) else None
        if rough is None:
            return None
        draft = self.revised(self.study)
        draft._results.get("fit", self.fit)
        draft._predictions.get(step, lambda: rough)
        return draft

    def prepare_preview(self, step: int) -> None:
        """Do ahead the part of `preview` that is the same for every variogram."""
        self.fit().preview({}, step, self._prediction(step))

    def field(self, step: int, progress: Progress = silent) -> Field:
        """One step's maps."""

        def compute() -> Field:
            field = Field.of(self._prediction(step, progress), self.inputs())
            self.extremes.record(self.fit(), step, field.estimate)
            return field

        return self._fields.get(step, compute)

    def extrapolated(self, step: int) -> Mask:
        """The cells that are unlike every station's place, in the shape of a map."""
        inputs = self.inputs()
        return self.fit().extrapolated(step, inputs.cells).reshape(inputs.grid.shape)

    def dataset(self, progress: Progress = silent) -> xr.Dataset:
        dataset = to_dataset(self.study, self.fit(progress), progress)
        for step, estimate in enumerate(dataset["estimate"].to_numpy()):
            self.extremes.record(self.fit(), step, estimate)
        return dataset

    def validation(self, folds: str = "site", progress: Progress = silent, quick: bool = False) -> Validation:
        """From whole refits. The `quick` one keeps the fitted parameters, and must be labelled where it shows."""

        def compute() -> Validation:
            timed = TimedFit(self.fit(progress), self.fit_seconds)
            return cross_validate(self.study, self.inputs(progress), timed, folds, progress, quick)

        key = "validation", folds, quick
        validation = self._results.shared(key, compute, lambda: progress("Cross-validating", 0.0))
        if not quick:
            self._validated.add(folds)
        return validation

    def is_validated(self, folds: str) -> bool:
        """Whether the scores from whole refits are at hand, in memory or on disk."""
        if folds in self._validated:
            return True
        try:
            return (
                self.is_prepared
                and self.inputs().stores
                and is_verdict_stored(self.study, self.inputs(), folds)
            )
        except SkyfuseError:
            return False

    def notes(self, progress: Progress = silent) -> tuple[str, ...]:
        """What was worked around in reading and fitting."""
        notes = self.inputs(progress).notes
        fit = self.fit(progress)
        unused = f"[{fit.method.name}.variogram] is not used: this method has no variogram to hold."
        of_fit = (worded(note, fit.inputs) for note in fit.notes)
        return *notes, *of_fit, *([unused] if fit.method.held and fit.variogram is None else [])

    def map_notes(self) -> tuple[str, ...]:
        """A warning if a map that has been made so far overshoots the data."""
        return self.extremes.notes(self.fit())

    def spot_check_notes(self, progress: Progress = silent) -> tuple[str, ...]:
        """A warning if a quick hold-out finds the method worse than the stations alone."""
        return self._results.get(
            "spot check", lambda: spot_check_notes(self.study, self.fit(progress), progress)
        )

    def truth(self, step: int) -> Floats | None:
        """The true map of a simulated case; None for real data."""
        if self.study.simulation is None:
            return None
        inputs = self.inputs()
        world = simulate(self.study.simulation.world, self.study.simulation.seed)
        values = world.truth(inputs.cells.lon, inputs.cells.lat, *inputs.steps.bounds[step])
        return values.reshape(inputs.grid.shape)

    def _prediction(self, step: int, progress: Progress = silent) -> Prediction:
        fit = self.fit(progress)
        # A slider seldom comes back to the same place, so maps that were tuned by hand are not stored.
        store = NOWHERE if is_tuned(fit.method.held) else fit.method.store(self.inputs()).within("map", step)
        predict = partial(store.get, Prediction, partial(fit.predict_grid, step))
        return self._predictions.shared(step, predict, lambda: progress("Mapping", 0.0))

    def _fit(self, progress: Progress) -> Fit:
        method = method_for(self.study)
        inputs = self.inputs(progress)
        if obstacle := method.obstacle(inputs):
            raise SkyfuseError(f"{self.study.origin}: '{method.name}' does not apply. {obstacle}")
        timed = TimedFit.of(method, inputs, progress)
        self.fit_seconds = timed.seconds
        return timed.fit

    def _given_data(self) -> dict[str, Any]:
        data = {}
        simulation = self.study.simulation
        for source in self.study.sources:
            if source.path and source.path.startswith(_SIMULATED):
                if simulation is None:
                    raise SkyfuseError(f"{self.study.origin}: '{source.path}' needs a [simulation] table.")
                world = simulate(simulation.world, simulation.seed)
                data[source.name] = world.observations(source.path.removeprefix(_SIMULATED))
        return data | self._data
