"""The joint model, fitted to stations."""

from dataclasses import replace

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import HeldOut, Prediction, is_one_fold
from fusion_core.methods.diagnostics import Coefficient, Coefficients, Diagnostic, Map
from fusion_core.methods.joint import report
from fusion_core.methods.joint.calibration import calibrate
from fusion_core.methods.joint.fit import JointFit
from fusion_core.methods.joint.satellites.satellite import Satellite
from fusion_core.methods.joint.stations.attribution import attribute
from fusion_core.methods.joint.stations.coefficients import coefficients, shares
from fusion_core.methods.joint.stations.estimation import estimate
from fusion_core.methods.joint.stations.held_out import held_out
from fusion_core.methods.joint.stations.model import StationModel
from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.timeline import Series
from fusion_core.prepare import Inputs
from fusion_core.prepare.readings import Readings
from fusion_core.quantities import with_units
from fusion_core.spatial.points import Points
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.spatial.variogram.structure import FittedTrend
from fusion_core.support.arrays import Integers
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

_CLEAR_GAIN = 1.5
"""In standard errors."""
_FEWEST_MATCHUPS = 3


class StationFit(JointFit[StationModel]):
    validation_note = "Variances and ranges are fitted once; the trend and what persists, again in each fold."

    @serial_blas()
    def predict_readings(self, readings: Readings) -> Prediction:
        result = Prediction.blank(len(readings))
        for model in self.models:
            if (own := model.series.holds(readings.step)).any():
                result.put(own, model.predict_readings(readings.take(own)))
        return result

    @serial_blas()
    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """A refit keeps the satellites' stage, and starts the stations' search from this fit."""
        refit, models = self, self.models
        if rest is not None:
            if Series.of(rest) != Series.of(self.inputs):
                return super().hold_out(folds, progress, rest)
            refit = self._refit(rest, progress)
            if is_one_fold(folds):
                return self.held_out_together(refit, folds)
            pairs = zip(self.models, refit.models, strict=True)
            models = tuple(own.with_parameters(other.parameters, other.dispersion) for own, other in pairs)
        result = Prediction.blank(len(folds))
        for model in models:
            result.put(model.network.numbers, held_out(model, folds[model.network.numbers], progress))
        return HeldOut.of(result, refit)

    def _refit(self, inputs: Inputs, progress: Progress) -> "StationFit":
        settings, held = self.automatic.settings, self.automatic.held
        models = []
        for whole in self.automatic.models:
            network = Network(inputs, whole.series, settings.neighbours)
            parameters = estimate(
                inputs, network, whole.predictors, settings, held, progress, whole.parameters
            )
            model = StationModel(inputs, whole.series, whole.predictors, network, parameters)
            models.append(model.with_dispersion(calibrate(model)))
        return StationFit(self.method, inputs, replace(self.automatic, models=tuple(models)), self.by_hand)

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        return tuple(row for model in self.models for row in self._coefficients(model))

    @serial_blas()
    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        return report.above_floor(self.inputs, attribute(self.model(step), step, cell))

    def maps(self) -> tuple[Map, ...]:
        if not all(len(model.network.sites) for model in self.models):
            return ()
        label = with_units("Departure", "log scale" if self.inputs.transform.log else self.inputs.study.units)
        help = "What the stations show at a place in every step, beyond the trend."
        return (
            Map(
                "Persistent pattern",
                help,
                label,
                "difference",
                lambda step: self.model(step).persistent_map(),
            ),
        )

    @serial_blas()
    def _coefficients(self, model: StationModel) -> tuple[Coefficient, ...]:
        return self._shown.get(model.series, lambda: tuple(coefficients(model)))

    def _obstacle(self, model: StationModel) -> str | None:
        return model.parameters.obstacle

    def _notes_on(self, model: StationModel) -> list[str]:
        used = {term.source for term in model.parameters.trend.terms}
        notes = [
            f"{layer.name} is left out: the stations are too few, or too alike in it."
            for layer in model.predictors.covariates.layers
            if layer.name not in used
        ]
        if 0 < len(model.network.sites) < len(model.network.places):
            notes.append(
                f"What persists is solved at {len(model.network.sites):,} evenly spread sites of "
                f"{len(model.network.places):,}. Each of the others shares the value of the nearest."
            )
        return notes + [report.WHITE_NOISE] * (not _beats_the_mean(model))

    def _departures(self, model: StationModel) -> Points:
        return model.residuals

    def _fitted_trend(self, model: StationModel) -> FittedTrend:
        site = model.network.site if len(model.network.sites) else None
        return FittedTrend(model.design.terms, model.scale**2 * model.linear.covariance, site)

    def _cards(self, model: StationModel) -> tuple[Diagnostic | None, ...]:
        satellites = [
            _beside_stations(model, member, member.scale * np.sqrt(noise))
            for group in model.predictors.groups
            for member, noise in zip(group.members, group.kernel.noise, strict=True)
        ]
        prior = model.parameters.prior
        persistent: list[report.Row] = [
            ("Persistent pattern", model.scale * prior.field_sd, prior.range_km, 1.0),
            ("Persistent at a site", model.scale * prior.site_sd, "", 1.0),
        ]
        return (
            Coefficients(self._coefficients(model)),
            report.source_table(satellites, shares(model)),
            report.field_table(
                model.kernel.scaled(model.scale),
                model.points.covariates,
                through_time=len(model.series.steps) > 1,
                persistent=persistent if len(model.network.sites) else [],
            ),
            report.likelihood_chart(model.parameters.residual.history),
        )


def _beats_the_mean(model: StationModel) -> bool:
    """Whether readings are predicted clearly better than by the mean of the others in their step."""
    time = model.network.time
    values = model.points.value
    rows = model.network.check.rows
    estimates, _ = model.joined(model.check, model.linear.posterior)
    count = np.bincount(time)[time]
    of_others = (mean_by_label(time, values) * count - values) / np.maximum(count - 1, 1)
    gain = (values - of_others)[rows] ** 2 - (values[rows] - estimates) ** 2
    return bool(gain.mean() > _CLEAR_GAIN * gain.std() / np.sqrt(len(gain)))


def _beside_stations(model: StationModel, satellite: Satellite, noise: float) -> report.Row:
    """From the regression of what the satellite saw on the readings, whose own error is allowed for."""
    inputs = model.inputs
    layer = satellite.layer
    seen = satellite.pixels.transform.forward(inputs.seen_by(layer)[model.network.numbers])
    both = np.isfinite(seen)
    read = inputs.transform.forward(model.network.readings.value[both])
    seen = seen[both]
    if len(seen) < _FEWEST_MATCHUPS or not read.var():
        return layer.name, "", "", float(noise), ""
    stated = model.scale**2 * model.points.error_variance[both].mean()
    true_variance = max(read.var() - stated, read.var() / 2)
    gain = np.mean((seen - seen.mean()) * (read - read.mean())) / true_variance
    bias = np.sqrt(max(seen.var() - gain**2 * true_variance - noise**2, 0))
    offset = float(np.mean(seen - read)) if layer.quantity == inputs.study.quantity else ""
    return layer.name, offset, float(gain), float(noise), float(bias)
