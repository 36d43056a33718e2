"""The variogram, and the drift coefficients."""

import numpy as np

from dashboard.plots.chart import Chart, Mark, padded
from dashboard.plots.colours import ACCENT, MUTED, TUNED, sensor_colour
from fusion_core.methods.diagnostics import Coefficients, VariogramDiagnostic
from fusion_core.quantities import symbol
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.empirical import EmpiricalVariogram
from fusion_core.study import Study

_DIRECTIONS = {0: "N–S", 45: "NE–SW", 90: "E–W", 135: "NW–SE"}
_TIPS = (("Distance (km)", "x"), ("Semivariance", "y"), ("Pairs", "pairs"))


def variance_units(study: Study) -> str:
    if study.transform == "log":
        return "log scale"
    units = symbol(study.units)
    return "unitless" if not units else f"({units})²" if "/" in units else f"{units}²"


def reach_km(shown: VariogramDiagnostic) -> float:
    distances = shown.empirical.distance_km
    return 1.06 * float(distances.max()) if len(distances) else shown.variogram.practical_range_km


def variogram_chart(
    shown: VariogramDiagnostic, study: Study, fitted: Variogram | None = None, by_direction: bool = False
) -> Chart:
    """`fitted` is the automatic fit, where the diagnostic's own variogram was tuned by hand."""
    model, distance = shown.variogram, np.linspace(0, reach_km(shown), 100)
    if by_direction and shown.directional:
        marks = _directional(shown, distance)
    else:
        minor = model.anisotropy_angle + 90
        marks = (
            _curve(fitted or model, distance, colour=ACCENT, label="Fitted"),
            _curve(model, distance if fitted else distance[:0], colour=TUNED, label="By hand"),
            _curve(
                model,
                distance if model.anisotropy_ratio != 1 else distance[:0],
                minor,
                MUTED,
                "Minor axis",
                True,
            ),
            _points(shown.empirical, MUTED, "Data"),
        )
    heights = [
        shown.empirical.semivariance,
        (fitted or model).semivariance(distance),
        model.semivariance(distance),
    ]
    top = padded(0, *heights, *(mark.data["y"] for mark in marks), share=0.08)[1]
    # Rounding keeps the axis still through small changes, and the browser from laying the chart out again.
    unit = 10 ** np.floor(np.log10(top)) / 2
    y_range = (0, float(np.ceil(top / unit) * unit))
    return Chart(
        marks, "Distance (km)", f"Semivariance ({variance_units(study)})", (0, distance[-1]), y_range
    )


def _directional(shown: VariogramDiagnostic, distance: np.ndarray) -> tuple[Mark, ...]:
    marks: list[Mark] = []
    for index, empirical in enumerate(shown.directional):
        colour, azimuth = sensor_colour(index), empirical.azimuth or 0
        marks += [
            _curve(shown.variogram, distance, azimuth, colour),
            _points(empirical, colour, _DIRECTIONS[int(azimuth)]),
        ]
    return tuple(marks)


def _curve(
    model: Variogram,
    distance: np.ndarray,
    azimuth: float | None = None,
    colour: str = ACCENT,
    label: str = "",
    dashed: bool = False,
) -> Mark:
    data = {"x": distance, "y": model.semivariance(distance, azimuth)}
    return Mark("line", data, colour, label, size=1.5 if dashed else 2.5, dashed=dashed)


def _points(empirical: EmpiricalVariogram, colour: str, label: str) -> Mark:
    """The area of a dot shows how many pairs stand behind it."""
    size = 4 + 8 * np.sqrt(empirical.pairs / empirical.pairs.max(initial=1))
    data = {
        "x": empirical.distance_km,
        "y": empirical.semivariance,
        "pairs": empirical.pairs * 1.0,
        "size": size,
    }
    return Mark("dots", data, colour, label, alpha=0.85, tips=_TIPS)


def coefficients_chart(coefficients: Coefficients, study: Study) -> Chart:
    """Each drift's effect over one of its standard deviations, which puts all drifts in the study's units."""
    rows = coefficients.rows[:0:-1]
    effect = np.array([row.value * row.spread for row in rows])
    reach = np.array([row.margin * row.spread for row in rows])
    position, colour = (
        np.arange(len(rows), dtype=float),
        [ACCENT if row.significant else MUTED for row in rows],
    )
    limits = (-0.6, len(rows) - 0.4)
    marks = (
        Mark("line", {"x": [0, 0], "y": list(limits)}, MUTED, size=1, dashed=True),
        Mark(
            "segments",
            {"x": effect - reach, "x1": effect + reach, "y": position, "y1": position, "colour": colour},
            size=3,
        ),
        Mark("dots", {"x": effect, "y": position, "colour": colour}, size=11, tips=(("Effect", "x"),)),
    )
    units = "log scale" if study.transform == "log" else symbol(study.units)
    label = f"Effect of 1 sd{f' ({units})' if units else ''}, 95% interval"
    return Chart(
        marks, label, "", padded(0, effect - reach, effect + reach), limits, y_names=[r.name for r in rows]
    )
