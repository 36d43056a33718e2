import zipfile

import numpy as np
import pytest
import rasterio
from rasterio import Affine

from fusion_core.errors import SkyfuseError
from tests.readers.grids.files import read, times, window

DAYS = ["2024-01-15T00:00:00", "2024-01-16T00:00:00"]
SCALED = '<PAMDataset><PAMRasterBand band="1"><Scale>10</Scale></PAMRasterBand></PAMDataset>'
ELSEWHERE = (
    '<PAMDataset><Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">../b.tif</MDI></Metadata></PAMDataset>'
)


def stack(path, values, names=(), band_tags=(), **tags):
    layout = {"height": 4, "width": 4, "count": len(values), "dtype": "float64", "crs": "EPSG:4326"}
    with rasterio.open(path, "w", "GTiff", transform=Affine(0.5, 0, 8, 0, -0.5, 46), **layout) as raster:
        raster.write(np.multiply.outer(values, np.ones((4, 4))))
        raster.update_tags(**tags)
        for number, name in enumerate(names, 1):
            raster.set_band_description(number, name)
        for number, own in enumerate(band_tags, 1):
            raster.update_tags(number, **own)
    return path


@pytest.mark.parametrize(
    "dates",
    [
        {"names": ["2024_01_15_AOD", "2024_01_16_AOD"]},
        {"names": ["X2024.01.15", "X2024.01.16"]},
        {"names": ["aod_20240115", "aod_20240116"]},
        {"names": ["AOD_doy2024015", "AOD_doy2024016"]},
        {"band_tags": [{"DATE": "2024-01-15"}, {"DATE": "2024-01-16"}]},
        {
            "band_tags": [{"NETCDF_DIM_time": 14}, {"NETCDF_DIM_time": 15}],
            "time#units": "days since 2024-01-01",
        },
    ],
)
def test_bands_are_dates(tmp_path, dates):
    path = stack(tmp_path / "a.tif", [0.2, 0.8], **dates)
    table = read(path)
    assert (table.value.tolist(), times(table), str(table.duration)) == ([0.2] * 16 + [0.8] * 16, DAYS, "day")
    later = read(path, window=window(8, 10, 44, 46, start="2024-01-16"))
    assert (times(later), later.dropped) == (DAYS[1:], {"outside the period": 16})


def test_each_date_is_screened_by_its_own_flag(tmp_path):
    names = ["2024_01_15_AOD", "2024_01_15_QA", "2024_01_16_AOD", "2024_01_16_QA"]
    path = stack(tmp_path / "a.tif", [0.2, 0, 0.8, 3], names)
    assert "'QA'" in read(path).notes[0]
    assert times(read(path, min_quality=3)) == DAYS[1:]


def test_daymets_bands_are_the_months_of_the_year_in_its_name(tmp_path):
    path = stack(tmp_path / "daymet_v4_tmax_monavg_na_1980.tif", np.arange(12.0))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, path.name)
    table = read(tmp_path / "a.zip")
    assert (times(table)[-1], str(table.duration), table.units) == ("1980-12-01T00:00:00", "month", "degC")


def test_undated_bands_are_asked_about(tmp_path):
    with pytest.raises(SkyfuseError, match="'variable': day, night"):
        read(stack(tmp_path / "a.tif", [1, 2], ["day", "night"]))


def test_a_plain_sidecar_is_used(tmp_path):
    path = stack(tmp_path / "a.tif", [2])
    (tmp_path / "a.tif.aux.xml").write_text(SCALED)
    assert read(path).value.tolist() == [20] * 16


@pytest.mark.parametrize("name", ["a.tif.aux.xml", "a.tfw", "A.WLD", "a.tif.msk", "a.tif.ovr"])
def test_a_sidecar_that_is_a_link_out_of_the_folder_is_refused(tmp_path, name):
    (tmp_path / "data").mkdir()
    (tmp_path / "outside").write_text(SCALED)
    (tmp_path / "data" / name).symlink_to(tmp_path / "outside")
    with pytest.raises(SkyfuseError, match=f"sidecar '{name}' is a link"):
        read(stack(tmp_path / "data" / "a.tif", [2]))


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.tif.msk", "<VRTDataset/>"), ("a.tif.ovr", "<VRTDataset/>"), ("a.tif.aux.xml", ELSEWHERE)],
)
def test_a_sidecar_that_can_name_other_files_is_refused(tmp_path, name, content):
    path = stack(tmp_path / "a.tif", [2])
    (tmp_path / name).write_text(content)
    with pytest.raises(SkyfuseError, match="outside the data directory"):
        read(path)
