"""What each source counts for in a fit to stations: its coefficient, and its share of the result."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods.diagnostics import Coefficient
from fusion_core.methods.joint.stations.geography import FEATURES
from fusion_core.methods.joint.stations.model import StationModel
from fusion_core.quantities import symbol
from fusion_core.spatial.variogram.sample import mean_by_label, rows_by_label
from fusion_core.support.arrays import Floats

_MOST_DELETIONS = 40
_READINGS_TIMES_DELETIONS = 4e6


@dataclass(frozen=True, eq=False)
class _Summary:
    """A coefficient that is reported: offset + combination' b, for the trend's own coefficients b."""

    name: str
    combination: Floats
    offset: float = 0.0
    per: str = ""
    spread: float = 0.0


def coefficients(model: StationModel) -> list[Coefficient]:
    """The posterior allows for a persistent offset at each site. A jackknife over sites allows for whatever
    else persists there, such as a slope of its own, and is noisier. Each error is the larger of the two."""
    summaries = _summaries(model)
    combinations = np.array([each.combination for each in summaries])
    terms = combinations.shape[1]
    variances = np.einsum("ij,jk,ik->i", combinations, model.linear.covariance[:terms, :terms], combinations)
    site = np.unique(model.network.readings.site_numbers(), return_inverse=True)[1]
    site_count = int(site.max()) + 1
    if site_count > 2:
        count = min(site_count, _MOST_DELETIONS, max(10, int(_READINGS_TIMES_DELETIONS / len(site))))
        groups = rows_by_label(site % count).values()
        without = [next(model.linear.without_each([rows], [site[:0]])).mean[:terms] for rows in groups]
        variances = np.maximum(variances, (count - 1) * (without @ combinations.T).var(axis=0))
    suffix = f", {model.series.name}" if model.series.name else ""
    return [
        Coefficient(
            each.name + suffix,
            float(each.offset + each.combination @ model.linear.coefficients),
            float(np.sqrt(variance)),
            each.per,
            each.spread,
            degrees_of_freedom=max(site_count - 1, 1),
        )
        for each, variance in zip(summaries, variances, strict=True)
    ]


def shares(model: StationModel) -> dict[str, float]:
    """Each source's share of the differences between stations within a step: cov(its part, reading) / var(reading).

    With one station a step, it is of the differences between steps.
    """
    time = model.network.time
    trend = model.parameters.trend
    if len(np.unique(time)) == len(time):
        time = np.zeros_like(time)
    departures = model.points.value - mean_by_label(time, model.points.value)
    by_term = (
        model.linear.coefficients[1:]
        * (departures @ model.design.terms[:, 1:])
        / (departures @ departures or 1)
    )
    found: dict[str, float] = {}
    for term, share in zip(trend.terms, by_term.tolist(), strict=True):
        name = "Geography" if term.of_geography else term.source
        found[name] = found.get(name, 0.0) + share
    return found


def _summaries(model: StationModel) -> list[_Summary]:
    """A satellite's one coefficient is the slope of its parts' weighted sum on their plain sum.

    The constant is the estimate where every covariate and satellite reads zero, as in universal kriging, at a
    place whose geography is the stations' mean.
    """
    trend = model.parameters.trend
    scale = model.scale
    units = {layer.name: symbol(layer.units) for layer in model.inputs.layers}
    units |= {term.source: FEATURES[term.source].per for term in trend.terms if term.of_geography}
    pixels = {each.layer.name: each.pixels for each in model.predictors.satellites}
    centred = (model.design.terms[:, 1:] * trend.unit).T
    constant = scale * np.eye(1, len(trend.expected))[0]
    summaries = []
    geography_last = sorted(trend.terms, key=lambda term: term.of_geography)
    for name in dict.fromkeys(term.source for term in geography_last):
        own = np.array([term.source == name for term in trend.terms])
        plain = own & ~np.array([term.is_smoothed for term in trend.terms])
        total = centred[plain].sum(axis=0)
        mixture = own * (centred @ total) / (total @ total) if total @ total > 0 else own / own.sum()
        combination = np.append(0.0, scale * mixture / trend.unit)
        typical = trend.centre[plain].sum() + (pixels[name].mean if name in pixels else 0.0)
        if not any(term.of_geography for term in trend.terms if term.source == name):
            constant = constant - typical * combination
        per = "" if name in pixels and model.inputs.transform.log else units.get(name, "")
        summaries.append(_Summary(name, combination, per=per, spread=float(total.std())))
    return [_Summary("Constant", constant, offset=model.parameters.units.mean), *summaries]
