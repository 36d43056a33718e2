"""Dynamic coregionalization (Fassò, Finazzi and D'Ariano 2009)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Extra, Fit, Method, Prediction, Slider
from fusion_core.methods.dcm import prediction, report, trend
from fusion_core.methods.dcm.data import MOST_STATIONS_A_STEP, Data, Variable, other_layers, other_readings
from fusion_core.methods.dcm.estimation import (
    MOST_ITERATIONS,
    Estimate,
    Evaluation,
    estimate,
    standard_errors,
)
from fusion_core.methods.dcm.limits import limit_notes
from fusion_core.methods.dcm.model import Day, Parameters
from fusion_core.methods.dcm.tuning import (
    as_variogram,
    free_parameters,
    restandardized,
    starting,
    with_held,
    with_private_component,
)
from fusion_core.methods.diagnostics import Coefficient, Coefficients, Diagnostic, Map, likelihood
from fusion_core.methods.variography import is_tuned
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.quantities import value_label, with_units
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

_FEWEST_READINGS = 10
_SOME_CHANGE = 1.25
"""Beyond this factor in a variance, a refit is run to the usual tolerance."""
_GREAT_CHANGE = 2.0
_SLIGHT = 0.01
"""A standardized variance too small for its changes to matter."""
_REFIT_TOLERANCE = 0.1
"""Of the log-likelihood. Parameters within it of the maximum are under half a standard error from there."""


class Coregionalization(Method):
    name = "dcm"
    title = "Dynamic coregionalization"
    summary = (
        "Stations and satellites, of any quantities, share a state in time and correlated patterns in space."
    )
    options = (
        Option("covariates", "covariates", label="Covariates", help="For the variable that is mapped."),
        Option(
            "other_covariates",
            "covariates",
            label="Covariates of the others",
            help="For the other variables.",
        ),
        Option(
            "components",
            "integer",
            None,
            "Components",
            "Spatial scales, each with its own range.",
            minimum=1,
            maximum=3,
        ),
        Option(
            "state",
            "choice",
            "shared",
            "State",
            "One state in time for all variables, or one each.",
            ("shared", "separate"),
        ),
        Option("most_pixels", "integer", minimum=50, maximum=5000, in_form=False),
        Option("loadings", "numbers", in_form=False),
        Option(
            "cross_correlation",
            "number",
            label="Cross-correlation",
            help="Between the first two variables' patterns, by hand.",
            minimum=-1,
            maximum=1,
        ),
    )

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        if not inputs.has_stations or len(inputs.reference) < _FEWEST_READINGS:
            return f"It needs at least {_FEWEST_READINGS} station readings."
        if np.bincount(inputs.reference.step).max() > MOST_STATIONS_A_STEP:
            return f"It takes at most {MOST_STATIONS_A_STEP:,} stations a step. Use 'joint'."
        return None

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        return CoregionalFit(self, inputs, progress)


@dataclass(frozen=True, eq=False)
class _Fitted:
    """The maximum of the likelihood, which hand tuning starts from."""

    data: Data
    days: list[Day]
    estimate: Estimate
    notes: tuple[str, ...]


class CoregionalFit(Fit):
    validation_note = "Variances and ranges are fitted once; the state and coefficients, again in each fold."

    def __init__(
        self,
        method: Method,
        inputs: Inputs,
        progress: Progress,
        alone: bool = False,
        earlier: _Fitted | None = None,
    ) -> None:
        """`alone` leaves out every variable but the first. EM starts from an `earlier` fit, if there is one."""
        self.method, self.inputs, self._latest = method, inputs, Memo(capacity=4)
        settings = {key: value for key, value in method.settings.items() if key != "cross_correlation"}
        held = {} if is_tuned(method.held) else method.held
        key = ("dcm", repr(settings), repr(held), alone, earlier)
        self._fitted = inputs.large.get(key, lambda: _fit(inputs, settings, held, alone, earlier, progress))
        self._data, self._days, best = self._fitted.data, self._fitted.days, self._fitted.estimate.evaluation
        cross = method.settings["cross_correlation"]
        self._by_hand = held != method.held or cross is not None
        tuned = with_held(best.parameters, method.held, self._scale, cross)
        self._at = best
        if self._by_hand:
            self._at = replace(Evaluation.of(tuned, self._days, derivatives=False), excess=best.excess)
        self.variogram, self.notes = as_variogram(self._at.parameters, self._scale), self._fitted.notes

    @property
    def _scale(self) -> float:
        return self._data.variables[0].scale

    def predict(self, step: int, places: Places) -> Prediction:
        return self._predict(0, step, places)

    def error_covariance(self, step: int, places: Places) -> Floats:
        own, xyz, day = self._data.variables[0], self.inputs.xyz(places), self._days[step]
        terms = self._data.placed(0, own.terms(step, places))
        covariance = prediction.error_covariance(self._at, day, step, xyz, terms, own.white_is_real)
        beyond = self._beyond(0, step, places)
        return own.scale**2 * (covariance + beyond @ beyond.T)

    def refit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        return CoregionalFit(self.method, inputs, progress, earlier=self._fitted)

    @serial_blas()
    def hold_out_with(self, refitted: Fit, folds: Integers, progress: Progress = silent) -> Prediction:
        assert isinstance(refitted, CoregionalFit)
        if refitted._data.layout != self._data.layout:
            return super().hold_out_with(refitted, folds, progress)
        data = self._data.standardized_like(refitted._data)
        days = data.days()
        at = Evaluation.of(refitted._at.parameters, days, derivatives=False)
        at = replace(at, excess=refitted._at.excess)
        return _held_out(data, days, at, folds, progress)

    @serial_blas()
    def hold_out(self, folds: Integers, progress: Progress = silent) -> Prediction:
        return _held_out(self._data, self._days, self._at, folds, progress)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        return self._diagnostics

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        return trend.coefficients(self._data, self._at.smoothed)

    def details(self, progress: Progress = silent) -> tuple[Diagnostic, ...]:
        best, remember = self._fitted.estimate.evaluation, self.inputs.memo.get
        errors = remember(
            ("errors", best), lambda: standard_errors(self._fitted.estimate, self._days, progress)
        )
        shown = report.estimates(self._data, best, errors)
        if len(self._data.variables) == 1:
            return shown
        worth = remember(
            ("worth", self._at),
            lambda: report.worth(self, CoregionalFit(self.method, self.inputs, progress, True), progress),
        )
        return *shown, worth

    def extras(self) -> tuple[Extra, ...]:
        extras = []
        for index, own in list(enumerate(self._data.variables))[1:]:
            for which, (prefix, label) in enumerate((("estimate", "modelled"), ("sd", "standard deviation"))):
                attributes = {"long_name": f"{own.name}, {label}", "units": own.layer.units}
                extras.append(Extra(f"{prefix}_{index + 1}", attributes, partial(self._mapped, index, which)))
        return tuple(extras)

    def sliders(self) -> dict[str, Slider]:
        shared = self._at.parameters.coregionalization.sum(axis=0)
        if len(shared) < 2:
            return {}
        return {
            "cross_correlation": Slider(shared[0, 1] / (np.sqrt(shared[0, 0] * shared[1, 1]) or 1), -1, 1)
        }

    def maps(self) -> tuple[Map, ...]:
        maps = []
        for index, own in list(enumerate(self._data.variables))[1:]:
            layer, fused = own.layer, partial(self._mapped, index)
            scale: Any = "value" if layer.quantity == self.inputs.study.quantity else "own"
            spread = with_units("Standard deviation", layer.units)
            maps.append(
                Map(
                    f"{own.name}, modelled",
                    "With its gaps filled by the model.",
                    value_label(layer.quantity, layer.units),
                    scale,
                    partial(fused, 0),
                )
            )
            maps.append(
                Map(
                    f"{own.name}, standard deviation",
                    "Of the modelled values.",
                    spread,
                    "spread",
                    partial(fused, 1),
                )
            )
        return *maps, *(report.missing_map(self.inputs, own) for own in self._data.variables)

    @cached_property
    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        estimate = self._fitted.estimate
        empirical = self.inputs.memo.get(
            ("variograms", self._fitted),
            lambda: report.Empirical.of(estimate.evaluation, self._days),
        )
        return (
            empirical.tunable(self._at.parameters, self._data),
            report.state(self._at, self._data),
            empirical.direct_and_cross(self._at.parameters, self._data),
            *report.cross_correlations(self._at.parameters, self._data),
            likelihood(estimate.history, "EM converged." if estimate.converged else "EM did not converge."),
            report.missing_histogram(self._data),
            Coefficients(self.coefficients()),
        )

    def _mapped(self, index: int, which: int, step: int) -> Floats:
        found = self._latest.get((index, step), lambda: self._predict(index, step, self.inputs.cells))
        return self.inputs.transform.back(found.mean, found.variance)[which]

    @serial_blas()
    def _predict(self, index: int, step: int, places: Places) -> Prediction:
        own, xyz = self._data.variables[index], self.inputs.xyz(places)
        terms = self._data.placed(index, own.terms(step, places))
        mean, variance = prediction.predict(
            self._at, self._days[step], step, index, xyz, terms, own.white_is_real
        )
        variance = variance + (self._beyond(index, step, places) ** 2).sum(axis=1)
        return Prediction(own.level + own.scale * mean, own.scale**2 * variance)

    def _beyond(self, index: int, step: int, places: Places) -> Floats:
        beyond = self._data.placed(index, self._data.variables[index].beyond(step, places))
        return prediction.beyond_loadings(self._at.smoothed, beyond[:, self._data.loadings.shape[1] :])


def _held_out(data: Data, days: list[Day], at: Evaluation, folds: Integers, progress: Progress) -> Prediction:
    """Each reading without its fold, under the parameters of `at`."""
    group = np.where(folds < 0, -1, np.unique(folds, return_inverse=True)[1] % prediction.MOST_FOLDS)
    own = data.variables[0]
    rows = data.first_rows()
    beyond = data.placed(0, own.beyond_the_rest(group))[:, data.loadings.shape[1] :]
    results = prediction.leave_out(at, days, [(group[each], beyond[each]) for each in rows], progress)
    found = Prediction.blank(len(folds))
    for each, day, (mean, variance) in zip(rows, days, results, strict=True):
        true = np.maximum(variance - day.error_variance[: len(each)], 0)
        found.put(each, Prediction(own.level + own.scale * mean, own.scale**2 * true))
    return found


@serial_blas()
def _fit(
    inputs: Inputs,
    settings: Mapping[str, Any],
    held: Mapping[str, Any],
    alone: bool,
    earlier: _Fitted | None,
    progress: Progress,
) -> _Fitted:
    data, notes = _data(inputs, settings, alone)
    days = data.days()
    found = _from_earlier(earlier, data, days, held, progress) if earlier else None
    if found is None:
        start = with_held(starting(data, days, settings["components"] or 1), held, data.variables[0].scale)
        found = estimate(start, days, free_parameters(start, held), progress)
        if settings["components"] is None and len(data.variables) > 1:
            found = _extended(found, days, progress)
    if not found.converged:
        notes.append(
            f"EM did not converge in {MOST_ITERATIONS} iterations, so the parameters are provisional."
        )
    notes += limit_notes(data, days, found)
    excess = trend.persistent_excess(data, days, found.evaluation)
    found = replace(found, evaluation=replace(found.evaluation, excess=excess))
    return _Fitted(data, days, found, tuple(notes))


def _from_earlier(
    earlier: _Fitted, data: Data, days: list[Day], held: Mapping[str, Any], progress: Progress
) -> Estimate | None:
    """EM from a fit to more readings, with its components.

    None if the readings that are gone had shaped that fit, and so may have led it to another maximum.
    """
    if earlier.data.layout != data.layout:
        return None
    start = restandardized(earlier.estimate.evaluation.parameters, earlier.data, data)
    start = with_held(start, held, data.variables[0].scale)
    found = estimate(start, days, earlier.estimate.free, progress, tolerance=_REFIT_TOLERANCE)
    if _change(start, found) > _SOME_CHANGE:
        found = estimate(found.evaluation.parameters, days, found.free, progress)
    return found if _change(start, found) <= _GREAT_CHANGE else None


def _change(start: Parameters, found: Estimate) -> float:
    """The larger factor by which the first variable's sill or nugget has grown or shrunk."""
    before, after = (as_variogram(each, 1.0) for each in (start, found.evaluation.parameters))
    sills = (after.sill + _SLIGHT) / (before.sill + _SLIGHT)
    nuggets = (after.nugget + _SLIGHT) / (before.nugget + _SLIGHT)
    return max(sills, 1 / sills, nuggets, 1 / nuggets)


def _extended(found: Estimate, days: list[Day], progress: Progress) -> Estimate:
    """The other variables get a scale of their own where BIC favours it, lest many pixels set the stations' range."""
    start, free = with_private_component(found.evaluation.parameters, found.free)
    rival = found.history[-1] + (free.sum() - found.free.sum()) * np.log(sum(map(len, days))) / 2
    larger = estimate(start, days, free, progress, rival)
    return larger if larger.history[-1] > rival else found


def _data(inputs: Inputs, settings: Mapping[str, Any], alone: bool) -> tuple[Data, list[str]]:
    own, others = (Drifts.covariates(inputs, settings[key]) for key in ("covariates", "other_covariates"))
    layers, notes = (
        [] if alone else other_layers(inputs),
        list(dict.fromkeys((*own.check(), *others.check()))),
    )
    readings, most = other_readings(inputs, layers, settings["most_pixels"])
    variables = [Variable.of(inputs.reference_layer, inputs.reference, own)]
    for layer, rows in zip(layers, readings, strict=True):
        if len(rows) >= _FEWEST_READINGS:
            variables.append(Variable.of(layer, rows, others))
        else:
            notes.append(f"{layer.name} is left out: it has under {_FEWEST_READINGS} values.")
    for lost in set(own.layers) - set(variables[0].covariates.layers):
        notes.append(
            f"{lost.name} is left out: at the stations it is constant, or follows from the other covariates."
        )
    if most:
        notes.append(f"Satellites are thinned to {most:,} values a step. Raise most_pixels, or use 'joint'.")
    return Data(inputs, tuple(variables), _loadings(inputs, settings, len(variables), alone)), notes


def _loadings(inputs: Inputs, settings: Mapping[str, Any], count: int, alone: bool) -> Floats:
    given = settings["loadings"]
    if not given or alone:
        return np.ones((count, 1)) if settings["state"] == "shared" else np.eye(count)
    if len(given) % count or np.linalg.matrix_rank(np.reshape(given, (count, -1))) < len(given) // count:
        raise SkyfuseError(
            f"{inputs.study.origin}, [dcm]: 'loadings' needs the same number of weights for each of the {count} "
            "variables, in independent columns."
        )
    return np.reshape(given, (count, -1))
