"""A method's predictions of held-out readings, made once for validation and the comparison alike."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd

from fusion_core import geography
from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit, Method
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Integers
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent
from fusion_core.validation import refits
from fusion_core.validation.folds import assign_folds
from fusion_core.validation.ranking import Trial

_ROWS_KEPT = 1_500_000
_LEAST_WEIGHT = 20_000


@dataclass(frozen=True, eq=False)
class TimedFit:
    fit: Fit
    seconds: float

    @classmethod
    def of(cls, method: Method, inputs: Inputs, progress: Progress) -> "TimedFit":
        start = perf_counter()
        fit = refits.fitted(method, inputs, progress)
        return cls(fit, perf_counter() - start)


@dataclass(frozen=True, eq=False)
class Predictions:
    rows: pd.DataFrame
    """Every reference reading, as `held_out_rows` gives them."""
    fit_seconds: float
    seconds: float
    note: str
    """What a reader of the scores should know of how they were made."""
    failure: str = ""
    """Why some refits could not be made."""

    def trial(self, name: str) -> Trial:
        estimate = self.rows["estimate"].to_numpy()
        sd = self.rows["sd_with_error"].to_numpy()
        return Trial(
            name, estimate, sd, self.fit_seconds + self.seconds, note=self.note, failure=self.failure
        )


@dataclass(frozen=True, eq=False)
class HeldOutRows:
    rows: pd.DataFrame
    failure: str


def method_key(method: Method) -> Hashable:
    """Equal for two methods that give the same fit."""
    return method.name, repr(method.settings), repr(method.held)


def folds_of(inputs: Inputs, kind: str) -> tuple[str, Integers]:
    return inputs.memo.get(("folds", kind), lambda: assign_folds(inputs, kind))


def kept_fit(method: Method, inputs: Inputs, progress: Progress) -> TimedFit:
    """For the methods that every other is set against: the fit stays with the inputs."""
    return inputs.memo.get(("fit", method_key(method)), lambda: TimedFit.of(method, inputs, progress))


def predictions(
    method: Method,
    inputs: Inputs,
    kind: str,
    progress: Progress = silent,
    quick: bool = False,
    fitting: Callable[[], TimedFit] | None = None,
) -> Predictions:
    """Remembered with the inputs. `fitting` gives the fit to all readings, and is called only if need be."""
    kind, folds = folds_of(inputs, kind)

    def compute() -> Predictions:
        timed = fitting() if fitting else kept_fit(method, inputs, progress)
        start = perf_counter()
        held = held_out_rows(inputs, timed.fit, folds, progress, quick)
        note = timed.fit.validation_note if quick else refits.refit_note(inputs, timed.fit, folds)
        return Predictions(held.rows, timed.seconds, perf_counter() - start, note, held.failure)

    # In a memo of their own, lest a slider's many variograms push the filled gaps out of the inputs'.
    remembered = inputs.memo.get("predictions", lambda: Memo(_ROWS_KEPT, _weight))
    key = method_key(method), kind, quick
    return remembered.shared(key, compute, lambda: progress("Cross-validating", 0.0))


def held_out_rows(
    inputs: Inputs, fit: Fit, folds: Integers, progress: Progress = silent, quick: bool = False
) -> HeldOutRows:
    """Every reference reading, with its prediction from the other folds, in the study's units.

    sd_with_error² = sd² + the reading's stated error² + the error that the method fitted²
    """
    readings = inputs.reference
    hold_out = refits.quickly_held_out if quick else refits.held_out
    found = hold_out(inputs, fit, folds, progress)
    # Such a row would have no sd, and would drop out of the scores without a word.
    rounding = 1e-9 * np.mean(inputs.transform.forward(readings.value) ** 2)
    if negative := np.count_nonzero(found.prediction.variance < -rounding):
        raise SkyfuseError(
            f"{inputs.study.origin}: '{fit.method.name}' gave a negative variance at {negative:,} held-out "
            "readings. That is a fault in the method, and not in the data."
        )
    estimate, sd = inputs.transform.back(found.prediction.mean, np.maximum(found.prediction.variance, 0))
    fitted_error = inputs.transform.back_error(estimate, sd, found.error_variance)
    error = np.hypot(np.nan_to_num(readings.error), fitted_error)

    elevation = np.array(readings.elevation)
    unknown = np.isnan(elevation)
    elevation[unknown] = geography.elevation(readings.lon[unknown], readings.lat[unknown])
    columns = {
        "source": readings.source,
        "site": readings.site,
        "lon": readings.lon,
        "lat": readings.lat,
        "step": readings.step,
        "elevation": elevation,
        "time": inputs.steps.starts[readings.step],
        "observed": readings.value,
        "estimate": estimate,
        "sd": sd,
        "sd_with_error": np.hypot(sd, error),
    }
    return HeldOutRows(pd.DataFrame(columns), refits.failure_note(fit.method, found.failures))


def _weight(found: Predictions) -> float:
    return max(len(found.rows), _LEAST_WEIGHT)
