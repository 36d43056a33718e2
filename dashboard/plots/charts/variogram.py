"""The variogram: the data's dots, what the model expects of them, and its parts beneath."""

import holoviews as hv
import numpy as np
import pandas as pd

from dashboard.plots.colours import ACCENT, MUTED, TUNED, sensor_colour
from dashboard.plots.style import QUICK, chart, dots, filled, line, padded, tips
from dashboard.plots.tables import number
from dashboard.state.variogram import Drawing
from fusion_core.methods.variogram_dots import Dots
from fusion_core.quantities import symbol
from fusion_core.spatial.kernel import LEVEL, NUGGET
from fusion_core.spatial.variogram.structure import ERROR
from fusion_core.study import Study
from fusion_core.support.arrays import Floats

BAND = "95% band"
BY_HAND = "ByHand"
"""The group of the curve that follows the hand."""

_DIRECTIONS = {0: "N–S", 45: "NE–SW", 90: "E–W", 135: "NW–SE"}
_PART_COLOURS = ("#009e73", "#cc79a7", "#56b4e9", "#8f6fd1", "#a6761d")
_WHITE_COLOURS = {NUGGET: "#c9a400", ERROR: MUTED}
_SLIGHT_SHARE = 0.02
_DISTANCE = hv.Dimension("distance_km")
_SEMIVARIANCE = hv.Dimension("semivariance")
_TIPS = tips({"distance_km": "Distance (km)", "semivariance": "Semivariance", "pairs": "Pairs"})


def variance_units(study: Study) -> str:
    if study.transform == "log":
        return "log scale"
    units = symbol(study.units)
    return "unitless" if not units else f"({units})²" if "/" in units else f"{units}²"


def explanation(drawing: Drawing) -> str:
    """How to read the chart."""
    residuals = drawing.current.pairs.residuals
    used = len(residuals.rows_shown)
    sample = f" They rest on a sample of {used:,} values." if used < len(residuals) else ""
    return (
        f"How much values differ with distance; here, the {drawing.shown.origin}. Larger dots rest on more pairs."
        f"{sample} The thick line is what the model expects of those very pairs. If the model is true, a dot lies in "
        "the band 19 times in 20, and neighbouring dots stray together. Thin lines are the model's parts, which "
        "add up to the thick one plus whatever fitting the trend took away."
    )


def warnings(drawing: Drawing) -> list[str]:
    """What a reader of the chart could get wrong."""
    return list(filter(None, (_range_warning(drawing), _misfit_warning(drawing))))


def _misfit_warning(drawing: Drawing) -> str:
    """Empty unless most dots lie outside the band of the automatic model."""
    current = drawing.current
    if drawing.band is None or drawing.tuned or not len(current.pairs):
        return ""
    expected = current.expected.whole
    below = current.semivariance < drawing.band.low * expected
    above = current.semivariance > drawing.band.high * expected
    if np.mean(below | above) <= 0.5:
        return ""
    return (
        "Most dots lie outside the band. A likelihood weighs near pairs and lone values more than the dots do, "
        "so the two can differ where variance is uneven. Watch the score if you move the curve."
    )


def _range_warning(drawing: Drawing) -> str:
    """Empty unless a range is longer than the data can show."""
    current = drawing.current
    scales = current.beyond_the_data()
    if not scales:
        return ""
    tunable = current.shown.tunable
    ranges = " and ".join(
        f"{number(tunable[scale].practical_range_km)} km"
        + (f" ({scale.name.lower()})" if len(tunable) > 1 else "")
        for scale in scales
    )
    return (
        f"Range longer than the data can show: correlation lasts to {ranges}, and pairs reach "
        f"{number(current.pairs.residuals.reach_km)} km. Only the slope is known, so sill and range trade off."
    )


def variogram_chart(
    drawing: Drawing, study: Study, label: str = "Fitted", legend: bool = True, top: float | None = None
) -> hv.Overlay:
    """`label` names the automatic curve. With `top`, the axis ends there whatever is drawn.

    A layer that does not apply is empty, so that the page keeps its figure when tuning starts.
    """
    current = drawing.current
    if drawing.directions:
        layers = _directional(drawing.directions)
        heights = [edge for each in drawing.directions for edge in (each.semivariance, each.curves.whole)]
    else:
        automatic = drawing.automatic
        by_hand = current.curves.whole if drawing.tuned else np.empty(0)
        band = _band(drawing)
        layers = [
            filled(band, ACCENT, alpha=0.16),
            *_parts(current),
            line(_curve(automatic.curve_km, automatic.curves.whole, label), ACCENT, 2.5),
            tuned_curve(current.curve_km, by_hand),
            _points(_columns(current), MUTED, "Data"),
        ]
        heights = [current.semivariance, 1.15 * automatic.curves.whole, by_hand]
        # A dot of a few pairs has a band many times its height, which would flatten all else.
        heights.append(np.minimum(band.data["high"], 1.4 * padded(0, *heights, share=0)[1]))
    return _on_axes(layers, study, float(current.curve_km[-1]), top or _round_top(heights), legend)


def tuned_curve(distance_km: Floats, semivariance: Floats) -> hv.Element:
    """Empty if `semivariance` is."""
    curve = _curve(distance_km[: len(semivariance)], semivariance, "By hand", BY_HAND)
    return line(curve, TUNED, 2.5)


def expected_chart(points: pd.DataFrame, study: Study) -> hv.Overlay:
    """The points of `Fusion.variogram`, and what the model expects of the same pairs."""
    expected = hv.Curve(points, "distance_km", "expected", label="Expected by the model")
    columns = {name: points[name].to_numpy() for name in points}
    layers = [_points(columns, MUTED, "Data"), line(expected, ACCENT, 2.5)]
    top = _round_top([columns["semivariance"], columns["expected"]])
    return _on_axes(layers, study, float(points["distance_km"].max()), top, legend=True)


def _round_top(heights: list[Floats]) -> float:
    """Rounding keeps the axis still through small changes, and the browser from laying the chart out again."""
    top = padded(0, *heights, share=0.06)[1]
    unit = 10 ** np.floor(np.log10(top)) / 5
    return float(np.ceil(top / unit) * unit)


def _on_axes(layers: list[hv.Element], study: Study, last_km: float, top: float, legend: bool) -> hv.Overlay:
    return chart(
        layers,
        xlabel="Distance (km)",
        ylabel=f"Semivariance ({variance_units(study)})",
        xlim=(0, 1.05 * last_km or 1.0),
        ylim=(0, top),
        legend=legend,
    )


def _band(drawing: Drawing) -> hv.Area:
    current = drawing.current
    columns: dict[str, Floats]
    if drawing.band is None:
        columns = dict.fromkeys(("distance_km", "low", "high"), np.empty(0))
    else:
        expected = current.expected.whole
        columns = {
            "distance_km": current.distance_km,
            "low": drawing.band.low * expected,
            "high": drawing.band.high * expected,
        }
    return hv.Area(columns, _DISTANCE, ["low", "high"], label=BAND, datatype=QUICK)


def _parts(current: Dots) -> list[hv.Element]:
    """A step's level is in no pair's difference. Slight parts are left empty."""
    names = [name for name in current.curves.parts if name != LEVEL and name not in _WHITE_COLOURS]
    colours = {name: _PART_COLOURS[index % len(_PART_COLOURS)] for index, name in enumerate(names)}
    colours |= {name: colour for name, colour in _WHITE_COLOURS.items() if name in current.curves.parts}
    layers = []
    for name, colour in colours.items():
        values = current.curves.parts[name]
        count = len(values) if values.max() > _SLIGHT_SHARE * current.curves.whole.max() else 0
        curve = _curve(current.curve_km[:count], values[:count], name)
        layers.append(line(curve, colour, 1.3, hover_tooltips=[("Part", name)]))
    return layers


def _directional(directions: tuple[Dots, ...]) -> list[hv.Element]:
    layers = []
    for index, each in enumerate(directions):
        colour = sensor_colour(index)
        layers.append(line(_curve(each.curve_km, each.curves.whole, ""), colour, 2.5))
        layers.append(_points(_columns(each), colour, _DIRECTIONS[int(each.azimuth or 0)]))
    return layers


def _curve(distance_km: Floats, semivariance: Floats, label: str, group: str = "Curve") -> hv.Curve:
    return hv.Curve(
        (distance_km, semivariance), _DISTANCE, _SEMIVARIANCE, label=label, group=group, datatype=QUICK
    )


def _columns(shown: Dots) -> dict[str, np.ndarray]:
    return {"distance_km": shown.distance_km, "semivariance": shown.semivariance, "pairs": shown.pairs.counts}


def _points(columns: dict[str, np.ndarray], colour: str, label: str) -> hv.Scatter:
    """The area of a dot shows how many pairs stand behind it."""
    pairs = columns["pairs"]
    columns = columns | {"diameter": 4 + 6 * np.sqrt(pairs / pairs.max(initial=1))}
    others = [name for name in columns if name not in ("distance_km", "semivariance")]
    points = hv.Scatter(columns, _DISTANCE, [_SEMIVARIANCE, *others], label=label, datatype=QUICK)
    return dots(points, colour, "diameter", alpha=0.85, hover_tooltips=_TIPS)
