"""The estimate where covariates are beyond the stations' range, and the physical prior takes over from their slopes."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods.joint.stations.estimation import Parameters
from fusion_core.methods.joint.stations.predictors import Predictors
from fusion_core.prepare.height_prior import HeightPrior
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Beyond:
    """The trend has carried the stations' slopes a little way. The rest of the height goes by its prior:

        estimate = HeightPrior.moved(trend's estimate, share · (height - bent height))

    The share is what satellites leave of the prior, since their images show the mountains too. An amount that the
    slopes would take below zero falls in proportion instead: e + Δ becomes e · exp(Δ / e).
    """

    parameters: Parameters
    predictors: Predictors
    coefficients: Floats
    """The trend's, without its constant."""

    def estimate(self, mean: Floats, values: Floats) -> Floats:
        """From the trend's, at these values of the predictors. Both are in transformed units."""
        trend, units = self.parameters.trend, self.parameters.units
        rows = trend.beyond(values)
        values = values[rows]
        own = mean[rows]
        bent = trend.bent(values)
        if np.isfinite(units.floor):
            carried = (bent - trend.within(values))[:, trend.columns] / trend.unit
            fall = np.minimum(units.scale * carried @ self.coefficients, 0)
            at_edge = own - fall
            own = np.where(at_edge > 0, at_edge * np.exp(fall / np.maximum(at_edge, 1e-30)), own)
        if trend.height is not None:
            rise = (values - bent)[:, trend.columns[trend.height]] * self.predictors.terrain.metres
            own = self._moved(own, self._share_of_prior * rise)
        result = mean.copy()
        result[rows] = own
        return result

    def _moved(self, mean: Floats, rise: Floats) -> Floats:
        units = self.parameters.units
        if units.transform.log:
            return mean + self._prior.slope(units.transform, units.mean) * rise
        return self._prior.moved(mean, rise)

    @property
    def _prior(self) -> HeightPrior:
        study = self.predictors.covariates.inputs.study
        return HeightPrior.of(study.quantity, study.units)

    @property
    def _share_of_prior(self) -> float:
        """1 - Σ over the satellites of (the weight of its broad patterns · its own prior slope) / the truth's."""
        trend, units = self.parameters.trend, self.parameters.units
        slopes = units.scale * self.coefficients / trend.unit
        shown = 0.0
        for satellite in filter(lambda each: each.has_images, self.predictors.satellites):
            layer, pixels = satellite.layer, satellite.pixels
            own = np.array([term.source == layer.name for term in trend.terms])
            of_signal = own & [term.part != "pixel" and not term.is_smoothed for term in trend.terms]
            smoothed = own & [term.is_smoothed for term in trend.terms]
            weight = slopes[of_signal].mean() + slopes[smoothed].mean()
            shown += weight * HeightPrior.of(layer.quantity, layer.units).slope(pixels.transform, pixels.mean)
        return float(np.clip(1 - shown / self._prior.slope(units.transform, units.mean), 0, 1))
