"""The parameters of the fixed-rank smoother (Zou et al. 2020, eqs. 3 to 5), and where EM starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion_core.methods.frs.cells import CellValues
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.kalman import Dynamics
from fusion_core.support.arrays import Floats, Integers

_COARSER = 0.1
"""A level starts with this share of the next finer one's variance, since the trend has taken the broad pattern."""
_CELLS_FOR_OVERLAP = 2000


@dataclass(frozen=True, eq=False)
class Parameters:
    """Each level's weights are stationary, and keep a share of themselves from step to step."""

    basis: Basis
    variances: Floats
    persistence: Floats
    fine: Floats
    """The fine-scale variance in each step."""
    overlap: Floats
    """How many times its weights' variance each level adds to the field's."""
    redundancy: float = 1.0
    """How many values count as one."""
    free: Dynamics | None = None
    """The paper's unstructured matrices, which then stand in for the levels'."""

    @classmethod
    def start(cls, basis: Basis, residuals: Sequence[CellValues]) -> "Parameters":
        """Half of the residuals' mean square goes to the basis, and a quarter to the fine scale."""
        squares = sum(float(part.value @ part.value) for part in residuals)
        mean_square = squares / sum(map(len, residuals))
        smallest_noise = min(float(part.noise.min()) for part in residuals if len(part))
        total = max(mean_square, smallest_noise)
        cells = np.concatenate([_thinned(part.cells) for part in residuals])
        overlap = basis.level_variances(_thinned(cells))
        shares = _COARSER ** np.arange(len(overlap))[::-1]
        return cls(
            basis,
            variances=total / 2 * shares / shares.sum() / overlap,
            persistence=np.full(len(overlap), 0.5),
            fine=np.full(len(residuals), total / 4),
            overlap=overlap,
        )

    @property
    def field_variance(self) -> float:
        """Of the sum of all the basis functions."""
        return float(self.overlap @ self.variances)

    @cached_property
    def dynamics(self) -> Dynamics:
        """Φ = diag(ρ), with each level's persistence ρ. U = (1 - ρ²) K keeps the weights' covariance at K."""
        if self.free:
            return self.free
        sizes = [len(level) for level in self.basis.levels]
        persistence = np.repeat(self.persistence, sizes)
        stationary = self.basis.covariance(self.variances)
        return Dynamics(transition=persistence, noise=stationary * (1 - persistence**2), first=stationary)


def _thinned(cells: Integers) -> Integers:
    stride = 1 + len(cells) // _CELLS_FOR_OVERLAP
    return cells[::stride]
