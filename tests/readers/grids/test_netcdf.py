import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS

from fusion_core.errors import Ambiguous, SkyfuseError
from tests.readers.grids.files import AXES, LAT, LON, NOON, field, read, saved, times, window

CUBE = ("time", "lat", "lon")


@pytest.mark.parametrize(
    ("name", "value", "attributes", "expected"),
    [
        ("Times", b"2024-01-15_12:00:00", {}, NOON),
        ("time", "2024-01-15T13:00:00+01:00", {}, NOON),
        ("stamp", "2024-01-15 12:00", {}, NOON),
        ("time", 20240115.5, {"units": "day as %Y%m%d.%f"}, NOON),
        ("time", 12.0, {"units": "hours", "long_name": "ANALYSIS time from 20240115"}, NOON),
        ("date", 20240115, {}, "2024-01-15T00:00:00"),
        ("when", 12.0, {"units": "hours since 2024-01-15"}, NOON),
        ("time", 14.5, {"units": "days since 2024-01-01", "calendar": "noleap"}, NOON),
        ("time", 2.5, {"units": "months since 2024-01-01"}, "2024-03-01T00:00:00"),
    ],
)
def test_a_time_is_found_however_it_is_written(tmp_path, name, value, attributes, expected):
    path = saved(tmp_path, {"pm25": field(20, CUBE), name: ("time", np.array([value]), attributes)})
    assert times(read(path)) == [expected]


@pytest.mark.parametrize(
    "time", [{"Times": ("time", [b"noon", b"night"])}, {"Times": ("time", ["2024-02-30", "2024-03-01"])}, {}]
)
def test_a_time_that_is_not_understood_is_refused(tmp_path, time):
    with pytest.raises(SkyfuseError, match="time"):
        read(saved(tmp_path, {"pm25": field([1, 2], CUBE)} | time))


def test_a_date_that_may_be_day_first_is_not_ignored(tmp_path):
    with pytest.raises(SkyfuseError, match="'stamp' holds '05/01/2024'"):
        read(saved(tmp_path, {"pm25": field(1, ("n", *AXES)), "stamp": ("n", ["05/01/2024"])}))


def test_the_period_in_the_attributes_dates_all_but_a_covariate(tmp_path):
    period = {"time_coverage_start": "2024-01-15T00:00:00Z", "time_coverage_end": "2024-01-15T23:59:59Z"}
    path = saved(tmp_path, {"haze": field(1)}, attrs=period)
    assert (times(read(path)), str(read(path).duration)) == (["2024-01-15T00:00:00"], "day")
    covariate = read(path, role="covariate")
    assert covariate.time is None
    assert "time_coverage_start" in covariate.notes[0]


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("layout", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA"])
def test_a_classic_file_that_lacks_one_byte_is_cut_off(tmp_path, layout, unlimited):
    coords = AXES | {"time": ("time", [0.0, 1.0], {"units": "days since 2024-01-15"})}
    options = {"format": layout, "engine": "netcdf4", "unlimited_dims": unlimited}
    path = saved(tmp_path, {"pm25": field([20, 20], CUBE)}, coords, **options)
    assert len(read(path)) == 32
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(SkyfuseError, match="is cut off"):
        read(path)


@pytest.mark.parametrize("valid_time", [True, False])
def test_overlapping_forecasts_give_the_latest_run(tmp_path, valid_time):
    runs = pd.to_datetime(["2024-01-15T00", "2024-01-15T12"]).to_numpy()
    dims = ("forecast_period", "forecast_reference_time")
    coords = AXES | {dims[0]: (dims[0], [0.0, 12.0], {"units": "hours"}), dims[1]: runs}
    if valid_time:
        coords["valid_time"] = dims, runs + np.array([[0], [12]], "timedelta64[h]")
    table = read(saved(tmp_path, {"haze": field([[1, 2], [99, 3]], (*dims, *AXES))}, coords))
    assert table.value[np.argsort(table.time)][::16].tolist() == [1, 2, 3]
    assert table.dropped == {"superseded by a later forecast": 16}


@pytest.mark.parametrize(
    ("name", "levels", "attributes"),
    [
        ("level", [500, 1000], {"units": "hPa"}),
        ("level", [50, 0], {"units": "m"}),
        ("lev", [1, 72], {"positive": "down"}),
        ("lev", [0.5, 0.99], {"positive": "up", "long_name": "hybrid level at midpoints"}),
        ("wavelength", [0.47, 0.55], {"units": "um"}),
    ],
)
def test_the_usual_level_is_read_with_a_note(tmp_path, name, levels, attributes):
    path = saved(tmp_path, {"haze": field([1, 2], (name, *AXES))}, AXES | {name: (name, levels, attributes)})
    table = read(path)
    assert table.value.tolist() == [2] * 16
    assert f"{name} = {levels[1]}" in table.notes[0]
    assert read(path, level=levels[0]).value.tolist() == [1] * 16
    with pytest.raises(SkyfuseError, match="has no level 7"):
        read(path, level=7)


def test_an_ensemble_is_asked_about(tmp_path):
    path = saved(tmp_path, {"haze": field([1, 2], ("number", *AXES))}, AXES | {"number": [0, 1]})
    with pytest.raises(Ambiguous, match='\'level\' to one of "0", "1"'):
        read(path)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"haze": field(1), "qa_value": field(0)}, "qa_value"),
        ({"haze": field(1, long_name="Aerosol optical depth at 865 nm")}, "865 nm"),
        ({"haze": field(1, cell_methods="time: maximum")}, "a maximum"),
        ({"haze": field(1, coordinates="year"), "year": 2020}, "year = 2020"),
        ({"haze": field(1, Slope=0.001)}, "Slope = 0.001"),
        ({"haze": field(1, coordinates="level"), "level": ((), 500, {"units": "hPa"})}, "500 hPa"),
    ],
)
def test_what_changes_a_values_meaning_is_noted(tmp_path, variables, words):
    assert words in read(saved(tmp_path, variables)).notes[0]


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("km", 1000)])
def test_any_projection_and_axis_names(tmp_path, units, metres):
    mapping = {
        "grid_mapping_name": "lambert_azimuthal_equal_area",
        "longitude_of_projection_origin": 9.0,
        "latitude_of_projection_origin": 45.0,
        "false_easting": 400_000 / metres,
        "false_northing": 0.0,
        "earth_radius": 6_371_000.0,
    }
    axis = np.arange(-15_000, 20_000, 10_000) / metres
    coords = {
        "j": ("j", axis, {"units": units, "standard_name": "projection_y_coordinate"}),
        "i": ("i", axis + 400_000 / metres, {"units": units, "axis": "X"}),
    }
    variables = {"air": field(280, ("j", "i"), grid_mapping="crs"), "crs": ((), 0, mapping)}
    table = read(saved(tmp_path, variables, coords))
    assert_allclose([len(table), table.lon.mean(), table.lat.mean()], [16, 9, 45], atol=1e-3)


def test_a_projected_grid_is_cut_to_the_region_and_accounted_for(tmp_path):
    coords = {"x": np.arange(450) * 2000.0, "y": 4.4e6 + np.arange(430) * 2000.0}
    variables = {"haze": (("y", "x"), np.ones((430, 450))), "crs": ((), 0, CRS.from_epsg(32633).to_cf())}
    path = saved(tmp_path, variables, coords)
    region = window(14, 15, 42, 43)
    whole, part = read(path), read(path, window=region)
    assert len(part) < len(whole) / 10
    assert len(part) + part.dropped["outside the region"] == len(whole)
    assert region.grid.contains(part.lon, part.lat).sum() == region.grid.contains(whole.lon, whole.lat).sum()


def test_angles_are_not_taken_as_metres(tmp_path):
    coords = {name: (name, np.arange(4) / 100, {"units": "rad"}) for name in "xy"}
    variables = {"haze": field(1, ("y", "x")), "crs": ((), 0, CRS.from_epsg(32633).to_cf())}
    with pytest.raises(SkyfuseError, match="in 'rad'"):
        read(saved(tmp_path, variables, coords))


def test_groups_are_searched_and_joined(tmp_path):
    path, scan = tmp_path / "groups.nc", ("time", "scanline", "pixel")
    lon, lat = np.meshgrid(LON, LAT)
    groups = {
        "/PRODUCT": {
            "time": ("time", [0], {"units": "seconds since 2024-01-15"}),
            "delta_time": (scan[:2], [[43_200_000] * 4], {"units": "milliseconds since 2024-01-15"}),
            "index": field(0.2, scan),
        },
        "/PRODUCT/GEOLOCATIONS": {"longitude": (scan, lon[None]), "latitude": (scan, lat[None])},
        "/PRODUCT/INPUT": {"albedo": field(0.7, scan), "qa_value": (scan, lat[None] > 45)},
    }
    xr.DataTree.from_dict({name: xr.Dataset(group) for name, group in groups.items()}).to_netcdf(path)
    table = read(path)
    assert (table.value.tolist(), times(table)) == ([0.2] * 16, [NOON])
    assert len(read(path, min_quality=0.5)) == 8
    for name in ("albedo", "PRODUCT/INPUT/albedo"):
        assert read(path, variable=name).value.tolist() == [0.7] * 16
