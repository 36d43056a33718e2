"""Scale, units, errors and plausible limits."""

from dataclasses import replace

import numpy as np

from fusion_core.errors import Ambiguous, SkyfuseError
from fusion_core.observations import Observations
from fusion_core.quantities import Quantity, canonical, conversion
from fusion_core.study import Source

IMPLAUSIBLE = "outside plausible limits"
ERROR_MISSING = "with no valid error"
_COMMON_FILL_VALUES = (-999.0, -9999.0, -99999.0, -28672.0, -32767.0, -32768.0, 32767.0, 65535.0)
# No air on Earth is this hot in degrees Celsius or Fahrenheit, or this cold in kelvin.
SURELY_KELVIN = 150
# Above the hottest air on record in degrees Celsius.
_LIKELY_FAHRENHEIT = 57


def converted(
    observations: Observations, source: Source, measured: Quantity, units: str | None
) -> Observations:
    """Values and errors in `units`; with None, in the source's own."""
    scaled = observations.value * source.scale
    stated = source.units or observations.units or _assumed_units(scaled, measured, units)
    try:
        gain, offset = conversion(stated, units) if stated and units else (1.0, 0.0)
    except SkyfuseError as cause:
        raise SkyfuseError(f"{cause} Give the source's 'units', or its 'quantity' if that differs.") from None
    error = observations.error
    if isinstance(source.error, float):
        error = np.broadcast_to(source.error * gain, len(observations))
    elif error is not None:
        error = error * abs(source.scale) * gain
    result = replace(
        observations, value=scaled * gain + offset, error=error, units=canonical(units or stated or "")
    )
    if error is not None:
        result = result.drop(~(error >= 0), ERROR_MISSING)
    if not measured.units:
        result = result.noting(*_suspected_fill_values(observations.value))
    return _plausible(result, measured)


def _suspected_fill_values(values: np.ndarray) -> list[str]:
    """With no plausible limits to go by, these might be real, so they stay."""
    extremes = values.min(initial=0), values.max(initial=0)
    return [
        f"{value:g} is taken as a real value. If it marks a gap, give missing = {value:g}."
        for value in extremes
        if value in _COMMON_FILL_VALUES
    ]


def _assumed_units(values: np.ndarray, measured: Quantity, units: str | None) -> str | None:
    """A source that states no units is in the study's, unless that is impossible."""
    if measured.name != "temperature" or not len(values) or not units:
        return units
    kelvin = np.median(values) > SURELY_KELVIN
    if kelvin != (canonical(units) == "K"):
        example = "K" if kelvin else "degC"
        raise Ambiguous(
            f"states no units, and values near {np.median(values):.0f} cannot be in {units}. "
            f"Give any scale, and set 'units', as in units = \"{example}\"."
        )
    if canonical(units) == "degC" and np.median(values) > _LIKELY_FAHRENHEIT:
        raise Ambiguous(
            f"states no units, and values near {np.median(values):.0f} may be Fahrenheit. "
            """Set 'units' to "degF" or "degC"."""
        )
    return units


def _plausible(observations: Observations, measured: Quantity) -> Observations:
    if not measured.units or not observations.units:
        return observations
    gain, offset = conversion(measured.units, observations.units)
    low, high = (limit * gain + offset for limit in measured.limits)
    return observations.drop((observations.value < low) | (observations.value > high), IMPLAUSIBLE)
