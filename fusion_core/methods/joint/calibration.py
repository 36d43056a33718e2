"""The third stage: the variance, scaled to the errors at stations that are held out."""

from dataclasses import replace

import numpy as np

from fusion_core.methods.joint.stations.dispersion import Dispersion
from fusion_core.methods.joint.stations.held_out import without_each
from fusion_core.methods.joint.stations.model import StationModel


def calibrate(model: StationModel) -> Dispersion:
    """The form comes from the residual's misses, and the size from those with the whole site left out."""
    units = model.parameters.units
    check = model.network.check
    value = model.points.value[check.rows]
    noise = model.kernel.noise_variance(model.points)[check.rows]

    estimate, _ = model.joined(model.check, model.linear.posterior)
    miss = value - np.maximum(estimate, units.standard_floor)
    dispersion = Dispersion.fitted(estimate, model.check.around, miss, model.check.residual.variance, noise)

    if dispersion.weights is not None and len(check.groups) > 2:
        found = without_each(model.with_dispersion(dispersion), model.check, check.groups, check.scored)
        miss = value - (found.mean - units.mean) / model.scale
        dispersion = dispersion.covering(estimate, miss, found.variance / model.scale**2, noise)

    optimism = 1 + 2 * model.parameters.residual.effective_parameters / len(model.network)
    return replace(dispersion, optimism=optimism)
