"""Near-surface air temperature at the overpasses of the afternoon satellites, about 01:30 and 13:30.

Maps alternate between night and day. The scene's clock is local solar time, and it starts at 18:00.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats, Times

LAPSE_PER_METRE = 0.0065
# High plateaus heat the air over them, so they are warmer than a peak of the same height.
_PLATEAU_WARMING_PER_METRE = 0.003
# These fields are drawn twice a day, so their "days" are half days.
_AIR_MASSES = RandomField(largest_km=3200, smallest_km=200, slope=4.6, memory_days=12, drift_km_per_day=300)
_MESOSCALE = RandomField(largest_km=500, smallest_km=60, slope=3.2, memory_days=2, drift_km_per_day=150)
_CLOUD = RandomField(largest_km=1500, smallest_km=70, slope=3.0, memory_days=4, drift_km_per_day=300)
_GROUND_COVER = RandomField(largest_km=400, smallest_km=60)


@dataclass(frozen=True, eq=False)
class Air:
    scene: Scene
    kelvin: Floats
    """Reduced to sea level."""
    cloud: Floats
    """From 0 to 1."""

    @classmethod
    def draw(cls, scene: Scene, normal: Floats, daily_range: Floats, random: np.random.Generator) -> "Air":
        """Weather about a map of the usual sea-level temperature and one of the clear days' range."""
        count = 2 * scene.days
        inland = gaussian_filter(scene.land.astype(float), 1.0)
        masses = _AIR_MASSES.draw(scene, random, count)
        # Air masses meet in fronts, which are sharp and cloudy.
        weather = 2.2 * masses + 2.0 * np.tanh(4 * masses) + 0.9 * _MESOSCALE.draw(scene, random, count)
        cloud = ndtr(0.9 * _CLOUD.draw(scene, random, count) + np.exp(-((3 * masses) ** 2)) - 0.3)
        cover = 1 + 0.12 * _GROUND_COVER.draw(scene, random, days=1)
        swing = inland * daily_range * cover * (1 - 0.5 * cloud)
        sun = np.resize([-0.5, 0.5], count)[:, None, None]
        plateaus = _PLATEAU_WARMING_PER_METRE * gaussian_filter(scene.metres, 4)
        return cls(scene, normal + plateaus + (0.35 + 0.65 * inland) * weather + sun * swing, cloud)

    def utc(self, days: Floats, lon: Floats | float) -> Times:
        """The moment that is so many days into the scene at a longitude."""
        return self.scene.start + ((days - lon / 360) * 86400).astype("timedelta64[s]")


def at_height(kelvin: Floats, metres: Floats) -> Floats:
    return kelvin - LAPSE_PER_METRE * metres
