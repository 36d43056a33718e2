"""Variance that follows the level and the weather.

A stationary process gives a dry day the sd of a storm. So the kriging variance is multiplied by

    exp(a + b · log(size of this step's innovations nearby) + c · log(the adjacent steps') + f(estimate)),

with f linear between knots. In a Student-t process, b would be 1 and the rest 0 (Shah et al. 2014); in a
Gaussian one all are 0, which is where the fit is shrunk to. The mixture of variances gives heavy tails.
"""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.spatial.fisher_scoring import Likelihood, posterior_mode
from fusion_core.support.arrays import Floats, Mask

_FEWEST_MISSES = 150
_KNOTS = (0.0, 0.1, 0.5, 0.75, 0.9, 0.98, 1.0)
_PRIOR_COUNT = 0.3
"""So many innovations of ordinary size are counted in with those seen."""
_PRIOR_SD = 0.35
_WITHIN_TWO_SD = 0.9545
_LARGEST_CORRECTION = 5.0
_MISSES_FOR_A_QUANTILE = 300


@dataclass(frozen=True, eq=False)
class Surroundings:
    """For each prediction, how unsettled its neighbours are."""

    squares: Floats
    """The sum of the squared innovations of its neighbours: a column for its own step, and one for the others."""
    counts: Floats

    @classmethod
    def of(cls, innovations: Floats, in_step: Mask) -> "Surroundings":
        """`innovations` is zero where a set has no member, and `in_step` marks its columns or its entries."""
        groups = (in_step, ~in_step)
        squares = np.column_stack([np.sum(innovations**2 * group, axis=1) for group in groups])
        counts = np.column_stack([np.sum((innovations != 0) & group, axis=1) for group in groups])
        return cls(squares, counts)


@dataclass(frozen=True, eq=False)
class Dispersion:
    knots: Floats
    weights: Floats | None
    """None where there were too few misses to learn from."""
    ordinary: float = 1.0
    """The mean squared innovation. Sizes are relative to it, so a sill that is changed by hand still counts."""
    mean_factor: float = 1.0
    optimism: float = 1.0
    """How much larger squared errors are at new readings than at those which set the parameters (Akaike 1970)."""

    @classmethod
    def fitted(
        cls, estimate: Floats, around: Surroundings, miss: Floats, variance: Floats, noise: Floats
    ) -> "Dispersion":
        """By the normal likelihood of held-out misses, whose variance is factor · `variance` + `noise`."""
        if len(miss) < _FEWEST_MISSES or not np.mean(miss**2) > 1e-9:
            return CONSTANT_VARIANCE
        blank = cls(np.unique(np.quantile(estimate, _KNOTS)), None).relative_to(around)
        features = blank._features(estimate, around)

        def likelihood_at(weights: Floats) -> Likelihood:
            scaled = np.exp(features @ weights) * variance
            total = scaled + noise + 1e-6
            of_log_total = features * (scaled / total)[:, None]
            return Likelihood(
                value=-float(np.sum(np.log(total) + miss**2 / total)) / 2,
                gradient=(miss**2 / total - 1) @ of_log_total / 2,
                information=of_log_total.T @ of_log_total / 2,
            )

        start = np.zeros(features.shape[1])
        weights = posterior_mode(likelihood_at, start, start + _PRIOR_SD).point
        return replace(blank, weights=weights, mean_factor=float(np.exp(features @ weights).mean()))

    def covering(self, estimate: Floats, miss: Floats, variance: Floats, noise: Floats) -> "Dispersion":
        """Rescaled so that 95% of these misses are within two sd: in all, and then near each knot.

        Misses have heavier tails than a normal's, so matching their mean square does not do that. One factor for all
        would let dry days, which are nearly always right, pay for storms whose sd is too small.
        """
        assert self.weights is not None
        needed = (miss**2 / 4 - noise) / np.maximum(variance, 1e-12)
        in_all = _log_correction(needed, np.ones(len(needed)))
        at_knots = [_log_correction(needed / np.exp(in_all), tent) for tent in self._tents(estimate)]
        weights = self.weights.copy()
        weights[-len(at_knots) :] += in_all + np.array(at_knots)
        return replace(self, weights=weights)

    def relative_to(self, around: Surroundings) -> "Dispersion":
        return replace(self, ordinary=float(around.squares.sum() / max(around.counts.sum(), 1)) or 1.0)

    def variance(
        self, estimate: Floats, around: Surroundings, of_residual: Floats, of_linear: Floats
    ) -> Floats:
        """The linear part's variance follows the factor, but is left as large as it was on average."""
        factor = 1.0 if self.weights is None else np.exp(self._features(estimate, around) @ self.weights)
        return self.optimism * factor * (of_residual + of_linear / self.mean_factor)

    def _features(self, estimate: Floats, around: Surroundings) -> Floats:
        size = (around.squares / self.ordinary + _PRIOR_COUNT) / (around.counts + _PRIOR_COUNT)
        # A steady rise through the knots lets the few highest estimates borrow from the rest.
        rise = np.interp(estimate, self.knots, np.linspace(-1, 1, len(self.knots)))
        return np.column_stack([np.ones(len(size)), np.log(size), rise, *self._tents(estimate)])

    def _tents(self, estimate: Floats) -> list[Floats]:
        return [np.interp(estimate, self.knots, peak) for peak in np.eye(len(self.knots))]


def _log_correction(needed: Floats, weights: Floats) -> float:
    """Of the factor that 95% of the misses need, as far as their count can be trusted."""
    count = weights.sum()
    if not count:
        return 0.0
    order = np.argsort(needed)
    factor = np.interp(_WITHIN_TWO_SD * count, np.cumsum(weights[order]) - weights[order] / 2, needed[order])
    trust = count / (count + _MISSES_FOR_A_QUANTILE)
    return float(trust * np.log(np.clip(factor, 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)))


CONSTANT_VARIANCE = Dispersion(np.empty(0), None)
