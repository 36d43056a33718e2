"""The readings and their design, made independent: each given its neighbours, and standardized (Vecchia 1988)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fusion_core.methods.joint.stations.network import Network
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Neighbourhoods, Points, sparse_rows
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import lazy
from fusion_core.support.threads import chunks

_ROWS_AT_ONCE = 50_000
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Design:
    """D = [X Z]: the trend's terms, and then a column for each site that marks its readings."""

    terms: Floats
    site: Integers
    site_count: int

    def times(self, coefficients: Floats) -> Floats:
        of_terms, of_sites = np.split(coefficients, [self.terms.shape[1]])
        return self.terms @ of_terms + self.memberships @ of_sites

    def rows(self, rows: Integers) -> Floats:
        return np.hstack([self.terms[rows], self.memberships[rows].toarray()])

    @lazy
    def memberships(self) -> Any:
        """Z"""
        return sparse_rows(self.site[:, None], np.ones((len(self.site), 1)), self.site_count)


@dataclass(frozen=True, eq=False)
class Whitened:
    """A turns residuals into independent innovations of unit variance, so that A'A is their precision."""

    operator: Any
    """A"""
    terms: Floats
    """AX"""
    sites: Any
    """AZ"""
    values: Floats
    """Ay"""

    @classmethod
    def of(
        cls, kernel: Kernel, network: Network, points: Points, design: Design, rows: Integers
    ) -> "Whitened":
        """The rows of A for some of the readings."""
        parts = []
        for some in (rows[chunk] for chunk in chunks(len(rows), _ROWS_AT_ONCE)):
            earlier = network.earlier[some]
            targets = points.take(some)
            given = condition(kernel, targets, Neighbourhoods(points, earlier), weights=True)
            sd = np.sqrt(given.variance + kernel.noise_variance(targets) + _LEAST_VARIANCE)
            contrast = np.column_stack([-given.weights, np.ones(len(some))])
            parts.append(sparse_rows(np.column_stack([earlier, some]), contrast / sd[:, None], points.size))
        operator = sparse.vstack(parts, format="csr")
        return cls(operator, operator @ design.terms, operator @ design.memberships, operator @ points.value)

    @lazy
    def information(self) -> Floats:
        """D'A'AD"""
        across = self.sites.T @ self.terms
        return np.block(
            [[self.terms.T @ self.terms, across.T], [across, (self.sites.T @ self.sites).toarray()]]
        )

    @lazy
    def evidence(self) -> Floats:
        """D'A'Ay"""
        return np.concatenate([self.terms.T @ self.values, self.sites.T @ self.values])
