"""What an SSDF fit shows about itself."""

from dataclasses import replace
from functools import partial

import numpy as np

from fusion_core.methods.diagnostics import Map, Table
from fusion_core.methods.fixed_rank.hidden_values import redundancy_notes
from fusion_core.methods.ssdf.bias import Bias
from fusion_core.methods.ssdf.estimation import LEAST_WHITE_SHARE
from fusion_core.methods.ssdf.model import Model
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.methods.ssdf.trend import Trend
from fusion_core.quantities import with_units
from fusion_core.spatial.fixed_rank.low_rank import Posterior
from fusion_core.support.arrays import Floats, Integers


def bias_maps(sensors: Sensors) -> list[Map]:
    """For each corrected sensor, its bias and its scatter by hexagon."""
    inputs = sensors.inputs
    units = "log scale" if inputs.transform.log else inputs.study.units

    def hexagon_of_cells() -> Integers:
        return sensors.hexagons.containing(inputs.cells.lon, inputs.cells.lat)

    def mean_bias(name: str, step: int) -> Floats:
        hexagon = hexagon_of_cells()
        bias, _ = sensors.bias_on_grid(name, step)
        means = np.bincount(hexagon, bias) / np.maximum(1, np.bincount(hexagon))
        return means[hexagon]

    def scatter(name: str, step: int) -> Floats:
        variances = sensors.biases[name].of(step).variances
        return np.sqrt(variances[hexagon_of_cells()])

    bias_help = "The mean that is removed in each hexagon."
    bias_label = with_units("Bias", units)
    scatter_help = "The root of the variance that weighs its values."
    scatter_label = with_units("Standard deviation", units)
    maps = []
    for name in sensors.biases:
        maps.append(Map(f"{name} bias", bias_help, bias_label, "difference", partial(mean_bias, name)))
        maps.append(Map(f"{name} scatter", scatter_help, scatter_label, "spread", partial(scatter, name)))
    return maps


def bias_table(sensors: Sensors, groups: int) -> Table:
    """Bias and RMSE at the matchups, before and after a correction that is cross-validated in so many groups."""
    rows = []
    for name, bias in sensors.biases.items():
        before = bias.matchups.difference
        after = corrected_at_unseen_sites(bias, groups)
        count = f"{len(before):,}"
        rows.append((name, count, float(before.mean()), float(np.nanmean(after)), _rms(before), _rms(after)))
    help = "Each satellite against the stations, before and after a correction that was estimated from other sites."
    headings = ("", "Matchups", "Bias", "After", "RMSE", "After")
    return Table("Bias at held-out sites", help, headings, tuple(rows))


def corrected_at_unseen_sites(bias: Bias, groups: int) -> Floats:
    """Each matchup's difference, less the bias that the other groups of sites give."""
    pairs = bias.matchups
    corrected = np.full(len(pairs.step), np.nan)
    for group in range(groups):
        held = pairs.site % groups == group
        if held.all():
            continue
        others = replace(bias, used=~held)
        for step in np.unique(pairs.step[held]).tolist():
            rows = held & (pairs.step == step)
            fitted = others.of(step)
            regional = fitted.level + fitted.per_km * pairs.elevation_km[rows]
            corrected[rows] = pairs.difference[rows] - regional - fitted.offsets[pairs.hexagon[rows]]
    return corrected


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def trend_table(trend: Trend, posterior: Posterior) -> Table:
    """One step's trend: the pooled weights plus the step's departure from them."""
    of_trend = slice(len(trend.weights))
    weights = trend.weights + posterior.mean[of_trend]
    variances = posterior.covariance.diagonal()[of_trend]
    rows = []
    for term in trend.coefficients(weights, variances):
        name = f"{term.name}, per {term.per}" if term.per else term.name
        rows.append((name, term.value, term.standard_error))
    help = "This step's. The constant is the level at the region's mean."
    return Table("Trend coefficients", help, ("", "Value", "Error"), tuple(rows))


def bound_notes(model: Model) -> list[str]:
    """What it means that a parameter ended on a bound."""
    parameters = model.parameters
    notes = []
    levels = zip(parameters.basis.levels, parameters.level_variances, strict=True)
    capped = [f"{level.spacing_km:,.0f}" for level, variance in levels if variance > 0.99 * model.ceiling]
    if capped:
        notes.append(
            f"The variance of the basis functions {' and '.join(capped)} km apart is at its upper limit: the "
            "satellites show detail that the basis cannot follow, which the map smooths. More 'levels' may help."
        )
    if parameters.white_share <= LEAST_WHITE_SHARE:
        notes.append(
            "The satellites' noise is at its lower limit: their values are smooth from cell to cell."
        )
    if not parameters.fine_variance:
        notes.append(
            "The fine-scale variance is zero, its lower limit: all of the satellites' scatter from cell to cell is "
            "taken for noise, so the map has no detail finer than the basis."
        )
    return notes + redundancy_notes(model.redundancy)


def variance_table(model: Model, unexplained: float) -> Table:
    """Every variance of the model, and the factors that calibrate it."""
    parameters = model.parameters
    levels = zip(parameters.basis.levels, parameters.level_variances, strict=True)
    rows = [(f"Weights {level.spacing_km:,.0f} km apart", float(variance)) for level, variance in levels]
    rows += [("Fine scale, in a cell", parameters.fine_variance), ("Unexplained, at stations", unexplained)]
    rows.append(("Share of the matchups' that is white", parameters.white_share))
    rows.append(("Values that count as one", model.redundancy))
    rows.append(("Factor in gaps", model.gap_factor))
    return Table(
        "Variances",
        "The unexplained one is what the stations show beyond the model's own uncertainty.",
        ("", "Variance"),
        tuple(rows),
    )
