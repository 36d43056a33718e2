"""A method's fit, with its maps amended for what the method cannot know."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fusion_core.fitting.amendments import Amendment, CalibrationError, Change, Events, ProductError
from fusion_core.fitting.unlike import Unlike
from fusion_core.fitting.vetting import Vetting, vet
from fusion_core.fitting.wander import Wander
from fusion_core.methods import Fit, Method, Prediction
from fusion_core.methods.attribution import Attribution, Contribution
from fusion_core.methods.base import Extra, HeldOut, Slider
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.readings import Readings
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent

_EVENT = "A reading near here that no other source bears out. It may be a local event, or a fault."


def fitted(method: Method, inputs: Inputs, progress: Progress = silent) -> Fit:
    """The method, fitted to the vetted readings, and amended. Its notes say what the vetting did."""
    vetting = vet(inputs)
    fit = amended(method.fit(vetting.trusted, progress), vetting)
    fit.notes = (*vetting.notes, *filter(None, [inputs.sd_caveat]), *fit.notes)
    fit.events = tuple(vetting.events.value.tolist())
    return fit


def amended(fit: Fit, vetting: Vetting) -> "AmendedFit":
    """`fit` is to the readings that the vetting trusts."""
    inputs = fit.inputs
    amendments: list[Amendment] = [
        CalibrationError(inputs, each) for each in vetting.calibrations if each.corrects
    ]
    if len(vetting.events):
        amendments.append(Events(fit, vetting.events))
    if not inputs.has_stations and inputs.reference_layer.knows_error:
        amendments.append(ProductError(inputs))
    if not fit.is_given_whole:
        amendments += _unseen(fit)
    return AmendedFit(fit, amendments)


def _unseen(fit: Fit) -> list[Amendment]:
    inputs = fit.inputs
    likeness = fit.method.likeness(inputs)
    satellites = tuple(
        layer for layer in fit.method.layers_in_use(inputs) if layer.source.role != "covariate"
    )
    unlike = [Unlike(likeness, trait, satellites) for trait in likeness.traits]
    return [*unlike, *(Wander(inputs, layer) for layer in satellites if inputs.has_stations)]


class AmendedFit(Fit):
    """Only predictions differ from the method's own. Its refits and quick hold-outs are as the method makes them."""

    def __init__(self, fit: Fit, amendments: Sequence[Amendment]) -> None:
        self.own = fit
        self._amendments = amendments
        self.method = fit.method
        self.inputs = fit.inputs
        self.notes = fit.notes
        self.validation_note = fit.validation_note
        self.hold_out_is_exact = fit.hold_out_is_exact
        self.variogram = fit.variogram

    def predict(self, step: int, places: Places) -> Prediction:
        return self._amended(step, places, self.own.predict(step, places))

    def predict_grid(self, step: int) -> Prediction:
        return self._amended(step, self.inputs.cells, self.own.predict_grid(step))

    def predict_readings(self, readings: Readings) -> Prediction:
        return self.amend(readings, self.own.predict_readings(readings))

    def amend(self, readings: Readings, result: Prediction) -> Prediction:
        """The method's predictions, in place. A satellite's own pixels share its error, so theirs are left alone."""
        for step, rows in readings.by_step().items() if self.inputs.has_stations else ():
            own = Prediction(result.mean[rows], result.variance[rows])
            result.put(rows, self._amended(step, readings.places.take(rows), own))
        return result

    def error_covariance(self, step: int, places: Places) -> Floats | None:
        covariance = self.own.error_covariance(step, places)
        if covariance is None:
            return None
        changes = self._changes(step, places, self.own.predict(step, places))
        return covariance + sum(change.covariance() for change in changes)

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution | None:
        found = self.own.attribution(step, cell, progress)
        if found is None:
            return None
        place = self.inputs.cells.take([cell])
        own = Prediction(np.array([found.mean]), self.own.predict(step, place).variance)
        moved = float(self._amended(step, place, own).mean[0] - found.mean)
        if any(np.any(change.shift) for change in self._changes(step, place, own)):
            event = Contribution("Doubtful reading", "stations", moved, _EVENT)
            return replace(found, contributions=(*found.contributions, event))
        return replace(found, level=replace(found.level, value=found.level.value + moved))

    def _changes(self, step: int, places: Places, prediction: Prediction) -> list[Change]:
        changes = (amendment.change(step, places, prediction) for amendment in self._amendments)
        return [change for change in changes if change]

    def _amended(self, step: int, places: Places, prediction: Prediction) -> Prediction:
        """Under the logarithm, a wider variance would raise the estimate, so the mean is lowered to match."""
        changes = self._changes(step, places, prediction)
        if not changes:
            return prediction
        transform = self.inputs.transform
        estimate, _ = transform.back(prediction.mean, prediction.variance)
        estimate = estimate + sum(change.shift for change in changes)
        variance = prediction.variance + sum(change.sd**2 for change in changes)
        return Prediction(transform.forward(estimate) - transform.log * variance / 2, variance)

    def preview(self, held: Mapping[str, Any], step: int, mapped: Prediction) -> Prediction | None:
        return self.own.preview(held, step, mapped)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        return self.own.diagnostics(step)

    def details(self, progress: Progress = silent) -> tuple[Diagnostic, ...]:
        return self.own.details(progress)

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        return self.own.coefficients(progress)

    def maps(self) -> tuple[Map, ...]:
        return self.own.maps()

    def extras(self) -> tuple[Extra, ...]:
        return self.own.extras()

    def sliders(self) -> dict[str, Slider]:
        return self.own.sliders()

    @property
    def fitted_error_variance(self) -> float:
        return self.own.fitted_error_variance

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        return self.own.hold_out(folds, progress, rest)
