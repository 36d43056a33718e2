import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from numpy.testing import assert_allclose

from fusion_core.decisions.datasets import exceedance_dataset, simulation_dataset
from fusion_core.outputs.dataset import write_netcdf
from fusion_core.outputs.geotiff import write_geotiff
from fusion_core.outputs.tables import write_maps_csv
from tests.builders import EXACT, GROUND, HELD, SATELLITE, START, analysis, cloudy, document, image, stations

pytestmark = pytest.mark.filterwarnings("ignore:The ioos_sos checker")


@pytest.fixture(params=[10, 178], ids=["plain", "date line"])
def peaked(request):
    """A peak in the north-east on the first day, and in the south-west on the second."""
    west = request.param
    lon, lat = (west + np.array([3.25, 0.75, 0.75, 3.25]) + 180) % 360 - 180, [42.25, 40.25, 42.25, 40.25]
    days = [
        pd.DataFrame({"site": list("abcd"), "lon": lon, "lat": lat, "value": values, "time": time})
        for values, time in (([9, 1, 1, 1], START), ([1, 7, 1, 1], START + pd.Timedelta(days=1)))
    ]
    region = {"west": west, "east": (west + 184) % 360 - 180, "south": 40, "north": 43, "resolution": 0.5}
    study = document(GROUND | {"error": 0}, days=2, region=region, method="ok", ok={"variogram": EXACT})
    return analysis(study, Stations=pd.concat(days)), west


def test_a_peak_stays_put_in_a_geotiff(peaked, tmp_path):
    result, west = peaked
    write_geotiff(result.study, result.fit(), tmp_path / "maps.tif")
    with rasterio.open(tmp_path / "maps.tif") as raster:
        assert raster.crs.to_epsg() == 4326 and raster.transform.e < 0
        assert tuple(raster.bounds) == (west, 40, west + 4, 43)
        assert raster.descriptions[1:3] == ("sd, 1 Jan 2020", "estimate, 2 Jan 2020")
        for band, place, height in ((1, (west + 3.25, 42.25), 9), (3, (west + 0.75, 40.25), 7)):
            values = raster.read(band)
            assert_allclose(raster.xy(*np.unravel_index(values.argmax(), values.shape)), place)
            assert values.max() == pytest.approx(height, rel=1e-4)
            assert raster.read(band + 1)[raster.index(*place)] < 0.01
    assert [path.name for path in tmp_path.iterdir()] == ["maps.tif"]


def test_a_peak_stays_put_in_a_table(peaked, tmp_path):
    result, west = peaked
    write_maps_csv(result.study, result.fit(), tmp_path / "maps.csv")
    table = pd.read_csv(tmp_path / "maps.csv", parse_dates=["time"])
    assert list(table) == ["time", "lon", "lat", "estimate", "sd"] and len(table) == 2 * 6 * 8
    top = table.loc[table.estimate.idxmax()]
    assert (top.time, top.lon, top.lat) == (START, {10: 13.25, 178: -178.75}[west], 42.25)


def assert_compliant(dataset: xr.Dataset, folder):
    write_netcdf(dataset, folder / "result.nc")
    CheckSuite.load_all_available_checkers()
    verdict = folder / "verdict.txt"
    passed, crashed = ComplianceChecker.run_checker(
        str(folder / "result.nc"), ["cf:1.8"], 0, "strict", output_filename=str(verdict)
    )
    assert passed and not crashed, verdict.read_text()


@pytest.mark.parametrize(("method", "quantity"), [("uk", "temperature"), ("frs", "aod"), ("dcm", "pm25")])
def test_results_comply_with_cf(method, quantity, tmp_path):
    units = {"temperature": "degC", "aod": "1", "pm25": "ug m-3"}[quantity]
    study = document(GROUND, SATELLITE, days=3, method=method, quantity=quantity, units=units)
    result = analysis(study, Stations=stations(days=3), Satellite=cloudy(image(days=3, resolution=0.5)))
    assert_compliant(result.dataset(), tmp_path)


def test_decisions_comply_with_cf(tmp_path):
    result = analysis(document(method="ok", ok={"variogram": HELD}), Stations=stations())
    assert_compliant(exceedance_dataset(result.study, result.fit(), 10), tmp_path)
    assert_compliant(simulation_dataset(result.study, result.fit(), 2), tmp_path)
