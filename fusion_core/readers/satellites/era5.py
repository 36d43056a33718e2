"""ERA5 and ERA5-Land, in each of the NetCDF layouts that the Climate Data Store has used."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from fusion_core.observations import Observations
from fusion_core.readers import cf
from fusion_core.readers.netcdf import from_dataset
from fusion_core.readers.request import Request
from fusion_core.readers.satellites.granule import Granule
from fusion_core.spans import Span

_TEMPERATURES = ("t2m", "skt", "d2m", "sst")
_MONTHLY_STEP_TYPES = ("avgua", "avgid", "avgad")
_LAND_DEGREES = 0.1


def recognizes(granule: Granule) -> bool:
    """The files name ECMWF but not the dataset, so this goes by what ERA5's have in them."""
    metadata = granule.metadata()
    ecmwf = str(metadata.get("GRIB_centre")) == "ecmf" or "grib_to_netcdf" in str(metadata.get("history"))
    return ecmwf and any(map(granule.has, (*_TEMPERATURES, "expver")))


def read(dataset: xr.Dataset, request: Request) -> Observations:
    if request.source.variable is None and "t2m" in dataset:
        request = replace(request, source=replace(request.source, variable="t2m"))
    dated = "date" in dataset.variables and dataset["date"].dtype.kind in "iu"
    if dated:
        dataset = _with_dates_decoded(dataset)
    table = from_dataset(dataset, request)
    land = table.pixel_degrees is not None and np.allclose(table.pixel_degrees, _LAND_DEGREES, atol=1e-3)
    return replace(
        table,
        format="ERA5-Land" if land else "ERA5",
        quantity="temperature" if table.variable in _TEMPERATURES else None,
        role="comparison",
        duration=Span(months=1) if dated or _is_monthly(dataset, table.variable) else table.duration,
    )


def _with_dates_decoded(dataset: xr.Dataset) -> xr.Dataset:
    """For part of 2024, monthly means came with integers such as 19840101 in place of a time."""
    days = pd.to_datetime(dataset["date"].to_numpy().ravel().astype(str), format="%Y%m%d", errors="coerce")
    time = (dataset["date"].dims, days.to_numpy().reshape(dataset["date"].shape))
    return dataset.drop_vars("date").assign_coords(time=time)


def _is_monthly(dataset: xr.Dataset, variable: str) -> bool:
    """The old layout does not say, but its monthly means come one a month, on the first."""
    if step_type := dataset[variable].attrs.get("GRIB_stepType"):
        return step_type in _MONTHLY_STEP_TYPES
    time = cf.with_standard_coordinates(dataset).get("time")
    if time is None:
        return False
    days = time.to_numpy().astype("datetime64[D]").ravel()
    return 1 < len(days) == len(np.unique(days)) and bool((days == days.astype("datetime64[M]")).all())
