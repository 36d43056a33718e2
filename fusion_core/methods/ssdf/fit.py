"""A fitted SSDF model: its maps, its cross-validation and what it shows."""

from functools import cached_property

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import Fit, HeldOut, Method, Prediction, is_one_fold
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map, likelihood
from fusion_core.methods.fixed_rank.report import basis_cost_table, basis_map, completeness, implied_variogram
from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.methods.fixed_rank.unexplained import Unexplained
from fusion_core.methods.ssdf import report
from fusion_core.methods.ssdf.attribution import attribute
from fusion_core.methods.ssdf.calibration import calibrate
from fusion_core.methods.ssdf.coefficients import bias_coefficients, trend_coefficients
from fusion_core.methods.ssdf.detail import with_confirmed_detail
from fusion_core.methods.ssdf.estimation import MOST_ITERATIONS, Parameters
from fusion_core.methods.ssdf.fitting import fit_model
from fusion_core.methods.ssdf.held_out import at_readings, without_each_fold
from fusion_core.methods.ssdf.model import Solution
from fusion_core.methods.ssdf.sample_steps import sample_steps
from fusion_core.methods.ssdf.sensors import FEWEST_MATCHUPS, Sensors
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent, tracked

FOLD_GROUPS = 4


class SpatialFit(Fit):
    """Each step is solved when it is asked for, with variances that a few sample steps have given."""

    validation_note = (
        "Each fold's bias is estimated without it, and the sensors' variances and the unexplained variance without "
        "a quarter of the folds; the basis and its variances are fitted once."
    )

    def __init__(
        self, method: Method, inputs: Inputs, progress: Progress, warm: Parameters | None = None
    ) -> None:
        """EM starts from `warm`, if the basis turns out the same."""
        self.method = method
        self.inputs = inputs
        settings = method.settings
        covariates = Drifts.covariates(inputs)
        covariate_notes = covariates.check()
        progress("Matching", 0.0)
        self._sensors = Sensors.of(inputs, settings["hexagon_km"], settings["elevation_bias"])
        self._sample_steps = sample_steps(inputs)
        samples = {step: self._sensors.data(step) for step in self._sample_steps}
        from_matchups = bool(self._sensors.biases)
        self._model = fit_model(covariates, samples, settings["levels"], from_matchups, progress, warm)
        if from_matchups:
            self._model = with_confirmed_detail(self._model, inputs, samples)
        self._solutions = Memo(capacity=2)
        none_absent = np.zeros(len(inputs.reference), bool)
        self._calibration = calibrate(self._model, self._sensors, none_absent, progress)
        self.notes = (*covariate_notes, *self._notes(), *report.bound_notes(self._model))

    @property
    def fitted_error_variance(self) -> float:
        """The noise of a satellite that stands in for stations and states no error."""
        return self._sensors.own_noise.get(self.inputs.reference_layer.name, 0.0)

    def predict(self, step: int, places: Places) -> Prediction:
        """The model's prediction, with the unexplained variance added."""
        prediction = self._solution(step).predict(places)
        return Prediction(prediction.mean, prediction.variance + self._calibration.variance)

    def error_covariance(self, step: int, places: Places) -> Floats:
        """The model's own, plus that of the unexplained error."""
        return self._shared.added_to(self._explained(step, places), self.inputs.xyz(places))

    def _explained(self, step: int, places: Places) -> Floats:
        return self._solution(step).error_covariance(places)

    @cached_property
    def _shared(self) -> Unexplained:
        spacing = self._model.parameters.basis.levels[-1].spacing_km
        return Unexplained.fit(
            self.inputs, self._calibration.errors, self._calibration.variance, self._explained, spacing
        )

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """A refit is a whole new fit, whose EM starts from this one's variances."""
        if rest is None:
            quickly = self._in_groups if self.inputs.has_stations else self._by_block
            return HeldOut.of(quickly(folds, progress), self)
        refit = SpatialFit(self.method, rest, progress, self._model.parameters)
        if is_one_fold(folds) or not self.inputs.has_stations:
            return self.held_out_together(refit, folds)
        found = without_each_fold(refit._model, self._sensors, folds, progress)
        return HeldOut(found.mean, found.variance + refit._calibration.variance, refit)

    def _in_groups(self, folds: Integers, progress: Progress) -> Prediction:
        """Each fold of stations has its own bias, and each group of folds its own noise and unexplained variance."""
        _, fold_number = np.unique(folds, return_inverse=True)
        group = fold_number % FOLD_GROUPS
        result = Prediction.blank(len(folds))
        for number in tracked(np.unique(group[folds >= 0]).tolist(), "Cross-validating", progress):
            held = (group == number) & (folds >= 0)
            within = _standing_at(number / FOLD_GROUPS, progress)
            unexplained = calibrate(self._model, self._sensors, held, within).variance
            found = without_each_fold(self._model, self._sensors, np.where(held, folds, -1), within)
            result.put(held, Prediction(found.mean[held], found.variance[held] + unexplained))
        return result

    def _by_block(self, folds: Integers, progress: Progress) -> Prediction:
        """Each fold of a satellite's pixels from all the others."""
        result = Prediction.blank(len(folds))
        for fold in tracked(np.unique(folds[folds >= 0]).tolist(), "Cross-validating", progress):
            held = folds == fold
            within = _standing_at(fold / (folds.max() + 1), progress)
            others = self._sensors.without(held)
            found = at_readings(self._model, others, self.inputs.reference, held, "Fusing", within)
            unexplained = calibrate(self._model, self._sensors, held, within).variance
            result.put(held, Prediction(found.mean[held], found.variance[held] + unexplained))
        return result

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        """By source."""
        return attribute(self._solution(step), self._sensors, cell)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """Those of the whole fit, and the step's own trend."""
        solution = self._solution(step)
        return *self._fixed_diagnostics, report.trend_table(self._model.trend, solution.solved.posterior)

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """The trend's, and each sensor's bias."""
        rows = trend_coefficients(self._model, self._sensors, self._sample_steps, progress)
        for name, bias in self._sensors.biases.items():
            rows += bias_coefficients(name, bias)
        return tuple(rows)

    def maps(self) -> tuple[Map, ...]:
        """The sensors' bias and scatter, and the basis."""
        basis = self._model.parameters.basis
        return (
            *report.bias_maps(self._sensors),
            basis_map(self.inputs, basis),
            basis_map(self.inputs, basis, further=True),
        )

    @cached_property
    def _fixed_diagnostics(self) -> tuple[Diagnostic, ...]:
        parameters = self._model.parameters
        weight_covariance = parameters.basis.covariance(parameters.level_variances)
        return (
            implied_variogram(parameters.basis, weight_covariance, self._model.example),
            *([report.bias_table(self._sensors, FOLD_GROUPS)] if self._sensors.biases else []),
            likelihood(self._model.history),
            completeness(self.inputs, self._sample_steps),
            report.variance_table(self._model, self._calibration.variance),
            basis_cost_table(parameters.basis),
        )

    def _solution(self, step: int) -> Solution:
        return self._solutions.get(step, lambda: self._model.solve(step, self._sensors.data(step)))

    def _notes(self) -> list[str]:
        inputs = self.inputs
        layers = fused_layers(inputs)
        notes = []
        for layer in layers:
            if inputs.has_stations and layer.name not in self._sensors.biases:
                notes.append(
                    f"{layer.name} has under {FEWEST_MATCHUPS} matchups, so its bias is not corrected."
                )
        with_data = {step for layer in layers for step in layer.by_step}
        empty = len(inputs.steps) - len(with_data)
        if empty:
            notes.append(
                f"{empty} of {len(inputs.steps)} steps have no satellite data, and show the trend alone."
            )
        if len(self._model.history) > 0.7 * MOST_ITERATIONS:
            notes.append(f"EM was slow to level off, over {len(self._model.history)} iterations.")
        return notes


def _standing_at(share: float, progress: Progress) -> Progress:
    """Lets inner work be cancelled, without moving the bar."""
    return lambda task, done: progress("Cross-validating", share)
