"""From a study to the maximum of the likelihood: the choice of components, and refits from an earlier fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.methods.dcm import trend
from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.estimation import MOST_ITERATIONS, Estimate, estimate
from fusion_core.methods.dcm.limits import limit_notes
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import Parameters
from fusion_core.methods.dcm.sources import study_data
from fusion_core.methods.dcm.tuning import (
    as_variogram,
    free_parameters,
    restandardized,
    starting,
    with_held,
    with_private_component,
)
from fusion_core.methods.scales import DCM_SCALES
from fusion_core.prepare import Inputs
from fusion_core.support.progress import Progress
from fusion_core.support.threads import serial_blas

_SOME_CHANGE = 1.25
"""Beyond this factor in a variance, a refit is run to the full tolerance."""
_GREAT_CHANGE = 2.0
_SLIGHT = 0.01
"""A standardized variance too small for its changes to matter."""
_REFIT_TOLERANCE = 0.1
"""Of the log-likelihood. Parameters within it of the maximum are under half a standard error from there."""


@dataclass(frozen=True, eq=False)
class Maximum:
    """The maximum of the likelihood, which hand tuning starts from."""

    data: Data
    days: list[Day]
    estimate: Estimate
    notes: tuple[str, ...]


@serial_blas()
def maximize(
    inputs: Inputs,
    settings: Mapping[str, Any],
    held: Mapping[str, Any],
    alone: bool,
    earlier: Maximum | None,
    progress: Progress,
) -> Maximum:
    """`alone` leaves out every variable but the first. EM starts from an `earlier` fit, if there is one."""
    data, notes = study_data(inputs, settings, alone)
    days = data.days()
    found = _from_earlier(earlier, data, days, held, progress) if earlier else None
    if found is None:
        scales_held = max(
            count for count, scale in enumerate(DCM_SCALES, 1) if count == 1 or scale.held(held)
        )
        start = starting(data, days, settings["components"] or scales_held)
        start = with_held(start, held, data.reference.scale)
        found = estimate(start, days, free_parameters(start, held), progress)
        if settings["components"] is None and scales_held == 1 and len(data.variables) > 1:
            found = _extended(found, days, progress)
    if not found.converged:
        notes.append(
            f"EM did not converge in {MOST_ITERATIONS} iterations, so the parameters are provisional."
        )
    notes += limit_notes(data, days, found)
    excess = trend.persistent_excess(data, days, found.evaluation)
    found = replace(found, evaluation=replace(found.evaluation, excess=excess))
    return Maximum(data, days, found, tuple(notes))


def _from_earlier(
    earlier: Maximum, data: Data, days: list[Day], held: Mapping[str, Any], progress: Progress
) -> Estimate | None:
    """EM from a fit to more readings, with its components.

    None if the readings that are gone had shaped that fit, and so may have led it to another maximum.
    """
    if earlier.data.layout != data.layout:
        return None
    start = restandardized(earlier.estimate.evaluation.parameters, earlier.data, data)
    start = with_held(start, held, data.reference.scale)
    found = estimate(start, days, earlier.estimate.free, progress, tolerance=_REFIT_TOLERANCE)
    if _change(start, found) > _SOME_CHANGE:
        found = estimate(found.evaluation.parameters, days, found.free, progress)
    return found if _change(start, found) <= _GREAT_CHANGE else None


def _change(start: Parameters, found: Estimate) -> float:
    """The larger factor by which the first variable's sill or nugget has grown or shrunk."""
    before = as_variogram(start, 1.0)
    after = as_variogram(found.evaluation.parameters, 1.0)
    sills = (after.sill + _SLIGHT) / (before.sill + _SLIGHT)
    nuggets = (after.nugget + _SLIGHT) / (before.nugget + _SLIGHT)
    return max(sills, 1 / sills, nuggets, 1 / nuggets)


def _extended(found: Estimate, days: list[Day], progress: Progress) -> Estimate:
    """The other variables get a scale of their own where BIC favours it, lest many pixels set the stations' range."""
    start, free = with_private_component(found.evaluation.parameters, found.free)
    added_parameters = free.sum() - found.free.sum()
    penalty = added_parameters * np.log(sum(map(len, days))) / 2
    rival = found.history[-1] + penalty
    larger = estimate(start, days, free, progress, rival)
    return larger if larger.history[-1] > rival else found
