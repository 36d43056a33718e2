"""Whether the maps stay anywhere near the data that they were made from."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods import Fit
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.height_prior import HeightPrior
from fusion_core.quantities import quantity, symbol
from fusion_core.support.arrays import Floats

_WIDTHS_BEYOND = 1.0
"""How far past the data's range an estimate may go, in widths of that range. A covariate may well go some way."""
_LEAST_WIDTH = 0.01
"""Of the data's size, for data that hardly vary."""
_STEPS_LEVELLED = 12
_ADVICE = "Look at the variogram and the drifts, or try another method."


@dataclass(frozen=True)
class Range:
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "Range | None":
        known = values[~np.isnan(values)]
        return cls(float(known.min()), float(known.max())) if len(known) else None


class Extremes:
    """The range of each step's estimates, noted as they are made. Threads may share one.

    Temperatures are compared at the readings' mean height, by the usual lapse rate. A cold peak is then no overshoot,
    and one that is as warm as the valley is.
    """

    def __init__(self) -> None:
        self._by_step: dict[int, Range] = {}

    def record(self, fit: Fit, step: int, estimate: Floats, places: Places | None = None) -> None:
        """By default, of every cell."""
        levelled = _levelled(fit, estimate.ravel(), places or fit.inputs.cells)
        if found := Range.of(levelled):
            self._by_step[step] = found

    def notes(self, fit: Fit) -> tuple[str, ...]:
        """A warning if any estimate lies wildly outside the data, or is an amount far below zero.

        Doubtful readings that stay on the map are within its reach.
        """
        inputs = fit.inputs
        ranges = self._by_step.copy()
        if not ranges:
            return ()
        data = inputs.memo.get(("data range", _lapse(fit)), lambda: _data_range(fit))
        width = max(data.high - data.low, _LEAST_WIDTH * max(abs(data.low), abs(data.high))) or 1.0
        reach = _WIDTHS_BEYOND * width
        floor = _floor(inputs, data)
        allowed = [max(data.low - reach, floor), data.high + reach, *fit.events]
        lowest = min(allowed)
        highest = max(allowed)
        excess = {step: max(own.high - highest, lowest - own.low) for step, own in ranges.items()}
        wild = [step for step in sorted(excess) if excess[step] > 0]
        if not wild:
            return ()
        worst = max(wild, key=excess.__getitem__)
        own = ranges[worst]
        others = f" So do those of {len(wild) - 1:,} more of the steps." if len(wild) > 1 else ""
        negative = " The quantity cannot be negative." if own.low < floor else ""
        levelled = " Both are brought to one height by the usual lapse rate." if _lapse(fit) else ""
        sources = "the readings and satellites" if _satellites(inputs) else "the readings"
        return (
            f"The estimates overshoot the data: for {inputs.steps.label(worst)} they run {_span(own, inputs)}, "
            f"where {sources} run {_span(data, inputs)} over the whole period.{levelled}{others}{negative} {_ADVICE}",
        )


def _lapse(fit: Fit) -> float:
    """Zero if heights are not to be used."""
    study = fit.inputs.study
    lapse = HeightPrior.of(study.quantity, study.units).lapse
    return lapse if lapse and fit.method.likeness(fit.inputs).height else 0.0


def _levelled(fit: Fit, values: Floats, places: Places) -> Floats:
    likeness = fit.method.likeness(fit.inputs)
    if not (_lapse(fit) and likeness.height):
        return values
    return values - _lapse(fit) * (likeness.terrain.height(places) - likeness.height.usual)


def _data_range(fit: Fit) -> Range:
    inputs = fit.inputs
    readings = inputs.reference
    ranges = [Range.of(readings.value)]
    if inputs.has_stations:
        ranges = [Range.of(_levelled(fit, readings.value, readings.places))]
    for layer in _satellites(inputs):
        ranges += [Range.of(rows.value) for rows in layer.by_step.values()]
        some_steps = (
            sorted(layer.by_step)[:: 1 + len(layer.by_step) // _STEPS_LEVELLED] if _lapse(fit) else []
        )
        ranges += [Range.of(_levelled(fit, layer.gridded(step), inputs.cells)) for step in some_steps]
    known = list(filter(None, ranges))
    return Range(min(each.low for each in known), max(each.high for each in known))


def _satellites(inputs: Inputs) -> list[Layer]:
    """Those that measure the study's quantity."""
    return [
        each
        for each in inputs.with_role("satellite")
        if each.count and each.quantity == inputs.study.quantity
    ]


def _floor(inputs: Inputs, data: Range) -> float:
    """An amount is far below zero once it is further below than the mean reading is above. Noise may go lower."""
    if not quantity(inputs.study.quantity).is_amount:
        return -np.inf
    typical = float(np.abs(inputs.reference.value).mean()) or 1.0
    return min(-typical, data.low)


def _span(values: Range, inputs: Inputs) -> str:
    return f"from {values.low:,.4g} to {values.high:,.4g} {symbol(inputs.study.units)}".strip()
