"""A stationary field that is as rough, from cell to cell, as a map's errors are."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.optimize import nnls

from fusion_core.decisions.error_field import correlation
from fusion_core.methods import Fit
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats, Integers

_PROBES = 60
_PROBE_LAGS = (1, 2, 4, 8, 16)
_RANGES_IN_CELLS = 2.0 ** np.arange(-1, 7)
_LEAST_WHITE = 1e-6


@dataclass(frozen=True)
class _Scale:
    """The correlation exp(-(distance / range)^power): exponential for a power of 1, and Gaussian for 2."""

    range_in_cells: float
    power: int

    def correlation(self, distance: Floats) -> Floats:
        return np.exp(-((distance / self.range_in_cells) ** self.power))


_SCALES = [_Scale(range_in_cells, power) for range_in_cells in _RANGES_IN_CELLS for power in (1, 2)]


@dataclass(frozen=True, eq=False)
class Texture:
    """Periodic on a grid twice the size of the map, so that it is drawn by Fourier transform."""

    shape: tuple[int, int]
    spectrum: Floats
    covariance: Floats
    """By lag in rows and in columns."""

    @classmethod
    def like(cls, fit: Fit, step: int, sd: Floats) -> "Texture":
        """White noise plus exponential and Gaussian scales, matched to the correlation around some cells."""
        grid = fit.inputs.grid
        around = grid.east - grid.west > 360 - grid.resolution / 2
        size = (
            fft.next_fast_len(2 * grid.rows),
            grid.columns if around else fft.next_fast_len(2 * grid.columns),
        )
        distance = _distances(fit, size)
        first, second, found = _probed(fit, step, sd)
        apart = distance[_lags(first, second, grid.columns, size)]
        # Relative errors in the semivariance count, since it is the small ones that the eye sees as texture.
        weight = 1 / (apart + 1)
        semivariances = [1 - scale.correlation(apart) for scale in _SCALES]
        design = np.column_stack([*semivariances, np.ones(len(apart))])
        sills = [0.0] * len(_SCALES)
        white = 1.0
        if len(found):
            solution, _ = nnls(design * weight[:, None], (1 - found) * weight)
            *sills, white = solution
        covariance = (distance == 0) * (white + _LEAST_WHITE)
        for sill, scale in zip(sills, _SCALES, strict=True):
            if sill:
                covariance += sill * scale.correlation(distance)
        spectrum = np.maximum(fft.rfft2(covariance).real, _LEAST_WHITE)
        return cls(grid.shape, spectrum, fft.irfft2(spectrum, size))

    def between(self, first: Integers, second: Integers) -> Floats:
        """The covariance between cells, which are given by flat index."""
        return self.covariance[_lags(first, second, self.shape[1], self.covariance.shape)]

    def draw(self, random: np.random.Generator) -> Floats:
        """One field, flat: white noise, filtered by the square root of the spectrum."""
        noise = fft.rfft2(random.standard_normal(self.covariance.shape))
        field = fft.irfft2(noise * np.sqrt(self.spectrum), self.covariance.shape)
        return field[: self.shape[0], : self.shape[1]].ravel()


def _lags(
    first: Integers, second: Integers, columns: int, size: tuple[int, ...]
) -> tuple[Integers, Integers]:
    """From cell to cell, in rows and in columns of the periodic grid."""
    periodic_rows, periodic_columns = size
    up = first // columns - second // columns
    across = first % columns - second % columns
    return up % periodic_rows, across % periodic_columns


def _distances(fit: Fit, size: tuple[int, int]) -> Floats:
    """Of each lag, in cell heights, with the method's anisotropy."""
    grid = fit.inputs.grid
    north, east = np.meshgrid(*(fft.fftfreq(count, 1 / count) for count in size), indexing="ij")
    lags = np.stack([east * np.cos(np.radians(grid.centre[1])), north, 0 * north], axis=-1)
    return np.linalg.norm((fit.variogram or Variogram()).kernel.stretch(lags), axis=-1)


def _probed(fit: Fit, step: int, sd: Floats) -> tuple[Integers, Integers, Floats]:
    """Pairs of near cells and their correlation, mostly where the errors are large enough to show."""
    grid = fit.inputs.grid
    centres = np.random.default_rng(0).choice(grid.size, _PROBES, p=sd**2 / (sd @ sd))
    lags = np.array([(sign * lag, 0) for lag in _PROBE_LAGS for sign in (-1, 1)])
    up, across = np.vstack([lags, lags[:, ::-1]]).T
    row = centres[:, None] // grid.columns + up
    column = centres[:, None] % grid.columns + across
    inside = (row >= 0) & (row < grid.rows) & (column >= 0) & (column < grid.columns)
    first = np.broadcast_to(centres[:, None], row.shape)[inside]
    second = (row * grid.columns + column)[inside]
    uncertain = sd[second] > 0
    first = first[uncertain]
    second = second[uncertain]
    if not len(first):
        return first, second, np.empty(0)
    cells = np.union1d(first, second)
    among = correlation(fit, step, cells)
    return first, second, among[cells.searchsorted(first), cells.searchsorted(second)]
