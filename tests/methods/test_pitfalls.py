"""Awkward inputs, for the methods that model the satellites themselves."""

import numpy as np
import pandas as pd
import pytest

from fusion_core import SkyfuseError
from tests.builders import GROUND, REGION, SATELLITE, analysis, cloudy, document, image, stations

DAYS = 4
METHODS = ["joint", "ssdf", "frs", "dcm"]


def case(method, readings=None, seen=None, **changes):
    readings = stations(12, DAYS) if readings is None else readings
    seen = noisy() if seen is None else seen
    return analysis(
        document(GROUND, SATELLITE, days=DAYS, method=method, **changes), Stations=readings, Satellite=seen
    )


def noisy():
    clean = cloudy(image(DAYS, 0.5))
    return clean + np.random.default_rng(0).normal(0, 0.2, clean.shape)


def assert_sound(fused):
    assert np.isfinite(fused.validation().scores[0].rmse)
    return assert_maps_sound(fused)


def assert_maps_sound(fused):
    maps = fused.dataset()
    assert np.isfinite(maps["estimate"]).all()
    assert (maps["sd"] >= 0).all()
    assert fused.fit().diagnostics(0)
    return maps


@pytest.mark.parametrize("method", METHODS)
def test_the_fit_scales_with_the_values_and_crosses_the_date_line(method):
    readings, seen = stations(12, DAYS), noisy()
    moved = readings.assign(value=1000 * readings["value"], lon=(readings["lon"] + 348) % 360 - 180)
    region = REGION | {"west": 178, "east": -178}
    anywhere = {"joint": {"geography": False}}
    usual, other = (
        case(method, **anywhere).field(1),
        case(method, moved, 1000 * seen.assign_coords(lon=seen.lon + 168), region=region, **anywhere).field(
            1
        ),
    )
    # The fixed-rank methods' hexagons lie differently in another place.
    tolerance = 0.5 if method in ("ssdf", "frs") else 0.01
    assert np.sqrt(np.mean((other.estimate / 1000 - usual.estimate) ** 2)) < tolerance * usual.sd.mean()
    assert other.sd.mean() / 1000 == pytest.approx(usual.sd.mean(), rel=tolerance / 2)


@pytest.mark.parametrize("method", METHODS)
def test_twin_stations_and_a_step_with_no_data(method):
    readings = stations(12, DAYS)
    twin = readings[readings["site"] == "S0"].assign(site="Twin", value=lambda rows: rows["value"] + 0.5)
    readings = pd.concat([readings, twin])
    empty = readings["time"].unique()[2]
    maps = assert_sound(case(method, readings[readings["time"] != empty], noisy().drop_sel(time=empty)))
    assert maps["sd"][2].mean() > maps["sd"][0].mean()


@pytest.mark.parametrize("method", METHODS)
def test_constant_values(method):
    maps = assert_sound(case(method, stations(12, DAYS).assign(value=3.0), 0 * noisy() + 3))
    assert maps["estimate"].to_numpy() == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_three_stations_and_a_single_pixel(method):
    seen = noisy()
    fused = case(method, stations(3, DAYS), seen.where((seen.lon == 10.25) & (seen.lat == 40.25)))
    if method != "dcm":
        assert_sound(fused)
        return
    assert_maps_sound(fused)
    cause = r"'dcm' cannot be fitted .* in 3 of the refits\. It needs at least \d+ station readings"
    with pytest.raises(SkyfuseError, match=cause):
        fused.validation()
