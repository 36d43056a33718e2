"""Spatial statistical data fusion (Kalmus et al. 2022)."""

from dataclasses import replace
from functools import cached_property
from itertools import cycle

import numpy as np

from fusion_core.methods.base import Fit, Method, Prediction
from fusion_core.methods.diagnostics import Coefficient, Diagnostic, Map, likelihood
from fusion_core.methods.fixed_rank.basis_choice import (
    LEVELS,
    basis_cost_table,
    basis_map,
    completeness,
    fused_layers,
    implied_variogram,
    obstacle,
)
from fusion_core.methods.fixed_rank.unexplained import Unexplained
from fusion_core.methods.ssdf import report
from fusion_core.methods.ssdf.coefficients import bias_coefficients, trend_coefficients
from fusion_core.methods.ssdf.detail import with_confirmed_detail
from fusion_core.methods.ssdf.estimation import MOST_ITERATIONS, Parameters
from fusion_core.methods.ssdf.held_out import at_readings, without_each_fold
from fusion_core.methods.ssdf.model import Model, Solution
from fusion_core.methods.ssdf.sensors import FEWEST_MATCHUPS, Sensors
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent, tracked

FOLD_GROUPS = 4
_CALIBRATING_READINGS = 300
_MOST_CALIBRATING_STEPS = 48
_VALUES_WANTED = 20_000
_FEWEST_STEPS, _MOST_STEPS = 4, 8


class SpatialFusion(Method):
    name = "ssdf"
    title = "Fixed-rank fusion (SSDF)"
    summary = (
        "Stations correct each satellite's bias; the satellites' footprints are then merged, step by step."
    )
    options = (
        LEVELS,
        Option(
            "hexagon_km",
            "number",
            240.0,
            "Hexagons, km",
            "The width of the bins in which bias is estimated.",
            minimum=20,
            maximum=3000,
        ),
        Option(
            "elevation_bias",
            "switch",
            True,
            "Bias varies with elevation",
            "Satellites often err differently over mountains.",
        ),
    )

    @classmethod
    def obstacle(cls, inputs: Inputs) -> str | None:
        return obstacle(inputs)

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        return SpatialFit(self, inputs, progress)


class SpatialFit(Fit):
    validation_note = (
        "Each fold's bias is estimated without it, and the sensors' variances and the unexplained variance without "
        "a quarter of the folds; the basis and its variances are fitted once."
    )

    def __init__(
        self, method: Method, inputs: Inputs, progress: Progress, warm: Parameters | None = None
    ) -> None:
        """EM starts from `warm`, if the basis turns out the same."""
        self.method, self.inputs, settings = method, inputs, method.settings
        covariates = Drifts.covariates(inputs)
        gaps = covariates.check()
        progress("Matching", 0.0)
        self._sensors = Sensors.of(inputs, settings["hexagon_km"], settings["elevation_bias"])
        self._sample_steps = _sample_steps(inputs)
        samples = {step: self._sensors.data(step) for step in self._sample_steps}
        self._model = Model.fit(
            covariates, samples, settings["levels"], bool(self._sensors.biases), progress, warm
        )
        if self._sensors.biases:
            self._model = with_confirmed_detail(self._model, inputs, samples)
        self._sites = inputs.reference.site_numbers() if inputs.has_stations else np.empty(0, int)
        self._solutions = Memo(capacity=2)
        self._unexplained, self._misses = self._excess(np.zeros(len(inputs.reference), bool), progress)
        self.notes = (*gaps, *self._notes(), *report.bound_notes(self._model))

    @property
    def fitted_error_variance(self) -> float:
        return self._sensors.own_noise.get(self.inputs.reference_layer.name, 0.0)

    def predict(self, step: int, places: Places) -> Prediction:
        prediction = self._solution(step).predict(places)
        return Prediction(prediction.mean, prediction.variance + self._unexplained)

    def error_covariance(self, step: int, places: Places) -> Floats:
        return self._shared.added_to(self._explained(step, places), self.inputs.xyz(places))

    def _explained(self, step: int, places: Places) -> Floats:
        return self._solution(step).error_covariance(places)

    @cached_property
    def _shared(self) -> Unexplained:
        spacing = self._model.parameters.basis.levels[-1].spacing_km
        return Unexplained.fit(self.inputs, self._misses, self._unexplained, self._explained, spacing)

    def refit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        return SpatialFit(self.method, inputs, progress, self._model.parameters)

    def hold_out(self, folds: Integers, progress: Progress = silent) -> Prediction:
        if not self.inputs.has_stations:
            return super().hold_out(folds, progress)
        group = np.unique(folds, return_inverse=True)[1] % FOLD_GROUPS
        result = Prediction.blank(len(folds))
        for number in tracked(np.unique(group[folds >= 0]).tolist(), "Cross-validating", progress):
            held = (group == number) & (folds >= 0)
            within = _standing_at(number / FOLD_GROUPS, progress)
            unexplained, _ = self._excess(held, within)
            found = without_each_fold(self._model, self._sensors, np.where(held, folds, -1), within)
            result.put(held, Prediction(found.mean[held], found.variance[held] + unexplained))
        return result

    def hold_out_with(self, refitted: Fit, folds: Integers, progress: Progress = silent) -> Prediction:
        assert isinstance(refitted, SpatialFit)
        if self.inputs.has_stations:
            found = without_each_fold(refitted._model, self._sensors, folds, progress)
            return Prediction(found.mean, found.variance + refitted._unexplained)
        result = Prediction.blank(len(folds))
        for fold in np.unique(folds[folds >= 0]).tolist():
            result.put(folds == fold, self._from_the_rest(refitted, folds == fold, progress))
        return result

    def predict_held(self, held: Mask, progress: Progress) -> Prediction:
        found = self._from_the_rest(self, held, progress)
        unexplained, _ = self._excess(held, progress)
        return Prediction(found.mean, found.variance + unexplained)

    def _from_the_rest(self, fitted: "SpatialFit", held: Mask, progress: Progress) -> Prediction:
        """Some readings from all the others, by a fit's model, with no unexplained variance."""
        sensors = replace(self._sensors, own_noise=fitted._sensors.own_noise).without(held)
        found = at_readings(fitted._model, sensors, self.inputs.reference, held, "Fusing", progress)
        return Prediction(found.mean[held], found.variance[held])

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        solution = self._solution(step)
        return *self._fixed_diagnostics, report.trend_table(self._model.trend, solution.solved.posterior)

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        rows = trend_coefficients(self._model, self._sensors, self._sample_steps, progress)
        for name, bias in self._sensors.biases.items():
            rows += bias_coefficients(name, bias)
        return tuple(rows)

    def maps(self) -> tuple[Map, ...]:
        basis = self._model.parameters.basis
        return (
            *report.bias_maps(self._sensors),
            basis_map(self.inputs, basis),
            basis_map(self.inputs, basis, further=True),
        )

    @cached_property
    def _fixed_diagnostics(self) -> tuple[Diagnostic, ...]:
        parameters, (xyz, values, white) = self._model.parameters, self._model.example
        return (
            implied_variogram(parameters.basis, parameters.basis_covariance(), white, xyz, values),
            *([report.bias_table(self._sensors, FOLD_GROUPS)] if self._sensors.biases else []),
            likelihood(self._model.history),
            completeness(self.inputs, self._sample_steps),
            report.variance_table(self._model, self._unexplained),
            basis_cost_table(parameters.basis),
        )

    def _solution(self, step: int) -> Solution:
        return self._solutions.get(step, lambda: self._model.solve(step, self._sensors.data(step)))

    def _excess(self, absent: Mask, progress: Progress) -> tuple[float, Floats]:
        """How far the misses at stations that had no say in the bias exceed the model's own variance; and the misses.

        Errors that neighbouring pixels share do not average out, though the model takes them to.
        """
        readings, transform = self.inputs.reference, self.inputs.transform
        misses = np.full(len(readings), np.nan)
        if not self.inputs.has_stations or absent.all():
            return 0.0, misses
        steps, site = (
            np.unique(readings.step[~absent]),
            np.unique(self._sites[~absent]).searchsorted(self._sites),
        )
        count = min(
            len(steps),
            _MOST_CALIBRATING_STEPS,
            max(2, 3 * _CALIBRATING_READINGS * len(steps) // int(np.sum(~absent))),
        )
        chosen, excess = _spread(steps.tolist(), int(count), self.inputs.steps.solar), []
        error = transform.forward_variance(readings.value, np.nan_to_num(readings.error))
        for third in range(min(3, len(chosen))):
            hidden = ~absent & (site % 3 == third)
            rows = hidden & np.isin(readings.step, chosen[third::3])
            others = self._sensors.without(absent | hidden)
            found = at_readings(self._model, others, readings, rows, "Calibrating", progress)
            misses[rows] = (found.mean - transform.forward(readings.value))[rows]
            excess += (misses**2 - found.variance - error)[rows].tolist()
        return max(0.0, float(np.mean(excess))) if excess else 0.0, misses

    def _notes(self) -> list[str]:
        inputs, layers, notes = self.inputs, fused_layers(self.inputs), []
        for layer in layers if inputs.has_stations else []:
            if layer.name not in self._sensors.biases:
                notes.append(
                    f"{layer.name} has under {FEWEST_MATCHUPS} matchups, so its bias is not corrected."
                )
        if empty := len(inputs.steps) - len({step for layer in layers for step in layer.by_step}):
            notes.append(
                f"{empty} of {len(inputs.steps)} steps have no satellite data, and show the trend alone."
            )
        if len(self._model.history) > 0.7 * MOST_ITERATIONS:
            notes.append(f"EM was slow to level off, over {len(self._model.history)} iterations.")
        return notes


def _standing_at(share: float, progress: Progress) -> Progress:
    """Lets inner work be cancelled, without moving the bar."""
    return lambda task, done: progress("Cross-validating", share)


def _sample_steps(inputs: Inputs) -> list[int]:
    """Steps with data, spread over the period, and more of them where each has little."""
    layers = fused_layers(inputs)
    steps = sorted({step for layer in layers for step in layer.by_step})
    count = np.clip(
        _VALUES_WANTED * len(steps) // sum(layer.count for layer in layers), _FEWEST_STEPS, _MOST_STEPS
    )
    return _spread(steps, int(count), inputs.steps.solar)


def _spread(steps: list[int], count: int, day_night: bool) -> list[int]:
    # An even stride would pick only days, or only nights.
    halves = [[step for step in steps if step % 2 == half] for half in (0, 1)]
    pools = halves if day_night and all(halves) and count < len(steps) else [steps]
    turns = zip(range(count), cycle(pools))
    return sorted({pool[int((turn + 0.5) * len(pool) / count)] for turn, pool in turns})
