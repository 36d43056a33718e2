"""Monthly satellite composites: the mean of the clear days on which a swath passed."""

from dataclasses import dataclass

import numpy as np

from fusion_core.observations import Observations
from fusion_core.simulation.fields import RandomField
from fusion_core.simulation.orbits import TERRA
from fusion_core.simulation.scene import KM_PER_DEGREE, Scene
from fusion_core.simulation.seasons import months
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.spans import Span

_REGIONAL_ERROR = RandomField(largest_km=900, smallest_km=150, slope=3.0, memory_days=1)
_SEA_ERROR_SHARE = 0.5


@dataclass(frozen=True)
class Compositor:
    """Errors are in the logarithm of the value, so they grow with it."""

    swath_km: float
    regional_sd: float
    noise_sd: float
    """Of one day's value in one cell."""

    def sample(self, scene: Scene, maps: Floats, clear: Mask) -> tuple[Floats, Floats]:
        """For each month, the mean of the daily maps when seen (else NaN), and the number of such days."""
        seen = clear & self._swaths(scene)[np.arange(scene.days) % TERRA.repeat_days]
        days = np.array([seen[month].sum(axis=0, dtype=np.float32) for month in months(scene)])
        totals = np.array([(maps[month] * seen[month]).sum(axis=0) for month in months(scene)])
        return totals / np.where(days > 0, days, np.nan), days

    def publish(self, scene: Scene, maps: Floats, days: Floats, random: np.random.Generator) -> Observations:
        """The monthly maps within the region, with random errors added and without their gaps."""
        error = self.regional_sd * _REGIONAL_ERROR.draw(scene, random, days=len(maps))
        error += self.noise_sd * random.standard_normal(maps.shape) / np.sqrt(np.maximum(days, 1))
        values = (maps * np.exp(error * np.where(scene.land, 1, _SEA_ERROR_SHARE))).reshape(len(maps), -1)
        lon, lat = scene.grid.centres()
        month, cell = np.nonzero(np.isfinite(values) & scene.region.contains(lon, lat))
        firsts = scene.start.astype("datetime64[M]") + np.arange(len(maps)).astype("timedelta64[M]")
        return Observations(
            lon[cell],
            lat[cell],
            values[month, cell],
            firsts.astype("datetime64[s]")[month],
            format="simulated",
            duration=Span(months=1),
            pixel_degrees=(scene.grid.resolution, scene.grid.resolution),
            raster=True,
        )

    def _swaths(self, scene: Scene) -> Mask:
        """The cells passed over on each day of the orbit's repeat cycle."""
        grid = scene.grid
        passed = np.zeros((TERRA.repeat_days, grid.size), bool)
        # Points this close leave no cell of a swath untouched.
        for one in TERRA.overpasses(grid, self.swath_km, 0.55 * grid.resolution * KM_PER_DEGREE):
            passed[int(one.day), grid.nearest_cell(one.lon, one.lat)] = True
        return passed.reshape(-1, *grid.shape)
