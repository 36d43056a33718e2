"""How a quantity changes with height, before any data are seen."""

from dataclasses import dataclass

import numpy as np

from fusion_core.prepare.transform import Transform
from fusion_core.quantities import conversion, is_known, quantity
from fusion_core.support.arrays import Floats

_DOUBT_OF_LAPSE_M = 460.0
_DOUBT_OF_THINNING_M = 1000.0


@dataclass(frozen=True)
class HeightPrior:
    """value at a height = (value + lapse · rise) · exp(thinning · rise), where `rise` is in metres."""

    lapse: float = 0.0
    """In the data's units."""
    thinning: float = 0.0

    @classmethod
    def of(cls, name: str, units: str) -> "HeightPrior":
        known = quantity(name)
        gain = conversion("K", units)[0] if known.lapse_rate and is_known(units) else 0.0
        return cls(-gain * known.lapse_rate, -1 / known.scale_height)

    def __bool__(self) -> bool:
        return bool(self.lapse or self.thinning)

    def moved(self, value: Floats, rise: Floats) -> Floats:
        return (value + self.lapse * rise) * np.exp(self.thinning * rise)

    def doubt(self, value: Floats) -> Floats:
        """The sd of what 600 m more of height, or the sea, may do beyond the prior: 3 K, or half of an amount."""
        return np.abs(_DOUBT_OF_LAPSE_M * self.lapse + _DOUBT_OF_THINNING_M * self.thinning * value)

    def slope(self, transform: Transform, typical: float) -> float:
        """A metre, in transformed units, where the transformed value is `typical`."""
        if not transform.log:
            return self.lapse + self.thinning * typical
        level = np.exp(typical)
        return float((self.lapse + self.thinning * (level - transform.offset)) / level)
