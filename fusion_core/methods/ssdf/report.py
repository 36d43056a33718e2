"""What an SSDF fit shows about itself."""

from dataclasses import replace
from functools import partial

import numpy as np

from fusion_core.methods.diagnostics import Map, Table
from fusion_core.methods.fixed_rank.hidden_values import redundancy_notes
from fusion_core.methods.ssdf.bias import Bias
from fusion_core.methods.ssdf.estimation import LEAST_WHITE_SHARE
from fusion_core.methods.ssdf.model import Model, Trend
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.quantities import with_units
from fusion_core.spatial.fixed_rank.low_rank import Posterior
from fusion_core.support.arrays import Floats


def bias_maps(sensors: Sensors) -> list[Map]:
    inputs, maps = sensors.inputs, []
    units = "log scale" if inputs.transform.log else inputs.study.units

    def values(name: str, spread: bool, step: int) -> Floats:
        own, cells = sensors.biases[name].of(step), inputs.cells
        hexagon = sensors.hexagons.containing(cells.lon, cells.lat)
        if spread:
            return np.sqrt(own.variances[hexagon])
        bias = sensors.bias_on_grid(name, step)[0]
        return (np.bincount(hexagon, bias) / np.maximum(1, np.bincount(hexagon)))[hexagon]

    for name in sensors.biases:
        removed, scatter = (
            "The mean that is removed in each hexagon.",
            "The root of the variance that weighs its values.",
        )
        maps.append(
            Map(
                f"{name} bias", removed, with_units("Bias", units), "difference", partial(values, name, False)
            )
        )
        maps.append(
            Map(
                f"{name} scatter",
                scatter,
                with_units("Standard deviation", units),
                "spread",
                partial(values, name, True),
            )
        )
    return maps


def bias_table(sensors: Sensors, groups: int) -> Table:
    rows: list[tuple[str | float, ...]] = []
    for name, bias in sensors.biases.items():
        before, after = bias.matchups.difference, corrected_at_unseen_sites(bias, groups)
        rows.append(
            (
                name,
                f"{len(before):,}",
                float(before.mean()),
                float(np.nanmean(after)),
                _rms(before),
                _rms(after),
            )
        )
    help = "Each satellite against the stations, before and after a correction that was estimated from other sites."
    return Table(
        "Bias at held-out sites", help, ("", "Matchups", "Bias", "After", "RMSE", "After"), tuple(rows)
    )


def corrected_at_unseen_sites(bias: Bias, groups: int) -> Floats:
    pairs = bias.matchups
    left = np.full(len(pairs.step), np.nan)
    for held in (pairs.site % groups == group for group in range(groups)):
        others = replace(bias, used=~held)
        for step in np.unique(pairs.step[held]).tolist() if not held.all() else []:
            own, rows = others.of(step), held & (pairs.step == step)
            left[rows] = (
                pairs.difference[rows]
                - own.level
                - own.per_km * pairs.terms[rows, 1]
                - own.offsets[pairs.hexagon[rows]]
            )
    return left


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def trend_table(trend: Trend, posterior: Posterior) -> Table:
    size, spread = len(trend.weights), np.append(1, trend.spread)
    values = (trend.weights + posterior.mean[:size]) / spread
    errors = np.sqrt(posterior.covariance.diagonal()[:size]) / spread
    names = [
        f"{name}, per {unit}" if unit else name for name, unit in zip(trend.names, trend.units, strict=True)
    ]
    rows = tuple(
        row
        for row, own in zip(zip(names, values, errors, strict=True), spread, strict=True)
        if np.isfinite(own)
    )
    return Table(
        "Trend coefficients",
        "This step's. The constant is the level at the region's mean.",
        ("", "Value", "Error"),
        rows,
    )


def bound_notes(model: Model) -> list[str]:
    """What it means that a parameter ended on a bound."""
    parameters, notes = model.parameters, []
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
