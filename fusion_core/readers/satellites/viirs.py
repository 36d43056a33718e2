"""VIIRS Deep Blue Level 2 aerosol (AERDB_L2)."""

from collections.abc import Callable

import numpy as np

from fusion_core.arrays import Floats
from fusion_core.observations import Observations
from fusion_core.readers.request import Request
from fusion_core.readers.satellites.clock import from_tai93
from fusion_core.readers.satellites.granule import Granule
from fusion_core.readers.satellites.pixels import Field, Layout, chosen, has_own_rule, read_pixels

_AOD = "Aerosol_Optical_Thickness_550"
_BEST = "_Best_Estimate"
_SURFACES = {"combined": "Land_Ocean", "land": "Land", "ocean": "Ocean"}
_FIELDS = {f"{_AOD}_{surface}{kind}": surface for surface in _SURFACES.values() for kind in ("", _BEST)}
LAND_ENVELOPE = (0.05, 0.20)
_OCEAN_ENVELOPE = (0.03, 0.10)


def recognizes(granule: Granule) -> bool:
    return granule.has("Latitude", "Longitude", "Scan_Start_Time") and any(map(granule.has, _FIELDS))


def read(granule: Granule, request: Request) -> Observations:
    layout = Layout(
        "VIIRS Deep Blue Level 2",
        granule.read("Longitude"),
        granule.read("Latitude"),
        lambda: from_tai93(granule.read("Scan_Start_Time")),
        footprint_km=6,
    )
    aliases = {alias: _preferred(granule, surface, request) for alias, surface in _SURFACES.items()}
    name = chosen(granule, layout.lon.shape, request.source.variable, aliases)
    field = _aerosol_field(granule, name) if name in _FIELDS else Field(name)
    return read_pixels(granule, layout, field, request)


def _preferred(granule: Granule, surface: str, request: Request) -> str:
    """The best estimate has lost its poor pixels, which a study's own rule may want."""
    every, best = f"{_AOD}_{surface}", f"{_AOD}_{surface}{_BEST}"
    wants_every = has_own_rule(request.source) and granule.has(every)
    return every if wants_every or not granule.has(best) else best


def _aerosol_field(granule: Granule, name: str) -> Field:
    surfaces = _FIELDS[name].split("_")
    return Field(
        name,
        "aod",
        flags=_merged(granule, "Aerosol_Optical_Thickness_QA_Flag", surfaces),
        good=(2, 3),
        errors=_merged(granule, f"{_AOD}_Expected_Uncertainty", surfaces),
        envelope=LAND_ENVELOPE if "Land" in surfaces else _OCEAN_ENVELOPE,
    )


def _merged(granule: Granule, stem: str, surfaces: list[str]) -> Callable[[], Floats] | None:
    """A pixel is retrieved as land or as ocean, and the other's array is blank or 0 there."""
    names = [f"{stem}_{surface}" for surface in surfaces]
    if not granule.has(*names):
        return None
    return lambda: np.nan_to_num([granule.read(name) for name in names]).max(axis=0)
