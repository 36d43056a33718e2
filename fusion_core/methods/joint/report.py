"""What the joint model shows about itself, in transformed units."""

import numpy as np

from fusion_core.methods.diagnostics import Table
from fusion_core.methods.joint.families import FIRST_SCALE
from fusion_core.methods.joint.mapped import MappedSatellite
from fusion_core.methods.joint.satellites import Satellite, Satellites
from fusion_core.methods.joint.stations import StationModel
from fusion_core.methods.joint.weights import shares

Model = StationModel | MappedSatellite
Cell = str | float

_FEWEST_MATCHUPS = 3


def source_table(model: Model) -> Table | None:
    """None with a single source."""
    if isinstance(model, MappedSatellite):
        share: dict[str, float] = {}
        rows = [
            _beside_mapped(model.satellites, source) for source in range(1, len(model.satellites.members))
        ]
    else:
        share = shares(model)
        rows = [
            _beside_stations(model, member, member.scale * np.sqrt(noise))
            for group in model.predictors.groups
            for member, noise in zip(group.members, group.kernel.noise, strict=True)
        ]
        rows += [(name, "", "", "", "") for name in share if name not in [row[0] for row in rows]]
    if not rows:
        return None
    shown = [(*row, f"{share[str(row[0])]:.0%}" if row[0] in share else "") for row in rows]
    if share:
        shown.append(("Stations, and unexplained", "", "", "", "", f"{1 - sum(share.values()):.0%}"))
    return Table(
        "How the sources see",
        "The gain is what a satellite reads for each unit of the truth. Noise is its sd from pixel to pixel, and "
        "bias that of the rest of its error. The share is of the differences between stations within a step.",
        ("", "Offset", "Gain", "Noise", "Bias", "Share"),
        tuple(shown),
    )


def _beside_stations(model: StationModel, satellite: Satellite, noise: float) -> tuple[Cell, ...]:
    """From the regression of what the satellite saw on the readings, whose own error is allowed for."""
    inputs = model.inputs
    layer = satellite.layer
    seen = satellite.pixels.transform.forward(inputs.seen_by(layer)[model.network.numbers])
    both = np.isfinite(seen)
    read = inputs.transform.forward(model.network.readings.value[both])
    seen = seen[both]
    if len(seen) < _FEWEST_MATCHUPS or not read.var():
        return layer.name, "", "", float(noise), ""
    stated = model.scale**2 * model.points.error_variance[both].mean()
    true_variance = max(read.var() - stated, read.var() / 2)
    gain = np.mean((seen - seen.mean()) * (read - read.mean())) / true_variance
    bias = np.sqrt(max(seen.var() - gain**2 * true_variance - noise**2, 0))
    offset: Cell = float(np.mean(seen - read)) if layer.quantity == inputs.study.quantity else ""
    return layer.name, offset, float(gain), float(noise), float(bias)


def _beside_mapped(satellites: Satellites, source: int) -> tuple[Cell, ...]:
    """From the kernel: the regression of a satellite's signal on the mapped one's."""
    mapped = satellites.members[0]
    other = satellites.members[source]
    loadings = satellites.kernel.compiled.loadings
    truth = mapped.scale * loadings[:, 0]
    signal = other.scale * loadings[:, source]
    gain = signal @ truth / (truth @ truth or 1)
    offset: Cell = (
        other.pixels.mean - mapped.pixels.mean if other.layer.quantity == mapped.layer.quantity else ""
    )
    noise = other.scale * np.sqrt(satellites.kernel.noise[source])
    return other.layer.name, offset, float(gain), float(noise), float(np.linalg.norm(signal - gain * truth))


def field_table(model: Model) -> Table:
    sizes = np.mean(model.points.covariates**2, axis=0) if isinstance(model, StationModel) else np.ones(1)
    timed = len(model.series.steps) > 1
    rows: list[tuple[Cell, ...]] = []
    for part in model.kernel.components:
        sd = float(model.scale * abs(part.loadings[0]) * np.sqrt(sizes[part.covariate]))
        if sd or part.name == FIRST_SCALE:
            rows.append(
                (part.name, sd, part.range_km if part.is_spatial else "", part.persistence if timed else "")
            )
    if isinstance(model, MappedSatellite):
        if model.satellite.pattern:
            rows.append(("Persistent pattern", model.satellite.pattern.sd, "", 1.0))
    elif len(model.network.sites):
        persistent = model.parameters.prior.persistent
        rows.append(
            ("Persistent pattern", model.scale * persistent.partial_sill**0.5, persistent.range_km, 1.0)
        )
        rows.append(("Persistent at a site", model.scale * persistent.nugget**0.5, "", 1.0))
    return Table(
        "The true field",
        "The parts of its variation about the trend. Persistence is the correlation from one step to the next.",
        ("", "Standard deviation", "Range, km", "Persistence"),
        tuple(rows),
    )
