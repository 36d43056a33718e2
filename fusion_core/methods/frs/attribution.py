"""What made a cell of `frs`. With its variances held the smoother is linear, so each satellite can be run alone."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, of_layer
from fusion_core.methods.frs.cells import CellValues, Sensor, merge
from fusion_core.methods.frs.estimation import filter_weights
from fusion_core.methods.frs.model import Model
from fusion_core.spatial.fixed_rank.kalman import smooth
from fusion_core.support.progress import Progress, tracked
from fusion_core.support.threads import serial_blas

_MOST_BYTES = 1e9
"""Of the smoother's covariances, which running it again needs a second copy of."""
_NO_STATIONS = "Stations have no part in this method's estimate. They only set its standard deviation."
_TOO_LARGE = "The record is too long to smooth each satellite apart."


@dataclass(frozen=True, eq=False)
class BySensor:
    """For each sensor, the model given only its share of the values' departures from the level."""

    whole: Model
    alone: tuple[Model, ...]
    """Empty if there is no room to tell the sensors apart."""

    @classmethod
    def of(cls, model: Model, progress: Progress) -> "BySensor":
        """As dear as the fit's last pass, once for each sensor."""
        if len(model.sensors) == 1:
            return cls(model, (model,))
        if model.states.covariances.nbytes > _MOST_BYTES:
            return cls(model, ())
        return cls(model, tuple(_alone(model, sensor, progress) for sensor in model.sensors))

    def attribute(self, step: int, cell: int) -> Attribution:
        """mean = level + Σₖ (the mean from sensor k alone - level)"""
        inputs = self.whole.inputs
        level = self.whole.trend.level

        def departure(model: Model) -> float:
            return float(model.predict(step, inputs.cells).mean[cell] - level)

        meaning = "What it saw beyond the usual level, here and around, in this step and others."
        caveats = [_NO_STATIONS] if inputs.has_stations else []
        if self.alone:
            pairs = zip(self.whole.sensors, self.alone, strict=True)
            contributions = tuple(of_layer(sensor.layer, departure(own), meaning) for sensor, own in pairs)
        else:
            contributions = (Contribution("Satellites", "satellite", departure(self.whole), meaning),)
            caveats.append(_TOO_LARGE)
        usual = Contribution("Usual level", "model", level, "The mean of all that the satellites saw.")
        return Attribution(usual, contributions, None, " ".join(caveats))


@serial_blas()
def _alone(model: Model, sensor: Sensor, progress: Progress) -> Model:
    """As if the other sensors had read the level wherever they saw anything."""
    level = model.trend.level
    pairs = zip(model.trend.observed, merge(model.inputs, [sensor], progress), strict=True)
    observed = [_share(merged, own, level) for merged, own in pairs]
    trend = replace(model.trend, observed=observed)
    steps = range(len(observed))
    residuals = []
    for step in tracked(steps, "Detrending", progress):
        part = observed[step]
        residuals.append(replace(part, value=part.value - trend.at(step).mean[part.cells]))
    states = filter_weights(model.parameters, residuals, steps, progress)
    if not trend.causal:
        smooth(model.parameters.dynamics, states)
    # The covariances owe nothing to the values, so the model's own are kept in their place.
    states = replace(model.states, means=states.means)
    return replace(model, trend=trend, residuals=residuals, states=states)


def _share(merged: CellValues, own: CellValues, level: float) -> CellValues:
    """level + (own value - level) · own precision / merged precision"""
    rows = merged.cells.searchsorted(own.cells)
    value = np.full(len(merged), level)
    value[rows] += (own.value - level) * merged.noise[rows] / own.noise
    return replace(merged, value=value)
