import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fusion_core.errors import SkyfuseError
from fusion_core.readers import limits
from fusion_core.support.spans import Span
from tests.readers.satellites.granules import read, window

PLACES = {"latitude": [40.25, 40.0], "longitude": [10.0, 10.25, 30.0]}


@pytest.fixture
def hourly(tmp_path):
    values = ("valid_time", *PLACES), np.full((4, 2, 3), 280.0), {"units": "K", "GRIB_stepType": "instant"}
    time = pd.date_range("2006-01-02T23", periods=4, freq="h")
    coords = PLACES | {"valid_time": time, "number": 0, "expver": ("valid_time", ["0001"] * 4)}
    xr.Dataset({"d2m": values, "t2m": values}, coords, {"GRIB_centre": "ecmf"}).to_netcdf(tmp_path / "a.nc")
    return tmp_path / "a.nc"


def test_new_era5_is_cut_to_the_window_and_accounted_for(hourly):
    table = read(hourly, window())
    assert (table.format, table.variable, table.role, table.duration) == ("ERA5", "t2m", "comparison", None)
    assert len(table) + sum(table.dropped.values()) == 24
    assert set(table.time.astype(str)) == {"2006-01-02T23:00:00", "2006-01-03T00:00:00"}
    assert read(hourly, window(100, 110)).dropped == {"outside the region": 24}


def test_the_limit_applies_to_what_is_left_in_the_window(hourly, monkeypatch):
    monkeypatch.setattr(limits, "VALUES", 20)
    assert len(read(hourly, window()))
    with pytest.raises(SkyfuseError, match="limit"):
        read(hourly)


def test_old_era5_joins_final_and_provisional_values(tmp_path):
    values = np.full((2, 2, 2, 3), np.nan)
    values[0, 0], values[:, 1] = 280, 290
    coords = PLACES | {"time": pd.to_datetime(["2006-01-01", "2007-01-01"]), "expver": [1, 5]}
    variables = {"t2m": (("time", "expver", *PLACES), values, {"units": "K"})}
    xr.Dataset(variables, coords, {"history": "by grib_to_netcdf-2.25.1"}).to_netcdf(tmp_path / "a.nc")
    table = read(tmp_path / "a.nc")
    assert (table.value.tolist(), table.dropped) == ([280] * 6 + [290] * 6, {})
    assert (table.duration, table.units) == (Span(months=1), "K")


def test_a_giovanni_average_takes_its_period_from_its_attributes(tmp_path):
    about = {
        "product_short_name": "MOD08_D3",
        "product_version": "6.1",
        "quantity_type": "Total Aerosol Optical Depth",
    }
    period = {
        "start_time": "2006-01-01T00:00:00Z",
        "end_time": "2006-03-31T23:59:59Z",
        "temporal_resolution": "daily",
    }
    xr.Dataset({"aod": (tuple(PLACES), np.full((2, 3), 0.2), about)}, PLACES, period).to_netcdf(
        tmp_path / "a.nc"
    )
    table = read(tmp_path / "a.nc")
    assert (table.duration, table.time[0]) == (Span(months=3), np.datetime64("2006-01-01"))
    assert table.error == pytest.approx(0.08)


@pytest.mark.parametrize(
    ("pattern", "title", "start", "duration"),
    [
        ("era5/data_1.nc", "ERA5", "1984-01-01", Span(months=1)),
        ("era5/era5_2t_1.nc", "ERA5", "2021-03-01T12", None),
        ("era5/sel_era5_land*", "ERA5-Land", "1981-01-01", Span(months=1)),
        ("giovanni/*.nc", "Giovanni NetCDF", "2001-03-01", Span(months=1)),
    ],
)
def test_real_grids_agree_with_a_plain_reading(real_data, pattern, title, start, duration):
    path = next((real_data / "formats").glob(pattern))
    table = read(path)
    assert (table.format, table.time.min(), table.duration) == (title, np.datetime64(start), duration)
    with netCDF4.Dataset(path) as file:
        assert table.value == pytest.approx(file[table.variable][:].compressed())
