"""The joint model as a variogram, beside the residuals of what it maps. All is in transformed units."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.methods.joint.families import LEVEL, LOCAL
from fusion_core.methods.joint.mapped import MappedSatellite
from fusion_core.methods.joint.stations import StationModel
from fusion_core.methods.scales import JOINT_SCALES
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.parts import Field, FittedTrend, Noise, Structure
from fusion_core.spatial.variogram.residuals import Residuals, place_keys
from fusion_core.spatial.vecchia.kernel import Component, Kernel
from fusion_core.spatial.vecchia.points import Points
from fusion_core.spatial.vecchia.tables import NUGGET

_VARYING_SLOPES = "Slopes that vary by step"
_RUNS_OF_FRAMES = 3
_FRAMES_IN_A_RUN = 3
_PIXELS_IN_A_FRAME = 10_000


def first_scale(model: StationModel | MappedSatellite) -> Variogram:
    """With the nugget, the level and the instrument's error: what the plain keys of a variogram hold."""
    kernel = model.kernel
    unit = model.scale**2
    return replace(
        _as_variogram(kernel, kernel.components[0], unit),
        nugget=unit * kernel.variance(LOCAL),
        step_variance=unit * kernel.variance(LEVEL),
        error_variance=unit * kernel.noise[0],
    )


@dataclass(frozen=True, eq=False)
class Departures:
    """The mapped source, less its trend and what persists at a place, as the automatic fit has them."""

    points: Points
    """Standardized."""
    residuals: Residuals

    @classmethod
    def of(cls, model: StationModel | MappedSatellite) -> "Departures":
        points = model.residuals if isinstance(model, StationModel) else _some_pixels(model)
        return cls(points, Residuals(points.xyz, points.time, model.scale * points.value))

    def beside(self, model: StationModel | MappedSatellite) -> VariogramDiagnostic:
        """The automatic model, or one that was tuned from it."""
        kernel = model.kernel
        unit = model.scale**2
        # The other satellites' biases have no part in the mapped one.
        own = [each for each in kernel.components if each.loadings[0] or _is_a_scale(each)]
        fields = [self._field(kernel, component, unit) for component in own]
        noise = Noise(unit * (self.points.error_variance + kernel.noise[0]))
        structure = Structure((*fields, noise), _fitted_trend(model), through_time=True)
        mapped = "stations" if model.inputs.has_stations else model.inputs.reference_layer.name
        return VariogramDiagnostic(
            first_scale(model),
            self.residuals,
            structure,
            f"residuals of {mapped}",
            directed=not model.inputs.grid.near_global,
            scales=JOINT_SCALES,
        )

    def _field(self, kernel: Kernel, component: Component, unit: float) -> Field:
        variogram = _as_variogram(kernel, component, unit)
        if not component.covariate:
            return Field(component.name, variogram, component.persistence)
        name = component.name if component.is_spatial else _VARYING_SLOPES
        return Field(name, variogram, component.persistence, self.points.covariates[:, component.covariate])


def _is_a_scale(component: Component) -> bool:
    return any(component.name == scale.name for scale in JOINT_SCALES)


def _as_variogram(kernel: Kernel, component: Component, unit: float) -> Variogram:
    variance = unit * component.loadings[0] ** 2
    if component.shape == NUGGET:
        return Variogram(nugget=variance, partial_sill=0.0)
    if not component.is_spatial:
        return Variogram(step_variance=variance, partial_sill=0.0)
    return Variogram(
        component.shape,
        partial_sill=variance,
        range_km=component.range_km,
        smoothness=component.smoothness,
        anisotropy_ratio=kernel.anisotropy_ratio,
        anisotropy_angle=kernel.anisotropy_angle,
    )


def _fitted_trend(model: StationModel | MappedSatellite) -> FittedTrend | None:
    """A satellite's trend rests on so many pixels that fitting it takes next to nothing away."""
    if isinstance(model, MappedSatellite):
        return None
    site = model.network.site if len(model.network.sites) else None
    return FittedTrend(model.design.terms, model.scale**2 * model.linear.covariance, site)


def _some_pixels(model: MappedSatellite) -> Points:
    """Short runs of frames through the period, which show the variogram in time too."""
    frames = sorted(model.satellite.pixels.steps)
    starts = np.linspace(0, max(len(frames) - _FRAMES_IN_A_RUN, 0), _RUNS_OF_FRAMES).round().astype(int)
    chosen = {frame for start in starts for frame in frames[start : start + _FRAMES_IN_A_RUN]}
    images = []
    for frame in sorted(chosen):
        image = model.satellite.points(0, frame)
        images.append(image.take(place_keys(image.xyz) * image.size <= _PIXELS_IN_A_FRAME))
    return Points.concatenate(images)
