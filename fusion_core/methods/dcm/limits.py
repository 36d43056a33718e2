"""What it means when a parameter ends at the edge of what the model allows or the data can show."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from fusion_core.methods.dcm.data import Data
from fusion_core.methods.dcm.estimation import Estimate, spectral_radius
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import SpatialEntries
from fusion_core.spatial.geometry.places import extent_km

_NEARLY_ONE = 0.998
_LONGEST_RANGE = 10
"""In extents of the data, as for a variogram."""
_NEGLIGIBLE = 1e-4
"""Of a standardized variance."""


def limit_notes(data: Data, days: Sequence[Day], found: Estimate) -> list[str]:
    """A note for each persistence, range or correlation that ended on its limit."""
    parameters = found.evaluation.parameters
    notes = []
    if spectral_radius(parameters.transition) >= _NEARLY_ONE:
        notes.append(
            "The state's persistence ended on its limit of 1: the region's level drifts and does not return. "
            "The maps are sound, but the constants cannot be told from that level."
        )
    ranges_are_free = SpatialEntries.from_flat(found.free, parameters.variables).ranges
    extent = extent_km(np.vstack([day.xyz for day in days]))
    if (parameters.ranges_km[ranges_are_free] > _LONGEST_RANGE * extent).any():
        notes.append(
            f"A range ran past {_LONGEST_RANGE} times the extent of the data, as with a trend across the "
            "region. It and its variance are not estimates, and the sd far from the data is a rough guide."
        )
    shared = parameters.coregionalization.sum(axis=0)
    for first, second in combinations(range(len(shared)), 2):
        variances = shared.diagonal()[[first, second]]
        largest_covariance = np.sqrt(variances.prod())
        if variances.min() > _NEGLIGIBLE and abs(shared[first, second]) >= _NEARLY_ONE * largest_covariance:
            notes.append(
                f"The correlation of {data.variables[first].name} with {data.variables[second].name} ended "
                "on its limit: their patterns are taken as one, so the sd may be too small."
            )
    return notes
