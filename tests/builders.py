"""Small studies with known contents."""

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from fusion_core.analysis import Analysis, open_study

START = pd.Timestamp("2020-01-01")
HELD = {"model": "exponential", "nugget": 0.2, "partial_sill": 1.0, "range_km": 80.0}
EXACT = HELD | {"nugget": 0.0}
REGION = {"west": 10, "east": 14, "south": 40, "north": 43, "resolution": 0.5}
GROUND = {"name": "Stations", "role": "ground"}
SATELLITE = {"name": "Satellite", "role": "satellite"}


def document(*sources, days=1, **changes):
    """A study, laid out like its file."""
    period = {"start": START.date(), "end": (START + pd.Timedelta(days=days - 1)).date(), "step": "day"}
    top = {"format": 1, "quantity": "haze", "units": "1", "method": "uk"}
    return top | {"region": REGION, "period": period, "source": list(sources or [GROUND])} | changes


def analysis(study, **data):
    return Analysis(open_study(study), data)


def pattern(lon, lat, day=0):
    return 5 + np.sin(1.7 * lon + day) + np.cos(2.3 * lat - day)


def image(days=1, resolution=0.25, values=pattern):
    """A gap-free satellite over `REGION`."""
    lon, lat = (np.arange(low + resolution / 2, high, resolution) for low, high in ((10, 14), (40, 43)))
    cube = np.array([values(*np.meshgrid(lon, lat), day) for day in range(days)])
    return xr.DataArray(cube, {"time": pd.date_range(START, periods=days), "lat": lat, "lon": lon})


def stations(count=15, days=1, seed=0):
    """Readings that follow `pattern`, with noise."""
    random = np.random.default_rng(seed)
    lon, lat = np.tile(random.uniform((10, 40), (14, 43), (count, 2)).round(4).T, days)
    day = np.repeat(np.arange(days), count)
    value = 1 + 2 * pattern(lon, lat, day) + np.sin(lon + lat) + random.normal(0, 0.3, len(day))
    site = [f"S{number}" for number in range(count)] * days
    time = START + pd.to_timedelta(day, "D")
    return pd.DataFrame({"site": site, "lon": lon, "lat": lat, "time": time, "value": value})


def points(lon, lat, **more):
    return pd.DataFrame({"lon": np.atleast_1d(lon), "lat": lat, "time": START} | more)


def cloudy(satellite):
    """The satellite, with the north-east hidden."""
    return satellite.where((satellite.lon < 12.5) | (satellite.lat < 41.5))


def write_geotiff(path, values, transform, crs="EPSG:4326", **options):
    rows, columns = values.shape
    layout = {"height": rows, "width": columns, "count": 1, "dtype": values.dtype}
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=transform, **layout, **options) as raster:
        raster.write(values, 1)
    return path
