"""What made a cell of the joint model, from the very neighbours that its map used."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, mean_level, of_layer
from fusion_core.methods.joint.stations.model import StationModel
from fusion_core.spatial.points import sparse_rows
from fusion_core.support.arrays import Floats

_SHARED_GAPS = "Satellites fill one another's gaps, so each one's term owes a little to the others."


def attribute(model: StationModel, step: int, cell: int) -> Attribution:
    """In the notation of `model`, mean = d'b + w'(y - Db), and b is itself linear in the readings:

    ∂ mean / ∂y = w + (∂b/∂y)'(d - D'w)
    """
    inputs = model.inputs
    network = model.network
    trend = model.parameters.trend
    target = network.targets(inputs, inputs.cells.take([cell]))
    values = model.predictors.at(step, inputs.cells)[[cell]]
    persistent = model.site_weights(target)
    kriged = model.kriged_at(target, model.series.time(step), values, persistent)
    by_target = sparse_rows(target.by_target(kriged.sets.rows), kriged.residual.weights, len(network))
    kriging_weights = target.blended(by_target).toarray()[0]
    on_sites = persistent.by_place(target, len(network.sites)).toarray()[0]
    near = np.flatnonzero(kriging_weights)
    contrast = np.append(kriged.terms, on_sites) - kriging_weights[near] @ model.design.rows(near)
    through_linear = model.linear.reading_weights(contrast)
    weights = np.zeros(len(inputs.reference))
    weights[network.numbers] = kriging_weights + through_linear

    constant, *of_terms = model.scale * trend.design(values)[0] * model.linear.coefficients
    contributions = _by_source(model, np.array(of_terms))
    if len(network.sites):
        meaning = "What the stations around show in every step, beyond the trend."
        lasting = model.scale * on_sites @ model.linear.at_sites
        contributions.append(Contribution("Stations, lasting", "stations", float(lasting), meaning))
    meaning = "What the stations around show in this step and the next ones to it, beyond the other terms."
    now = model.scale * kriging_weights @ model.residuals.value
    contributions.append(Contribution("Stations, now", "stations", float(now), meaning))
    shared = any(len(group.members) > 1 for group in model.predictors.groups)
    level = mean_level(model.parameters.units.mean + constant)
    found = Attribution(level, tuple(contributions), weights, _SHARED_GAPS if shared else "")
    if not len(trend.beyond(values)):
        return found
    of_prior = model.beyond.estimate(np.array([found.mean]), values).item() - found.mean
    meaning = "This place is outside the stations' range, where their slopes give way to what is usual."
    return replace(
        found, contributions=(*contributions, Contribution("Beyond the stations", "model", of_prior, meaning))
    )


def _by_source(model: StationModel, of_terms: Floats) -> list[Contribution]:
    """The trend's terms, with those of one source summed, and those of geography."""
    totals: dict[str, float] = defaultdict(float)
    of_geography = []
    for term, value in zip(model.parameters.trend.terms, of_terms, strict=True):
        if term.of_geography:
            of_geography.append(value)
        else:
            totals[term.source.rpartition(" ")[0] if term.kind == "class" else term.source] += value
    meaning = "Its coefficients, times how far it is here from its mean at the stations."
    contributions = [of_layer(model.inputs.layer(name), total, meaning) for name, total in totals.items()]
    if of_geography:
        meaning = "The terms that the model takes from the terrain, the coast and the towns."
        contributions.append(Contribution("Geography", "covariate", float(sum(of_geography)), meaning))
    return contributions
