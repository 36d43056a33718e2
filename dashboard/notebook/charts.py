"""The variogram, the coefficients and the cross-validation, as HoloViews overlays."""

from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from dashboard.notebook.style import styled, titled
from dashboard.plots.chart import padded
from dashboard.plots.colours import ACCENT, MUTED, TUNED
from dashboard.plots.variogram import variance_units
from fusion_core.errors import SkyfuseError
from fusion_core.fusion import Fusion, fitted_analysis
from fusion_core.quantities import symbol, value_label

_MOST_DOTS = 5000
_FEW_DOTS = 300
_LEGEND_ABOVE = {
    "legend_position": "top",
    "legend_opts": {"border_line_color": None, "padding": 2, "margin": 6, "spacing": 14},
}


def variogram(fusion: Fusion, *, time: Any = None) -> hv.Overlay:
    """The empirical variogram (`Scatter`), and what the model expects of the same pairs (`Curve`).

    Larger dots rest on more pairs. The numbers are those of `Fusion.variogram`.

    Parameters
    ----------
    fusion
        Fitted if it has not been yet. Its method must have a variogram.
    time
        Picks a step, where steps have variograms of their own.

    Examples
    --------
    >>> chart = variogram(Fusion("us-east-aod", method="uk")).opts(title="Residuals")
    """
    study = fitted_analysis(fusion).study
    found = fusion.variogram(time=time)
    points = found.points
    if points.empty:
        raise SkyfuseError(f"{study.origin}: no step has a pair of readings, so there are no points to plot.")
    diameter = 4 + 8 * (hv.dim("pairs") / int(points["pairs"].max())) ** 0.5
    dots = styled(
        hv.Scatter(points, "distance_km", ["semivariance", "expected", "pairs"], label="Data"),
        color=MUTED,
        bokeh={"size": diameter, "tools": ["hover"]},
        matplotlib={"s": (0.75 * diameter) ** 2},
    )
    model = styled(
        hv.Curve(points, "distance_km", "expected", label="Expected by the model"),
        color=ACCENT,
        bokeh={"line_width": 2.5},
        matplotlib={"linewidth": 2},
    )
    highest = points[["semivariance", "expected"]].to_numpy().max()
    return styled(
        dots * model,
        title=titled(f"Variogram: {found.origin}", study),
        xlabel="Distance (km)",
        ylabel=f"Semivariance ({variance_units(study)})",
        xlim=(0, 1.05 * points["distance_km"].max()),
        ylim=(0, 1.08 * highest or 1),
        bokeh={"width": 600, "height": 400, **_LEGEND_ABOVE},
        matplotlib={"aspect": 1.6, "fig_inches": 6.5, "legend_position": "best"},
    )


def coefficients(fusion: Fusion) -> hv.Overlay:
    """Each drift's effect over one of its standard deviations (`Scatter`), in its 95% interval (`Segments`).

    That puts drifts of any units on one axis. Those that cannot be told from zero are grey. The constant is
    left out, and the dots also hold each `value`, `error` and `p_value` of `Fusion.coefficients`.

    Parameters
    ----------
    fusion
        Fitted if it has not been yet. Its trend must have a drift.

    Examples
    --------
    >>> coefficients(Fusion("us-east-aod", method="uk")).Scatter.I["name"].tolist()
    ['MODIS', 'MISR']
    """
    analysis = fitted_analysis(fusion)
    study = analysis.study
    drifts = [each for each in analysis.fit().coefficients() if each.spread > 0]
    if not drifts:
        raise SkyfuseError(
            f"{study.origin}: the trend of '{study.method}' has no drift here, so there is no effect to plot."
        )
    table = pd.DataFrame(
        {
            "name": drift.name,
            "position": len(drifts) - index,
            "effect": drift.value * drift.spread,
            "low": (drift.value - drift.margin) * drift.spread,
            "high": (drift.value + drift.margin) * drift.spread,
            "value": drift.value,
            "error": drift.standard_error,
            "p_value": drift.p_value,
            "colour": ACCENT if drift.significant else MUTED,
        }
        for index, drift in enumerate(drifts)
    )
    ends = table.assign(end_position=table["position"])
    intervals = styled(
        hv.Segments(ends, ["low", "position", "high", "end_position"], "colour"),
        color="colour",
        bokeh={"line_width": 3},
        matplotlib={"linewidth": 2},
    )
    described = ["name", "value", "error", "p_value"]
    dots = styled(
        hv.Scatter(table, "effect", ["position", *described, "colour"]),
        color="colour",
        bokeh={"size": 11, "hover_tooltips": described},
        matplotlib={"s": 60},
    )
    units = "log scale" if study.transform == "log" else symbol(study.units)
    height = 110 + 40 * len(drifts)
    return styled(
        dots * intervals * _guide(hv.VLine(0)),
        title=titled("Drift coefficients", study),
        xlabel=f"Effect of 1 sd{f' ({units})' if units else ''}, with its 95% interval",
        ylabel="",
        xlim=padded(0, table["low"], table["high"]),
        ylim=(0.4, len(drifts) + 0.6),
        yticks=list(zip(table["position"].tolist(), table["name"], strict=True)),
        show_legend=False,
        bokeh={"width": 600, "height": height},
        matplotlib={"aspect": 500 / (height - 70), "fig_inches": 6.5},
    )


def validation(fusion: Fusion, folds: str = "site") -> hv.Overlay:
    """Each held-out reading against the estimate made without it (`Scatter`), by the line of equality.

    Above 5,000 readings a random sample is drawn; the title and the legend still count them all.

    Parameters
    ----------
    fusion
        Cross-validated if it has not been yet.
    folds
        What is held out at a time, as for `Fusion.validate`.

    Examples
    --------
    >>> chart = validation(Fusion("us-east-aod", method="ok"))
    """
    study = fitted_analysis(fusion).study
    found = fusion.validate(folds)
    score = found.scores[0]
    rows = found.rows
    if len(rows) > _MOST_DOTS:
        rows = rows.sample(_MOST_DOTS, random_state=0)
    within = np.abs(rows["observed"] - rows["estimate"]) <= 2 * rows["sd_with_error"]
    diameter = 7 if len(rows) < _FEW_DOTS else 4

    def dots(these: pd.DataFrame, label: str, colour: str) -> hv.Scatter:
        return styled(
            hv.Scatter(these, "observed", ["estimate", "sd_with_error", "site", "time"], label=label),
            color=colour,
            alpha=0.7 if len(rows) < _FEW_DOTS else 0.45,
            bokeh={"size": diameter, "line_color": None, "tools": ["hover"]},
            matplotlib={"s": (0.75 * diameter) ** 2, "linewidth": 0},
        )

    inside = dots(rows[within], f"Within 2 sd ({score.within_2sd:.0%})", ACCENT)
    outside = dots(rows[~within], "Outside", TUNED)
    limits = padded(rows["observed"], rows["estimate"])
    label = value_label(study.quantity, study.units)
    return styled(
        inside * outside * _guide(hv.Slope(1, 0)),
        title=titled(f"Held out by {found.folds}: RMSE {score.rmse:.3g}", study),
        xlabel=f"Reading: {label}",
        ylabel="Estimate without it",
        xlim=limits,
        ylim=limits,
        bokeh={"frame_width": 400, "frame_height": 400, **_LEGEND_ABOVE},
        matplotlib={"aspect": 1, "fig_inches": 5.5, "legend_position": "best"},
    )


def _guide(line: Any) -> Any:
    return styled(
        line,
        color=MUTED,
        bokeh={"line_width": 1, "line_dash": "dashed"},
        matplotlib={"linewidth": 1, "linestyle": "--"},
    )
