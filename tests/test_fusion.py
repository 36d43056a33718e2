import subprocess
import sys

import pandas as pd
import pytest
import xarray as xr

import fusion_core
from fusion_core import Fusion, SkyfuseError
from tests.builders import image, stations


def as_time_series(table):
    series = table.set_index(["site", "time"]).to_xarray()
    return series.assign({axis: series[axis].isel(time=0, drop=True) for axis in ("lon", "lat")})


def test_the_library_is_small_and_draws_nothing():
    assert fusion_core.__all__ == ["Fusion", "SkyfuseError", "SkyfuseWarning", "__version__", "cluster"]
    code = "import sys, fusion_core; print({'panel', 'bokeh'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    "data",
    [
        {"Stations": stations(days=2), "Satellite": image(2)},
        {"Stations": stations(days=2).assign(site=pd.array([None, *range(14)] * 2, "Int64"))},
        {"Stations": stations(days=2).iloc[::-1]},
        {"Stations": as_time_series(stations(days=2))},
        {"Stations": stations(days=2).set_index(["site", "time"]), "Satellite": image(2).transpose()},
        {
            "Stations": stations(days=2).set_index("time", drop=False),
            "Satellite": image(2).to_dataset(name="a"),
        },
    ],
)
def test_objects_give_what_their_files_give(study_file, data):
    xr.testing.assert_allclose(Fusion(study_file, data=data).run(), Fusion(study_file).run())


@pytest.mark.parametrize(
    ("data", "message"),
    [({"Station": stations()}, "Did you mean 'Stations'"), ({"Stations": [1]}, "not list")],
)
def test_wrong_data_are_refused(study_file, data, message):
    with pytest.raises(SkyfuseError, match=message):
        Fusion(study_file, data=data).run()


def test_a_changed_file_is_read_again(study_file):
    before = Fusion(study_file).run().estimate
    table = pd.read_csv(study_file.with_name("stations.csv"))
    table.assign(value=table.value + 100).to_csv(study_file.with_name("stations.csv"), index=False)
    xr.testing.assert_allclose(Fusion(study_file).run().estimate, before + 100)
