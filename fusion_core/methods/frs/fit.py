"""A fitted fixed-rank smoother, with the threshold that marks its reliable cells."""

from dataclasses import replace
from functools import partial

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import Extra, Fit, HeldOut, Method, Prediction, Slider
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map
from fusion_core.methods.fixed_rank.report import basis_map, completeness
from fusion_core.methods.fixed_rank.satellites import within_cell_variance
from fusion_core.methods.frs import report
from fusion_core.methods.frs.attribution import BySensor
from fusion_core.methods.frs.calibration import CalibratedModel
from fusion_core.methods.frs.coefficients import coefficients
from fusion_core.methods.frs.constraint import FEWEST, criteria_for
from fusion_core.prepare import Inputs, Places
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent


class SmoothedFit(Fit):
    """Every cell has an estimate. The threshold only says which of them are reliable."""

    hold_out_is_exact = True
    """Stations have no part in the model, and a study without them is fitted anew in each fold."""

    def __init__(self, method: Method, calibrated: CalibratedModel) -> None:
        self.method = method
        self.inputs = calibrated.model.inputs
        self._calibrated = calibrated
        self._by_sensor = Memo(capacity=1)
        self.threshold, threshold_notes = self._choose_threshold()
        self.notes = (*threshold_notes, *calibrated.notes)
        if self.inputs.has_stations:
            self.validation_note = (
                "Stations set only the unexplained variance, which is estimated again in each fold."
            )

    def _choose_threshold(self) -> tuple[float, list[str]]:
        """The study's layer, or the greatest that meets the criteria at stations; and any notes."""
        settings = self.method.settings
        if settings["threshold"] is not None:
            return settings["threshold"], []
        criteria = criteria_for(self.inputs.study.quantity, settings)
        if not criteria or not self.inputs.has_stations:
            return np.inf, []
        checks = self._calibrated.checks
        if np.sum(checks.tuning & ~checks.seen) < FEWEST:
            return np.inf, ["Too few stations lie in gaps to search for a threshold, so every cell is kept."]
        threshold = checks.search(criteria)
        if threshold is None:
            return 0.0, ["No threshold met the criteria at stations, so no gap is marked as reliable."]
        return threshold, []

    @property
    def fitted_error_variance(self) -> float:
        """The noise of a satellite that stands in for stations and states no error."""
        layer = self.inputs.reference_layer
        if self.inputs.has_stations or layer.any_rows.error is not None:
            return 0.0
        noise = next(sensor.noise for sensor in self._calibrated.model.sensors if sensor.layer is layer)
        return max(noise, within_cell_variance(self.inputs, layer))

    def predict(self, step: int, places: Places) -> Prediction:
        """The model's prediction, with the unexplained variance added."""
        found = self._calibrated.model.predict(step, places)
        return Prediction(found.mean, found.variance + self._calibrated.unexplained)

    def error_covariance(self, step: int, places: Places) -> Floats:
        """The model's own, plus that of the unexplained error."""
        explained = self._calibrated.model.error_covariance(step, places)
        return self._calibrated.shared.added_to(explained, self.inputs.xyz(places))

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """The model owes nothing to stations, so only the unexplained variance changes from one fold to the next."""
        if not self.inputs.has_stations:
            whole_refits = partial(super().hold_out, folds, progress, rest)
            key = ("held out", self._calibrated.model.parameters, folds.tobytes())
            return self.inputs.memo.get(key, whole_refits) if rest is None else whole_refits()
        found = self._calibrated.at_stations
        result = Prediction.blank(len(folds))
        for fold in np.unique(folds[folds >= 0]).tolist():
            held = folds == fold
            unexplained = self._calibrated.unexplained_at(~held)
            result.put(held, Prediction(found.mean[held], found.variance[held] + unexplained))
        if rest is None:
            return HeldOut.of(result, self)
        model = replace(self._calibrated.model, inputs=rest)
        return HeldOut.of(result, SmoothedFit(self.method, CalibratedModel(model, progress)))

    def reliable(self, step: int) -> Mask:
        """Whether each cell was seen, or has a variance within the threshold."""
        return self._calibrated.gap_variance(step) <= self.threshold

    def extras(self) -> tuple[Extra, ...]:
        """The mask of reliable cells."""
        attributes = {
            "long_name": "seen by a satellite, or with a variance under the threshold",
            "flag_values": np.array([0, 1], np.int8),
            "flag_meanings": "too_uncertain reliable",
            "variance_threshold": self.threshold,
        }
        return (Extra("reliable", attributes, self.reliable, np.int8),)

    def sliders(self) -> dict[str, Slider]:
        """The threshold, over the range of the gaps' variances."""
        gaps = self._calibrated.variances[self._calibrated.variances > 0]
        if not len(gaps):
            return {}
        return {"threshold": Slider(min(self.threshold, gaps[-1]), 0.99 * gaps[0], gaps[-1])}

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        """By satellite. The first call smooths the record again for each of them."""
        by_sensor = self._by_sensor.get("all", lambda: BySensor.of(self._calibrated.model, progress))
        return by_sensor.attribute(step, cell)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """What the threshold keeps and costs, and then the model's own."""
        calibrated = self._calibrated
        checks = calibrated.checks
        kept = {"Under the threshold": float(np.mean(calibrated.variances <= self.threshold))}
        shown: tuple[Diagnostic | None, ...] = (
            report.trade_off(checks, calibrated.variances, self.threshold, self.inputs.study.units),
            completeness(self.inputs, calibrated.steps, kept),
            report.split_scores(checks, self.threshold) if self.inputs.has_stations else None,
        )
        return *(each for each in shown if each), *calibrated.diagnostics

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """The overall level, and the sensors' offsets."""
        return coefficients(self._calibrated.model, progress)

    def maps(self) -> tuple[Map, ...]:
        """The constrained estimate, the trend and the basis."""
        inputs = self.inputs
        model = self._calibrated.model
        label = inputs.study.value_label()

        def constrained(step: int) -> Floats:
            prediction = self.predict_grid(step)
            estimate, _ = inputs.transform.back(prediction.mean, prediction.variance)
            return np.where(self.reliable(step), estimate, np.nan)

        def trend(step: int) -> Floats:
            field = model.trend.at(step)
            estimate, _ = inputs.transform.back(field.mean, field.variance)
            return estimate

        help = "Cells that were seen, and gaps under the threshold."
        return (
            Map("Fused, where reliable", help, label, "value", constrained),
            Map("Trend", "The moving mean of all the satellites.", label, "value", trend),
            basis_map(inputs, model.parameters.basis),
            basis_map(inputs, model.parameters.basis, further=True),
        )
