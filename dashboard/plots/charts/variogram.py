"""The variogram."""

import holoviews as hv
import numpy as np
import pandas as pd

from dashboard.plots.colours import ACCENT, MUTED, TUNED, sensor_colour
from dashboard.plots.style import QUICK, chart, dots, line, padded, tips
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.quantities import symbol
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.empirical import EmpiricalVariogram
from fusion_core.study import Study
from fusion_core.support.arrays import Floats

_DIRECTIONS = {0: "N–S", 45: "NE–SW", 90: "E–W", 135: "NW–SE"}
_DISTANCE = hv.Dimension("distance_km")
_SEMIVARIANCE = hv.Dimension("semivariance")
_TIPS = tips({"distance_km": "Distance (km)", "semivariance": "Semivariance", "pairs": "Pairs"})


def variance_units(study: Study) -> str:
    if study.transform == "log":
        return "log scale"
    units = symbol(study.units)
    return "unitless" if not units else f"({units})²" if "/" in units else f"{units}²"


def reach_km(shown: VariogramDiagnostic) -> float:
    distances = shown.empirical.distance_km
    return 1.06 * float(distances.max()) if len(distances) else shown.variogram.practical_range_km


def variogram_chart(
    shown: VariogramDiagnostic,
    study: Study,
    fitted: Variogram | None = None,
    by_direction: bool = False,
    label: str = "Fitted",
) -> hv.Overlay:
    """The model's curve among the empirical points.

    `fitted` is the automatic fit, where the diagnostic's own variogram was tuned by hand. A curve that does
    not apply is empty, so that the page keeps its figure when tuning starts.
    """
    model = shown.variogram
    automatic = fitted or model
    distance = np.linspace(0, reach_km(shown), 100)
    if by_direction and shown.directional:
        layers = _directional(shown, distance)
    else:
        tuned_distance = distance if fitted else distance[:0]
        minor_distance = distance if model.anisotropy_ratio != 1 else distance[:0]
        minor_axis = _curve(model, minor_distance, "Minor axis", model.anisotropy_angle + 90)
        layers = [
            line(_curve(automatic, distance, label), ACCENT, 2.5),
            line(_curve(model, tuned_distance, "By hand"), TUNED, 2.5),
            line(minor_axis, MUTED, 1.5, dashed=True),
            _points(_columns(shown.empirical), MUTED, "Data"),
        ]
    heights = [shown.empirical.semivariance, automatic.semivariance(distance), model.semivariance(distance)]
    return _on_axes(layers, study, float(distance[-1]), heights)


def expected_chart(points: pd.DataFrame, study: Study) -> hv.Overlay:
    """The points of `Fusion.variogram`, and what the model expects of the same pairs."""
    expected = hv.Curve(points, "distance_km", "expected", label="Expected by the model")
    columns = {name: points[name].to_numpy() for name in points}
    layers = [_points(columns, MUTED, "Data"), line(expected, ACCENT, 2.5)]
    return _on_axes(layers, study, 1.06 * float(points["distance_km"].max()), [])


def _on_axes(layers: list[hv.Element], study: Study, reach: float, heights: list[Floats]) -> hv.Overlay:
    drawn = [layer.data[layer.vdims[0].name] for layer in layers]
    top = padded(0, *heights, *drawn, share=0.08)[1]
    # Rounding keeps the axis still through small changes, and the browser from laying the chart out again.
    unit = 10 ** np.floor(np.log10(top)) / 2
    return chart(
        layers,
        xlabel="Distance (km)",
        ylabel=f"Semivariance ({variance_units(study)})",
        xlim=(0, reach),
        ylim=(0, float(np.ceil(top / unit) * unit)),
    )


def _directional(shown: VariogramDiagnostic, distance: Floats) -> list[hv.Element]:
    layers = []
    for index, empirical in enumerate(shown.directional):
        colour = sensor_colour(index)
        azimuth = empirical.azimuth or 0
        layers.append(line(_curve(shown.variogram, distance, "", azimuth), colour, 2.5))
        layers.append(_points(_columns(empirical), colour, _DIRECTIONS[int(azimuth)]))
    return layers


def _curve(model: Variogram, distance: Floats, label: str, azimuth: float | None = None) -> hv.Curve:
    semivariance = model.semivariance(distance, azimuth)
    return hv.Curve((distance, semivariance), _DISTANCE, _SEMIVARIANCE, label=label, datatype=QUICK)


def _columns(empirical: EmpiricalVariogram) -> dict[str, np.ndarray]:
    return {
        "distance_km": empirical.distance_km,
        "semivariance": empirical.semivariance,
        "pairs": empirical.pairs,
    }


def _points(columns: dict[str, np.ndarray], colour: str, label: str) -> hv.Scatter:
    """The area of a dot shows how many pairs stand behind it."""
    pairs = columns["pairs"]
    columns = columns | {"diameter": 4 + 8 * np.sqrt(pairs / pairs.max(initial=1))}
    others = [name for name in columns if name not in ("distance_km", "semivariance")]
    points = hv.Scatter(columns, _DISTANCE, [_SEMIVARIANCE, *others], label=label, datatype=QUICK)
    return dots(points, colour, "diameter", alpha=0.85, hover_tooltips=_TIPS)
