"""The numbers that tables write in place of a missing value."""

import numpy as np

from fusion_core.quantities import quantity
from fusion_core.readers.request import Request
from fusion_core.support.arrays import Floats, Mask

COMMON_MARKERS = (
    -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999, -28672, -32767, -32768,
    999.9, 9999, 9999.9, 99999, 999999, 32767, 65535,
)  # fmt: skip
# Producers count off from a marker to give the reason for a gap: -998, 9998, 32766.
_FAMILIES = (-999, -9999, -99999, -32768, 9999, 99999, 32767, 65535)
_FAMILY_WIDTH = 9


def without_markers(values: Floats, request: Request) -> tuple[Floats, list[str]]:
    """NaN for a usual marker that stands far from the real values, and a note on each marker that occurs."""
    # With no limits to go by, as for depths or fluxes, such a number may be real.
    if request.quantity and not quantity(request.quantity).units:
        return values, []
    is_suspect = np.isin(values, COMMON_MARKERS) | _is_near_marker(values)
    if not is_suspect.any():
        return values, []
    others = values[~is_suspect & np.isfinite(values) & ~np.isin(values, request.source.missing)]
    low = others.min(initial=0)
    high = others.max(initial=0)
    suspects = [
        value for value in np.unique(values[is_suspect]).tolist() if value not in request.source.missing
    ]
    markers = [value for value in suspects if value < 1.1 * low or value > 4 * high]
    notes = [f"{marker:g} is taken to mark a gap." for marker in markers]
    notes += [
        f"{value:g} is taken as a real value. If it marks a gap, give missing = {value:g}."
        for value in suspects
        if value in COMMON_MARKERS and value not in markers
    ]
    return np.where(np.isin(values, markers), np.nan, values), notes


def _is_near_marker(values: Floats) -> Mask:
    steps = np.arange(_FAMILY_WIDTH + 1)
    return np.isin(values, [marker - np.sign(marker) * steps for marker in _FAMILIES])
