import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from fusion_core import Fusion, SkyfuseError, SkyfuseWarning, __version__
from fusion_core.analysis import open_study
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.dataset import write_netcdf
from fusion_core.outputs.points import inert
from fusion_core.study import parse_study
from tests.builders import points


@pytest.mark.parametrize(
    ("failure", "raised"), [(OSError(28, "No space"), SkyfuseError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failed_write_leaves_the_earlier_file_and_nothing_else(tmp_path, failure, raised):
    path = tmp_path / "result.nc"
    path.write_text("earlier")
    with pytest.raises(raised), atomic(path) as partial:
        partial.write_text("half")
        raise failure
    assert path.read_text() == "earlier" and list(tmp_path.iterdir()) == [path]


def test_the_netcdf_file_describes_itself(study_file):
    write_netcdf(Fusion(study_file).run(), study_file.with_suffix(".nc"))
    written = xr.load_dataset(study_file.with_suffix(".nc"))
    assert written.estimate.dims == written.sd.dims == ("time", "lat", "lon")
    assert written.time_bnds[1].dt.day.data.tolist() == [2, 3]
    assert (written.attrs["Conventions"], written.attrs["skyfuse_version"]) == ("CF-1.8", __version__)
    assert parse_study(written.attrs["skyfuse_study"], study_file.parent) == open_study(study_file)


def test_predicted_rows_keep_their_order_index_and_columns(study_file):
    times = ["2020-01-02 23:00", "2021-01-01", "2020-01-01", "2020-01-01"]
    asked = points([13, 12, 11, np.nan], 41, time=times, sd=list("abcd")).set_axis([7, 7, 2, 0])
    fusion = Fusion(study_file)
    with pytest.warns(SkyfuseWarning, match="2 rows"):
        table = fusion.predict(asked)
    assert table.input_sd.equals(asked.sd) and table.estimate.isna().tolist() == [False, True, False, True]
    assert table.estimate.iloc[2] == pytest.approx(fusion.predict(points(11, 41)).estimate[0])
    assert_allclose(table.sd_with_error**2, table.sd**2 + 0.01)


def test_text_cannot_run_as_a_formula():
    assert inert(pd.DataFrame({"a": ["=1+1", "-3.5", "x"]})).a.tolist() == ["'=1+1", "-3.5", "x"]
