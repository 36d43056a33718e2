"""Places unlike any station's, and steps that have no stations, in made-up worlds whose truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from fusion_core import SkyfuseWarning
from fusion_core.prepare.seen_range import SeenRange
from tests.builders import GROUND, HELD, SATELLITE, START
from tests.worlds import Weather, at_cells, fused, rms, scattered, table

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

DAYS = 8
ELEVATION = {"name": "Elevation", "role": "covariate", "units": "m"}
AXES = {"lat": np.arange(51.05, 54, 0.1), "lon": np.arange(19.05, 23, 0.1)}
CELLS = np.meshgrid(AXES["lon"], AXES["lat"])


def height(lon, lat):
    """A plain of 60 to 300 m, and east of 22° E a range of 2,600 m."""
    return 180 + 120 * np.cos(5 * lon) * np.sin(3 * lat) + 2500 * np.clip(lon - 22, 0, 1)


def lowland_study(seed, quantity, by_height, method="joint", **keys):
    """`by_height` is of metres and of the weather."""
    random = np.random.default_rng(seed)
    weather = Weather(random, DAYS, 120)
    sites = scattered(random, 35, east=22)

    def truth(lon, lat):
        return by_height(np.ravel(height(lon, lat)), weather.at(lon, lat))

    readings = table(*sites, truth(*sites) + random.normal(0, 0.3, (DAYS, 35)))
    terrain = xr.DataArray(height(*CELLS), AXES)
    return fused(quantity, (GROUND, readings), (ELEVATION, terrain), method=method, days=DAYS, **keys), truth


def usual_lapse(metres, weather):
    return 285 - 0.0065 * metres + weather


def inversion(metres, weather):
    return 275 + 0.008 * np.minimum(metres, 400) - 0.0065 * np.maximum(metres - 400, 0) + weather


def haze(metres, weather):
    return (3 + 40 * np.exp(-metres / 200)) * np.exp(0.2 * weather)


HIGH = height(*CELLS) > 1400


def high_up(fusion, truth):
    maps = fusion.run()
    error = maps["estimate"].to_numpy() - at_cells(truth, maps)
    return maps["estimate"].to_numpy()[:, HIGH], error[:, HIGH], maps["sd"].to_numpy()[:, HIGH]


@pytest.mark.parametrize("seed", range(3))
def test_above_an_inversion_the_lapse_rate_takes_over(seed):
    _, error, sd = high_up(*lowland_study(seed, "temperature", inversion))
    assert rms(error) < 3
    assert np.mean(abs(error) < 2 * sd) > 0.9
    assert sd.mean() < 8


@pytest.mark.parametrize("transform", ["none", "log"])
def test_haze_thins_in_the_mountains_but_does_not_vanish(transform):
    estimate, error, sd = high_up(*lowland_study(0, "pm25", haze, transform=transform))
    assert np.quantile(estimate, 0.05) > 0.5
    assert estimate.max() < 15
    assert np.mean(abs(error) < 2 * sd) > 0.9


@pytest.mark.parametrize("method", ["uk", "ok", "dcm", "rkml"])
def test_every_methods_sd_covers_what_its_slope_gets_wrong(method):
    fusion, truth = lowland_study(0, "temperature", inversion, method)
    _, error, sd = high_up(fusion, truth)
    assert rms(error) > 6
    assert np.mean(abs(error) < 2 * sd) > 0.9
    assert fusion.run()["sd"].where(AXES["lon"] < 21.9 + 0 * CELLS[0]).median() < 1


def test_a_variogram_that_is_held_whole_keeps_the_textbooks_sd():
    maps = lowland_study(0, "temperature", inversion, "ok", ok={"variogram": HELD})[0].run()
    assert maps["sd"].max() < 1.5
    assert maps["extrapolated"].to_numpy()[:, HIGH].all()


def test_extrapolated_is_in_maps_points_files_and_answers(tmp_path):
    fusion, _ = lowland_study(0, "temperature", usual_lapse, "uk")
    flags = fusion.run()["extrapolated"]
    assert flags.dtype == bool
    assert flags.to_numpy()[:, height(*CELLS) > 700].all()
    assert not flags.to_numpy()[:, height(*CELLS) < 500].any()
    asked = pd.DataFrame(
        {"lon": [20, 22.9, 20], "lat": 52, "elevation": [np.nan, np.nan, 2000], "time": START}
    )
    assert fusion.predict(asked)["extrapolated"].tolist() == [False, True, True]
    for name, engine in (("maps.nc", "netcdf4"), ("maps.zarr", "zarr")):
        fusion.write(tmp_path / name)
        with xr.open_dataset(tmp_path / name, engine=engine) as written:
            assert written["extrapolated"].dtype == bool
            np.testing.assert_array_equal(written["extrapolated"], flags)
    np.testing.assert_array_equal(fusion.exceedance(280)["extrapolated"], flags)
    with pytest.warns(SkyfuseWarning, match="100% of it is unlike any station's place"):
        fusion.area_mean((22.5, 23, 52, 53))
    notes = fusion.districts("Poland", time=START).set_index("district")["note"]
    assert 0 < notes.str.contains("extrapolated").sum() < len(notes) / 2


@pytest.mark.parametrize(
    ("world", "method", "is_wrong"),
    [
        (usual_lapse, "uk", False),
        (usual_lapse, "joint", False),
        (inversion, "joint", False),
        (inversion, "uk", True),
        (usual_lapse, "ok", True),
    ],
)
def test_the_overshoot_warning_fires_when_the_mountains_are_wrong(world, method, is_wrong):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        _, error, _ = high_up(*lowland_study(1, "temperature", world, method))
    assert (abs(error).max() > 12) == is_wrong
    assert any("overshoot" in str(each.message) for each in caught) == is_wrong


@pytest.mark.parametrize("method", ["joint", "ok"])
def test_the_open_sea_may_differ_from_the_land(method):
    random = np.random.default_rng(0)
    sites = random.uniform(16, 19, 30), random.uniform(53, 54.1, 30)
    readings = table(*sites, 280 + Weather(random, DAYS, 200).at(*sites) + random.normal(0, 0.3, (DAYS, 30)))
    region = {"west": 16, "east": 19, "south": 53, "north": 55.8, "resolution": 0.1}
    maps = fused("temperature", (GROUND, readings), method=method, region=region).run()
    baltic, land = maps.sel(lat=slice(55.2, None), lon=slice(16.5, None)), maps.sel(lat=slice(None, 54))
    assert baltic["extrapolated"].all() and not land["extrapolated"].any()
    assert baltic["sd"].min() > 3 and land["sd"].mean() < 0.5


def test_a_covariate_beyond_its_range_widens_the_sd():
    random = np.random.default_rng(0)
    sites = scattered(random, 35, east=22)
    readings = table(*sites, 10 + height(*sites) / 100 + Weather(random, DAYS, 120).at(*sites))
    dust = {"name": "Dust", "role": "covariate"}, xr.DataArray(height(*CELLS) / 100, AXES)
    maps = fused("haze", (GROUND, readings), dust, days=DAYS, units="1").run()
    assert maps["extrapolated"].to_numpy()[:, HIGH].all()
    assert maps["estimate"].to_numpy()[:, HIGH].mean() < 16
    assert maps["sd"].to_numpy()[:, HIGH].min() > 5 * maps["sd"].to_numpy()[:, height(*CELLS) < 300].mean()


@pytest.mark.parametrize("method", ["joint", "uk"])
@pytest.mark.parametrize("shift", [0, 4])
def test_a_satellites_calibration_may_shift_once_the_stations_stop(method, shift):
    random = np.random.default_rng(0)
    weather = Weather(random, 16, 100)
    sites = scattered(random, 30)
    readings = table(*sites, (280 + weather.at(*sites) + random.normal(0, 0.2, (16, 30)))[:12])
    truth = 280 + weather.at(*CELLS).reshape(16, *CELLS[0].shape)
    seen = truth + random.normal(0, 0.3, truth.shape) + shift * (np.arange(16) >= 12)[:, None, None]
    image = xr.DataArray(seen, {"time": pd.date_range(START, periods=16)} | AXES)
    maps = fused("temperature", (GROUND, readings), (SATELLITE, image), method=method, days=16).run()
    error, sd = maps["estimate"].to_numpy() - truth, maps["sd"].to_numpy()
    assert np.mean(abs(error[12:]) < 2 * sd[12:]) > 0.9
    assert sd[:12].mean() < 0.4
    assert sd[12:].mean() < 0.8 + 0.6 * shift


def test_the_range_is_that_of_a_simulated_slope():
    seen = SeenRange.of(np.array([0.0, 2.0]))
    random = np.random.default_rng(0)
    step = 0.01
    slopes = np.ones(4000)
    effects = np.full(4000, 2.0)
    for _ in range(300):
        effects += step * slopes
        slopes += -step * slopes + np.sqrt(2 * step) * random.normal(size=4000)
    assert effects.mean() == pytest.approx(seen.bent(np.array([5.0])).item(), abs=0.1)
    assert effects.var() == pytest.approx(seen.unknown(np.array([5.0])).item(), rel=0.1)
