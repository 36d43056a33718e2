"""The quantities that Skyfuse knows, and conversion between their units."""

import math
import re
from dataclasses import dataclass

from fusion_core.errors import SkyfuseError

_RAIN = ("precipitation", "rain", "rainfall")


@dataclass(frozen=True)
class Quantity:
    """Defaults for something measured. The limits, in `units`, are generous: they catch fill values."""

    name: str
    label: str
    units: str | None = None
    colour_map: str = "viridis"
    limits: tuple[float, float] = (-math.inf, math.inf)
    log_offset: float = 0.0
    standard_name: str | None = None
    largest_event: float = math.inf
    """How far one place can lie from its surroundings. The deepest cold pools on record are near 30 K."""
    lapse_rate: float = 0.0
    """Its usual fall with height, in kelvin a metre."""
    scale_height: float = math.inf
    """In metres: the rise over which it usually thins by a factor of e."""

    @property
    def is_amount(self) -> bool:
        """Whether it cannot be negative. Of the known quantities, those have an offset for the logarithm."""
        return self.log_offset > 0 or self.name.lower() in _RAIN


_PARTICLES = "mass_concentration_of_{}_ambient_aerosol_particles_in_air"
_AOD = "atmosphere_optical_thickness_due_to_ambient_aerosol_particles"
_AEROSOL = {"scale_height": 2000.0}
QUANTITIES = {
    known.name: known
    for known in (
        Quantity("aod", "Aerosol optical depth", "1", "magma_r", (-0.5, 15), 0.1, _AOD, **_AEROSOL),
        Quantity("temperature", "Temperature", "K", "inferno", (150, 373), 0, "air_temperature", 30, 0.0065),
        Quantity(
            "pm25", "PM2.5", "ug m-3", "magma_r", (-50, 5000), 1, _PARTICLES.format("pm2p5"), **_AEROSOL
        ),
        Quantity("pm10", "PM10", "ug m-3", "magma_r", (-50, 20000), 1, _PARTICLES.format("pm10"), **_AEROSOL),
    )
}

_MICROGRAMS = "microgramspercubicmeter microgramspercubicmetre micrograms/cubicmeter 微克/立方米"
# Units: dimension, gain and offset to that dimension's base, other spellings.
_UNITS = {
    "1": ("none", 1.0, 0.0, "none unitless dimensionless nounits - na n/a"),
    "K": ("temperature", 1.0, 0.0, "kelvin kelvins degk"),
    "degC": ("temperature", 1.0, 273.15, "c celsius degcelsius centigrade degcentigrade ℃"),
    "degF": ("temperature", 5 / 9, 459.67 * 5 / 9, "f fahrenheit degfahrenheit"),
    "ug m-3": ("concentration", 1.0, 0.0, f"ug/m3 ugm3 microgram/m3 micrograms/m3 {_MICROGRAMS}"),
    "ng m-3": ("concentration", 1e-3, 0.0, "ng/m3 ngm3 nanograms/cubicmeter"),
    "mg m-3": ("concentration", 1e3, 0.0, "mg/m3 mgm3 milligrams/cubicmeter 毫克/立方米"),
    "g m-3": ("concentration", 1e6, 0.0, "g/m3"),
    "kg m-3": ("concentration", 1e9, 0.0, "kg/m3"),
    "m": ("length", 1.0, 0.0, "meter meters metre metres"),
    "km": ("length", 1e3, 0.0, "kilometer kilometers kilometre kilometres"),
    "mm": ("length", 1e-3, 0.0, "millimeter millimeters millimetre millimetres"),
    "inch": ("length", 0.0254, 0.0, "inches"),
    "ft": ("length", 0.3048, 0.0, "feet foot"),
    "ppm": ("fraction", 1.0, 0.0, "ppmv partspermillion umol/mol umolmol-1 1e-6"),
    "ppb": ("fraction", 1e-3, 0.0, "ppbv partsperbillion nmol/mol nmolmol-1 1e-9"),
    "mol mol-1": ("fraction", 1e6, 0.0, "mol/mol"),
}
_SYMBOLS = {"1": "", "degC": "°C", "degF": "°F"}


def quantity(name: str) -> Quantity:
    """A known quantity, however it is punctuated, or a bare one of that name."""
    return QUANTITIES.get(re.sub(r"[\s._]", "", name.lower()), Quantity(name, name))


def _squeezed(units: str) -> str:
    plain = units.lower().translate(str.maketrans("µμ³⁻", "uu3-", " _^*.()"))
    return re.sub("degrees?|°|º", "deg", plain)


_SPELLINGS = {
    spelling: name for name, (*_, others) in _UNITS.items() for spelling in (_squeezed(name), *others.split())
}


def canonical(units: str) -> str:
    """The CF spelling of units that are known; others as they are.

    >>> canonical("°C"), canonical("µg/m³")
    ('degC', 'ug m-3')
    """
    return _SPELLINGS.get(_squeezed(units), units)


def is_known(units: str) -> bool:
    return _squeezed(units) in _SPELLINGS


def symbol(units: str) -> str:
    """Units as a reader expects to see them; nothing for a pure number."""
    name = canonical(units)
    return _SYMBOLS.get(name, name.replace("ug ", "µg ").replace(" m-3", "/m³"))


def with_units(name: str, units: str) -> str:
    return f"{name} ({symbol(units) or 'unitless'})" if units else name


def short_label(name: str) -> str:
    return "AOD" if name == "aod" else quantity(name).label


def value_label(name: str, units: str) -> str:
    """
    >>> value_label("pm25", "ug m-3"), value_label("aod", "1")
    ('PM2.5 (µg/m³)', 'AOD (unitless)')
    """
    return with_units(short_label(name), units)


def conversion(origin: str, target: str) -> tuple[float, float]:
    """The gain and offset that take values from one unit to another.

    >>> conversion("kelvin", "degC")
    (1.0, -273.15)
    """
    if _squeezed(canonical(origin)) == _squeezed(canonical(target)):
        return 1.0, 0.0
    old = _UNITS.get(canonical(origin))
    new = _UNITS.get(canonical(target))
    if old is None or new is None or old[0] != new[0]:
        raise SkyfuseError(f"cannot convert from '{origin}' to '{target}'.")
    return old[1] / new[1], (old[2] - new[2]) / new[1]
