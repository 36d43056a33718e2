"""Grids from NASA's Giovanni service, as NetCDF."""

from dataclasses import replace

import numpy as np
import xarray as xr

from fusion_core.observations import Observations
from fusion_core.readers.grids.netcdf import from_dataset
from fusion_core.readers.request import Request
from fusion_core.readers.satellites import misr, modis, viirs
from fusion_core.readers.satellites.granule import Granule
from fusion_core.readers.satellites.pixels import Envelope, published_error
from fusion_core.support.notation import iso_times
from fusion_core.support.spans import Span

_QUANTITIES = {
    "Total Aerosol Optical Depth": "aod",
    "Air Temperature": "temperature",
    "Surface Temperature": "temperature",
}
_DURATIONS = {"daily": Span(days=1), "8-daily": Span(days=8), "monthly": Span(months=1)}
_MODELS = ("M2", "GLDAS", "NLDAS", "FLDAS")
_ENVELOPES = {
    ("MOD08", "MYD08"): modis.LAND_ENVELOPE,
    ("MIL3",): misr.ENVELOPE,
    ("SWDB", "AERDB"): viirs.LAND_ENVELOPE,
}


def recognizes(granule: Granule) -> bool:
    return any(
        {"product_short_name", "product_version"} <= set(granule.attributes(n)) for n in granule.shapes
    )


def read(dataset: xr.Dataset, request: Request) -> Observations:
    table = from_dataset(dataset, request)
    attributes = dataset[table.variable].attrs
    product = str(attributes.get("product_short_name"))
    quantity = _QUANTITIES.get(str(attributes.get("quantity_type")))
    table = replace(
        table,
        format="Giovanni NetCDF",
        quantity=quantity,
        role="comparison" if product.startswith(_MODELS) else "satellite",
        duration=_DURATIONS.get(str(dataset.attrs.get("temporal_resolution")), table.duration),
    )
    if table.time is None:
        table = _over_whole_period(table, dataset)
    if quantity == "aod" and (envelope := _envelope(product, table.variable)):
        error = published_error(envelope, table.value) if table.error is None else table.error
        table = replace(table, error=error, expected_error=envelope)
    return table


def _envelope(product: str, variable: str) -> Envelope | None:
    if modis.DEEP_BLUE in variable:
        return modis.DEEP_BLUE_ENVELOPE
    return next((envelope for names, envelope in _ENVELOPES.items() if product.startswith(names)), None)


def _over_whole_period(table: Observations, dataset: xr.Dataset) -> Observations:
    """A time-averaged map has its period only in its attributes."""
    stamps = [str(dataset.attrs.get(key)) for key in ("start_time", "end_time")]
    period = iso_times(stamps)
    if period.hasnans:
        return replace(table, duration=None)
    start, end = period.round("D")
    months = 12 * (end.year - start.year) + end.month - start.month
    whole_months = months > 0 and start.day == end.day == 1
    duration = Span(months=months) if whole_months else Span(days=max(1, (end - start).days))
    return replace(table, time=np.broadcast_to(np.datetime64(start, "s"), len(table)), duration=duration)
