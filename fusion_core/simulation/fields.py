"""Random fields that drift and change from day to day."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from fusion_core.simulation.scene import Scene
from fusion_core.support.arrays import Floats

# A Fourier series repeats; with this much to spare, one edge of the map is unlike the other.
_PADDING = 1.25


@dataclass(frozen=True)
class RandomField:
    """A Gaussian field of mean 0 and variance 1, with a power-law spectrum between two wavelengths."""

    largest_km: float
    smallest_km: float
    slope: float = 3.0
    """Power falls as wavenumber to this exponent: 3 is ragged like cloud, 5 smooth like pressure."""
    memory_days: float = 2.0
    """How long the largest features last. Smaller ones fade sooner, as eddies do."""
    drift_km_per_day: float = 0.0
    """Eastward."""

    def draw(self, scene: Scene, random: np.random.Generator, days: int | None = None) -> Floats:
        """A map for each day of the scene, or for so many days."""
        rows, columns = (fft.next_fast_len(int(size * _PADDING), real=True) for size in scene.grid.shape)
        east = fft.rfftfreq(columns, scene.cell_km[0])
        east = east[east <= 1 / self.smallest_km]
        north = fft.fftfreq(rows, scene.cell_km[1])
        kept = np.abs(north) <= 1 / self.smallest_km
        waves = np.zeros((days or scene.days, rows, len(east)), np.complex64)
        waves[:, kept] = self._waves(east, north[kept, None], len(waves), random)
        strips = fft.ifft(waves, axis=1, norm="forward")[:, : scene.grid.rows]
        return np.ascontiguousarray(fft.irfft(strips, columns, norm="forward")[..., : scene.grid.columns])

    def _waves(self, east: Floats, north: Floats, days: int, random: np.random.Generator) -> np.ndarray:
        """Each wave's complex amplitude by day, as a first-order autoregression."""
        size = 1 + (east**2 + north**2) * self.largest_km**2
        power = size ** (-self.slope / 2)
        # The real transform counts every column but the first twice, so four times in variance.
        power /= 4 * power.sum() - 3 * power[:, 0].sum()
        kept = np.exp(-(size ** (1 / 3)) / self.memory_days)
        carried = (kept * np.exp(-2j * np.pi * east * self.drift_km_per_day)).astype(np.complex64)
        waves = random.standard_normal((days, *power.shape, 2), np.float32).view(np.complex64)[..., 0]
        waves[0] *= np.sqrt(power)
        waves[1:] *= np.sqrt(power * (1 - kept**2)).astype(np.float32)
        for day in range(1, days):
            waves[day] += carried * waves[day - 1]
        return waves
