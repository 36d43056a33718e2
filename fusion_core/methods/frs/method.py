"""Fixed-rank smoothing with an uncertainty constraint (Zou et al. 2020)."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from fusion_core.methods.base import Extra, Fit, Method, Prediction, Slider
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map, likelihood
from fusion_core.methods.fixed_rank import basis_choice
from fusion_core.methods.fixed_rank.unexplained import Unexplained
from fusion_core.methods.frs import report
from fusion_core.methods.frs.coefficients import coefficients
from fusion_core.methods.frs.constraint import FEWEST, Checks, criteria_for
from fusion_core.methods.frs.model import Model
from fusion_core.prepare import Inputs, Places
from fusion_core.quantities import value_label
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent, tracked

_MODEL_OPTIONS = (
    basis_choice.LEVELS,
    Option("window_km", "number", 490.0, "Window, km", "The width of the trend's moving mean.", positive=True),
    Option("window_steps", "integer", 3, "Window, steps", "The moving mean's span; an odd number.", minimum=1),
    Option(
        "dynamics", "choice", "levels", "Dynamics",
        "One persistence for each level, or the paper's free matrices, which need hundreds of steps.",
        ("levels", "free"),
    ),
    Option("smooth", "switch", True, "Use later steps too", "Off, a map rests on its own step and earlier ones."),
)  # fmt: skip
_CONSTRAINT_OPTIONS = (
    Option("threshold", "number", None, "Variance threshold", "Gaps above it are unreliable.", minimum=0),
    Option("most_bias", "number", positive=True, in_form=False),
    Option("least_r", "number", minimum=-1, maximum=1, in_form=False),
    Option("most_rmse", "number", positive=True, in_form=False),
)  # fmt: skip
_SAMPLE_STEPS = 6


class FixedRankSmoothing(Method):
    name = "frs"
    title = "Fixed-rank smoothing (FRS-EE)"
    summary = (
        "Fills the satellites' gaps from nearby places and days, and marks what is too uncertain to use."
    )
    options = (*_MODEL_OPTIONS, *_CONSTRAINT_OPTIONS)

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        return basis_choice.obstacle(inputs)

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        key = tuple(self.settings[option.name] for option in _MODEL_OPTIONS)
        # Moving the threshold fits nothing again.
        smoothed = inputs.large.get(
            (self.name, key), lambda: Smoothed(Model.fit(inputs, self.settings, progress), progress)
        )
        return SmoothedFit(self, smoothed)


class Smoothed:
    """A model, with all that is derived from it whatever the threshold."""

    def __init__(self, model: Model, progress: Progress) -> None:
        self.model, inputs = model, model.inputs
        readings = inputs.reference if inputs.has_stations else inputs.reference.take(slice(0))
        self.at_stations, seen = Prediction.blank(len(readings)), np.zeros(len(readings), bool)
        for step, rows in tracked(list(readings.by_step().items()), "Checking at stations", progress):
            self.at_stations.put(rows, model.predict(step, readings.places.take(rows)))
            seen[rows] = model.seen(step, readings.places.take(rows))
        mean, variance, transform = self.at_stations.mean, self.at_stations.variance, inputs.transform
        error = transform.forward_variance(readings.value, np.nan_to_num(readings.error))
        self.misses = mean - transform.forward(readings.value)
        self.excess = self.misses**2 - variance - error
        self.seen = seen
        self.unexplained = self.unexplained_at(np.ones(len(readings), bool))
        """Errors that neighbouring pixels share do not average out, though the model takes them to."""
        variance = variance + self.unexplained
        tuning = readings.site_numbers() % 2 == 0 if len(readings) else seen
        self.checks = Checks(readings.value, transform.back(mean, variance)[0], variance, seen, tuning)
        self.notes = report.bound_notes(model)
        self.steps = np.unique(np.linspace(0, len(inputs.steps) - 1, _SAMPLE_STEPS).astype(int)).tolist()

    def unexplained_at(self, rows: Mask) -> float:
        """The mean excess of the squared misses over the model's variance, or that in seen cells if it is more.

        A model that is too unsure of its gaps would otherwise hide that it is too sure of what was seen.
        """
        means = [self.excess[chosen].mean() for chosen in (rows, rows & self.seen) if chosen.any()]
        return float(max([0.0, *means]))

    def gap_variance(self, step: int) -> Floats:
        """In each cell, with zero where a satellite saw it."""
        variance = self.model.predict(step, self.model.inputs.cells).variance + self.unexplained
        variance[self.model.residuals[step].cells] = 0
        return variance

    @cached_property
    def shared(self) -> Unexplained:
        model = self.model
        spacing = model.parameters.basis.levels[-1].spacing_km
        return Unexplained.fit(model.inputs, self.misses, self.unexplained, model.error_covariance, spacing)

    @cached_property
    def variances(self) -> Floats:
        return np.sort(np.concatenate([self.gap_variance(step) for step in self.steps]))

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        model, basis = self.model, self.model.parameters.basis
        xyz, values, white = model.example()
        return (
            basis_choice.implied_variogram(basis, model.parameters.dynamics.first, white, xyz, values),
            likelihood(model.history),
            report.fine_scale(model),
            report.parameter_table(model, self.unexplained),
            basis_choice.basis_cost_table(basis),
        )


class SmoothedFit(Fit):
    hold_out_is_exact = True
    """Stations have no part in the model, and a study without them is fitted anew in each fold."""

    def __init__(self, method: Method, smoothed: Smoothed) -> None:
        self.method, self.inputs, self._smoothed = method, smoothed.model.inputs, smoothed
        criteria = criteria_for(self.inputs.study.quantity, method.settings)
        threshold = method.settings["threshold"]
        searched = threshold is None and criteria and self.inputs.has_stations
        if searched and np.sum(smoothed.checks.tuning & ~smoothed.checks.seen) < FEWEST:
            self.notes = ("Too few stations lie in gaps to search for a threshold, so every cell is kept.",)
        elif searched:
            threshold = smoothed.checks.search(criteria)
            if threshold is None:
                threshold = 0.0
                self.notes = ("No threshold met the criteria at stations, so no gap is marked as reliable.",)
        self.notes = (*self.notes, *smoothed.notes)
        self.threshold = np.inf if threshold is None else threshold
        if self.inputs.has_stations:
            self.validation_note = (
                "Stations set only the unexplained variance, which is estimated again in each fold."
            )

    @property
    def fitted_error_variance(self) -> float:
        own = self.inputs.reference_layer
        if self.inputs.has_stations or own.any_rows.error is not None:
            return 0.0
        noise = next(sensor.noise for sensor in self._smoothed.model.sensors if sensor.layer is own)
        return max(noise, basis_choice.within_cell_variance(self.inputs, own))

    def predict(self, step: int, places: Places) -> Prediction:
        found = self._smoothed.model.predict(step, places)
        return Prediction(found.mean, found.variance + self._smoothed.unexplained)

    def error_covariance(self, step: int, places: Places) -> Floats:
        smoothed = self._smoothed
        return smoothed.shared.added_to(
            smoothed.model.error_covariance(step, places), self.inputs.xyz(places)
        )

    def refit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        """The model is kept if the satellites are the same, since it owes nothing to stations."""
        if basis_choice.fused_layers(inputs) != basis_choice.fused_layers(self.inputs):
            return super().refit(inputs, progress)
        model = replace(self._smoothed.model, inputs=inputs)
        return SmoothedFit(self.method, Smoothed(model, progress))

    def hold_out_with(self, refitted: Fit, folds: Integers, progress: Progress = silent) -> Prediction:
        return self.hold_out(folds, progress)

    def hold_out(self, folds: Integers, progress: Progress = silent) -> Prediction:
        if not self.inputs.has_stations:
            refitted = super().hold_out
            key = ("held out", self._smoothed.model.parameters, folds.tobytes())
            return self.inputs.memo.get(key, lambda: refitted(folds, progress))
        found = self._smoothed.at_stations
        result = Prediction.blank(len(folds))
        for fold in np.unique(folds[folds >= 0]).tolist():
            held = folds == fold
            unexplained = self._smoothed.unexplained_at(~held)
            result.put(held, Prediction(found.mean[held], found.variance[held] + unexplained))
        return result

    def reliable(self, step: int) -> Mask:
        return self._smoothed.gap_variance(step) <= self.threshold

    def extras(self) -> tuple[Extra, ...]:
        attributes = {
            "long_name": "seen by a satellite, or with a variance under the threshold",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "too_uncertain reliable",
            "variance_threshold": self.threshold,
        }
        return (Extra("reliable", attributes, self.reliable, np.int8),)

    def sliders(self) -> dict[str, Slider]:
        gaps = self._smoothed.variances[self._smoothed.variances > 0]
        if not len(gaps):
            return {}
        return {"threshold": Slider(min(self.threshold, gaps[-1]), 0.99 * gaps[0], gaps[-1])}

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        smoothed, checks = self._smoothed, self._smoothed.checks
        kept = {"Under the threshold": float(np.mean(smoothed.variances <= self.threshold))}
        shown: tuple[Diagnostic | None, ...] = (
            report.trade_off(checks, smoothed.variances, self.threshold, self.inputs.study.units),
            basis_choice.completeness(self.inputs, smoothed.steps, kept),
            report.split_scores(checks, self.threshold) if self.inputs.has_stations else None,
        )
        return *(each for each in shown if each), *smoothed.diagnostics

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        return coefficients(self._smoothed.model, progress)

    def maps(self) -> tuple[Map, ...]:
        inputs, model = self.inputs, self._smoothed.model
        label = value_label(inputs.study.quantity, inputs.study.units)

        def constrained(step: int) -> Floats:
            found = self.predict_grid(step)
            return np.where(self.reliable(step), inputs.transform.back(found.mean, found.variance)[0], np.nan)

        def trend(step: int) -> Floats:
            return inputs.transform.back(*model.trend.at(step))[0]

        return (
            Map(
                "Fused, where reliable",
                "Cells that were seen, and gaps under the threshold.",
                label,
                "value",
                constrained,
            ),
            Map("Trend", "The moving mean of all the satellites.", label, "value", trend),
            *(basis_choice.basis_map(inputs, model.parameters.basis, further) for further in (False, True)),
        )
