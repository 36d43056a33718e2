"""Kriging from footprints that may overlap, by the model of `low_rank` (Kalmus et al. 2022, appendix B)."""

from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.spatial.fixed_rank.banded import BandedCholesky
from fusion_core.spatial.fixed_rank.low_rank import Evidence, Posterior, Precision, quadratic_forms
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks

_PLACES_AT_ONCE = 8192


class FootprintModel:
    """One step's data, each value a mean over some cells. Footprints that overlap share their fine scale.

    At a place with the row s of the design, whose fine scale has the covariance c with the data:

        mean = s ŵ + c N⁻¹ (z - S ŵ)
        variance = u Σ uᵀ + var(f) - c N⁻¹ cᵀ, with u = s - c N⁻¹ S

    where ŵ and Σ are the posterior mean and covariance of the weights.
    """

    def __init__(
        self,
        cell_design: Any,
        averaging: Any,
        values: Floats,
        noise: Floats,
        fine_variance: float,
        prior: Precision,
        redundancy: float = 1.0,
    ) -> None:
        """`averaging` has a row a value and a column a cell, and is quickest with rows ordered by latitude."""
        self._fine_variance = fine_variance
        self._by_cell = averaging.T.tocsr()
        self._redundancy = redundancy
        design = averaging @ cell_design
        self._factor = BandedCholesky(fine_variance * (averaging @ self._by_cell) + sparse.diags_array(noise))
        self._weighted_design = self._factor.solve(design)
        weighted_values = self._factor.solve(values)
        gram = design.T @ self._weighted_design
        evidence = Evidence(
            gram=gram.toarray() if sparse.issparse(gram) else gram,
            score=design.T @ weighted_values,
            constant=values @ weighted_values
            + self._factor.log_determinant
            + len(values) * np.log(2 * np.pi),
        )
        self.posterior = Posterior.given(evidence.discounted(redundancy), prior)
        self._weighted_residual = weighted_values - self._weighted_design @ self.posterior.mean
        self._selected_inverse = self._factor.selected_inverse()

    def predict(self, design: Any, cells: Integers) -> tuple[Floats, Floats]:
        """Mean and variance at places with these rows of S, in these cells (-1 for none)."""
        mean = np.empty(len(cells))
        variance = np.empty(len(cells))
        for chunk in chunks(len(cells), _PLACES_AT_ONCE):
            rows = design[chunk]
            cross = self._cross_covariance(cells[chunk])
            mean[chunk] = rows @ self.posterior.mean + cross @ self._weighted_residual
            adjusted = rows - cross @ self._weighted_design
            from_weights = quadratic_forms(adjusted, self.posterior.covariance)
            variance[chunk] = from_weights + self._remaining_fine_variance(cross)
        return mean, np.maximum(variance, 0)

    def kriging_weights(self, design: Any, cells: Integers) -> Floats:
        """The weight of each value (a column) in the mean at each place (a row).

        λ = u Σ Sᵀ N⁻¹ / redundancy + c N⁻¹
        """
        cross = self._cross_covariance(cells)
        adjusted = design - cross @ self._weighted_design
        through_basis = self._weighted_design @ (adjusted @ self.posterior.covariance).T
        through_fine_scale = self._factor.solve(cross.T.toarray())
        return (through_basis / self._redundancy + through_fine_scale).T

    def error_covariance(self, design: Any, cells: Integers) -> Floats:
        """What is left of the fine scale is taken as independent from cell to cell, even within a footprint."""
        cross = self._cross_covariance(cells)
        adjusted = design - cross @ self._weighted_design
        from_weights = adjusted @ (adjusted @ self.posterior.covariance).T
        same_cell = (cells[:, None] == cells) & (cells >= 0)
        np.fill_diagonal(same_cell, True)
        return from_weights + same_cell * self._remaining_fine_variance(cross)

    def _cross_covariance(self, cells: Integers) -> Any:
        """c, a row a place."""
        scale = sparse.diags_array(self._fine_variance * (cells >= 0))
        return scale @ self._by_cell[np.maximum(cells, 0)]

    def _remaining_fine_variance(self, cross: Any) -> Floats:
        """var(f) - c N⁻¹ cᵀ"""
        explained = (cross * (cross @ self._selected_inverse)).sum(axis=1)
        return self._fine_variance - explained
