"""One method's predictions of readings that it did not see, or why there are none."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from time import perf_counter

from fusion_core.errors import SkyfuseError
from fusion_core.methods import METHODS, method_for
from fusion_core.methods.registry import ORDINARY
from fusion_core.outputs.field import fused_field
from fusion_core.prepare import Inputs, Layer
from fusion_core.study import Study
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent
from fusion_core.validation.baseline import inputs_without, study_without
from fusion_core.validation.predictions import TimedFit, kept_fit, predictions
from fusion_core.validation.ranking import Trial

_MAP_BYTES = 50e6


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
        trial = work(report)
        # Work that was remembered still counts for the time that it once took.
        return replace(trial, seconds=perf_counter() - start) if math.isnan(trial.seconds) else trial
    except Exception as error:
        if stops:
            raise stops[0] from None
        cause = str(error) if isinstance(error, SkyfuseError) else f"{type(error).__name__}: {error}"
        return Trial(name, reason=f"Failed. {cause}")


class Trials:
    """Cross-validates methods on one set of inputs, each at most once for the same options and folds."""

    def __init__(self, inputs: Inputs, fits_kept: int = 1) -> None:
        self.inputs = inputs
        self._trials = Memo(capacity=64)
        self._fits = Memo(fits_kept)
        self._maps = Memo(_MAP_BYTES, lambda image: image.nbytes)

    def map(self, study: Study, name: str, step: int, progress: Progress = silent) -> Floats:
        """A method's estimate from all the readings."""

        def compute() -> Floats:
            return fused_field(self._timed_fit(study, name, progress).fit, step).estimate

        return self._maps.get((_key(study, name), step), compute)

    def run(self, study: Study, name: str, folds: str, progress: Progress = silent) -> Trial:
        def work(report: Progress) -> Trial:
            fitting = partial(self._timed_fit, study, name, report)
            predicted = predictions(method_for(study, name), self.inputs, folds, report, fitting=fitting)
            return predicted.trial(name)

        return self._trials.get(
            (_key(study, name), folds), lambda: attempt(name, self.inputs, work, progress)
        )

    def run_without(self, study: Study, name: str, layer: Layer, folds: str, progress: Progress) -> Trial:
        def report(task: str, share: float) -> None:
            progress(f"Without {layer.name}", share)

        def compute() -> Trial:
            fewer = Trials(inputs_without(self.inputs, [layer.name]))
            return fewer.run(study_without(study, name, [layer.name]), name, folds, report)

        return self._trials.get((_key(study, name), folds, layer.name), compute)

    def reuse(self, study: Study, fitted: TimedFit) -> None:
        """Take over a fit of the study's own method. Held-out predictions are shared through the inputs."""
        self._fits.get(_key(study, study.method), lambda: fitted)

    def _timed_fit(self, study: Study, name: str, progress: Progress) -> TimedFit:
        fitting = kept_fit if name == ORDINARY else TimedFit.of
        return self._fits.get(
            _key(study, name), lambda: fitting(method_for(study, name), self.inputs, progress)
        )


def _key(study: Study, name: str) -> Hashable:
    return name, repr(study.options.get(name, {}))
