"""The parameters of a variogram with one scale, as a study gives them. Covariances come from its `kernel`."""

from dataclasses import asdict, dataclass
from functools import cached_property
from math import isfinite, sqrt

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.spatial.correlation import CORRELATIONS
from fusion_core.spatial.kernel import CONSTANT, LEVEL, NUGGET, SCALE_NAMES, WHITE, Component, Kernel

MODELS = tuple(CORRELATIONS)
VARIANCES = ("nugget", "partial_sill", "step_variance", "error_variance")
MAX_SMOOTHNESS = 50.0


@dataclass(frozen=True)
class Variogram:
    """How the true field varies within a time step, and how readings scatter about it.

    At a distance h > 0 the semivariance is eq. 4 of Chatterjee et al. (2010), with any `model` of correlation:

        γ(h) = nugget + partial_sill · (1 - correlation(h / range_km))

    `range_km` is the scale l in exp(-h/l) along the major axis, which points `anisotropy_angle` degrees
    clockwise from north; `anisotropy_ratio` is minor over major. The `nugget` is real variation that only
    points at one place share. `step_variance` is that of a level shared by a whole step. `error_variance`
    is added to each reading's own and is no part of the true value.

    >>> round(Variogram(range_km=100).practical_range_km)
    300
    """

    model: str = "exponential"
    nugget: float = 0.0
    partial_sill: float = 1.0
    range_km: float = 100.0
    smoothness: float = 1.5
    anisotropy_ratio: float = 1.0
    anisotropy_angle: float = 0.0
    step_variance: float = 0.0
    error_variance: float = 0.0

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise SkyfuseError(
                f"There is no variogram model '{self.model}'. {suggestion(self.model, MODELS)}"
            )
        for name in VARIANCES:
            self._require(name, getattr(self, name) >= 0, "zero or more")
        self._require("range_km", self.range_km > 0, "above zero")
        self._require("smoothness", 0 < self.smoothness <= MAX_SMOOTHNESS, "above 0 and at most 50")
        self._require("anisotropy_ratio", self.anisotropy_ratio > 0, "above zero")
        self._require("anisotropy_angle", True, "a finite number")

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not (holds and isfinite(getattr(self, name))):
            raise SkyfuseError(f"The variogram's {name} must be {rule}, not {getattr(self, name)}.")

    def as_table(self) -> dict[str, str | float]:
        """In plain Python values, by the keys of a study's variogram table."""
        return {
            name: value if isinstance(value, str) else float(value) for name, value in asdict(self).items()
        }

    @property
    def sill(self) -> float:
        """The semivariance at a great distance."""
        return self.nugget + self.partial_sill

    @property
    def prior_variance(self) -> float:
        """The variance of the true value about the trend, where nothing was observed."""
        return self.sill + self.step_variance

    @property
    def practical_range_km(self) -> float:
        """Where the correlation has all but gone."""
        return self.scale.practical_range_km

    @property
    def scale(self) -> Component:
        """The part that has a range."""
        return Component(
            SCALE_NAMES[0], (sqrt(self.partial_sill),), self.model, self.range_km, self.smoothness
        )

    @cached_property
    def kernel(self) -> Kernel:
        """The covariance that these parameters stand for."""
        nugget = Component(NUGGET, (sqrt(self.nugget),), WHITE)
        level = Component(LEVEL, (sqrt(self.step_variance),), CONSTANT)
        return Kernel(
            (self.scale, nugget, level), (self.error_variance,), self.anisotropy_ratio, self.anisotropy_angle
        )

    @classmethod
    def of(cls, kernel: Kernel) -> "Variogram":
        """The parameters of a kernel's first scale, with its nugget, level and noise."""
        scale = kernel.components[0]
        return cls(
            model=scale.shape,
            nugget=kernel.partial_sill(NUGGET),
            partial_sill=scale.partial_sill,
            range_km=scale.range_km,
            smoothness=scale.smoothness,
            anisotropy_ratio=kernel.anisotropy_ratio,
            anisotropy_angle=kernel.anisotropy_angle,
            step_variance=kernel.partial_sill(LEVEL),
            error_variance=kernel.noise[0],
        )
