"""The learners, and the settings that are tried for each."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from fusion_core.support.arrays import Floats

TITLES = {"svr": "Support vector regression", "forest": "Random forest", "boosting": "Gradient boosting"}

Setting = tuple[tuple[str, Any], ...]

# Inputs and target are standardized, so one grid suits any quantity.
_GRIDS: dict[str, tuple[dict[str, tuple[Any, ...]], ...]] = {
    "svr": (
        {"kernel": ("linear",), "C": (0.01, 0.1, 1.0), "epsilon": (0.05, 0.3)},
        {"kernel": ("rbf",), "C": (1.0, 10.0), "gamma": (0.01, 0.05, 0.25), "epsilon": (0.05, 0.3)},
    ),
    "forest": ({"n_estimators": (40,), "min_samples_leaf": (3, 10), "max_features": (0.6,)},),
    "boosting": ({"n_estimators": (80,), "max_depth": (2, 3), "min_samples_leaf": (5,)},),
}
_CHUNK = 512


def candidates(learner: str) -> list[Setting]:
    """Every setting in the learner's grids."""
    return [
        tuple(zip(grid, values, strict=True))
        for grid in _GRIDS[learner]
        for values in product(*grid.values())
    ]


@dataclass(frozen=True, eq=False)
class Model:
    """A trained learner, with its standardization."""

    estimator: Any
    centre: Floats
    spread: Floats
    level: float
    scale: float
    slopes: Floats
    """How much the prediction moves with each input, on average."""

    @classmethod
    def train(cls, learner: str, setting: Setting, features: Floats, target: Floats) -> "Model":
        """On standardized inputs and target. An input that is constant is standardized to zero."""
        centre = features.mean(axis=0)
        spread = features.std(axis=0)
        spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
        level = float(target.mean())
        scale = float(target.std()) or 1.0
        standard = (features - centre) / spread
        estimator = _estimator(learner, dict(setting)).fit(standard, (target - level) / scale)
        standard_slopes, *_ = np.linalg.lstsq(standard, _predict(estimator, standard), rcond=1e-6)
        slopes = standard_slopes * scale / spread
        return cls(estimator, centre, spread, level, scale, slopes)

    def predict(self, features: Floats) -> Floats:
        """In the target's units."""
        standard = (features - self.centre) / self.spread
        return self.level + self.scale * _predict(self.estimator, standard)

    def propagated_variance(self, variance: Floats) -> Floats:
        """Σ slopeₖ² varianceₖ, for independent errors in the first inputs, which have a column each."""
        return variance @ self.slopes[: variance.shape[1]] ** 2


def _estimator(learner: str, setting: Mapping[str, Any]) -> Any:
    # scikit-learn takes a second to import, and only this method needs it.
    from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor
    from sklearn.svm import SVR

    if learner == "svr":
        return SVR(**setting)
    return (RandomForestRegressor if learner == "forest" else GradientBoostingRegressor)(
        random_state=0, **setting
    )


def _predict(estimator: Any, standard: Floats) -> Floats:
    """Matrix products give an SVR's predictions ten times as fast as its own loop does."""
    kernel = getattr(estimator, "kernel", None)
    if kernel is None:
        return estimator.predict(standard)
    vectors = estimator.support_vectors_
    weights = estimator.dual_coef_[0]
    intercept = estimator.intercept_[0]
    if kernel == "linear":
        return standard @ (weights @ vectors) + intercept
    # Σ weightᵢ exp(-γ |x - vᵢ|²), with the square multiplied out.
    gamma = estimator.gamma
    result = np.empty(len(standard))
    lengths = gamma * (vectors**2).sum(axis=1)
    for start in range(0, len(standard), _CHUNK):
        part = standard[start : start + _CHUNK]
        exponent = part @ (2 * gamma * vectors.T) - lengths - gamma * (part**2).sum(axis=1)[:, None]
        result[start : start + _CHUNK] = np.exp(exponent, out=exponent) @ weights
    return result + intercept
