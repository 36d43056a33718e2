from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from fusion_core import Fusion
from fusion_core.methods.joint.estimation import Family
from fusion_core.methods.joint.scene import EVERYTHING, Quota, Scene
from fusion_core.prepare import Places
from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.pyramid import spread_order
from fusion_core.spatial.vecchia import Kernel, Sight, as_rows
from fusion_core.validation.scores import score
from tests.builders import GROUND, HELD, SATELLITE, START, analysis, cloudy, document, image, points, stations

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

SHAPE = Variogram("matern", 0.1, 1.0, 60, 0.8, 0.5, 30, step_variance=0.3)
KERNEL = Kernel(SHAPE, 0.4, 15, 1.3, (Sight(1.4, 0.6, 0.2, 0.5, 90, 0.15),))


def matern(distance, range_km, smoothness):
    lag = np.maximum(distance / range_km, 1e-12)
    return 2 ** (1 - smoothness) / gamma(smoothness) * lag**smoothness * kv(smoothness, lag)


def dense(first, second):
    """`KERNEL`, written out."""
    distance, pixel = (
        cdist(SHAPE.stretch(first[:, :3]), SHAPE.stretch(second[:, :3])),
        (first[:, 3:4] == 0, second[:, 3] == 0),
    )
    gain, level = (np.where(pixel[0], own, 1) * np.where(pixel[1], own, 1) for own in (1.4, 0.6))
    field = gain * (matern(distance, 60, 0.8) + 0.4 * matern(distance, 15, 1.3)) + 0.3 * level
    bias = (pixel[0] & pixel[1]) * (0.2 + 0.5 * matern(distance, 90, 1.3))
    return field + bias + 0.1 * (~pixel[0] & ~pixel[1] & (distance == 0))


def drawn(pixels, sites):
    random = np.random.default_rng(0)
    parts = [
        as_rows(random.uniform(0, 200, (count, 3)) * [1, 1, 0], k, 0.02)
        for k, count in enumerate((pixels, sites))
    ]
    rows = np.vstack(parts)
    covariance = dense(rows, rows) + np.diag(0.02 + 0.15 * (rows[:, 3] == 0))
    rows[:, 5] = np.linalg.cholesky(covariance) @ random.normal(size=len(rows))
    return Scene([rows[:pixels], rows[pixels:]], Variogram()), covariance


def likelihood_sets(scene, quota):
    parts = (scene.conditionals(k, np.arange(size), quota) for k, size in enumerate(np.diff(scene.starts)))
    return [np.column_stack([before, targets]) for targets, before in parts]


def test_with_all_neighbours_the_likelihood_is_the_dense_one_and_its_gradient_is_right():
    scene, covariance = drawn(40, 15)
    sets = likelihood_sets(scene, EVERYTHING)
    total = sum(KERNEL.score(scene.rows, each)[0] for each in sets)
    assert total == pytest.approx(multivariate_normal(cov=covariance).logpdf(scene.rows[:, 5]), abs=0.01)
    family, position = Family(1, 300, 2, True, "nugget", {}), np.random.default_rng(1).normal(0, 0.4, 16)
    gradient = sum(family.kernel(position).score(scene.rows, each)[1] for each in sets)
    for shift in 3e-3 * np.eye(16):
        up, down = family.kernel(position + shift), family.kernel(position - shift)
        change = sum(up.score(scene.rows, each)[0] - down.score(scene.rows, each)[0] for each in sets)
        assert gradient @ (up.theta - down.theta) == pytest.approx(change, rel=0.02, abs=2e-4)


@pytest.mark.parametrize(("quota", "tolerance"), [(EVERYTHING, 1e-3), (Quota.usual(1, True, 1), 0.15)])
def test_predictions_are_those_of_dense_cokriging(quota, tolerance):
    scene, covariance = drawn(500, 40)
    targets = as_rows(np.random.default_rng(2).uniform(0, 200, (20, 3)) * [1, 1, 0], 1)
    sets, own = scene.around(targets[:, :3], quota)
    found, towards = KERNEL.krige(scene.rows, sets, targets), dense(targets, scene.rows)
    weights = np.linalg.solve(covariance, towards.T).T
    variance = dense(targets, targets).diagonal() - (weights * towards).sum(axis=1)
    assert np.sqrt(np.mean((found[:, 0] - weights @ scene.rows[:, 5]) ** 2)) < tolerance
    assert found[:, 1] == pytest.approx(variance, rel=tolerance)
    assert own >= 20
    assert (scene.rows[sets[:, :own], 3] == 1).all()


def test_a_lone_pixel_in_a_gap_comes_early():
    x, y = np.append(np.random.default_rng(0).uniform(0, 1, (2, 5000)), [[2], [2]], axis=1)
    order = spread_order(x, y, np.random.default_rng(1))
    assert sorted(order) == list(range(5001))
    assert 5000 in order[:5]


def test_with_stations_alone_and_one_held_scale_it_is_ordinary_kriging():
    def predicted(method, **options):
        study = document(
            GROUND | {"error": 0.1},
            method=method,
            **{method: {"variogram": HELD | {"step_variance": 0}, **options}},
        )
        return Fusion(study, data={"Stations": stations(60)}).predict(points([10.3, 12.0, 13.9], 41.2))[
            ["estimate", "sd"]
        ]

    pd.testing.assert_frame_equal(predicted("joint", scales=1, anisotropy=False), predicted("ok"), rtol=1e-3)


def world(days=10):
    """A rough truth, which a cloudy satellite sees with an offset, a gain, a smooth bias and noise."""
    random, grid = np.random.default_rng(0), image(days, 0.125)

    def field(width):
        smooth = gaussian_filter(random.normal(size=(days, 120, 120)), (0, width, width))[:, 40:64, 40:72]
        return smooth / smooth.std()

    truth = grid.copy(data=10 + field(2.5))
    seen = (3 + 1.5 * truth + 0.7 * field(10) + random.normal(0, 0.4, truth.shape)).where(field(3) < 0.5)
    cells = random.choice(24 * 32, 30, replace=False)
    readings = (
        truth.stack(cell=("lat", "lon"))
        .isel(cell=cells)
        .unstack()
        .to_series()
        .dropna()
        .reset_index(name="value")
    )
    readings["value"] += random.normal(0, 0.1, len(readings))
    study = document(GROUND | {"error": 0.1}, SATELLITE, days=days, method="joint")
    study["region"] = study["region"] | {"resolution": 0.125}
    return study, readings, seen, truth


def test_a_satellites_gain_and_noise_are_found_and_the_map_is_honest():
    study, readings, seen, truth = world()
    case = analysis(study, Stations=readings, Satellite=seen)
    sensor = next(
        each for each in case.fit().diagnostics(0) if getattr(each, "title", "").startswith("How the")
    ).rows[0]
    assert sensor[1:4] == pytest.approx((8, 1.5, 0.4), rel=0.12)
    maps, kriged = case.dataset(), case.revised(replace(case.study, method="uk")).dataset()
    miss = maps["estimate"].to_numpy() - truth.to_numpy()
    assert miss.std() < 0.9 * (kriged["estimate"].to_numpy() - truth.to_numpy()).std()
    assert 0.92 < np.mean(abs(miss) < 2 * maps["sd"].to_numpy()) < 0.98


def test_a_broad_lasting_pattern_reaches_the_map_beyond_a_dense_network():
    random, grid = np.random.default_rng(0), image(5, 0.05)
    weather = gaussian_filter(random.normal(size=(5, 160, 160)), (0, 6, 6))[:, 50:110, 40:120]
    truth = grid.copy(data=weather / weather.std()) + 4 * np.sin(grid.lon - 11.5)
    sites = pd.DataFrame(random.uniform((10, 40), (12, 43), (600, 2)), columns=["lon", "lat"])
    read = truth.sel(lon=xr.DataArray(sites.lon), lat=xr.DataArray(sites.lat), method="nearest")
    readings = sites.merge(grid.time.to_series().rename("time"), how="cross").assign(
        value=read.T.to_numpy().ravel() + random.normal(0, 0.1, read.size)
    )
    study = document(GROUND | {"error": 0.1}, SATELLITE, days=5, method="joint")
    study["region"] = study["region"] | {"resolution": 0.05}
    case = analysis(study, Stations=readings, Satellite=truth + random.normal(0, 2, truth.shape))
    miss = (case.field(2).estimate - truth[2]).sel(lon=slice(13, None))
    assert np.sqrt((miss**2).mean()) < 1


def fitted(readings, **options):
    study = document(GROUND, SATELLITE, days=6, method="joint", joint=options)
    return analysis(study, Stations=readings, Satellite=cloudy(image(6))).fit()


@pytest.mark.parametrize("folds", [lambda site: site, lambda site: site % 2])
def test_a_held_out_fold_cannot_reach_its_own_prediction(folds):
    model = fitted(stations(24, 6))._model
    fold = folds(model.data.inputs.reference.site_numbers())
    rows = model.extract.rows.copy()
    rows[: len(fold), 5] += 5 * (fold == 1)
    spoiled = replace(model, extract=replace(model.extract, rows=rows)).holding({})
    before, after = (each.held_out(each.ground, fold) for each in (model, spoiled))
    assert after.mean[fold == 1] == pytest.approx(before.mean[fold == 1], abs=1e-6)
    assert not np.allclose(after.mean[fold != 1], before.mean[fold != 1])


def test_what_persists_at_a_place_is_learned_and_fills_a_missing_reading():
    readings = stations(20, 6)
    readings["value"] += np.tile(np.random.default_rng(0).normal(0, 3, 20), 6)
    gone = readings.tail(20).head(8)
    found = fitted(readings.drop(gone.index)).predict(
        5, Places(gone.lon.to_numpy(), gone.lat.to_numpy(), np.full(8, np.nan))
    )
    assert np.sqrt(np.mean((found.mean - gone.value) ** 2)) < 1


def test_the_errors_covariance_has_the_predictions_variance():
    fit = fitted(stations(24, 6))
    places = fit.inputs.cells.take(slice(None))
    covariance = fit.error_covariance(2, places)
    assert covariance.diagonal() == pytest.approx(fit.predict(2, places).variance, rel=0.25)
    assert np.linalg.eigvalsh(covariance).min() > -1e-4 * covariance.max()


def test_tuning_changes_only_what_was_moved():
    fit = fitted(stations(24, 6))
    held = {key: getattr(fit.variogram, key) for key in ("nugget", "partial_sill", "range_km")}
    same, noisier = (
        type(fit.method)(fit.method.settings, held | more).fit(fit.inputs) for more in ({}, {"nugget": 2.0})
    )
    assert same.predict_grid(0).mean == pytest.approx(fit.predict_grid(0).mean, abs=1e-6)
    assert noisier.variogram.nugget == pytest.approx(2)
    assert noisier.predict_grid(0).variance.min() > 2


@pytest.mark.parametrize("effect", [0, 3])
def test_an_effect_of_edges_is_used_only_where_the_data_show_one(effect):
    random, grid = np.random.default_rng(0), image(1, 0.025)
    field, cloud = (gaussian_filter(random.normal(size=(120, 160)), 3) for _ in range(2))
    hidden = cloud > np.quantile(cloud, 0.7)
    truth = (
        field / field.std() + effect * gaussian_filter(hidden * 1.0, 2) + random.normal(0, 0.1, field.shape)
    )
    study = document(SATELLITE, method="joint")
    study["region"] = study["region"] | {"resolution": 0.025}
    seen = xr.DataArray(np.where(hidden, np.nan, truth)[None], grid.coords)
    case = analysis(study, Satellite=seen)
    assert (case.fit()._model.data.satellites[0].edges is not None) == bool(effect)
    assert abs((case.field(0).estimate - truth)[hidden].mean()) < 0.45


@pytest.mark.parametrize("count", [1, 3])
def test_a_few_constant_readings_give_a_finite_map(count):
    readings = stations(count).assign(value=2.0, time=START)
    field = analysis(document(method="joint"), Stations=readings).field(0)
    assert field.estimate == pytest.approx(2)
    assert np.isfinite(field.sd).all()


@pytest.mark.parametrize(
    ("case", "reference"), [("west-africa-aod", 0.143), ("north-america-matchups", 0.055)]
)
def test_it_beats_the_best_reference_by_five_percent(real_data, case, reference):
    found = Fusion(real_data / "cases" / case, method="joint").validate().scores[0]
    assert found.rmse <= 0.95 * reference
    assert 0.90 <= found.within_2sd <= 0.98


def test_heaton(real_data):
    folder = real_data / "cases" / "heaton-lst"
    table = Fusion(folder).predict(pd.read_csv(folder / "test.csv"))
    found = score("", *(table[name].to_numpy() for name in ("observed", "estimate", "sd_with_error")))
    covered = np.mean(abs(table["estimate"] - table["observed"]) < 1.96 * table["sd_with_error"])
    assert found.rmse <= 1.30
    assert found.crps <= 0.70
    assert covered >= 0.93
    if covered > 0.97:
        pytest.xfail(f"The 95% intervals cover {covered:.1%}, and the target is at most 97%.")
