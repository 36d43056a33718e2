"""The interface that every method stands behind."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map
from fusion_core.methods.scales import FIRST, Scale
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.drifts import offered_drifts
from fusion_core.prepare.likeness import Likeness
from fusion_core.prepare.readings import Readings
from fusion_core.prepare.result_store import NOWHERE, ResultStore
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.workers import on_cluster, spread


@dataclass(frozen=True)
class Prediction:
    """Mean and variance of the true value, in transformed units."""

    mean: Floats
    variance: Floats

    @classmethod
    def blank(cls, size: int) -> "Prediction":
        """All NaN, to be filled by `put`."""
        return cls(np.full(size, np.nan), np.full(size, np.nan))

    def put(self, rows: Integers | Mask, part: "Prediction") -> None:
        """Overwrite these rows."""
        self.mean[rows] = part.mean
        self.variance[rows] = part.variance


@dataclass(frozen=True)
class HeldOut(Prediction):
    """Of each reference reading; NaN where it was not held out."""

    fit: "Fit"
    """Whose parameters made it."""

    @classmethod
    def of(cls, prediction: Prediction, fit: "Fit") -> "HeldOut":
        return cls(prediction.mean, prediction.variance, fit)


@dataclass(frozen=True, eq=False)
class Extra:
    """A map that is stored beside `estimate` and `sd`. `values` gives every cell of a step, flat."""

    name: str
    attributes: Mapping[str, Any]
    values: Callable[[int], Any]
    dtype: type = float


@dataclass(frozen=True)
class Slider:
    """An option's present value and useful range."""

    value: float
    low: float
    high: float


class Method(ABC):
    """A way to fuse. Settings go in the constructor; `fit` does the work and changes nothing."""

    name: ClassVar[str]
    title: ClassVar[str]
    summary: ClassVar[str]
    options: ClassVar[tuple[Option, ...]] = ()
    scales: ClassVar[tuple[Scale, ...]] = (FIRST,)
    """Those whose keys its variogram table takes."""
    is_spot_checked: ClassVar[bool] = False
    """Whether a map comes with a quick check against the stations alone."""

    def __init__(self, settings: Mapping[str, Any], held: Mapping[str, Any]) -> None:
        """`settings` has a value for every option, and `held` the variogram's keys that stay as given."""
        self.settings = settings
        self.held = held

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        """Why the method cannot work on these inputs, as a sentence; None if it can."""
        return None

    def layers_in_use(self, inputs: Inputs) -> list[Layer]:
        """The satellites and covariates that it adds to the readings, and that get the credit for a gain."""
        layers = [layer for layer in offered_drifts(inputs) if layer.count]
        if (drifts := self.settings.get("drifts")) is not None:
            layers = [layer for layer in layers if layer.name in drifts]
        if (covariates := self.settings.get("covariates")) is not None:
            layers = [
                layer for layer in layers if layer.source.role != "covariate" or layer.name in covariates
            ]
        return layers

    def likeness(self, inputs: Inputs) -> Likeness:
        """Of any place to the stations', in what can bear on this method's maps."""
        covariates = tuple(layer for layer in self.layers_in_use(inputs) if layer.source.role == "covariate")
        geography = self.settings.get("geography", True)
        return inputs.memo.get(
            ("likeness", covariates, geography), lambda: Likeness(inputs, covariates, geography)
        )

    def same_as(self, inputs: Inputs) -> "Method | None":
        """A plainer method that gives the same maps of these inputs, if there is one."""
        return None

    def store(self, inputs: Inputs) -> ResultStore:
        """For its results with these inputs. A method from elsewhere has none, since its code may change unseen."""
        if not type(self).__module__.startswith("fusion_core."):
            return NOWHERE
        return inputs.store.within(self.name, self.settings, sorted(self.held.items()))

    @abstractmethod
    def fit(self, inputs: Inputs, progress: Progress = silent) -> "Fit":
        """Estimate the method's parameters from screened inputs."""


class Fit(ABC):
    """A method fitted to some inputs. Threads may share one."""

    method: Method
    inputs: Inputs
    notes: tuple[str, ...] = ()
    """What was worked around."""
    validation_note: str = ""
    """What the quick `hold_out` does not estimate again in each fold."""
    hold_out_is_exact: bool = False
    """Whether `hold_out` already equals a whole new fit in each fold, as when all parameters are held."""
    is_given_whole: bool = False
    """Whether the user has held the whole model, so that its variance must be the textbook's."""
    variogram: Variogram | None = None
    """The variogram that a user can tune, for a method that has one."""
    events: tuple[float, ...] = ()
    """The values of the doubtful readings that stay on its maps."""

    @abstractmethod
    def predict(self, step: int, places: Places) -> Prediction:
        """The true value at any places, in one step."""

    def predict_grid(self, step: int) -> Prediction:
        """Every cell, row by row from the south."""
        return self.predict(step, self.inputs.cells)

    def predict_readings(self, readings: Readings) -> Prediction:
        """At the places and steps of any readings. Their values are not looked at."""
        result = Prediction.blank(len(readings))
        for step, rows in readings.by_step().items():
            result.put(rows, self.predict(step, readings.places.take(rows)))
        return result

    def extrapolated(self, step: int, places: Places) -> Mask:
        """Which places are unlike every station's, so that no score speaks for them."""
        return self.method.likeness(self.inputs).extrapolated(step, places)

    def error_covariance(self, step: int, places: Places) -> Floats | None:
        """The covariance of the prediction errors among up to about 2,500 places, in transformed units.

        Callers use it as a correlation and scale it to the variance from `predict`, so it may be approximate.
        None if the method cannot give it.
        """
        return None

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution | None:
        """What made the mean of one cell of `predict_grid`. None if the method cannot tell."""
        return None

    def preview(self, held: Mapping[str, Any], step: int, mapped: Prediction) -> Prediction | None:
        """Roughly what `mapped`, this fit's map of a step, would be with another variogram held.

        It shows while a slider moves. None if the method's true maps are quick enough for that.
        """
        return None

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """Asked for at every change of step or tuning, so keep it quick. The first that is no variogram leads."""
        return ()

    def details(self, progress: Progress = silent) -> tuple[Diagnostic, ...]:
        """Diagnostics that take time, and are computed only for someone who asks."""
        return ()

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """Of the trend, with standard errors that allow for what persists at a site."""
        return ()

    def maps(self) -> tuple[Map, ...]:
        """What the method can map, beside the estimate and its standard deviation."""
        return ()

    def extras(self) -> tuple[Extra, ...]:
        """Maps to store beside `estimate` and `sd`."""
        return ()

    def sliders(self) -> dict[str, Slider]:
        """The options that are quick to change and whose useful range the fit knows."""
        return {}

    @property
    def fitted_error_variance(self) -> float:
        """The reference instrument's error, in transformed units, where the method had to estimate it."""
        return self.variogram.error_variance if self.variogram else 0.0

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """Predict each reference reading without its fold. Readings in fold -1 are never held out.

        `rest` lacks every fold, and the parameters must then come from it alone. A method may reuse what owes
        nothing to the folds, and may start its search from this fit. Each fold should still be predicted from all
        the others. Without `rest`, a method may keep this fit's parameters, which is quick and flatters it.

        This default fits anew to `rest`, which is honest but pessimistic, or else without each fold.
        """
        if rest is not None:
            return self.held_out_together(self.method.fit(rest, progress), folds)
        result = Prediction.blank(len(folds))
        labels = np.unique(folds[folds >= 0]).tolist()
        job = self, folds, silent if on_cluster() else progress
        for fold, found in zip(
            tracked(labels, "Cross-validating", progress), spread(_fold, job, labels), strict=True
        ):
            result.put(folds == fold, found)
        return HeldOut.of(result, self)

    def held_out_together(self, refit: "Fit", folds: Integers) -> HeldOut:
        """Every fold, from a fit that has seen none of them."""
        result = Prediction.blank(len(folds))
        if (held := folds >= 0).any():
            result.put(held, refit.predict_readings(self.inputs.reference.take(held)))
        return HeldOut.of(result, refit)


def is_one_fold(folds: Integers) -> bool:
    """Whether no fold has another to be predicted from."""
    return len(np.unique(folds[folds >= 0])) <= 1


def _fold(job: tuple[Fit, Integers, Progress], fold: int) -> Prediction:
    fit, folds, progress = job
    share = float(np.mean(np.unique(folds[folds >= 0]) < fold))
    held = folds == fold
    refit = fit.method.fit(fit.inputs.without(held), lambda task, done: progress("Cross-validating", share))
    return refit.predict_readings(fit.inputs.reference.take(held))
