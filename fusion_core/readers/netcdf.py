"""CF NetCDF and xarray objects: grids in any projection, swaths, and stations' time series."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path
from threading import Lock

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers import cf, columns, limits
from fusion_core.readers.projection import pixel_km
from fusion_core.readers.request import Request, Window
from fusion_core.readers.screening import screened
from fusion_core.study import Source

_SLAB_VALUES = 1_000_000
NETCDF_LOCK = Lock()
"""The NetCDF and HDF libraries crash when two threads are in them at once."""


def read_netcdf(path: Path, request: Request) -> Observations:
    with opened_dataset(path) as dataset:
        return from_dataset(dataset, request)


@contextmanager
def opened_dataset(path: Path) -> Iterator[xr.Dataset]:
    """The file with its values still unread, and the lock held."""
    with NETCDF_LOCK:
        try:
            dataset = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
        except (ValueError, OverflowError) as error:
            raise SkyfuseError(f"is not CF NetCDF ({str(error).partition('. Try')[0]}).") from None
        with dataset:
            _check_whole(path, dataset)
            yield dataset


def _check_whole(path: Path, dataset: xr.Dataset) -> None:
    """The library reads zeros past the end of a classic file, which is never compressed."""
    with path.open("rb") as file:
        classic = file.read(3) == b"CDF"
    stored = sum(
        v.size * np.dtype(v.encoding.get("dtype", "i1")).itemsize for v in dataset.variables.values()
    )
    if classic and path.stat().st_size < stored:
        raise SkyfuseError("is cut off: it is shorter than the values that its header lists.")


def from_dataset(dataset: xr.Dataset, request: Request) -> Observations:
    dataset = cf.with_standard_coordinates(dataset)
    variable = _variable(dataset, request)
    duration = cf.duration(dataset)
    pixel_degrees = cf.pixel_degrees(dataset)
    footprint_km = pixel_km(dataset.lon.to_numpy(), dataset.lat.to_numpy()) if dataset.lon.ndim == 2 else None
    dataset, skipped = _cut(dataset, variable, request.window, max(pixel_degrees or (0.0,)))
    limits.check_values(dataset[variable].size)
    table = _screened_rows(dataset, variable, request.source)
    timed = "time" in dataset[variable].dims
    return replace(
        table,
        format="NetCDF",
        variable=variable,
        units=dataset[variable].attrs.get("units"),
        duration=duration,
        pixel_degrees=pixel_degrees,
        footprint_km=footprint_km,
        raster=pixel_degrees is not None or (footprint_km is not None and timed),
        dropped=dict(Counter(skipped) + Counter(table.dropped)),
    )


def _screened_rows(dataset: xr.Dataset, variable: str, source: Source) -> Observations:
    """A slab at a time, since a value takes ten times the memory as a row, and most may be gaps."""
    names = [str(name) for name in dataset.variables]
    site, elevation = (cf.station_variable(dataset, meaning) for meaning in ("site", "elevation"))
    error = columns.named(names, source.error, "variable") if isinstance(source.error, str) else None
    sizes = dict(_single_level(dataset[variable], dataset).sizes)

    @cache
    def whole(name: str) -> np.ndarray:
        return np.atleast_1d(_single_level(dataset[name], dataset).variable.set_dims(sizes).to_numpy())

    def rows(slab: slice) -> Observations:
        def column(name: str, kind: DTypeLike = float) -> np.ndarray:
            return whole(name)[slab].astype(kind).ravel()

        table = Observations(
            lon=column("lon"),
            lat=column("lat"),
            value=cf.within_valid_range(column(variable), dataset[variable]),
            time=column("time", "datetime64[s]") if "time" in names else None,
            error=column(error) if error else None,
            site=column(site, str).astype(object) if site else None,
            elevation=column(elevation) if elevation else None,
        )
        return screened(table, source, names, column)

    length = max(1, len(whole(variable)))
    width = max(1, _SLAB_VALUES * length // max(1, whole(variable).size))
    return Observations.concatenate([rows(slice(start, start + width)) for start in range(0, length, width)])


def _variable(dataset: xr.Dataset, request: Request) -> str:
    source = request.source
    placed = {*dataset.lon.dims, *dataset.lat.dims}
    offered = [str(name) for name, array in dataset.data_vars.items() if placed <= set(array.dims)]
    if source.variable:
        return columns.named(offered, source.variable, "variable")
    offered = [name for name in offered if name not in (source.error, source.quality_column)]
    if len(offered) != 1:
        raise SkyfuseError(
            f"name one of its variables with 'variable' (on offer: {', '.join(offered) or 'none'})."
        )
    return offered[0]


def _single_level(values: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    located = {
        dim for name in ("lon", "lat", "time") if name in dataset.variables for dim in dataset[name].dims
    }
    if "expver" in values.dims:
        # ECMWF puts final (1) and provisional (5) values side by side, each blank where the other is not.
        versions = np.argsort(values["expver"].to_numpy())
        values = reduce(xr.DataArray.fillna, (values.isel(expver=index, drop=True) for index in versions))
    others = [dim for dim in values.dims if dim not in located]
    for dim in others:
        if values.sizes[dim] > 1:
            raise SkyfuseError(f"'{values.name}' also varies along '{dim}'. Select one level of it first.")
    return values.squeeze(others)


def _cut(
    dataset: xr.Dataset, variable: str, window: Window | None, pixel: float
) -> tuple[xr.Dataset, dict[str, int]]:
    """Cut along whichever coordinates are axes, before any value is read, and count what goes."""
    if window is None:
        return dataset, {}
    placed = _in_region(dataset, window, pixel) if pixel else dataset
    timed = _in_period(placed, window)
    whole, near, kept = (
        d[variable].size // d[variable].sizes.get("expver", 1) for d in (dataset, placed, timed)
    )
    skipped = {"outside the region": whole - near, "outside the period": near - kept}
    return timed, {reason: count for reason, count in skipped.items() if count}


def _in_region(dataset: xr.Dataset, window: Window, pixel: float) -> xr.Dataset:
    grid, reach = window.grid, window.margin + pixel
    lon, lat = grid.unwrap(dataset.lon.to_numpy()), dataset.lat.to_numpy()
    wanted = {
        dataset.lon.dims[0]: (lon >= grid.west - reach) & (lon <= grid.east + reach),
        dataset.lat.dims[0]: (lat >= grid.south - reach) & (lat <= grid.north + reach),
    }
    return dataset.isel({dim: np.flatnonzero(keep) for dim, keep in wanted.items()})


def _in_period(dataset: xr.Dataset, window: Window) -> xr.Dataset:
    if "time" not in dataset.variables or dataset.time.ndim != 1 or dataset.time.size < 2:
        return dataset
    time = dataset.time.to_numpy()
    return dataset.isel({dataset.time.dims[0]: np.flatnonzero((time >= window.start) & (time <= window.end))})
