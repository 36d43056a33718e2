"""One method's predictions of readings that it did not see, or why there are none."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from time import perf_counter

import numpy as np

from fusion_core.arrays import Floats
from fusion_core.errors import SkyfuseError
from fusion_core.memo import Memo
from fusion_core.methods import METHODS, Fit, method_for
from fusion_core.outputs.field import fused_field
from fusion_core.prepare import Inputs, Layer
from fusion_core.progress import Progress, silent
from fusion_core.study import Study
from fusion_core.validation import Validation
from fusion_core.validation.cross import held_out_rows
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.refits import fitted

_MAP_BYTES = 50e6


@dataclass(frozen=True, eq=False)
class Trial:
    """A value for each reading, in the study's units; NaN where there is none."""

    name: str
    estimate: Floats = field(default_factory=lambda: np.empty(0))
    sd: Floats | None = None
    """With the reading's own error. A satellite has none."""
    seconds: float = math.nan
    reason: str = ""
    """Why there are no values at all."""
    note: str = ""

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.estimate if self.sd is None else self.estimate + self.sd)


def attempt(name: str, inputs: Inputs, work: Callable[[Progress], Trial], progress: Progress) -> Trial:
    """Time a method's work, and turn its failure into a reason. What `progress` raises still stops it all."""
    stops: list[Exception] = []

    def report(task: str, share: float) -> None:
        try:
            progress(f"{name}: {task}", share)
        except Exception as stop:
            stops.append(stop)
            raise

    report("Fitting", 0.0)
    try:
        if obstacle := METHODS[name].obstacle(inputs):
            return Trial(name, reason=f"Does not apply. {obstacle}")
        start = perf_counter()
        return replace(work(report), seconds=perf_counter() - start)
    except Exception as error:
        if stops:
            raise stops[0] from None
        cause = str(error) if isinstance(error, SkyfuseError) else f"{type(error).__name__}: {error}"
        return Trial(name, reason=f"Failed. {cause}")


class Trials:
    """Cross-validates methods on one set of inputs, each at most once for the same options and folds."""

    def __init__(self, inputs: Inputs, fits_kept: int = 1) -> None:
        self.inputs = inputs
        self._trials, self._fits = Memo(capacity=64), Memo(fits_kept)
        self._maps = Memo(_MAP_BYTES, lambda image: image.nbytes)

    def map(self, study: Study, name: str, step: int, progress: Progress = silent) -> Floats:
        """A method's estimate from all the readings."""

        def compute() -> Floats:
            return fused_field(self._timed_fit(study, name, progress)[0], step).estimate

        return self._maps.get((_key(study, name), step), compute)

    def run(self, study: Study, name: str, folds: str, progress: Progress = silent) -> Trial:
        def compute() -> Trial:
            fitting = [0.0]

            def work(report: Progress) -> Trial:
                start = perf_counter()
                fit, seconds = self._timed_fit(study, name, report)
                # A fit that was remembered still counts for the time that it once took.
                fitting[0] = seconds - (perf_counter() - start)
                return _held_out(self.inputs, fit, folds, report)

            trial = attempt(name, self.inputs, work, progress)
            return replace(trial, seconds=trial.seconds + fitting[0])

        return self._trials.get((_key(study, name), folds), compute)

    def run_without(self, study: Study, name: str, layer: Layer, folds: str, progress: Progress) -> Trial:
        """The transform and the readings stay as they are, so that only the source's absence differs."""

        def report(task: str, share: float) -> None:
            progress(f"Without {layer.name}", share)

        def compute() -> Trial:
            fewer = _study_without(study, name, layer.name)
            layers = tuple(other for other in self.inputs.layers if other is not layer)
            return Trials(replace(self.inputs, study=fewer, layers=layers)).run(fewer, name, folds, report)

        return self._trials.get((_key(study, name), folds, layer.name), compute)

    def reuse(self, study: Study, fit: Fit, fit_seconds: float, validation: Validation) -> None:
        """Take over what has been computed elsewhere for the study's own method."""
        estimate, sd = np.full((2, len(validation.scored)), np.nan)
        estimate[validation.scored] = validation.rows["estimate"]
        sd[validation.scored] = validation.rows["sd_with_error"]
        trial = Trial(study.method, estimate, sd, fit_seconds + validation.seconds)
        self._fits.get(_key(study, study.method), lambda: (fit, fit_seconds))
        self._trials.get((_key(study, study.method), validation.folds), lambda: trial)

    def _timed_fit(self, study: Study, name: str, progress: Progress) -> tuple[Fit, float]:
        def compute() -> tuple[Fit, float]:
            start = perf_counter()
            return fitted(method_for(study, name), self.inputs, progress), perf_counter() - start

        return self._fits.get(_key(study, name), compute)


def _key(study: Study, name: str) -> Hashable:
    return name, repr(study.options.get(name, {}))


def _held_out(inputs: Inputs, fit: Fit, folds: str, progress: Progress) -> Trial:
    rows = held_out_rows(inputs, fit, assign_folds(inputs, folds)[1], progress)
    estimate, sd = rows[["estimate", "sd_with_error"]].to_numpy().T
    return Trial(fit.method.name, estimate, sd)


def _study_without(study: Study, method: str, source: str) -> Study:
    """The study with a source gone, from the method's options too."""
    table, changes = study.options.get(method, {}), dict[str, object]()
    for option in METHODS[method].options:
        given = table.get(option.name)
        if option.kind in ("drifts", "covariates") and given is not None:
            changes[option.name] = [name for name in option.check(given) if name != source]
        elif option.kind == "satellite" and given == source:
            changes[option.name] = None
    sources = tuple(other for other in study.sources if other.name != source)
    return replace(study, sources=sources).with_options(method, **changes)
