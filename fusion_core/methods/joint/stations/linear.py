"""The posterior of the linear part, from all the readings and without some of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.stations.prior import Prior
from fusion_core.methods.joint.stations.trend import Trend
from fusion_core.methods.joint.stations.whitening import Whitened
from fusion_core.spatial.fixed_rank.low_rank import inverse
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import lazy


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the trend's coefficients, and then of the persistent field at some of the sites."""

    mean: Floats
    covariance: Floats
    sites: Integers
    """In ascending order."""


class Linear:
    """Generalized least squares with a normal prior: C = (Λ⁻¹ + D'A'AD)⁻¹ and mean = C(Λ⁻¹m + D'A'Ay)."""

    def __init__(self, whitened: Whitened, prior: Prior, trend: Trend, network: Network) -> None:
        self._whitened = whitened
        self._terms = len(trend.expected)
        covariance = prior.covariance(trend, cdist(network.sites, network.sites), network.brevity)
        precision = inverse(np.linalg.cholesky(covariance))
        self.covariance = np.ascontiguousarray(inverse(np.linalg.cholesky(precision + whitened.information)))
        self.mean = self.covariance @ (precision[:, : self._terms] @ trend.expected + whitened.evidence)

    @property
    def posterior(self) -> Posterior:
        return Posterior(self.mean, self.covariance, np.arange(len(self.at_sites)))

    @property
    def coefficients(self) -> Floats:
        return self.mean[: self._terms]

    @property
    def at_sites(self) -> Floats:
        """The persistent field."""
        return self.mean[self._terms :]

    def reading_weights(self, contrast: Floats) -> Floats:
        """A'AD C u: the weight of each reading in u'mean."""
        whitened = self._whitened
        of_terms, of_sites = np.split(self.covariance @ contrast, [self._terms])
        return whitened.operator.T @ (whitened.terms @ of_terms + whitened.sites @ of_sites)

    def without_each(self, groups: Sequence[Integers], wanted: Sequence[Integers]) -> Iterator[Posterior]:
        """Integrate each group of readings g out in turn, in closed form (Dubrule 1983).

        With Q = A'A, B = (QD)_g and residuals r, the information falls by B'Q_gg⁻¹B, and the mean moves by
        -C B'Q_gg⁻¹(Qr)_g under the new C. B is zero but for the trend and the sites near g. Each posterior is of
        those sites, and of any others that are `wanted`.
        """
        whitened = self._whitened
        by_reading = self._by_reading[np.concatenate(groups)]
        among = by_reading @ by_reading.T
        to_terms = by_reading @ whitened.terms
        to_sites = by_reading @ whitened.sites
        to_residuals = by_reading @ self._innovations
        edges = np.cumsum([0, *map(len, groups)])
        for (start, stop), wanted_sites in zip(pairwise(edges.tolist()), wanted, strict=True):
            sites, own_to_sites = _dense_rows(to_sites, start, stop, wanted_sites)
            to_design = np.hstack([to_terms[start:stop], own_to_sites])
            solved = splu(among[start:stop, start:stop].T).solve(to_design)
            kept = np.concatenate([np.arange(self._terms), self._terms + sites])
            before = self.covariance[np.ix_(kept, kept)]
            after = np.linalg.solve(np.eye(len(kept)) - before @ (to_design.T @ solved), before)
            mean = self.mean[kept] - after @ (solved.T @ to_residuals[start:stop])
            yield Posterior(mean, np.ascontiguousarray((after + after.T) / 2), sites)

    @lazy
    def _by_reading(self) -> Any:
        """A'"""
        return self._whitened.operator.T.tocsr()

    @lazy
    def _innovations(self) -> Floats:
        """Ar"""
        whitened = self._whitened
        return whitened.values - whitened.terms @ self.coefficients - whitened.sites @ self.at_sites


def _dense_rows(matrix: Any, start: int, stop: int, wanted: Integers) -> tuple[Integers, Floats]:
    """The columns that some rows of a sparse matrix use or that are wanted, and those rows in those columns."""
    entries = slice(matrix.indptr[start], matrix.indptr[stop])
    is_used = np.zeros(matrix.shape[1], bool)
    is_used[matrix.indices[entries]] = is_used[wanted] = True
    row = np.repeat(np.arange(stop - start), np.diff(matrix.indptr[start : stop + 1]))
    dense = np.zeros((stop - start, np.count_nonzero(is_used)))
    dense[row, (np.cumsum(is_used) - 1)[matrix.indices[entries]]] = matrix.data[entries]
    return np.flatnonzero(is_used), dense
