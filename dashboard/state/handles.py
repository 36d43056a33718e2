"""The variogram's curve under the hand: where its handles are, what dragging them means, and its sliders' limits."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import floor, log10
from typing import Any

import numpy as np

from fusion_core.methods.scales import FIRST, Scale, with_held
from fusion_core.methods.variogram_dots import Dots
from fusion_core.spatial.variogram.structure import Structure
from fusion_core.support.arrays import Floats

Limits = tuple[float, float, float]
"""The least value, the greatest, and the step."""

_RANGE_HANDLE_SHARES = (0.08, 0.75)
"""Of the curve's length, between which the range's handle keeps clear of the other two."""
_LEAST_RANGE_FACTOR = 0.02


@dataclass(frozen=True)
class Handle:
    """A point on the curve, which stands for one parameter."""

    name: str
    key: str
    value: float
    distance_km: float
    semivariance: float
    gain: float | None = None
    """How far the curve rises here for one unit of the parameter. None for the range's, which moves sideways."""

    def dragged(self, distance_km: float, semivariance: float) -> float:
        """The parameter's value that brings the handle there."""
        if self.gain is None:
            value = self.value * max(distance_km / self.distance_km, _LEAST_RANGE_FACTOR)
        else:
            value = max(0.0, self.value + (semivariance - self.semivariance) / self.gain)
        return float(f"{value:.4g}")


def handles(dots: Dots, scale: Scale, values: Mapping[str, Any]) -> list[Handle]:
    """The nugget's is at zero, the sill's at the far end, and the range's where the scale is half way up."""
    distance_km = dots.curve_km
    if scale not in dots.shown.tunable or not distance_km[-1]:
        return []
    curve = curve_with(dots, values)
    range_key = scale.keys["range_km"]
    sill_key = scale.keys["partial_sill"]
    with_unit_sill = _with_values(dots, {**values, sill_key: 1.0})
    unit_curve = with_unit_sill.curves(distance_km)[scale.name]
    correlation = 1 - replace(with_unit_sill, covariates=None).curves(distance_km)[scale.name]
    nearest_km, furthest_km = distance_km[-1] * np.array(_RANGE_HANDLE_SHARES)
    half_km = float(np.clip(np.interp(-0.5, -correlation, distance_km), nearest_km, furthest_km))
    sill_gain = float(unit_curve[-1] * _share_left_by_trend(dots)[-1])
    found = [
        Handle("Nugget", "nugget", values["nugget"], 0.0, float(curve[0]), gain=1.0),
        Handle("Range", range_key, values[range_key], half_km, float(np.interp(half_km, distance_km, curve))),
        Handle("Sill", sill_key, values[sill_key], float(distance_km[-1]), float(curve[-1]), sill_gain),
    ]
    return [handle for handle in found if handle.gain != 0]


def curve_with(dots: Dots, values: Mapping[str, Any]) -> Floats:
    """Nearly the curve that these values will give once they are fitted, from the change in the model's shape."""
    drawn = dots.shown.parameters
    if all(values[key] == value for key, value in drawn.items()):
        return dots.curves.whole
    new = _with_values(dots, values).curves(dots.curve_km)
    old = dots.shown.structure.curves(dots.curve_km)
    change = values["nugget"] - drawn["nugget"]
    for scale in dots.shown.tunable:
        change += new[scale.name] - old[scale.name]
    return np.maximum(dots.curves.whole + change * _share_left_by_trend(dots), 0)


def slider_limits(automatic: Dots, scale: Scale) -> dict[str, Limits]:
    """By key, for every slider of a scale. They come from the automatic fit, and so stay put while one moves."""
    fitted = automatic.shown.parameters
    seen = float(automatic.curves.whole.max()) or 1.0
    sill = max(fitted.get(scale.keys["partial_sill"], 0.0), seen / 3)
    range_km = fitted.get(scale.keys["range_km"], automatic.pairs.residuals.reach_km)
    longest = max(3 * range_km, automatic.pairs.residuals.reach_km if scale == FIRST else 0.0)
    return {
        "nugget": (0, max(seen, 1.5 * fitted["nugget"]), _step(seen)),
        scale.keys["partial_sill"]: (0, 3 * sill, _step(sill)),
        scale.keys["range_km"]: (_step(longest), longest, _step(longest)),
        scale.keys.get("smoothness", "smoothness"): (0.2, 5, 0.1),
        "anisotropy_ratio": (0.1, 1, 0.01),
        "anisotropy_angle": (0, 179, 1),
    }


def sliders_in_use(automatic: Dots, scale: Scale, values: Mapping[str, Any]) -> dict[str, Limits]:
    """Without those that would do nothing."""
    directed = automatic.shown.directed
    applies = {
        "smoothness": values["model"] == "matern",
        "anisotropy_ratio": directed,
        "anisotropy_angle": directed and values["anisotropy_ratio"] != 1,
    }
    return {key: limits for key, limits in slider_limits(automatic, scale).items() if applies.get(key, True)}


def _with_values(dots: Dots, values: Mapping[str, Any]) -> Structure:
    structure = dots.shown.structure
    return replace(structure, kernel=with_held(structure.kernel, values, dots.shown.scales))


def _share_left_by_trend(dots: Dots) -> Floats:
    of_parts = sum(dots.curves.parts.values(), np.zeros(len(dots.curve_km)))
    return np.divide(dots.curves.whole, of_parts, out=np.ones(len(of_parts)), where=of_parts > 0)


def _step(size: float) -> float:
    return float(f"1e{floor(log10(size) - 1.7)}")
