"""The truth given the stations and the satellites.

truth = trend(predictors) + persistent(place) + residual(place, step). The residual is kriged from neighbouring
readings y with weights w. The linear part has the design D at the readings and d at the place, and its posterior has
the mean b and the covariance C. With u = d - D'w,

    estimate = w'y + u'b,    variance = kriging variance + u'Cu.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fusion_core.methods.base import Prediction
from fusion_core.methods.joint.preview import Nodes
from fusion_core.methods.joint.spreads import standardized
from fusion_core.methods.joint.stations.beyond import Beyond
from fusion_core.methods.joint.stations.dispersion import CONSTANT_VARIANCE, Dispersion, Surroundings
from fusion_core.methods.joint.stations.estimation import Parameters
from fusion_core.methods.joint.stations.linear import Linear, Posterior
from fusion_core.methods.joint.stations.network import Network, Sets
from fusion_core.methods.joint.stations.persistent import SiteWeights
from fusion_core.methods.joint.stations.predictors import Predictors
from fusion_core.methods.joint.stations.whitening import Design, Whitened
from fusion_core.methods.joint.targets import Targets, compact_parts
from fusion_core.methods.joint.timeline import Series
from fusion_core.methods.scales import JOINT_SCALES, with_held
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.readings import Readings
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.kriging.error_covariance import error_covariance, rescaled
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.spatial.vecchia.tables import Conditional
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import lazy
from fusion_core.support.threads import chunks, map_threads

_ROWS_AT_ONCE = 30_000
_ROWS_FOR_COVARIANCE = 1500


@dataclass(frozen=True, eq=False)
class Kriged:
    """The residual at some targets, in standardized units, and what the linear part needs to know of them."""

    targets: Targets
    sets: Sets
    residual: Conditional
    terms: Floats
    """By place. With `persistent`, they make up d."""
    persistent: SiteWeights
    values: Floats
    """Of the predictors, by place."""

    @lazy
    def around(self) -> Surroundings:
        in_step = np.arange(self.sets.rows.shape[1]) < self.sets.in_step
        of_sets = Surroundings.of(self.residual.innovations, in_step)
        shares = self.targets.shares_of_sets
        return Surroundings(shares @ of_sets.squares, shares @ of_sets.counts)


@dataclass(frozen=True, eq=False)
class Patch:
    """Some of the places to predict at, with what holds for them in every step."""

    rows: Integers
    targets: Targets
    persistent: SiteWeights


class StationModel:
    def __init__(
        self,
        inputs: Inputs,
        series: Series,
        predictors: Predictors,
        network: Network,
        parameters: Parameters,
        dispersion: Dispersion = CONSTANT_VARIANCE,
    ) -> None:
        self.inputs = inputs
        self.series = series
        self.predictors = predictors
        self.network = network
        self.parameters = parameters
        self.dispersion = dispersion
        self.kernel = parameters.residual.kernel
        self.scale = parameters.units.scale
        trend = parameters.trend
        self._values = values = network.memo.get(predictors, lambda: predictors.at_readings(network.readings))
        self.design = Design(trend.design(values), network.site, len(network.sites))
        self.points = parameters.units.points(network, trend.multipliers(values))
        whitened = Whitened.of(self.kernel, network, self.points, self.design, np.arange(len(network)))
        self.linear = Linear(whitened, parameters.prior, trend, network)
        self.residuals = self.points._replace(value=self.points.value - self.design.times(self.linear.mean))

    def with_parameters(self, parameters: Parameters, dispersion: Dispersion) -> "StationModel":
        return StationModel(self.inputs, self.series, self.predictors, self.network, parameters, dispersion)

    def with_dispersion(self, dispersion: Dispersion) -> "StationModel":
        model = copy(self)
        model.dispersion = dispersion
        return model

    def holding(self, held: Mapping[str, Any]) -> "StationModel":
        """With some of the kernel changed by hand, and all else as it was fitted."""
        residual = replace(self.parameters.residual, kernel=self._kernel_holding(held))
        dispersion = replace(self.dispersion, optimism=1.0)
        model = self.with_parameters(replace(self.parameters, residual=residual), dispersion)
        if dispersion.weights is None:
            return model
        return model.with_dispersion(dispersion.relative_to(model.check.around))

    def _kernel_holding(self, held: Mapping[str, Any]) -> Kernel:
        return with_held(self.kernel, standardized(held, self.scale), JOINT_SCALES)

    def predict(self, step: int, places: Places) -> Prediction:
        values = self.predictors.at(step, places)
        time = int(self.series.time(step))
        result = Prediction.blank(len(places))

        def fill(part: Patch) -> None:
            result.put(part.rows, self._predict(part.targets, time, values[part.rows], part.persistent))

        map_threads(fill, self._on_grid if places.cells else self._patches(places))
        return result

    def roughly(self, held: Mapping[str, Any], step: int, nodes: Nodes) -> Prediction:
        """At some cells, with a variogram held but the linear part as it is. Only ratios of its variances count."""
        model = copy(self)
        model.kernel = self._kernel_holding(held)
        values = self.predictors.at(step, self.inputs.cells)[nodes.cells]
        prior = self.parameters.prior
        persistent = self.network.memo.get((prior, nodes), lambda: self.site_weights(nodes.targets))
        kriged = model.kriged_at(nodes.targets, int(self.series.time(step)), values, persistent)
        model.dispersion = self.dispersion.relative_to(kriged.around)
        return model._with_all_variance(kriged)

    def predict_readings(self, readings: Readings) -> Prediction:
        values = self.predictors.at_readings(readings)
        xyz = self.inputs.xyz(readings.places)
        places, place = np.unique(xyz, axis=0, return_inverse=True)
        persistent = self.site_weights(Targets.each(places))
        result = Prediction.blank(len(readings))
        for some in (np.arange(len(readings))[chunk] for chunk in chunks(len(readings), _ROWS_AT_ONCE)):
            time = self.series.time(readings.step[some])
            result.put(
                some, self._predict(Targets.each(xyz[some]), time, values[some], persistent.take(place[some]))
            )
        return result

    def persistent_map(self) -> Floats:
        found = np.empty(self.inputs.grid.size)
        for part in self._on_grid:
            weights = part.persistent.by_place(part.targets, len(self.network.sites))
            found[part.rows] = self.scale * (weights @ self.linear.at_sites)
        return found

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Dense, given the step's stations that are nearest to the places."""
        network = self.network
        trend = self.parameters.trend
        xyz = self.inputs.xyz(places)
        time = int(self.series.time(step))
        values = self.predictors.at(step, places)
        rows = network.rows_at(time)
        rows = rows[np.argsort(KDTree(xyz).query(network.xyz[rows])[0])[:_ROWS_FOR_COVARIANCE]]
        points = Points.of(xyz, time=time, covariates=trend.multipliers(values))
        of_residual, weights = error_covariance(self.kernel, points, self.points.take(rows))

        targets = Targets.each(xyz)
        persistent = self.site_weights(targets)
        on_sites = persistent.by_place(targets, len(network.sites)).toarray()
        contrast = np.hstack([trend.design(values), on_sites]) - weights @ self.design.rows(rows)
        of_linear = contrast @ self.linear.covariance @ contrast.T
        if len(network.sites):
            between = self.parameters.prior.of_long_records.covariance
            crossed = on_sites @ between(network.sites, xyz)
            among = on_sites @ between(network.sites, network.sites) @ on_sites.T
            of_linear += between(xyz, xyz) - crossed - crossed.T + among

        covariance = of_residual + of_linear / self.dispersion.mean_factor
        return rescaled(covariance, self._predict(targets, time, values, persistent).variance)

    def _predict(
        self, targets: Targets, time: Integers | int, values: Floats, persistent: SiteWeights
    ) -> Prediction:
        return self._with_all_variance(self.kriged_at(targets, time, values, persistent))

    def kriged_at(
        self, targets: Targets, time: Integers | int, values: Floats, persistent: SiteWeights
    ) -> Kriged:
        """Places that share a set must share their time."""
        trend = self.parameters.trend
        points = Points.of(targets.xyz, time=time, covariates=trend.multipliers(values))
        sets = self.network.around(targets.centres, points.time[targets.place[targets.edges[:-1]]])
        return self._kriged(points, targets, sets, values, persistent)

    def at_own_rows(self, rows: Integers, label: Integers) -> Kriged:
        """Some readings, each from the neighbours that do not share its label."""
        network = self.network
        sets = network.around(network.xyz[rows], network.time[rows], label, label[rows])
        targets = Targets.each(network.xyz[rows])
        own_site = SiteWeights.at(network.site[rows, None][:, : len(network.sites)], targets)
        return self._kriged(self.points.take(rows), targets, sets, self._values[rows], own_site)

    @lazy
    def check(self) -> Kriged:
        """The network's `check` of the readings, each with its residual kriged from other sites."""
        check = self.network.check
        return self.at_own_rows(check.rows, check.fold)

    def _kriged(
        self, points: Points, targets: Targets, sets: Sets, values: Floats, persistent: SiteWeights
    ) -> Kriged:
        neighbours = Neighbourhoods(self.residuals, sets.rows)
        residual = condition(
            self.kernel, points, neighbours, edges=targets.edges, served=targets.place, weights=True
        )
        return Kriged(targets, sets, residual, self.parameters.trend.design(values), persistent, values)

    def joined(
        self, kriged: Kriged, posterior: Posterior, sets: slice = slice(None)
    ) -> tuple[Floats, Floats]:
        """w'y + u'b and u'Cu, for each target of some of the sets."""
        from fusion_core.methods.joint.stations.linear_loop import Weights, estimates

        start, stop, _ = sets.indices(len(kriged.sets.rows))
        column_of_site = np.zeros(len(self.network.sites), int)
        column_of_site[posterior.sites] = kriged.terms.shape[1] + np.arange(len(posterior.sites))
        return estimates(
            kriged.targets.edges[start : stop + 1],
            kriged.targets.place,
            kriged.terms,
            Weights(np.ascontiguousarray(kriged.persistent.sites[sets]), kriged.persistent.weights.T),
            Weights(kriged.sets.rows[sets], kriged.residual.weights.T),
            self.points.value,
            self.design.terms,
            self.network.site,
            column_of_site,
            posterior.mean,
            posterior.covariance,
        )

    def _with_all_variance(self, kriged: Kriged) -> Prediction:
        estimate, of_linear = map(kriged.targets.blended, self.joined(kriged, self.linear.posterior))
        found = self.finished(kriged, estimate, np.maximum(of_linear, 0) + kriged.persistent.variance)
        return Prediction(found.mean, found.variance + self._from_unknown_covariates(kriged.values))

    def _from_unknown_covariates(self, values: Floats) -> Floats:
        """Σ (coefficient · the covariate's sd)², in transformed units."""
        trend = self.parameters.trend
        names = (term.source for term in trend.terms)
        slopes = dict(zip(names, self.scale * self.linear.coefficients[1:] / trend.unit, strict=True))
        variance = np.zeros(len(values))
        for term, sd in zip(self.predictors.terms, values.T, strict=True):
            if term.kind == "unknown":
                variance += (slopes.get(term.source, 0.0) * sd) ** 2
        return variance

    def finished(self, kriged: Kriged, estimate: Floats, of_linear: Floats) -> Prediction:
        """By place, calibrated, and in transformed units."""
        units = self.parameters.units
        of_residual = kriged.targets.blended(kriged.residual.variance)
        variance = self.dispersion.variance(estimate, kriged.around, of_residual, of_linear)
        mean = self.beyond.estimate(units.mean + self.scale * estimate, kriged.values)
        return Prediction(np.maximum(mean, units.floor), self.scale**2 * variance)

    @property
    def beyond(self) -> Beyond:
        return Beyond(self.parameters, self.predictors, self.linear.coefficients[1:])

    def site_weights(self, targets: Targets) -> SiteWeights:
        return SiteWeights.of(self.parameters.prior, self.network, targets)

    @property
    def _on_grid(self) -> list[Patch]:
        """Shared by the models that are tuned from this one, for as long as their prior is the same."""
        return self.network.memo.get(self.parameters.prior, lambda: self._patches(self.inputs.cells))

    def _patches(self, places: Places) -> list[Patch]:
        def patch(rows: Integers) -> Patch:
            targets = self.network.targets(self.inputs, places.take(rows))
            return Patch(rows, targets, self.site_weights(targets))

        return map_threads(patch, compact_parts(self.inputs.grid, places))
