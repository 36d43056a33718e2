"""Conditional simulations: maps that agree with the data, and are as rough as the truth may be."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from fusion_core.decisions.error_field import check_count, correlation, lattice, mapped, matrix_root
from fusion_core.decisions.texture import Texture
from fusion_core.methods import Fit
from fusion_core.methods.base import Prediction
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import chunks

_MOST_FOR_EXACT = 2000
_ANCHORS = 1200
_NEIGHBOURS = 12
_MOST_VALUES = 200_000_000


class Simulator:
    """Errors are drawn with the method's own correlation at a lattice of anchor cells: on a small grid, at all.

    Between anchors, a stationary texture is bent to pass through them, by kriging from the nearest few. Each
    cell is then divided by the exact sd of that construction, so that it has the sd of the map.
    """

    def __init__(
        self, fit: Fit, step: int, progress: Progress = silent, prediction: Prediction | None = None
    ) -> None:
        """`prediction` is the step's map, for a caller that has it already."""
        progress("Simulating", 0.0)
        self._inputs = fit.inputs
        self._prediction = prediction or fit.predict_grid(step)
        self._sd = np.sqrt(np.where(mapped(self._prediction), self._prediction.variance, 0))
        self._cells = np.flatnonzero(self._sd > 0)
        exact = len(self._cells) <= _MOST_FOR_EXACT
        self._anchors = self._cells if exact else lattice(fit.inputs.grid, self._sd > 0, _ANCHORS)
        among = correlation(fit, step, self._anchors) if len(self._cells) else np.empty((0, 0))
        self._root = matrix_root(among)
        self._texture = None if exact else Texture.like(fit, step, self._sd)
        if self._texture:
            self._weights, self._unscaled_sd = self._anchor_weights(
                self._texture, self._root @ self._root.T, progress
            )

    def draw(self, count: int, seed: int = 0, progress: Progress = silent) -> Floats:
        """In the study's units, by simulation, row and column."""
        grid = self._inputs.grid
        transform = self._inputs.transform
        check_count("The number of simulations", count, 1, max(1, _MOST_VALUES // grid.size))
        check_count("The seed", seed, 0, 2**32)
        random = np.random.default_rng(seed)
        maps = np.tile(self._prediction.mean, (count, 1))
        for index in tracked(range(count), "Simulating", progress):
            maps[index, self._cells] += self._sd[self._cells] * self._standardized_errors(random)
            maps[index] = transform.back(maps[index], np.zeros(1))[0]
        return maps.reshape(count, *grid.shape)

    def _standardized_errors(self, random: np.random.Generator) -> Floats:
        at_anchors = self._root @ random.standard_normal(len(self._anchors))
        if self._texture is None:
            return at_anchors
        rough = self._texture.draw(random)
        correction = self._weights @ (at_anchors - rough[self._anchors])
        return (rough[self._cells] + correction) / self._unscaled_sd

    def _anchor_weights(
        self, texture: Texture, among: Floats, progress: Progress
    ) -> tuple[sparse.csr_array, Floats]:
        """Each cell's weights on the anchors, and the sd that results."""
        xyz = self._inputs.xyz(self._inputs.cells)
        size = len(self._cells)
        count = min(_NEIGHBOURS, len(self._anchors))
        _, near = KDTree(xyz[self._anchors]).query(xyz[self._cells], count)
        near = near.reshape(size, count)
        prior = texture.between(self._anchors[:, None], self._anchors)
        sill = prior[0, 0]
        weights = np.empty(near.shape)
        variance = np.empty(size)
        for rows in tracked(chunks(size, 8192), "Simulating", progress):
            cross = texture.between(self._cells[rows, None], self._anchors[near[rows]])
            solved = np.linalg.solve(_blocks(prior, near[rows]), cross[..., None]).squeeze(-1)
            kriging_variance = np.maximum(sill - (solved * cross).sum(axis=1), 0)
            from_anchors = np.einsum("ni,nij,nj->n", solved, _blocks(among, near[rows]), solved)
            weights[rows] = solved
            variance[rows] = kriging_variance + from_anchors
        starts = np.arange(0, near.size + 1, count)
        matrix = sparse.csr_array((weights.ravel(), near.ravel(), starts), (size, len(self._anchors)))
        return matrix, np.sqrt(variance)


def _blocks(matrix: Floats, rows: Integers) -> Floats:
    return matrix[rows[:, :, None], rows[:, None, :]]
