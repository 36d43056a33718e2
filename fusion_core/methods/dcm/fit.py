"""A fitted coregionalization model: its maps, its cross-validation and what it shows."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import Extra, Fit, HeldOut, Method, Prediction, Slider, is_one_fold
from fusion_core.methods.dcm import missing_data, prediction, report, trend
from fusion_core.methods.dcm.attribution import attribute
from fusion_core.methods.dcm.data import Variable
from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.fitting import Maximum, maximize
from fusion_core.methods.dcm.held_out import held_out_readings
from fusion_core.methods.dcm.parameters import REFERENCE
from fusion_core.methods.dcm.standard_errors import standard_errors
from fusion_core.methods.dcm.tuning import as_variogram, with_held
from fusion_core.methods.dcm.variograms import ResidualVariograms
from fusion_core.methods.diagnostics import Coefficient, Coefficients, Diagnostic, Map, Table, likelihood
from fusion_core.methods.scales import DCM_SCALES, absent_scale_notes
from fusion_core.methods.variography import is_tuned
from fusion_core.prepare import Inputs, Places
from fusion_core.quantities import value_label, with_units
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas


class CoregionalFit(Fit):
    """The maximum of the likelihood, or parameters that were tuned by hand from there."""

    validation_note = "Variances and ranges are fitted once; the state and coefficients, again in each fold."

    def __init__(
        self,
        method: Method,
        inputs: Inputs,
        progress: Progress,
        alone: bool = False,
        earlier: Maximum | None = None,
    ) -> None:
        """`alone` leaves out every variable but the first. EM starts from an `earlier` fit, if there is one."""
        self.method = method
        self.inputs = inputs
        self._latest = Memo(capacity=4)
        settings = dict(method.settings)
        cross = settings.pop("cross_correlation")
        held = {} if is_tuned(method.held) else method.held
        key = ("dcm", repr(settings), repr(held), alone, earlier)
        self._maximum = inputs.large.get(
            key, lambda: maximize(inputs, settings, held, alone, earlier, progress)
        )
        self._data = self._maximum.data
        self._days = self._maximum.days

        best = self._maximum.estimate.evaluation
        scale = self._data.reference.scale
        self._evaluation = best
        by_hand = held != method.held or cross is not None
        if by_hand:
            tuned = with_held(best.parameters, method.held, scale, cross)
            self._evaluation = replace(
                Evaluation.of(tuned, self._days, derivatives=False), excess=best.excess
            )
        self.variogram = as_variogram(self._evaluation.parameters, scale)
        present = [each.name for each in DCM_SCALES[: len(best.parameters.ranges_km)]]
        self.notes = (*self._maximum.notes, *absent_scale_notes(method.held, DCM_SCALES, present))

    def predict(self, step: int, places: Places) -> Prediction:
        """The first variable."""
        return self._predict(REFERENCE, step, places)

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Of the errors of `predict`."""
        variable = self._data.reference
        xyz = self.inputs.xyz(places)
        design = self._data.design(REFERENCE, variable.terms(step, places))
        covariance = prediction.error_covariance(
            self._evaluation, self._days[step], step, xyz, design, variable.white_is_real
        )
        extrapolation = self._extrapolation(REFERENCE, step, places)
        return variable.scale**2 * (covariance + extrapolation @ extrapolation.T)

    @serial_blas()
    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """Each fold from all other readings. A refit's EM starts from this fit's maximum."""
        if rest is None:
            return HeldOut.of(
                held_out_readings(self._data, self._days, self._evaluation, folds, progress), self
            )
        refit = CoregionalFit(self.method, rest, progress, earlier=self._maximum)
        if is_one_fold(folds) or refit._data.layout != self._data.layout:
            return self.held_out_together(refit, folds)
        data = self._data.standardized_like(refit._data)
        days = data.days()
        evaluation = Evaluation.of(refit._evaluation.parameters, days, derivatives=False)
        evaluation = replace(evaluation, excess=refit._evaluation.excess)
        return HeldOut.of(held_out_readings(data, days, evaluation, folds, progress), refit)

    @serial_blas()
    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        """By source, with the cokriging weights of the step's readings."""
        return attribute(self._data, self._evaluation, self._days[step], step, cell)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """The same in every step."""
        return self._diagnostics

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """The first variable's."""
        return trend.coefficients(self._data, self._evaluation.smoothed)

    def details(self, progress: Progress = silent) -> tuple[Diagnostic, ...]:
        """Every parameter with its interval, and what the other variables add."""
        found = self._maximum.estimate
        memo = self.inputs.memo
        errors = memo.get(("errors", found.evaluation), lambda: standard_errors(found, self._days, progress))
        shown = report.estimates(self._data, found.evaluation, errors)
        if len(self._data.variables) == 1:
            return shown

        def worth() -> Table:
            alone = CoregionalFit(self.method, self.inputs, progress, alone=True)
            return report.worth(self, alone, progress)

        return *shown, memo.get(("worth", self._evaluation), worth)

    def extras(self) -> tuple[Extra, ...]:
        """The estimate and the standard deviation of each other variable."""
        extras = []
        for index, variable in self._other_variables():
            units = variable.layer.units
            of_estimate = {"long_name": f"{variable.name}, modelled", "units": units}
            of_sd = {"long_name": f"{variable.name}, standard deviation", "units": units}
            extras.append(Extra(f"estimate_{index + 1}", of_estimate, partial(self._estimate_map, index)))
            extras.append(Extra(f"sd_{index + 1}", of_sd, partial(self._sd_map, index)))
        return tuple(extras)

    def sliders(self) -> dict[str, Slider]:
        """The correlation between the first two variables' patterns."""
        covariance = self._evaluation.parameters.coregionalization.sum(axis=0)
        if len(covariance) < 2:
            return {}
        largest = np.sqrt(covariance[0, 0] * covariance[1, 1]) or 1
        return {"cross_correlation": Slider(covariance[0, 1] / largest, -1, 1)}

    def maps(self) -> tuple[Map, ...]:
        """Each other variable with its gaps filled, and where every variable is missing."""
        maps = []
        for index, variable in self._other_variables():
            layer = variable.layer
            scale: Any = "value" if layer.quantity == self.inputs.study.quantity else "own"
            estimate = Map(
                f"{variable.name}, modelled",
                "With its gaps filled by the model.",
                value_label(layer.quantity, layer.units),
                scale,
                partial(self._estimate_map, index),
            )
            sd = Map(
                f"{variable.name}, standard deviation",
                "Of the modelled values.",
                with_units("Standard deviation", layer.units),
                "spread",
                partial(self._sd_map, index),
            )
            maps += [estimate, sd]
        maps += [missing_data.missing_map(self.inputs, variable) for variable in self._data.variables]
        return tuple(maps)

    @cached_property
    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        found = self._maximum.estimate
        parameters = self._evaluation.parameters
        scale = self._data.reference.scale
        variograms = self.inputs.memo.get(
            ("variograms", self._maximum), lambda: ResidualVariograms.of(found.evaluation, self._days, scale)
        )
        return (
            variograms.beside(replace(self._evaluation, excess=0.0), scale),
            report.state(self._evaluation, self._data),
            variograms.direct_and_cross(parameters, self._data),
            *report.cross_correlations(parameters, self._data),
            likelihood(found.history, "EM converged." if found.converged else "EM did not converge."),
            missing_data.missing_histogram(self._data),
            Coefficients(self.coefficients()),
        )

    def _other_variables(self) -> list[tuple[int, Variable]]:
        return [
            (index, variable) for index, variable in enumerate(self._data.variables) if index != REFERENCE
        ]

    def _estimate_map(self, index: int, step: int) -> Floats:
        estimate, _ = self._on_grid(index, step)
        return estimate

    def _sd_map(self, index: int, step: int) -> Floats:
        _, sd = self._on_grid(index, step)
        return sd

    def _on_grid(self, index: int, step: int) -> tuple[Floats, Floats]:
        found = self._latest.get((index, step), lambda: self._predict(index, step, self.inputs.cells))
        return self.inputs.transform.back(found.mean, found.variance)

    @serial_blas()
    def _predict(self, index: int, step: int, places: Places) -> Prediction:
        variable = self._data.variables[index]
        xyz = self.inputs.xyz(places)
        design = self._data.design(index, variable.terms(step, places))
        found = prediction.predict(
            self._evaluation, self._days[step], step, index, xyz, design, variable.white_is_real
        )
        extrapolation_variance = (self._extrapolation(index, step, places) ** 2).sum(axis=1)
        return variable.unstandardized(found.mean, found.variance + extrapolation_variance)

    def _extrapolation(self, index: int, step: int, places: Places) -> Floats:
        """B, such that B Bᵀ is the covariance of the error from holding covariates within their range."""
        beyond = self._data.variables[index].beyond(step, places)
        cut_off = self._data.design(index, beyond).covariates
        return cut_off * prediction.slope_sizes(self._evaluation.smoothed)
