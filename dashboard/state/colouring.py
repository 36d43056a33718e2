"""A map's values and scale as they are to be seen: in the chosen units, limits and colours, or as anomalies."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dashboard.state.air_quality import Classes, classes_for
from dashboard.state.anomalies import MapRecord, PeriodMean
from dashboard.state.look import Limits, Look
from dashboard.state.map_catalogue import FUSED, TEMPERATURE, MapKind, Scale, temperature_part
from dashboard.state.pin import PINNED, Pin
from dashboard.state.units import ShownUnits, shown_units, unit_choices
from fusion_core.analysis import Analysis
from fusion_core.quantities import symbol, value_label
from fusion_core.support.arrays import Floats

MOST_CONTOURS = 50

_USUAL_CONTOURS = 14
# Normal anomalies lie within this many times their RMS 99% of the time.
_ANOMALY_REACH = 2.6
# In µg/m³: a reading exactly on an edge must fall on its right side in single precision too.
_EDGE_NUDGE = 1e-4


class Colouring:
    """For the maps of one frame, which are `kinds` by their keys."""

    def __init__(self, analysis: Analysis, kinds: Mapping[str, MapKind], look: Look, pin: Pin | None) -> None:
        self._study = analysis.study
        self._inputs = analysis.inputs()
        self._kinds = kinds
        self._look = look
        self._units = shown_units(self._study, look.units)
        records = {
            key: MapRecord(analysis, pin if key == PINNED else key, kind.values)
            for key, kind in kinds.items()
            if look.anomaly and kind.scale in ("value", "own") and len(self._inputs.steps) > 1
        }
        self.awaited = tuple(record for record in records.values() if not record.is_averaged)
        """Until all have their means, no map is an anomaly."""
        self._means: dict[str, PeriodMean] = {}
        if not self.awaited:
            self._means = {key: record.period_mean() for key, record in records.items()}

    def is_anomaly(self, key: str) -> bool:
        return key in self._means

    def symbol(self, key: str) -> str:
        return self._units.symbol if self._is_converted(key) else self._kinds[key].units

    def values(self, key: str, values: Floats) -> Floats:
        if self.is_anomaly(key):
            values = values - self._means[key].mean.reshape(values.shape)
        return self._converted(key, values) if self._is_converted(key) else values

    def stations(self, stations: pd.DataFrame) -> pd.DataFrame:
        """With `value` in the shown units, and the `shade` that colours each on the map of the estimate."""
        values = stations["value"].to_numpy(float)
        shade = self._units.value(values)
        if self.is_anomaly(FUSED):
            grid = self._inputs.grid
            lon = stations["lon"].to_numpy(float)
            lat = stations["lat"].to_numpy(float)
            mean = np.where(
                grid.contains(lon, lat), self._means[FUSED].mean[grid.nearest_cell(lon, lat)], np.nan
            )
            shade = self._units.difference(values - mean)
        return stations.assign(value=self._units.value(values), shade=shade)

    def scale(self, key: str, usual: Scale, shown: Floats) -> Scale:
        """`usual` is the map's automatic scale, and `shown` what `values` gave for this step."""
        kind = self._kinds[key]
        scale = usual
        if self.is_anomaly(key):
            scale = self._anomaly_scale(key, shown)
        elif kind.scale == "value":
            scale = self._value_scale(usual)
        elif kind.scale == "spread" and kind.units == symbol(self._study.units):
            scale = _limited(usual, self._look.sd_limits)
        if self._is_converted(key):
            low, high = self._converted(key, np.array([scale.low, scale.high])).tolist()
            label = scale.label.replace(f" ({kind.units})", f" ({self._units.symbol})")
            scale = replace(scale, low=low, high=high, label=label)
        # Between a satellite's gaps, contours would be only scraps.
        if self._look.contours and not kind.has_gaps:
            scale = replace(scale, contour_interval=self._interval(kind, scale))
        return scale

    def _is_converted(self, key: str) -> bool:
        """Whether the map is of temperatures or of their differences, and other units are wanted."""
        kind = self._kinds[key]
        own = self._study.units
        if not unit_choices(self._study) or self._units == ShownUnits.between(own, own):
            return False
        if kind.scale == "own":
            return kind.label == value_label(self._study.quantity, own)
        return kind.units == symbol(own)

    def _converted(self, key: str, values: Floats) -> Floats:
        is_difference = self.is_anomaly(key) or self._kinds[key].scale in ("spread", "difference")
        return self._units.difference(values) if is_difference else self._units.value(values)

    def _value_scale(self, usual: Scale) -> Scale:
        look = self._look
        if classes := classes_for(self._study, self._inputs.steps, look.classes):
            return _class_scale(classes, usual.label)
        scale = _limited(usual, look.value_limits)
        if look.palette:
            scale = replace(scale, palette=look.palette, part=(0.0, 1.0))
        elif scale.palette == TEMPERATURE:
            scale = replace(scale, part=temperature_part(scale.low, scale.high, self._study.units))
        start, end = scale.part
        return replace(scale, part=(end, start)) if look.reverse else scale

    def _anomaly_scale(self, key: str, shown: Floats) -> Scale:
        """Inputs and result share one, as their values do. It is in the study's units."""
        kind = self._kinds[key]
        shared = kind.scale == "value"
        alike = [each for each in self._means if self._kinds[each].scale == "value"] if shared else [key]
        reach = _ANOMALY_REACH * max(self._means[each].rms for each in alike)
        if self._look.scale_each_step and np.isfinite(shown).any():
            gain = self._units.gain if self._is_converted(key) else 1
            reach = float(np.nanpercentile(np.abs(shown), 99)) / gain
        reach = reach or 1.0
        scale = Scale(-reach, reach, "difference", f"{kind.label} less the period's mean")
        if not shared:
            return scale
        scale = _limited(scale, self._look.anomaly_limits)
        # White stays at zero, however lopsided the limits.
        longer = max(abs(scale.low), abs(scale.high))
        return replace(scale, part=(0.5 + scale.low / longer / 2, 0.5 + scale.high / longer / 2))

    def _interval(self, kind: MapKind, scale: Scale) -> float:
        length = scale.high - scale.low
        given = self._look.contour_interval
        if given and kind.scale == "value" and length / self._units.difference(given) <= MOST_CONTOURS:
            return self._units.difference(given)
        return round_interval(length / (_USUAL_CONTOURS if kind.scale == "value" else _USUAL_CONTOURS / 2))


def round_interval(rough: float) -> float:
    """The nearest of 1, 2 and 5 times a power of ten.

    >>> round_interval(0.23), round_interval(80)
    (0.2, 100.0)
    """
    power = 10.0 ** math.floor(math.log10(rough))
    return min((times * power for times in (1, 2, 5, 10)), key=lambda each: abs(math.log(each / rough)))


def _limited(scale: Scale, limits: Limits) -> Scale:
    low, high = limits.over(scale.low, scale.high)
    return replace(scale, low=low, high=high)


def _class_scale(classes: Classes, label: str) -> Scale:
    """It runs from nothing to one step past the last edge, so that a colour a step puts each edge in its place."""
    nudge = -_EDGE_NUDGE if classes.scheme.edge_is_worse else _EDGE_NUDGE
    top = classes.micrograms[-1] + classes.step
    lines = filter(None, [f"{label}: {classes.title}", classes.caveat])
    return Scale(classes.gain * nudge, classes.gain * (top + nudge), "", "\n".join(lines), classes=classes)
