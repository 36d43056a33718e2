"""The units in which maps are shown, which need not be the study's."""

from dataclasses import dataclass
from typing import TypeVar

from fusion_core.quantities import canonical, conversion, quantity, symbol
from fusion_core.study import Study
from fusion_core.support.arrays import Floats

Numbers = TypeVar("Numbers", float, Floats)

TEMPERATURE_UNITS = ("degC", "K", "degF")


@dataclass(frozen=True)
class ShownUnits:
    """Takes numbers from the units they were computed in to those on the screen: shown = gain × value + offset.

    >>> celsius = ShownUnits.between("K", "degC")
    >>> celsius.value(273.15), celsius.difference(1.5), celsius.symbol
    (0.0, 1.5, '°C')
    """

    name: str
    """As CF spells them."""
    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def between(cls, computed: str, shown: str) -> "ShownUnits":
        return cls(canonical(shown), *conversion(computed, shown))

    @property
    def symbol(self) -> str:
        """Empty for a pure number."""
        return symbol(self.name)

    def value(self, values: Numbers) -> Numbers:
        """An estimate, a reading, or an end of an interval."""
        return self.gain * values + self.offset

    def computed(self, shown: float) -> float:
        """The way back from `value`."""
        return (shown - self.offset) / self.gain

    def difference(self, values: Numbers) -> Numbers:
        """A standard deviation, an error or an anomaly, which is scaled but never shifted."""
        return self.gain * values


def unit_choices(study: Study) -> tuple[str, ...]:
    """Empty where the study's own units are the only ones offered."""
    is_temperature = quantity(study.quantity).name == "temperature"
    return TEMPERATURE_UNITS if is_temperature and canonical(study.units) in TEMPERATURE_UNITS else ()


def shown_units(study: Study, wanted: str) -> ShownUnits:
    """The `wanted` units if they suit the study's quantity, or else its own."""
    return ShownUnits.between(study.units, wanted if wanted in unit_choices(study) else study.units)
