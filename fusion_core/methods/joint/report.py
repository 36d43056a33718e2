"""What the joint model shows about itself, in transformed units."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.methods.diagnostics import Coefficient, Coefficients, Table, VariogramDiagnostic
from fusion_core.methods.joint.model import Model
from fusion_core.methods.variography import thinned_for_pairs
from fusion_core.quantities import symbol
from fusion_core.spatial.covariance import VARIANCES, Variogram
from fusion_core.spatial.empirical import EmpiricalVariogram, directional_variograms, empirical_variogram
from fusion_core.spatial.sample import Sample


def first_scale(model: Model) -> Variogram:
    own = model.kernel.variogram
    variances: dict[str, Any] = {name: float(getattr(own, name) * model.data.scale**2) for name in VARIANCES}
    return replace(own, **variances)


@dataclass(frozen=True, eq=False)
class Empirical:
    """Of the mapped source, less its trend and what persists: in all directions, then in each."""

    variograms: tuple[EmpiricalVariogram, ...]
    noise: float

    @classmethod
    def of(cls, model: Model) -> "Empirical":
        data = model.data
        if model.ground:
            rows, step = data.station_rows, data.inputs.reference.step
            value = rows[:, 5] - model.ground.design.matrix @ model.ground.mean
        else:
            rows = data.satellites[-1].rows(int(np.bincount(data.inputs.reference.step).argmax()), 0, True)
            value, step = rows[:, 5], np.zeros(len(rows), int)
        shown = thinned_for_pairs(Sample(rows[:, :3], value, rows[:, 4], np.ones((len(rows), 1)), step))
        own = shown.xyz, shown.value, shown.step
        directional = () if data.inputs.grid.near_global else directional_variograms(*own)
        return cls((empirical_variogram(*own), *directional), float(rows[:, 4].mean()))

    def tunable(self, model: Model) -> VariogramDiagnostic:
        """Less the second scale, so that it compares with the first."""
        kernel, inputs = model.kernel, model.data.inputs
        noise = self.noise + kernel.variogram.error_variance
        second = replace(kernel.second, nugget=noise)

        def rescaled(raw: EmpiricalVariogram) -> EmpiricalVariogram:
            left = np.maximum(raw.semivariance - second.semivariance(raw.distance_km, raw.azimuth), 0)
            return replace(raw, semivariance=model.data.scale**2 * left)

        overall, *directional = map(rescaled, self.variograms)
        origin = f"residuals of {'stations' if inputs.has_stations else inputs.reference_layer.name}"
        return VariogramDiagnostic(first_scale(model), overall, tuple(directional), origin, {})


def sensor_table(model: Model) -> Table:
    data, rows = model.data, []
    for own, sight in zip(data.satellites, model.kernel.satellites, strict=False):
        mapped = data.mean if model.ground else data.satellites[-1].mean
        alike = own.layer.quantity == data.inputs.study.quantity
        sizes = (
            float(own.scale * np.sqrt(each))
            for each in (sight.noise, sight.bias_variance + sight.offset_variance)
        )
        gain = float(sight.gain * own.scale / data.scale)
        rows.append(
            (
                own.layer.name,
                _offset(model, own.layer.name, own.mean - mapped) if alike else "",
                gain,
                *sizes,
                float(sight.bias_range_km),
            )
        )
    return Table(
        "How the satellites see",
        "The gain is what a satellite reads for each unit of the true pattern. Noise and bias are standard deviations.",
        ("", "Offset", "Gain", "Noise", "Bias", "Its range, km"),
        tuple(rows),
    )


def _offset(model: Model, name: str, otherwise: float) -> float:
    """The mean difference where both observed, if they ever did."""
    inputs = model.data.inputs
    both = inputs.transform.forward(np.array([inputs.seen_by(inputs.layer(name)), inputs.reference.value]))
    return float(np.nanmean(both[0] - both[1])) if np.isfinite(both[0]).any() else otherwise


def field_table(model: Model) -> Table:
    kernel, own = model.kernel, model.kernel.variogram
    parts: list[tuple[str, float, float | str]] = [
        ("First scale", own.partial_sill, own.range_km),
        ("Second scale", kernel.second_sill, kernel.second_range_km),
        ("Nugget", own.nugget, ""),
        ("Level of a step", own.step_variance, ""),
    ]
    if model.ground:
        lasting = model.ground.persistent
        parts += [
            ("Persistent pattern", lasting.partial_sill, lasting.range_km),
            ("Persistent at a site", lasting.nugget, ""),
        ]
    rows = tuple(
        (name, float(model.data.scale * np.sqrt(variance)), reach)
        for name, variance, reach in parts
        if variance
    )
    return Table(
        "The true field",
        "The parts of its variation about the trend.",
        ("", "Standard deviation", "Range, km"),
        rows,
    )


def coefficients(model: Model) -> list[Coefficients]:
    data, ground = model.data, model.ground
    if not ground:
        return []
    units = {layer.name: symbol(layer.units) for layer in data.covariates.layers}
    values, errors = data.scale * ground.mean, data.scale * np.sqrt(ground.covariance.diagonal())
    rows = [Coefficient("Constant", float(data.mean + values[0]), float(errors[0]))]
    for name, spread, value, error in zip(
        data.names, data.spread.tolist(), values[1:], errors[1:], strict=False
    ):
        rows.append(
            Coefficient(name, float(value / spread), float(error / spread), units.get(name, ""), spread)
        )
    return [Coefficients(tuple(rows))]
