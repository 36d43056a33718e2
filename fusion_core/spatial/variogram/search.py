"""Where and how the free parameters of a variogram are searched for, in units of the residual variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize

from fusion_core.spatial.variogram.likelihood import Likelihood
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats

WHITE_TERMS = ("nugget", "error_variance")
LEAST_LONE_WHITE = 1e-6
"""A white term that is all the variance there is must stay above zero."""
# These are searched as log(value + offset), so that they can reach zero and leave it again.
_OFFSETS = {"nugget": 0.01, "error_variance": 0.01, "step_variance": 0.05}
_DEGREES_A_UNIT = 45.0
# Without a white term the Gaussian model gives wild weights to close readings.
_GAUSSIAN_WHITE = 1e-4
_NEAR_LIMIT = 0.02


class Scored(NamedTuple):
    """A variogram with its deviance or its misfit. Lower is better."""

    variogram: Variogram
    score: float


@dataclass(frozen=True)
class Search:
    """The free parameters, and the distances over which the readings can show a range.

    The optimizers see a point with a coordinate for each of `names`. Only `encode` and `decode` look inside it.
    """

    names: tuple[str, ...]
    spacing_km: float
    extent_km: float
    least_white: float = 0.0

    def limits(self, name: str, model: str) -> tuple[float, float]:
        """The least and the greatest value that a parameter may take."""
        if name in WHITE_TERMS:
            least = _GAUSSIAN_WHITE if model == "gaussian" else self.least_white
            return least, 1e3
        return {
            "partial_sill": (1e-6, 1e5),
            "step_variance": (0.0, 1e8),
            "range_km": (self.spacing_km / 5, self.extent_km * 10),
            "anisotropy_ratio": (0.05, 1.0),
            "anisotropy_angle": (-360.0, 540.0),
        }[name]

    def ends_on(self, name: str, variogram: Variogram) -> Literal["lower", "upper"] | None:
        """The limit that has stopped a free parameter, if one has. Zero is an estimate like any other."""
        if name not in self.names:
            return None
        lower, upper = self.limits(name, variogram.model)
        value = getattr(variogram, name)
        if value >= upper * (1 - _NEAR_LIMIT):
            return "upper"
        return "lower" if lower > 0 and value <= lower * (1 + _NEAR_LIMIT) else None

    def bounds(self, model: str) -> Floats:
        """A row a coordinate: its lower and its upper limit."""
        rows = []
        for name in self.names:
            lower, upper = self.limits(name, model)
            rows.append([_encoded(name, lower), _encoded(name, upper)])
        return np.array(rows)

    def encode(self, variogram: Variogram) -> Floats:
        """The variogram's point, brought within the bounds."""
        point = [_encoded(name, getattr(variogram, name)) for name in self.names]
        lower, upper = self.bounds(variogram.model).T
        return np.clip(point, lower, upper)

    def decode(self, point: Floats, template: Variogram) -> Variogram:
        """The template, with the free parameters that the point stands for."""
        values = {
            name: _decoded(name, coordinate) for name, coordinate in zip(self.names, point, strict=True)
        }
        return with_values(template, values)

    def starts(self, template: Variogram) -> list[Variogram]:
        """A coarse grid over the parameters that have local optima."""
        practical_ranges = np.geomspace(self.spacing_km, self.extent_km, 4)
        ranges = practical_ranges * template.range_km / template.practical_range_km
        grid = {
            "partial_sill": [0.8],
            "nugget": [0.2],
            "error_variance": [0.2],
            "range_km": ranges.tolist(),
            "anisotropy_ratio": [0.5],
            "anisotropy_angle": [0.0, 45.0, 90.0, 135.0],
        }
        names = [name for name in self.names if name in grid]
        choices = [grid[name] for name in names]
        starts = []
        for values in product(*choices):
            by_name = dict(zip(names, values, strict=True))
            starts.append(with_values(template, by_name))
        return starts

    def carried_over(self, fitted: Variogram, template: Variogram) -> list[Variogram]:
        """Starts for another model, from the fit of a first one."""
        start = replace(fitted, model=template.model, smoothness=template.smoothness)
        if "range_km" not in self.names:
            return [start]
        matched_km = start.range_km * fitted.practical_range_km / start.practical_range_km
        # A smoother model explains less of the short distances, and needs a white term to do it.
        white = [name for name in self.names if name in WHITE_TERMS]
        start = with_values(start, {name: getattr(start, name) + 0.03 for name in white})
        return [replace(start, range_km=share * matched_km) for share in (0.15, 0.4, 0.8)]

    def best_start(self, starts: Sequence[Variogram], cost: Callable[[Variogram], float]) -> Variogram:
        """The one of least cost, once each is brought within the bounds."""
        inside = [self.decode(self.encode(start), start) for start in starts]
        return min(inside, key=cost) if len(inside) > 1 else inside[0]


def with_values(variogram: Variogram, values: Mapping[str, Any]) -> Variogram:
    """A copy with some parameters, given by name, changed."""
    return replace(variogram, **values)


def maximize_likelihood(likelihood: Likelihood, search: Search, starts: Sequence[Variogram]) -> Scored:
    """The variogram of least deviance, and that deviance."""
    if not search.names:
        return Scored(starts[0], likelihood.deviance(starts[0]))
    start = search.best_start(starts, likelihood.deviance)
    # L-BFGS-B opens with a step as long as the gradient, which must not throw it to a bound.
    weight = 1 / likelihood.rows

    def objective(point: Floats) -> tuple[float, Floats]:
        variogram = search.decode(point, start)
        deviance, slopes = likelihood.deviance_and_slopes(variogram, search.names)
        rates = [_rate(name, variogram) for name in search.names]
        return weight * deviance, weight * slopes * rates

    options = {"maxfun": 60, "ftol": 1e-3 * weight, "gtol": 0.01 * weight}
    result = minimize(
        objective,
        search.encode(start),
        jac=True,
        method="L-BFGS-B",
        bounds=search.bounds(start.model),
        options=options,
    )
    return Scored(search.decode(result.x, start), float(result.fun / weight))


def _encoded(name: str, value: float) -> float:
    if name == "anisotropy_angle":
        return value / _DEGREES_A_UNIT
    if name in _OFFSETS:
        return float(np.log1p(value / _OFFSETS[name]))
    return float(np.log(value))


def _decoded(name: str, coordinate: float) -> float:
    if name == "anisotropy_angle":
        return float(coordinate * _DEGREES_A_UNIT % 180)
    if name in _OFFSETS:
        return float(_OFFSETS[name] * np.expm1(max(coordinate, 0)))
    return float(np.exp(coordinate))


def _rate(name: str, variogram: Variogram) -> float:
    """How fast a parameter changes with its coordinate."""
    if name == "anisotropy_angle":
        return _DEGREES_A_UNIT
    return getattr(variogram, name) + _OFFSETS.get(name, 0)
