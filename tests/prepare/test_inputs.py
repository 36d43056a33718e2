from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fusion_core import SkyfuseError
from fusion_core.prepare import Steps
from fusion_core.prepare.drifts import Drifts
from fusion_core.study import Period
from fusion_core.support.spans import Span
from tests.builders import (
    GROUND,
    REGION,
    SATELLITE,
    START,
    analysis,
    cloudy,
    document,
    image,
    points,
    stations,
)


def drifts(study, **data):
    return Drifts.named(analysis(study, **data).inputs(), None)


def test_a_step_is_the_mean_of_daily_means_and_needs_enough_days():
    times = ["2020-01-01 08:00", "2020-01-01 09:00", "2020-01-07 23:59", "2020-01-08 00:00"]
    study = document(period={"start": "2020-01-01", "end": "2020-01-14", "step": "week", "min_days": 2})
    readings = (
        analysis(study, Stations=points([11] * 4, 41, time=times, value=[1, 3, 6, 9])).inputs().reference
    )
    assert (readings.step.tolist(), readings.value.tolist()) == ([0], [4.0])


def test_a_station_takes_its_own_pixel_and_a_cell_the_mean():
    fine = image(resolution=0.125)
    found = drifts(document(GROUND, SATELLITE), Stations=points(11.05, 41.3, value=1.0), Satellite=fine)
    assert found.at_reference()[0].item() == fine.sel(lon=11.05, lat=41.3, method="nearest").item()
    assert_allclose(found.at(0, found.inputs.cells)[0][:, 0], fine.coarsen(lon=4, lat=4).mean().data.ravel())


def test_coarse_pixels_cover_their_cells():
    coarse = image(resolution=1.0)
    layer = analysis(document(SATELLITE), Satellite=coarse).inputs().layers[0]
    assert_allclose(layer.gridded(0), np.kron(coarse[0], np.ones((2, 2))).ravel())


def test_a_stations_own_elevation_beats_the_rasters():
    known = points([11, 12, 13], 41, value=1.0, elevation=[750, np.nan, -9999])
    study = document(GROUND, {"name": "Elevation", "role": "covariate", "units": "km"})
    found = drifts(study, Stations=known, Elevation=0 * image()[0].drop_vars("time") + 0.1)
    assert_allclose(found.at_reference()[0][:, 0], [0.75, 0.1, 0.1])


def test_cells_with_no_covariate_take_the_nearest_and_are_counted():
    cover = cloudy(image(resolution=0.5))[0].drop_vars("time")
    found = drifts(document(GROUND, {"name": "Cover", "role": "covariate"}), Stations=stations(), Cover=cover)
    assert "9 of 48 cells" in found.check()[0]
    assert found.at(0, found.inputs.cells)[0].reshape(6, 8)[5, 5] == cover[5, 4]


@pytest.mark.parametrize("resolution", [0.25, 0.1])
def test_scattered_gaps_are_filled_close_to_the_truth(resolution):
    truth = image(resolution=resolution)
    gaps = np.random.default_rng(0).random(truth.shape) < 0.3
    study = document(GROUND, SATELLITE, region=REGION | {"resolution": resolution})
    found = drifts(study, Stations=stations(), Satellite=truth.where(~gaps))
    values, variance = (part.reshape(truth.shape) for part in found.at(0, found.inputs.cells))
    miss = (values - truth.data)[gaps]
    assert miss.std() < 0.25 * truth.std()
    assert np.mean(abs(miss) < 2 * np.sqrt(variance[gaps])) > 0.9
    assert_allclose(values[~gaps], truth.data[~gaps])


def test_values_and_errors_are_converted_to_the_studys_units():
    study = document(GROUND | {"units": "degF", "error": 1.8}, quantity="temperature", units="degC")
    readings = analysis(study, Stations=points(11, 41, value=50.0)).inputs().reference
    assert_allclose([readings.value, readings.error], [[10], [1]])


def test_kelvin_is_not_taken_for_celsius():
    with pytest.raises(SkyfuseError, match="states no units"):
        analysis(
            document(quantity="temperature", units="degC"), Stations=points(11, 41, value=290.0)
        ).inputs()


def test_the_default_log_offset_keeps_zeros_and_small_negatives():
    known = points([11, 12, 13], 41, value=[-0.05, 0, 0.3])
    inputs = analysis(document(quantity="aod", transform="log"), Stations=known).inputs()
    assert np.isfinite(inputs.transform.forward(inputs.reference.value)).sum() == 3


@pytest.mark.parametrize(("margin", "count"), [(0, 1), (1, 2)])
def test_the_margin_admits_stations_outside_the_region(margin, count):
    study = document(region=REGION | {"margin": margin})
    assert len(analysis(study, Stations=points([11, 14.5, 20], 41, value=1.0)).inputs().reference) == count


def test_a_step_shorter_than_a_duration_is_refused():
    with pytest.raises(SkyfuseError, match="shorter than the duration"):
        analysis(document(GROUND | {"duration": "8 days"}), Stations=stations()).inputs()


def test_day_and_night_go_by_local_solar_time():
    region = {"west": -180, "east": 180, "south": -10, "north": 10, "resolution": 10}
    study = document(region=region, period={"start": "2020-01-01", "end": "2020-01-01", "step": "day-night"})
    known = points([0, 150], 0, time=START + pd.Timedelta(hours=2), value=[1.0, 2.0])
    inputs = analysis(study, Stations=known).inputs()
    assert [inputs.steps.label(step) for step in inputs.reference.step] == [
        "1 Jan 2020, night",
        "1 Jan 2020, day",
    ]


def test_excluded_sites_are_set_aside_and_a_misspelt_one_is_named():
    inputs = analysis(document(GROUND | {"exclude_sites": ["S1", "Z9"]}), Stations=stations()).inputs()
    assert inputs.switched_off.site.tolist() == ["S1"] and "S1" not in inputs.reference.site
    assert len(inputs.notes) == 1 and "'Z9'" in inputs.notes[0]


@pytest.mark.parametrize(
    ("quantity", "column", "note"),
    [("aod", "value", "mark a gap"), ("haze", "value", "missing = -999"), ("aod", "sd", "no valid error")],
)
def test_a_fill_value_never_passes_in_silence(quantity, column, note):
    known = points([11, 12, 13], 41, value=0.2, sd=0.1)
    known.loc[0, column] = -999
    inputs = analysis(document(GROUND | {"error": "sd"}, quantity=quantity), Stations=known).inputs()
    assert note in inputs.notes[0]


def test_one_cut_off_file_is_named_and_the_rest_load(tmp_path):
    for day in range(2):
        image(2)[[day]].to_netcdf(tmp_path / f"{day}.nc")
    (tmp_path / "1.nc").write_bytes((tmp_path / "1.nc").read_bytes()[:900])
    inputs = analysis(document(SATELLITE | {"path": tmp_path}, days=2)).inputs()
    assert list(inputs.layers[0].by_step) == [0] and "1.nc" in inputs.notes[0]


@pytest.mark.parametrize("year", [2021, 9999])
def test_months_are_counted_from_the_start_and_the_last_is_cut_short(year):
    steps = Steps.of(Period(date(year, 10, 15), date(year, 12, 20), Span(months=1)))
    assert [str(edge)[5:10] for edge in steps.edges] == ["10-15", "11-15", "12-15", "12-21"]
