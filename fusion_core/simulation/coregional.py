"""The random terms of a dynamic coregionalization model: one state in time, and daily patterns in space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion_core.simulation.scene import Scene
from fusion_core.spatial.geometry.sphere import distance_km
from fusion_core.support.arrays import Floats


@dataclass(frozen=True)
class CoregionalFields:
    persistence: float
    """Of the state, a first-order autoregression that every variable shares."""
    innovation_variance: float
    covariance: Sequence[Sequence[float]]
    """Of the variables' patterns at one place. Each day has new patterns."""
    range_km: float
    """The distance over which their correlation falls by a factor of e."""

    def draw(self, scene: Scene, random: np.random.Generator) -> Floats:
        """Maps by variable and day. The draw is exact, so it suits a few thousand cells at most."""
        lon, lat = scene.grid.centres()
        correlation = np.exp(-distance_km(lon[:, None], lat[:, None], lon, lat) / self.range_km)
        white = random.standard_normal((len(self.covariance), scene.days, scene.grid.size))
        mixed = np.tensordot(np.linalg.cholesky(np.array(self.covariance)), white, axes=1)
        maps = mixed @ np.linalg.cholesky(correlation).T + self._state(scene.days, random)[:, None]
        return maps.reshape(-1, scene.days, *scene.grid.shape)

    def _state(self, days: int, random: np.random.Generator) -> Floats:
        state = random.normal(0, np.sqrt(self.innovation_variance), days)
        state[0] /= np.sqrt(1 - self.persistence**2)
        for day in range(1, days):
            state[day] += self.persistence * state[day - 1]
        return state
