"""A fixed-rank smoother checked at the stations, which add the variance that it does not explain."""

from functools import cached_property

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.diagnostics import Diagnostic, likelihood
from fusion_core.methods.fixed_rank.report import basis_cost_table, implied_variogram
from fusion_core.methods.fixed_rank.unexplained import Unexplained, reading_error_variance
from fusion_core.methods.frs import report
from fusion_core.methods.frs.cells import evenly_spaced_steps
from fusion_core.methods.frs.constraint import Checks
from fusion_core.methods.frs.model import Model
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.progress import Progress, tracked

_SAMPLE_STEPS = 6


class CalibratedModel:
    """A model, with all that is derived from it whatever the threshold."""

    def __init__(self, model: Model, progress: Progress) -> None:
        self.model = model
        inputs = model.inputs
        readings = inputs.reference if inputs.has_stations else inputs.reference.take(slice(0))
        self.at_stations = Prediction.blank(len(readings))
        self.seen = np.zeros(len(readings), bool)
        for step, rows in tracked(list(readings.by_step().items()), "Checking at stations", progress):
            places = readings.places.take(rows)
            self.at_stations.put(rows, model.predict(step, places))
            self.seen[rows] = model.seen(step, places)

        self.errors = self.at_stations.mean - inputs.transform.forward(readings.value)
        self.excess = self.errors**2 - self.at_stations.variance - reading_error_variance(inputs, readings)
        self.unexplained = self.unexplained_at(np.ones(len(readings), bool))
        """Errors that neighbouring pixels share do not average out, though the model takes them to."""

        variance = self.at_stations.variance + self.unexplained
        estimate, _ = inputs.transform.back(self.at_stations.mean, variance)
        tuning = readings.site_numbers() % 2 == 0 if len(readings) else self.seen
        self.checks = Checks(readings.value, estimate, variance, self.seen, tuning)
        self.notes = report.bound_notes(model)
        self.steps = evenly_spaced_steps(inputs, _SAMPLE_STEPS)

    def unexplained_at(self, rows: Mask) -> float:
        """The mean excess of the squared errors over the model's variance, or that in seen cells if it is more.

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
        """How far places share the unexplained error."""
        model = self.model
        spacing = model.parameters.basis.levels[-1].spacing_km
        return Unexplained.fit(model.inputs, self.errors, self.unexplained, model.error_covariance, spacing)

    @cached_property
    def variances(self) -> Floats:
        """The `gap_variance` of all cells in the sample of `steps`, ascending."""
        return np.sort(np.concatenate([self.gap_variance(step) for step in self.steps]))

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Those that no threshold changes."""
        model = self.model
        basis = model.parameters.basis
        return (
            implied_variogram(basis, model.parameters.dynamics.first, model.example()),
            likelihood(model.history),
            report.fine_scale(model),
            report.parameter_table(model, self.unexplained),
            basis_cost_table(basis),
        )
