"""What a user should know of a joint fit."""

import numpy as np

from fusion_core.methods.joint.families import ROUGHEST, SMOOTHEST
from fusion_core.methods.joint.mapped import MappedSatellite
from fusion_core.methods.joint.stations import StationModel
from fusion_core.prepare import Inputs
from fusion_core.spatial.variogram.sample import mean_by_label
from fusion_core.spatial.vecchia.conditioning import condition, noise_variance

_WHITE_NOISE = (
    "The values show no clear spatial correlation: at the spacing of these readings they look like white noise. "
    "The range is poorly known, and away from the readings the map is mostly the trend."
)
_CLEAR_GAIN = 1.5
"""In standard errors."""
_NEAR_A_BOUND = 0.01


def notes_on(model: StationModel | MappedSatellite) -> list[str]:
    if model.obstacle:
        return [model.obstacle]
    own = _of_stations(model) if isinstance(model, StationModel) else _of_mapped(model)
    return own + _bounds(model)


def empty_steps(inputs: Inputs) -> list[str]:
    steps = len(inputs.steps)
    seen = np.count_nonzero(np.bincount(inputs.reference.step))
    if seen == steps:
        return []
    sources = "the satellites, " if inputs.has_stations and inputs.with_role("satellite") else ""
    return [
        f"{steps - seen} of {steps} steps have no readings, so their maps rest on {sources}the trend and the "
        "steps beside them."
    ]


def _of_stations(model: StationModel) -> list[str]:
    used = {term.source for term in model.parameters.trend.terms}
    notes = [
        f"{layer.name} is left out: the stations are too few, or too alike in it."
        for layer in model.predictors.covariates.layers
        if layer.name not in used
    ]
    if 0 < len(model.network.sites) < len(model.network.places):
        notes.append(
            f"What persists is solved at {len(model.network.sites):,} evenly spread sites of "
            f"{len(model.network.places):,}. Each of the others shares the value of the nearest."
        )
    return notes + [_WHITE_NOISE] * (not _beats_the_mean(model))


def _beats_the_mean(model: StationModel) -> bool:
    """Whether readings are predicted clearly better than by the mean of the others in their step."""
    time = model.network.time
    values = model.points.value
    rows, estimates = model.from_other_places()
    count = np.bincount(time)[time]
    of_others = (mean_by_label(time, values) * count - values) / np.maximum(count - 1, 1)
    gain = (values - of_others)[rows] ** 2 - (values[rows] - estimates) ** 2
    return bool(gain.mean() > _CLEAR_GAIN * gain.std() / np.sqrt(len(gain)))


def _of_mapped(model: MappedSatellite) -> list[str]:
    notes = [
        f"{name} is left out: with no stations, satellites must share the mapped one's time steps."
        for name in model.left_out
    ]
    if model.image_variance is not None:
        notes.append(
            f"{model.satellite.layer.name} reads differently beside its gaps, so they do not fall at random. The map "
            "carries the values at their edges inwards, and does not return to the mean of the clear places."
        )
    points, sets = model.satellites.sample
    targets = points.take(sets[:, -1])
    given = condition(model.kernel, targets, model.satellites.sample._replace(sets=sets[:, :-1]))
    left = np.mean(given.variance + noise_variance(model.kernel, targets))
    pattern = model.satellite.pattern
    is_white = left > 0.95 and not (pattern and pattern.sd > 0.2 * model.scale)
    return notes + [_WHITE_NOISE] * bool(is_white)


def _bounds(model: StationModel | MappedSatellite) -> list[str]:
    notes = []
    for part in model.kernel.components:
        for bound, word in ((ROUGHEST, "roughest"), (SMOOTHEST, "smoothest")):
            if part.shape == "matern" and abs(part.smoothness / bound - 1) < _NEAR_A_BOUND:
                notes.append(
                    f"The {part.name.lower()} is the {word} that is allowed, {bound:g}, and may be more so."
                )
    return notes
