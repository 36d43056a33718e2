"""Decisions against dense algebra and Monte Carlo."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import lognorm

from dashboard.cli import main
from fusion_core import Fusion, SkyfuseError, SkyfuseWarning
from fusion_core.decisions import area_mean, simulations, stations
from fusion_core.decisions.areas import Area
from fusion_core.decisions.error_field import cell_areas
from fusion_core.decisions.exceedance import exceedance
from fusion_core.methods.base import Prediction
from fusion_core.prepare.transform import Transform
from tests import builders
from tests.builders import GROUND, HELD, REGION, analysis, document

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")


def kriged(resolution=0.5, variogram=HELD, table=None, **changes):
    region, ok = REGION | {"resolution": resolution}, {"variogram": variogram}
    study = document(GROUND | {"error": 0.5}, method="ok", region=region, ok=ok, **changes)
    return analysis(study, Stations=builders.stations() if table is None else table).fit()


def test_exceedance_under_the_log_transform():
    prediction, transform = (
        Prediction(np.array([0.2, np.nan]), np.array([0.49, np.nan])),
        Transform(True, 0.1),
    )
    expected = lognorm(0.7, loc=-0.1, scale=np.exp(0.2)).sf
    for threshold in (-5, -0.1, 0, 2):
        np.testing.assert_allclose(
            exceedance(prediction, transform, threshold), [expected(threshold), np.nan]
        )


@pytest.mark.parametrize("range_km", [10, 80])
def test_a_large_areas_sd_is_near_the_dense_one(range_km):
    fit = kriged(0.08, HELD | {"range_km": range_km})
    weights = Area.box(10.3, 14, 40, 42.9).weights(fit.inputs.grid)
    dense = np.sqrt(weights @ fit.error_covariance(0, fit.inputs.cells) @ weights)
    assert area_mean.area_means(fit, weights)["sd"][0] == pytest.approx(dense, rel=0.05)


def test_a_lognormal_areas_interval_matches_monte_carlo():
    fit = kriged(variogram=HELD | {"partial_sill": 0.4}, transform="log")
    weights, cells = Area.box(11, 13.2, 41, 42.6).weights(fit.inputs.grid), fit.inputs.cells
    logs = np.random.default_rng(0).multivariate_normal(
        fit.predict_grid(0).mean, fit.error_covariance(0, cells), 100_000
    )
    means = (np.exp(logs) - fit.inputs.transform.offset) @ weights
    found = area_mean.area_means(fit, weights).iloc[0]
    np.testing.assert_allclose([found["estimate"], found["sd"]], [means.mean(), means.std()], rtol=0.01)
    # A sum of lognormals is only nearly lognormal, so the interval is judged by what it leaves in each tail.
    np.testing.assert_allclose(
        [np.mean(means < found["low"]), np.mean(means > found["high"])], 0.025, atol=0.01
    )


@pytest.mark.parametrize("anchors", [None, 100])
@pytest.mark.parametrize("changes", [{}, {"nugget": 0.0, "anisotropy_ratio": 0.5}])
def test_simulations_have_the_sd_the_texture_and_the_broad_errors(monkeypatch, anchors, changes):
    if anchors:
        monkeypatch.setattr(simulations, "_MOST_FOR_EXACT", anchors)
        monkeypatch.setattr(simulations, "_ANCHORS", anchors)
    fit = kriged(0.1, HELD | changes)
    dense, prediction = fit.error_covariance(0, fit.inputs.cells), fit.predict_grid(0)
    errors = simulations.Simulator(fit, 0).draw(1000).reshape(1000, -1) - prediction.mean
    np.testing.assert_allclose(np.sqrt(np.mean(errors**2, axis=0) / prediction.variance), 1, atol=0.1)
    assert errors.mean(axis=1).std() == pytest.approx(np.sqrt(dense.mean()), rel=0.12)
    for lag in (1, 3, 40, 120):
        exact = dense.diagonal()[lag:] + dense.diagonal()[:-lag] - 2 * dense.diagonal(lag)
        assert np.mean((errors[:, lag:] - errors[:, :-lag]) ** 2) == pytest.approx(exact.mean(), rel=0.15)


def mean_variance(fit):
    return np.average(fit.predict_grid(0).variance, weights=cell_areas(fit.inputs.grid))


def with_stations(resolution, lon, lat):
    new = builders.points(lon, lat, value=10.0).assign(site=lambda rows: "New" + rows.index.astype(str))
    return kriged(resolution, table=pd.concat([builders.stations(), new], ignore_index=True))


@pytest.mark.parametrize(("resolution", "tolerance"), [(0.5, 1e-5), (0.05, 0.05)])
def test_the_gain_is_what_kriging_with_those_stations_gives(resolution, tolerance):
    fit = kriged(resolution)
    sites = stations.next_stations(fit, 3)
    after = mean_variance(with_stations(resolution, sites["lon"], sites["lat"]))
    assert sites["total_gain"].iloc[-1] == pytest.approx(1 - after / mean_variance(fit), rel=tolerance)


def test_the_first_station_is_the_best_of_all_cells():
    fit = kriged(1.0)
    cells = list(zip(*fit.inputs.grid.centres(), strict=True))
    best = min(cells, key=lambda cell: mean_variance(with_stations(1.0, *cell)))
    assert tuple(stations.next_stations(fit, 1).loc[0, ["lon", "lat"]]) == best


def test_land_only_keeps_stations_out_of_the_sea():
    fit = kriged()
    on_land = [
        stations.is_land(*stations.next_stations(fit, 5, only)[["lon", "lat"]].T.values) for only in (0, 1)
    ]
    assert [each.all() for each in on_land] == [False, True]


def test_a_method_without_a_covariance_says_so(monkeypatch):
    fit = kriged()
    monkeypatch.setattr(fit, "error_covariance", lambda step, places: None)
    with pytest.raises(SkyfuseError, match="'ok' cannot say"):
        simulations.Simulator(fit, 0)


def test_the_command_gives_what_the_library_gives(study_file, tmp_path, capsys):
    fusion, decide, out = Fusion(study_file), ["decide", str(study_file)], tmp_path / "out.nc"
    for words, name, expected in (
        ("--exceed 11", "probability", fusion.exceedance(11)),
        (
            "--simulations 3 --time 2020-01-02 --seed 4",
            "simulation",
            fusion.simulate(3, time="2020-01-02", seed=4),
        ),
    ):
        assert main([*decide, *words.split(), "--out", str(out)]) == 0
        xr.testing.assert_allclose(xr.load_dataset(out)[name], expected[name])
    with pytest.warns(SkyfuseWarning, match="50% of it is outside"):
        means = fusion.area_mean((8, 12, 41, 42))
    for words, name, expected in (
        ("--box 8 12 41 42", "high", means),
        ("--stations 2", "gain", fusion.next_stations(2)),
    ):
        assert main([*decide, *words.split()]) == 0
        np.testing.assert_allclose(pd.read_csv(io.StringIO(capsys.readouterr().out))[name], expected[name])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--exceed 1", "--out FILE.nc"),
        ("--exceed nan --out a.nc", "finite"),
        ("--stations 0", "from 1 to 50"),
        ("--stations 1 --seed 0", "goes with"),
        ("--box 10 11 42 41", "south below north"),
        ("--area missing.geojson", "cannot be read"),
        ("--simulations 1 --out a.nc", "give a time"),
        ("--simulations 1 --time 2021-01-01 --out a.nc", "outside"),
        ("--simulations 1 --time soon --out a.nc", "not a time"),
    ],
)
def test_mistakes_are_explained(study_file, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(study_file.parent)
    assert main(["decide", str(study_file), *words.split()]) == 2
    assert cause in capsys.readouterr().err
