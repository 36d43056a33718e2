import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import CRS, Transformer
from rasterio import Affine

from fusion_core import SkyfuseError
from fusion_core.outputs.dataset import write_netcdf
from fusion_core.readers import Request, read_file
from fusion_core.study import Source
from tests.builders import EXACT, SATELLITE, analysis, document, image, write_geotiff

PLAIN = Request(Source("Satellite", "satellite"))


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize("suffix", ["nc", "tif"])
@pytest.mark.parametrize("west", [10, -20, 340, 178])
def test_an_off_centre_peak_stays_put(tmp_path, suffix, descending, west):
    peak, path, order = (
        np.zeros((3, 5)),
        tmp_path / f"peak.{suffix}",
        slice(None, None, -1 if descending else 1),
    )
    peak[0, 3] = 1
    if suffix == "nc":
        axes = {"latitude": np.arange(40.5, 43), "longitude": west + np.arange(0.5, 5)}
        xr.DataArray(peak, axes)[order].to_netcdf(path)
    else:
        write_geotiff(path, peak[order], Affine(1, 0, west, 0, *((-1, 43) if descending else (1, 40))))
    region = {"west": west, "east": west + 5, "south": 40, "north": 43, "resolution": 1}
    result = analysis(
        document(SATELLITE | {"path": path}, region=region, method="ok", ok={"variogram": EXACT})
    )
    assert_array_equal(result.inputs().layers[0].gridded(0), peak.ravel())
    write_netcdf(result.dataset(), tmp_path / "out.nc")
    written = xr.load_dataset(tmp_path / "out.nc").estimate
    assert_allclose(written[0], peak, atol=1e-9)
    assert (written.lon[3] % 360, written.lat[0]) == ((west + 3.5) % 360, 40.5)


@pytest.mark.parametrize("kind", ["tif", "m", "km"])
def test_projected_pixels_are_found_where_they_are(tmp_path, kind):
    values, path = np.arange(600.0).reshape(20, 30), tmp_path / "projected"
    x, y = 200_000 + 5000 * np.arange(0.5, 30), 4_700_000 - 5000 * np.arange(0.5, 20)
    if kind == "tif":
        write_geotiff(path, values, Affine(5000, 0, 200_000, 0, -5000, 4_700_000), "EPSG:32633")
    else:
        axes = {
            name: (name, axis / {"m": 1, "km": 1000}[kind], {"units": kind})
            for name, axis in (("x", x), ("y", y))
        }
        variables = {"haze": (("y", "x"), values), "crs": ((), 0, CRS.from_epsg(32633).to_cf())}
        xr.Dataset(variables, axes).to_netcdf(path)
    layer = analysis(document(SATELLITE | {"path": path})).inputs().layers[0]
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(
        x[[4, 25]] + 2000, y[[17, 2]] - 2000
    )
    assert_array_equal(layer.sample(0, np.append(lon, 10.1), np.append(lat, 40.1)), [514, 85, np.nan])


def test_a_geotiffs_gaps_are_dropped_and_counted(tmp_path):
    values = np.array([[0, 7], [-1, 9]], "int16")
    path = write_geotiff(tmp_path / "a.tif", values, Affine(1, 0, 10, 0, -1, 42), nodata=-1)
    read = read_file(path, Request(Source("Satellite", "satellite", missing=(0,))))
    assert (read.value.tolist(), read.dropped) == ([7, 9], {"missing value": 2})


def test_a_geotiff_with_no_reference_system_is_refused(tmp_path):
    with pytest.raises(SkyfuseError, match="no coordinate reference system"):
        read_file(
            write_geotiff(tmp_path / "a.tif", np.ones((2, 2)), Affine(1, 0, 10, 0, -1, 42), None), PLAIN
        )


def test_packed_values_are_unpacked_and_held_to_their_valid_range(tmp_path):
    attributes = {"scale_factor": 0.01, "add_offset": 200.0, "valid_range": np.array([0, 9000], "int16")}
    stored = np.array([[7000, 9500], [-1, 0]], "int16")
    xr.DataArray(stored, {"lat": [1, 2], "lon": [1, 2]}, attrs=attributes).to_netcdf(tmp_path / "a.nc")
    assert_allclose(read_file(tmp_path / "a.nc", PLAIN).value, [270, 200])


def test_a_monthly_file_states_its_duration(tmp_path):
    image(4).assign_coords(time=pd.date_range("2020-01", periods=4, freq="MS")).to_netcdf(tmp_path / "a.nc")
    assert str(read_file(tmp_path / "a.nc", PLAIN).duration) == "month"


@pytest.mark.parametrize(
    ("dataset", "message"),
    [
        (xr.Dataset({"day": image(), "night": image()}), "day, night"),
        (image().expand_dims(level=[850, 500]), "varies along 'level'"),
        (image().assign_coords(time=[3]), "time has no units"),
        (image().rename(lon="i", lat="j"), "neither longitude"),
    ],
)
def test_an_ambiguous_netcdf_file_is_refused(tmp_path, dataset, message):
    dataset.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(SkyfuseError, match=message):
        read_file(tmp_path / "a.nc", PLAIN)


def test_a_cut_off_classic_file_is_not_read_as_zeros(tmp_path):
    path = tmp_path / "a.nc"
    xr.Dataset(coords=image().coords).assign(haze=image()).to_netcdf(path, format="NETCDF3_64BIT")
    assert len(read_file(path, PLAIN)) == image().size
    path.write_bytes(path.read_bytes()[:-800])
    with pytest.raises(SkyfuseError, match="cut off"):
        read_file(path, PLAIN)


def test_a_swath_is_read_without_its_undeclared_fill_values(tmp_path):
    scan = ("along", "across")
    coordinates = {
        "lon": (scan, [[10, 10.1], [10, 10.1]]),
        "lat": (scan, [[40, 40], [40.1, -999]]),
        "time": ("along", pd.to_datetime(["2020-01-01 10:00", "2020-01-01 10:01"])),
    }
    xr.DataArray([[1, 9.96921e36], [3, 4]], coordinates, scan).to_netcdf(tmp_path / "a.nc")
    read = read_file(tmp_path / "a.nc", PLAIN)
    assert (read.value.tolist(), str(read.time[1])) == ([1, 3], "2020-01-01T10:01:00")
    assert read.dropped == {"missing value": 1, "no valid position": 1}


def test_a_cube_that_is_mostly_gaps_is_read_whole_in_little_memory(tmp_path):
    cube = image(100, 0.0125).astype("float32")
    seen = np.random.default_rng(0).random(cube.shape) < 0.02
    cube.where(seen).rename("haze").to_netcdf(tmp_path / "cube.nc")
    tracemalloc.start()
    try:
        found, peak = read_file(tmp_path / "cube.nc", PLAIN), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    day, row, column = np.nonzero(seen)
    assert_array_equal(found.value, cube.to_numpy()[seen])
    assert_array_equal(found.time, cube.time[day])
    assert_array_equal([found.lon, found.lat], [cube.lon[column], cube.lat[row]])
    assert found.dropped == {"missing value": cube.size - seen.sum()}
    assert peak < 16 * cube.size
