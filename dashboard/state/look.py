"""How a person has chosen to see the maps: its checks, and its place in a link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

from dashboard.state.air_quality import SCHEMES
from dashboard.state.units import TEMPERATURE_UNITS
from fusion_core.errors import SkyfuseError

PALETTES = {
    "Viridis": "viridis",
    "Cividis": "cividis",
    "Magma": "magma_r",
    "Inferno": "inferno",
    "Yellow to red": "YlOrRd",
    "Yellow to blue": "YlGnBu",
    "Blue to red": "RdYlBu_r",
    "Brown to green": "BrBG",
    "Grey": "Greys",
}
"""By their titles. All can be read with any common colour blindness."""

_LARGEST = 1e30
# Maps are sent in single precision.
_FINEST_SHARE = 1e-5

AnyLook = TypeVar("AnyLook", bound="Look")


@dataclass(frozen=True)
class Limits:
    """The ends of a colour scale. One that is None is automatic."""

    low: float | None = None
    high: float | None = None

    def check(self, least: float = -math.inf) -> None:
        for end in (self.low, self.high):
            if end is not None and not abs(end) < _LARGEST:
                raise SkyfuseError(f"{end:g} is too large for a colour limit.")
            if end is not None and end < least:
                raise SkyfuseError(
                    f"{end:g} cannot be a colour limit, since nothing here is below {least:g}."
                )
        if self.low is None or self.high is None:
            return
        if self.low >= self.high:
            raise SkyfuseError(
                f"The lower colour limit, {self.low:g}, must be below the upper, {self.high:g}."
            )
        if self.high - self.low < _FINEST_SHARE * abs(self.high):
            raise SkyfuseError(
                f"The colour limits {self.low:.10g} and {self.high:.10g} are too close to tell apart."
            )

    def over(self, low: float, high: float) -> tuple[float, float]:
        """In place of automatic limits. If just one is given and passes the other, the scale keeps its length."""
        length = high - low
        low = low if self.low is None else self.low
        high = high if self.high is None else self.high
        if low < high:
            return low, high
        return (low, low + length) if self.high is None else (high - length, high)


@dataclass(frozen=True, kw_only=True)
class Look:
    """Its numbers are in the study's units, whichever are shown."""

    projected: bool = False
    land_only: bool = False
    borders: bool = True
    names: bool = True
    relief: bool = False
    scale_each_step: bool = False
    units: str = ""
    """Those to show the study's quantity in; its own if empty."""
    palette: str = ""
    """Of the scale that inputs and result share; the quantity's own if empty."""
    reverse: bool = False
    classes: str = ""
    """The key of a scheme of air quality, which replaces that scale."""
    anomaly: bool = False
    contours: bool = False
    contour_interval: float | None = None
    value_limits: Limits = Limits()
    anomaly_limits: Limits = Limits()
    sd_limits: Limits = Limits()


_CHOICES = {"units": TEMPERATURE_UNITS, "palette": tuple(PALETTES.values()), "classes": tuple(SCHEMES)}


def for_another_study(look: AnyLook) -> AnyLook:
    """Less what suits only the quantity that it was chosen for."""
    return replace(
        look,
        palette="",
        reverse=False,
        classes="",
        anomaly=False,
        contour_interval=None,
        value_limits=Limits(),
        anomaly_limits=Limits(),
        sd_limits=Limits(),
    )


def with_look(viewing: AnyLook, look: Look) -> AnyLook:
    return replace(viewing, **{each.name: getattr(look, each.name) for each in fields(Look)})


def look_document(look: Look) -> dict[str, Any]:
    """What differs from the usual, ready for JSON."""
    document = {}
    for each in fields(Look):
        value = getattr(look, each.name)
        if value != each.default:
            document[each.name] = [value.low, value.high] if isinstance(value, Limits) else value
    return document


def read_look(document: Mapping[str, Any]) -> Look:
    """Keys that are not known are passed over."""
    given = {
        each.name: _read(each.name, document[each.name], each.default)
        for each in fields(Look)
        if each.name in document
    }
    return Look(**given)


def _read(name: str, value: Any, usual: Any) -> Any:
    if isinstance(usual, bool) and isinstance(value, bool):
        return value
    if value in _CHOICES.get(name, ()):
        return value
    if name == "contour_interval" and _is_number(value) and value > 0:
        return float(value)
    is_pair = isinstance(value, list) and len(value) == 2
    if isinstance(usual, Limits) and is_pair and all(end is None or _is_number(end) for end in value):
        limits = Limits(*value)
        limits.check()
        return limits
    raise SkyfuseError(f"the '{name}' of its 'look' cannot be read.")


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < _LARGEST
