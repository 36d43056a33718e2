"""The kernels that are fitted, and the weak priors that keep a few readings from giving absurd parameters.

Values are standardized. Each parameter is written as the centre of its prior, moved by a free coordinate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import atan2, degrees, exp, hypot, log, sqrt
from typing import Any

from fusion_core.methods.scales import JOINT_SCALES, UNSEEN_FIELD, with_held
from fusion_core.spatial.kernel import CONSTANT, LEVEL, NUGGET, SCALE_NAMES, WHITE, Component, Kernel
from fusion_core.spatial.vecchia.scoring import Free

FIRST_SCALE, SECOND_SCALE, _ = SCALE_NAMES
UNSEEN_LEVEL = "Level with no image"
OTHER_DAYS = "Like other days"
SLOPE_BY_PLACE = "Slope on height, by place"
PIXEL_SCALE = "Pixel scale"
ROUGHEST = 0.3
SMOOTHEST = 6.0

_LOG_SD_SPREAD = 1.0
_LOG_RANGE_SPREAD = 1.2
_SMOOTHNESS_SPREAD = 1.6
_PERSISTENCE_SPREAD = 1.2
_ANISOTROPY_SPREAD = 0.24
_LONGEST_MEMORY = 0.995
BY_PLACE_IN_EXTENTS = 0.25


@dataclass(frozen=True)
class Options:
    """What the study and its data settle about a kernel."""

    extent_km: float
    scales: int = 2
    anisotropy: bool = True
    through_time: bool = True
    level_sd: float = 1.0
    """About how much whole steps differ."""
    held: Mapping[str, Any] = field(default_factory=dict)
    """Keys of a variogram, in standardized units."""


@dataclass(frozen=True)
class SatelliteFamily:
    """satellite k = gain_k · (first scale + second scale + level) + bias_k + offset_k + noise_k.

    The gain can differ a little from part to part. One satellite alone cannot tell its bias from the field.
    """

    options: Options
    sources: int = 1
    truth: int | None = None
    """The source that stands for the true field, and so has no bias."""
    real_nugget: bool = False
    """Whether that source's white part is true variation, as it is when the source states its errors."""
    pixel_scale: bool = False
    """Whether that source has a third, finest scale. Else the other two bend to fit what neighbouring pixels share."""
    patterns: str = ""
    """The name of the patterns that that source's points carry, if any. Their weights vary by place."""

    def __call__(self, free: Free) -> Kernel:
        options = self.options
        gains = [1.0, *(0.7 + free(f"gain {source}", 1.0) for source in range(1, self.sources))]
        components = []
        for part in _shared_parts(free, options):
            own = [1.0, *(gains[k] + free(f"gain {k}, {part.name}", 0.3) for k in range(1, self.sources))]
            components.append(replace(part, loadings=tuple(part.loadings[0] * gain for gain in own)))
        noise = []
        for source in range(self.sources):
            white = _sd(free, f"white {source}", 0.35)
            if source == self.truth:
                local = white if self.real_nugget else 0.0
                components.append(self._only(source, Component(NUGGET, (local,), WHITE)))
                white -= local
                if self.pixel_scale:
                    components.append(
                        self._only(source, _field(free, options, PIXEL_SCALE, 0.3, 1 / 400, 2.0))
                    )
                if self.patterns:
                    components.append(self._only(source, _by_place(free, options, self.patterns)))
            elif self.sources > 1:
                components.append(
                    self._only(source, _field(free, options, f"Bias {source}", 0.45, 0.05, 0.7))
                )
                if options.through_time:
                    components.append(self._only(source, _level(free, options, f"Offset {source}", 0.3)))
            noise.append(white**2)
        return with_held(_kernel(free, options, components, noise), options.held, JOINT_SCALES)

    def _only(self, source: int, component: Component) -> Component:
        loadings = tuple(component.loadings[0] * (k == source) for k in range(self.sources))
        return replace(component, loadings=loadings)


@dataclass(frozen=True)
class StationFamily:
    """What the trend, the satellites and the persistent field leave of the truth, as the stations see it.

    residual = first scale + second scale + level + nugget + Σ covariate · its varying coefficient
    """

    options: Options
    varying: tuple[str, ...] = ()
    """The names of the points' covariates, after their column of ones."""
    fitted_error: bool = False
    """Whether readings that share a place can show the instrument's error."""

    def __call__(self, free: Free) -> Kernel:
        options = self.options
        local = Component(
            NUGGET, (_sd(free, NUGGET, 0.3),), WHITE, persistence=_memory(free, options, NUGGET)
        )
        components = [*_shared_parts(free, options), local]
        for column, name in enumerate(self.varying, start=1):
            if name == UNSEEN_FIELD:
                part = _field(free, options, name, 0.4, 0.1, 0.6)
            elif name == UNSEEN_LEVEL:
                part = _level(free, options, name, options.level_sd)
            else:
                part = _level(free, options, f"Slope on {name}", 0.08)
            components.append(replace(part, covariate=column))
        noise = _sd(free, "error", 0.2) ** 2 if self.fitted_error else 0.0
        return with_held(_kernel(free, options, components, [noise]), options.held, JOINT_SCALES)


def _shared_parts(free: Free, options: Options) -> list[Component]:
    shared = [_field(free, options, FIRST_SCALE, 0.7, 1 / 6, 0.6)]
    if options.scales > 1:
        shared.append(_field(free, options, SECOND_SCALE, 0.3, 1 / 50, 0.8))
    if options.through_time:
        shared.append(_level(free, options, LEVEL, options.level_sd / 2))
    else:
        shared.append(Component(LEVEL, (0.0,)))
    return shared


def _by_place(free: Free, options: Options, name: str) -> Component:
    """Its range is held. Left free, it shrinks to a pixel, and the weights only say which places are restless."""
    range_km = BY_PLACE_IN_EXTENTS * options.extent_km
    sd = _sd(free, name, 0.3)
    return Component(name, (sd,), "exponential", range_km, covariate=1, directed=True)


def _field(
    free: Free, options: Options, name: str, sd: float, share_of_extent: float, smoothness: float
) -> Component:
    """The range is the geometric mean of the two axes' until `_kernel` turns it into the major axis's."""
    position = (smoothness - ROUGHEST) / (SMOOTHEST - ROUGHEST)
    moved = ROUGHEST + (SMOOTHEST - ROUGHEST) * _moved_share(
        position, free(f"{name}, smoothness", _SMOOTHNESS_SPREAD)
    )
    # A smoother field reaches further for the same range, by the root of its smoothness.
    range_km = share_of_extent * options.extent_km * sqrt(smoothness / moved)
    return Component(
        name,
        loadings=(_sd(free, name, sd),),
        shape="matern",
        range_km=range_km * exp(free(f"{name}, range", _LOG_RANGE_SPREAD)),
        smoothness=moved,
        persistence=_memory(free, options, name),
    )


def _level(free: Free, options: Options, name: str, sd: float) -> Component:
    return Component(name, (_sd(free, name, sd),), CONSTANT, persistence=_memory(free, options, name))


def _sd(free: Free, name: str, centre: float) -> float:
    return centre * exp(free(f"{name}, sd", _LOG_SD_SPREAD))


def _memory(free: Free, options: Options, name: str) -> float:
    return (
        _LONGEST_MEMORY * _moved_share(0.3, free(f"{name}, persistence", _PERSISTENCE_SPREAD))
        if options.through_time
        else 0.0
    )


def _moved_share(centre: float, by: float) -> float:
    """A number between 0 and 1, moved in log odds."""
    return 1 / (1 + exp(-by - log(centre / (1 - centre))))


def _kernel(free: Free, options: Options, components: list[Component], noise: list[float]) -> Kernel:
    """Anisotropy is a vector, whose length is half the log ratio of the axes and whose direction is twice the angle."""
    if not options.anisotropy:
        return Kernel(tuple(components), tuple(noise), mean_range_upwards=True)
    diagonal = free("anisotropy, diagonal", _ANISOTROPY_SPREAD)
    north = free("anisotropy, north", _ANISOTROPY_SPREAD)
    elongation = exp(hypot(diagonal, north))
    along_major = tuple(replace(each, range_km=each.range_km * elongation) for each in components)
    angle = degrees(atan2(diagonal, north) / 2) % 180
    return Kernel(along_major, tuple(noise), elongation**-2, angle, mean_range_upwards=True)
