"""The stations' trend and what persists at their sites, given the satellites. Both are linear, and solved exactly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from fusion_core.arrays import Floats, Integers
from fusion_core.methods.joint.data import Data, Extract
from fusion_core.spatial.covariance import SAME_PLACE_KM, Variogram
from fusion_core.spatial.low_rank import inverse, quadratic_forms
from fusion_core.spatial.sample import rows_by_label
from fusion_core.spatial.vecchia import Kernel

_MOST_SITES, _MOST_ENTRIES = 500, 5e7
_FEWEST_VISITS = 3
_MOST_FOLDS = 300
_VAGUE = 1e8


@dataclass(frozen=True, eq=False)
class Design:
    """A row a reading. Its columns are the trend's terms, and then the sites if anything can be seen to persist."""

    matrix: Any
    sites: Floats
    visits: Integers
    sets: Integers
    """For the likelihood. The first `own` columns are readings."""
    own: int

    @classmethod
    def of(cls, data: Data, extract: Extract) -> "Design":
        site = data.inputs.reference.site_numbers()
        first = np.unique(site, return_index=True)[1]
        learnable = 2 < len(first) <= min(_MOST_SITES, len(site) / _FEWEST_VISITS, _MOST_ENTRIES / len(site))
        members = sparse.csr_array((np.ones(len(site)), (np.arange(len(site)), site)))[
            :, : len(first) * learnable
        ]
        matrix = sparse.hstack([sparse.csr_array(data.station_terms), members], format="csr")
        sites, visits = data.station_rows[first, :3], np.bincount(site)
        return cls(matrix, sites[: members.shape[1]], visits[: members.shape[1]], *extract.station_sets())

    def spread(self, readings: Integers, weights: Floats) -> Any:
        """Weights on some readings, as a row each over all of them."""
        pointers = np.arange(len(readings) + 1) * readings.shape[1]
        return sparse.csr_array(
            (weights.ravel(), np.maximum(readings, 0).ravel(), pointers),
            shape=(len(readings), self.matrix.shape[0]),
        )


@dataclass(frozen=True, eq=False)
class Whitened:
    """The readings and their design, made independent under a kernel."""

    design: Design
    operator: Any
    columns: Floats
    """The design, and last the values."""

    @classmethod
    def of(cls, design: Design, kernel: Kernel, rows: Floats) -> "Whitened":
        own = rows[: len(design.sets)]
        found = kernel.krige(rows, design.sets, own, kept=design.own)
        root = np.sqrt(found[:, 1] + kernel.noise(own) + 1e-6)
        operator = sparse.diags_array(1 / root) @ (
            sparse.eye_array(len(own)) - design.spread(design.sets[:, : design.own], found[:, 2:])
        )
        columns = np.column_stack([(operator @ design.matrix).toarray(), (own[:, 5] - found[:, 0]) / root])
        return cls(design, operator.tocsr(), columns)

    @cached_property
    def gram(self) -> Floats:
        return self.columns.T @ self.columns


@dataclass(frozen=True, eq=False)
class Prior:
    """Of the design's coefficients."""

    design: Design
    expected: Floats
    """For each term after the constant, as is `slack`, the variance about it."""
    slack: Floats
    persistent: Variogram
    luck: float
    """A site's mean has this much more variance, over its count of readings: one wild reading is no pattern."""

    @classmethod
    def fitted(cls, whitened: Whitened, expected: Floats, extent_km: float) -> "Prior":
        """By marginal likelihood, with weak priors. A coefficient that the sites leave in doubt is shrunk."""
        design, gram = whitened.design, whitened.gram

        def prior(position: Floats) -> Prior:
            nugget, sill, range_km, luck = np.exp(position[:4]) * [0.05, 0.05, extent_km / 8, 0.2]
            persistent = Variogram("exponential", nugget, sill, range_km)
            return cls(design, expected, 0.1 * np.exp(2 * position[4:]), persistent, luck)

        def cost(position: Floats) -> float:
            trial = prior(position)
            precision, determinant = trial.precision
            factor, pull = cho_factor(gram[:-1, :-1] + precision, lower=True), precision @ trial.mean
            explained = (gram[-1, :-1] + pull) @ cho_solve(factor, gram[-1, :-1] + pull) - trial.mean @ pull
            return determinant + 2 * np.log(factor[0].diagonal()).sum() - explained + position @ position / 4

        start, options = np.zeros(4 + len(expected)), {"eps": 1e-4, "maxiter": 20, "ftol": 1e-6}
        return prior(
            minimize(cost, start, method="L-BFGS-B", bounds=[(-8, 8)] * len(start), options=options).x
        )

    @property
    def mean(self) -> Floats:
        return np.concatenate([[0], self.expected, np.zeros(len(self.design.sites))])

    @cached_property
    def precision(self) -> tuple[Floats, float]:
        """With the log-determinant of the covariance."""
        sites, variances = self.design.sites, np.append(_VAGUE, self.slack)
        covariance = self.persistent.covariance_at(cdist(sites, sites)) + np.diag(
            self.luck / self.design.visits + 1e-9
        )
        factor = np.linalg.cholesky(covariance)
        precision = block_diag(np.diag(1 / variances), *([inverse(factor)] if len(sites) else []))
        return precision, float(np.log(variances).sum() + 2 * np.log(factor.diagonal()).sum())


class Ground:
    """The posterior of the design's coefficients."""

    def __init__(self, whitened: Whitened, prior: Prior) -> None:
        self._whitened, self.design, self.prior = whitened, whitened.design, prior
        self.persistent = prior.persistent if len(self.design.sites) else Variogram(partial_sill=0)
        self.mean, self.covariance = self._solved(whitened.gram)

    def _solved(self, gram: Floats) -> tuple[Floats, Floats]:
        precision = self.prior.precision[0]
        covariance = np.linalg.inv(gram[:-1, :-1] + precision)
        return covariance @ (gram[:-1, -1] + precision @ self.prior.mean), covariance

    def towards_sites(self, xyz: Floats, seen: bool = True) -> tuple[Floats, Floats]:
        """What persists at some places, as weights on the sites' own, and the variance that those leave.

        With `seen`, a place at a site has all of that site's, so that the map passes through its readings.
        """
        count = len(self.design.sites)
        if not count:
            return np.empty((len(xyz), 0)), np.zeros(len(xyz))
        distance = cdist(xyz, self.design.sites)
        place, site = np.nonzero(distance < SAME_PLACE_KM * seen)
        shared = self.persistent.covariance_at(distance, overwrite=True)
        shared[place, site] += self.prior.luck / self.design.visits[site]
        weights = shared @ self.prior.precision[0][-count:, -count:]
        return weights, np.maximum(self.persistent.sill - np.einsum("ij,ij->i", weights, shared), 0)

    def correction(self, terms: Floats, xyz: Floats, readings: Integers, weights: Floats) -> Floats:
        """The mean and variance to add to a kriging of raw readings that gave them these weights."""
        towards, unexplained = self.towards_sites(xyz)
        left = (
            np.hstack([terms, towards])
            - (self.design.spread(readings, weights) @ self.design.matrix).toarray()
        )
        return np.column_stack([left @ self.mean, quadratic_forms(left, self.covariance) + unexplained])

    def held_out_correction(self, folds: Integers, readings: Integers, weights: Floats) -> Floats:
        """The same at each reading, from coefficients that its fold had no part in."""
        matrix, operator = self.design.matrix, self._whitened.operator
        towards, unexplained = self.towards_sites(self.design.sites, seen=False)
        terms, members = (
            matrix[:, : matrix.shape[1] - len(towards)],
            matrix[:, matrix.shape[1] - len(towards) :],
        )
        left = (
            np.hstack([terms.toarray(), members @ towards])
            - (self.design.spread(readings, weights) @ matrix).toarray()
        )
        precision, weighted = (operator.T @ operator).tocsr(), operator.T @ self._whitened.columns
        group = np.where(folds < 0, -1, np.unique(folds, return_inverse=True)[1] % _MOST_FOLDS)
        result = np.full((len(folds), 2), np.nan)
        for rows in (
            rows for label, rows in rows_by_label(group).items() if label >= 0 and len(rows) < len(folds)
        ):
            lost = weighted[rows].T @ splu(precision[rows][:, rows].tocsc()).solve(weighted[rows])
            mean, covariance = self._solved(self._whitened.gram - lost)
            result[rows] = np.column_stack([left[rows] @ mean, quadratic_forms(left[rows], covariance)])
        result[:, 1] += members @ unexplained
        return result
