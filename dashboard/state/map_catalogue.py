"""The maps that an analysis can show, and their colour scales."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from dashboard.state.air_quality import Classes
from dashboard.state.units import TEMPERATURE_UNITS
from fusion_core.analysis import Analysis
from fusion_core.methods.diagnostics import Map
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.drifts import gap_filler
from fusion_core.quantities import canonical, conversion, quantity, value_label, with_units
from fusion_core.support.arrays import Floats
from fusion_core.validation.baseline import satellites_in_use

ScaleKind = Literal["value", "spread", "difference", "own"]
"""`value` is the one scale that inputs and result share; the others fit each map."""

FUSED = "estimate"
SD = "sd"
TEMPERATURE = "temperature"
"""The palette that is blue in the cold and red in the heat."""
HATCHING = "No score speaks for hatched places, such as a peak above every station, or the open sea."
_STEPS_FOR_SCALE = 8
_MILD_CELSIUS = 10
_LEAST_REACH_CELSIUS = 18


@dataclass(frozen=True)
class MapKind:
    title: str
    scale: ScaleKind
    label: str
    """What the colours mean, with units."""
    values: Callable[[int], Floats]
    help: str
    stations: Literal["values", "places", "none"] = "none"
    has_gaps: bool = False
    is_hatched: bool = False
    """Where it is extrapolated."""

    @property
    def units(self) -> str:
        return units_in(self.label)


def units_in(label: str) -> str:
    """The symbol in a label's last brackets, before any remark that follows a colon. Empty for a pure number.

    >>> units_in("PM2.5 (µg/m³): WHO (2021)"), units_in("Flux (W/(m² sr)) less the mean"), units_in("AOD (unitless)")
    ('µg/m³', 'W/(m² sr)', '')
    """
    head, *_ = re.split(r"(?<=\)): ", label)
    bracketed = re.findall(r" \(((?:[^()]|\([^()]*\))*)\)", head)
    return bracketed[-1] if bracketed and bracketed[-1] != "unitless" else ""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    palette: str
    label: str
    part: tuple[float, float] = (0.0, 1.0)
    """Where in the palette the `low` and the `high` end lie."""
    classes: Classes | None = None
    """If given, they colour the map in place of the palette."""
    contour_interval: float | None = None


def result_name(analysis: Analysis) -> str:
    """What titles call the result. Where no satellite is added to the readings, nothing is fused."""
    return "Fused" if satellites_in_use(analysis.study, analysis.inputs()) else "Estimate"


def available_maps(analysis: Analysis) -> dict[str, MapKind]:
    """By key, in the order in which they are offered."""
    study = analysis.study
    inputs = analysis.inputs()
    label = study.value_label()
    kinds = {f"input:{layer.name}": _input(inputs, layer) for layer in inputs.with_role("satellite")}
    kinds |= {
        f"input:{layer.name}": _input(inputs, layer) for layer in inputs.with_role("covariate", "comparison")
    }
    kinds |= {
        f"filled:{layer.name}": _filled(inputs, layer)
        for layer in inputs.with_role("satellite")
        if layer.count
    }
    kinds[FUSED] = MapKind(
        result_name(analysis),
        "value",
        label,
        lambda step: analysis.field(step).estimate,
        "The best estimate of the true value. Dots are the stations' readings: click one for its time series. "
        + HATCHING,
        "values",
        is_hatched=True,
    )
    kinds[SD] = MapKind(
        inputs.sd_name,
        "spread",
        with_units(inputs.sd_name, study.units),
        lambda step: analysis.field(step).sd,
        inputs.sd_caveat
        or "How far the truth is likely to be from the estimate: within twice this, 95% of the time.",
        "places",
        is_hatched=True,
    )
    kinds |= {f"method:{shown.title}": kind_of(shown) for shown in analysis.fit().maps()}
    return kinds | (_against_truth(analysis, label) if study.simulation else {})


def kind_of(shown: Map) -> MapKind:
    return MapKind(shown.title, shown.scale, shown.label, shown.values, shown.help, "places")


def _input(inputs: Inputs, layer: Layer) -> MapKind:
    shared = layer.source.role != "covariate" and layer.quantity == inputs.study.quantity
    label = value_label(layer.quantity, layer.units)
    explanation = "The mean of what the source saw in each cell during this step. Grey cells are gaps."
    return MapKind(layer.name, "value" if shared else "own", label, layer.gridded, explanation, has_gaps=True)


def _filled(inputs: Inputs, layer: Layer) -> MapKind:
    def values(step: int) -> Floats:
        return inputs.transform.back(*gap_filler(inputs, layer).fill(step, inputs.cells))[0]

    seen = _input(inputs, layer)
    explanation = "The source with its gaps filled by kriging on longitude, latitude and elevation."
    return MapKind(f"{layer.name}, gaps filled", seen.scale, seen.label, values, explanation)


def _against_truth(analysis: Analysis, label: str) -> dict[str, MapKind]:
    def truth(step: int) -> Floats:
        return np.asarray(analysis.truth(step))

    error = MapKind(
        "True error",
        "difference",
        with_units(f"{result_name(analysis)} minus truth", analysis.study.units),
        lambda step: analysis.field(step).estimate - truth(step),
        "The estimate minus the simulated truth, which real data never reveal.",
        "places",
    )
    return {
        "truth": MapKind("Simulated truth", "value", label, truth, "What the sensors were made to see."),
        "error": error,
    }


def default_keys(kinds: dict[str, MapKind], inputs: Inputs) -> tuple[str, ...]:
    """The satellites (up to three, and two maps if there is a second to show), the result and its sd."""
    others = [key for key in kinds if key not in (FUSED, SD)]
    return (*others[: min(3, max(2, len(inputs.with_role("satellite"))))], FUSED, SD)


def value_samples(inputs: Inputs, steps: list[int] | None = None) -> list[Floats]:
    """What sets the shared scale: readings and satellites, over the period or in some steps."""
    readings = inputs.reference
    samples = [readings.value if steps is None else readings.value[np.isin(readings.step, steps)]]
    spread = np.unique(np.linspace(0, len(inputs.steps) - 1, _STEPS_FOR_SCALE).round().astype(int)).tolist()
    for layer in inputs.with_role("satellite"):
        if layer.quantity == inputs.study.quantity:
            samples.append(np.concatenate([layer.gridded(step) for step in steps or spread]))
    return samples


def scale_for(kind: MapKind, samples: list[Floats], quantity_name: str) -> Scale:
    """Covers nearly all of each sample, so that a few outliers do not wash out the rest."""
    finite = [values[np.isfinite(values)] for values in map(np.ravel, samples)]
    limits = np.array(
        [np.percentile(values, [1, 99]) for values in finite if len(values)] or [np.array([0.0, 1.0])]
    )
    low = float(limits[:, 0].min())
    high = float(limits[:, 1].max())
    scale = partial(Scale, label=kind.label)
    if kind.scale == "spread":
        return scale(0.6 * low, 1.15 * high or 1.0, "spread")
    if kind.scale == "difference":
        reach = max(-low, high) or 1.0
        return scale(-reach, reach, "difference")
    if quantity(quantity_name).is_amount and kind.scale == "value":
        # Amounts cannot be negative, and their scale reads best from zero.
        low = min(0.0, high)
    high = high if high > low else low + (abs(low) or 1.0)
    if kind.scale != "value":
        return scale(low, high, "cividis")
    if quantity(quantity_name).name == "temperature" and canonical(kind.units) in TEMPERATURE_UNITS:
        return scale(low, high, TEMPERATURE, part=temperature_part(low, high, kind.units))
    return scale(low, high, quantity(quantity_name).colour_map)


def temperature_part(low: float, high: float, units: str) -> tuple[float, float]:
    """The part of the palette for these limits. Whatever they are, blue is below 10 °C, and yellow to red above.

    >>> temperature_part(-10, 20, "degC"), temperature_part(250, 280, "K")
    ((0.0, 0.75), (0.0, 0.5))
    """
    gain, offset = conversion(units, "degC")
    below = _MILD_CELSIUS - (gain * low + offset)
    above = gain * high + offset - _MILD_CELSIUS
    if above <= 0:
        return 0.0, 0.5
    if below <= 0:
        return 0.5, 1.0
    # A mild season must not reach the deepest red, and yet a narrow range needs some contrast.
    reach = max(below, above, min(_LEAST_REACH_CELSIUS, 1.5 * (below + above)))
    return 0.5 - below / reach / 2, 0.5 + above / reach / 2
