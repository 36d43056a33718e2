"""The joint model with stations, against dense equations and known truth."""

import gc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from fusion_core import Fusion
from fusion_core.methods.joint.stations import network
from fusion_core.prepare import Places
from fusion_core.spatial.points import Points
from tests.builders import GROUND, HELD, SATELLITE, analysis, cloudy, document, image, points, stations

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")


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

    pd.testing.assert_frame_equal(
        predicted("joint", scales=1, anisotropy=False, geography=False), predicted("ok"), rtol=1e-3
    )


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
    sensor = sources(case.fit(), 0)[0]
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


def test_it_is_the_dense_posterior_where_every_reading_is_a_neighbour():
    study = document(GROUND | {"error": 0.1}, SATELLITE, days=2, method="joint")
    fit = analysis(study, Stations=stations(20, 2), Satellite=cloudy(image(2))).fit().own
    model = fit.models[0]
    trend, prior, sites = model.parameters.trend, model.parameters.prior, model.network.sites
    places = Places(np.array([10.6, 13.2]), np.array([41.0, 42.4]), np.full(2, np.nan))
    xyz, values = fit.inputs.xyz(places), model.predictors.at(1, places)
    both = Points.concatenate([model.points, Points.of(xyz, time=1, covariates=trend.multipliers(values))])
    terms = np.vstack([model.design.terms, trend.design(values)])
    covariance = (
        model.kernel.between(both, both)
        + terms
        @ trend.prior_covariance(
            prior.covariate_sd, prior.terrain_sd, prior.people_sd, prior.height_sd, prior.part_sd
        )
        @ terms.T
        + prior.of_long_records.covariance(both.xyz, both.xyz)
    )
    mean = terms @ trend.expected
    weights = np.linalg.solve(
        covariance[:40, :40] + np.diag(model.kernel.noise_variance(model.points)), covariance[:40, 40:]
    ).T
    expected = mean[40:] + weights @ (model.points.value - mean[:40])
    variance = (covariance[40:, 40:] - weights @ covariance[:40, 40:]).diagonal() * model.dispersion.optimism
    found = fit.predict(1, places)
    assert len(sites) == 20
    assert found.mean == pytest.approx(model.parameters.units.mean + model.scale * expected, abs=1e-3)
    assert found.variance == pytest.approx(model.scale**2 * variance, rel=1e-2)


@pytest.mark.parametrize("fold_of", [lambda site: site, lambda site: site % 2])
def test_leaving_a_fold_out_in_closed_form_is_solving_without_it(fold_of):
    study = document(GROUND | {"error": 0.1}, SATELLITE, days=2, method="joint")
    fit = analysis(study, Stations=stations(24, 2), Satellite=cloudy(image(2))).fit().own
    model, readings = fit.models[0], fit.inputs.reference
    folds = fold_of(readings.site_numbers())
    rest = fit.inputs.without(folds == 1)
    fewer = network.Network(rest, model.series, 1.0)
    solved = type(model)(rest, model.series, model.predictors, fewer, model.parameters, model.dispersion)
    expected, found = solved.predict_readings(readings.take(folds == 1)), fit.hold_out(folds)
    assert found.mean[folds == 1] == pytest.approx(expected.mean, abs=1e-3)
    assert found.variance[folds == 1] == pytest.approx(expected.variance, rel=1e-2)


def test_a_refit_that_starts_from_the_whole_fit_ends_where_one_from_nothing_does():
    readings = stations(16, 6)
    fit, fresh = fitted(readings), fitted(readings[readings.site != "S3"])
    held = fit.inputs.reference.site == "S3"
    warm = fit.hold_out(np.where(held, 0, -1), rest=fit.inputs.without(held)).fit.predict_grid(2)
    cold = fresh.predict_grid(2)
    assert np.abs((warm.mean - cold.mean) / np.sqrt(cold.variance)).max() < 0.05
    assert np.sqrt(warm.variance) == pytest.approx(np.sqrt(cold.variance), rel=0.02)


def with_memory(sites=25, days=60):
    """Each site's own departure carries over from day to day."""
    random, readings = np.random.default_rng(0), stations(sites, days)
    own = [random.normal(size=sites)]
    for _ in range(days - 1):
        own.append(0.85 * own[-1] + np.sqrt(1 - 0.85**2) * random.normal(size=sites))
    return readings.assign(value=readings.value + 2 * np.concatenate(own))


def test_neighbouring_steps_fill_a_gap_in_a_record():
    case = analysis(document(GROUND, days=60, method="joint"), Stations=with_memory())
    found, kriged = case.validation("observation", quick=True).scores[:2]
    assert found.rmse < 0.6 * kriged.rmse
    assert 0.92 < found.within_2sd < 0.98


def test_the_sd_follows_the_weather():
    readings = stations(30, 40)
    stormy = readings.time.dt.day % 4 == 0
    readings["value"] = np.where(stormy, 5, 0.5) * (readings.value - readings.value.mean())
    rows = analysis(document(GROUND, days=40, method="joint"), Stations=readings).validation(quick=True).rows
    covered = abs(rows.estimate - rows.observed) < 2 * rows.sd_with_error
    assert covered.groupby(rows.time.dt.day % 4 == 0).mean().between(0.88, 0.995).all()


def test_rain_is_never_negative():
    readings = stations(30, 3)
    readings["value"] = np.maximum(readings.value - 12, 0) ** 2
    maps = analysis(document(GROUND, days=3, method="joint"), Stations=readings).dataset()
    assert maps["estimate"].min() == 0


def test_a_long_record_of_a_satellite_known_only_at_the_sites_gives_no_wild_coefficient():
    random, readings = np.random.default_rng(0), stations(12, 300)
    readings["value"] += np.tile(random.normal(0, 1, 12), 300)
    seen = readings.assign(value=readings.value + random.normal(0, 1, len(readings))).drop(columns="site")
    case = analysis(document(GROUND, SATELLITE, days=300, method="joint"), Stations=readings, Satellite=seen)
    assert 0.3 < case.fit().coefficients()[1].value < 1.1
    assert case.validation(quick=True).scores[0].rmse < 1


def test_sites_beyond_the_limit_share_the_persistent_field_and_a_note_says_so(monkeypatch):
    monkeypatch.setattr(network, "MOST_SITES", 40)
    fit = analysis(document(GROUND, days=4, method="joint"), Stations=stations(60, 4)).fit().own
    assert len(fit.models[0].network.sites) == 40
    assert any("40 evenly spread sites of 60" in note for note in fit.notes)


def test_day_and_night_have_their_own_bias():
    study = document(GROUND, SATELLITE, days=6, method="joint")
    study["period"] = study["period"] | {"step": "day-night"}
    day, night = (pd.Timedelta(hours=hours) for hours in (12, 1))
    readings, seen = stations(20, 6), image(6)
    readings = pd.concat([readings.assign(time=readings.time + when) for when in (day, night)])
    seen = xr.concat(
        [(seen + 4).assign_coords(time=seen.time + day), (seen - 4).assign_coords(time=seen.time + night)],
        "time",
    )
    fit = analysis(study, Stations=readings, Satellite=seen.sortby("time")).fit()
    by_night, by_day = (sources(fit, step)[0][1] for step in (0, 1))
    assert by_day - by_night == pytest.approx(8, abs=0.1)
    assert {"Satellite, day", "Satellite, night"} < {row.name for row in fit.coefficients()}


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_the_fit_scales_with_the_values(factor):
    readings = stations(16, 6)
    plain, scaled = (fitted(readings.assign(value=readings.value * by)).predict_grid(1) for by in (1, factor))
    assert scaled.mean / factor == pytest.approx(plain.mean, rel=1e-4)
    assert scaled.variance / factor**2 == pytest.approx(plain.variance, rel=1e-2)


@pytest.mark.parametrize(
    ("readings", "days", "warning"),
    [
        (stations(6).assign(value=7.0), 1, "values are constant"),
        (stations(1), 1, "too few readings"),
        (stations(40).assign(value=np.random.default_rng(0).normal(20, 3, 40)), 1, "white noise"),
        (stations(40), 3, "2 of 3 steps have no readings"),
    ],
)
def test_what_cannot_be_fitted_is_named_and_keeps_an_sd(readings, days, warning):
    case = analysis(document(method="joint", days=days), Stations=readings)
    assert any(warning in note for note in case.notes())
    assert np.isfinite(case.field(0).estimate).all()
    assert np.median(case.field(0).sd) > 0.01 * readings.value.mean()


def test_a_composite_serves_every_day_that_it_covers():
    random = np.random.default_rng(0)
    slow = gaussian_filter(random.normal(size=(4, 12, 16)), (0, 1, 1))
    daily = np.repeat(slow / slow.std(), 8, axis=0) + random.normal(size=(32, 1, 1))
    truth = image(32).copy(data=daily)
    composites = truth.coarsen(time=8, coord_func="min").mean()
    readings = stations(15, 32)
    at = {name: xr.DataArray(readings[name]) for name in ("lon", "lat", "time")}
    readings["value"] = truth.sel(at, method="nearest").to_numpy() + random.normal(0, 0.1, len(readings))
    study = document(GROUND | {"error": 0.1}, SATELLITE | {"duration": "8 days"}, days=32, method="joint")
    study["region"] = study["region"] | {"resolution": 0.25}
    case = analysis(study, Stations=readings, Satellite=composites)
    assert any("means over '8 days'" in note for note in case.notes())
    assert case.fit().own.models[0].predictors.groups[0].imagery.filled == [frozenset(range(4))]
    for day in (0, 15, 16):
        assert np.sqrt(np.mean((case.field(day).estimate - daily[day]) ** 2)) < 0.3


def test_a_covariate_known_only_at_the_stations_helps_there_and_widens_the_map():
    readings = stations(30, 4)
    traffic = stations(30).assign(value=np.random.default_rng(1).normal(size=30)).drop(columns="time")
    readings["value"] += 5 * np.tile(traffic.value, 4)
    study = document(GROUND, {"name": "Traffic", "role": "covariate"}, days=4, method="joint")
    study["region"] = study["region"] | {"resolution": 0.25}
    case = analysis(study, Stations=readings, Traffic=traffic)
    assert any("Traffic is known at the stations but not on the grid" in note for note in case.notes())
    assert case.fit().coefficients()[1].value == pytest.approx(5, rel=0.1)
    assert case.validation(quick=True).scores[0].rmse < 2
    assert case.field(0).sd.min() > 0.9 * 5 * traffic.value.std(ddof=0)


def sources(fit, step):
    return next(
        each for each in fit.diagnostics(step) if getattr(each, "title", "") == "How the sources see"
    ).rows


def test_other_stations_share_the_satellites_stage_and_get_the_map_of_a_fit_from_nothing(tmp_path):
    stations(16, 6).to_csv(tmp_path / "stations.csv", index=False)
    cloudy(image(6)).to_dataset(name="haze").to_netcdf(tmp_path / "satellite.nc")

    def opened(excluded, **options):
        ground = GROUND | {"path": str(tmp_path / "stations.csv"), "exclude_sites": excluded}
        satellite = SATELLITE | {"path": str(tmp_path / "satellite.nc")}
        return analysis(document(ground, satellite, days=6, method="joint", joint=options)).fit().own

    alone = opened(["S3"]).predict_grid(2)
    gc.collect()
    first = opened([])
    first.predict_grid(2)
    second = opened(["S3"])
    assert second.models[0].predictors is first.models[0].predictors
    assert opened([], neighbours=2).models[0].predictors is not first.models[0].predictors
    assert second.predict_grid(2).mean == pytest.approx(alone.mean, abs=1e-9)
    assert second.predict_grid(2).variance == pytest.approx(alone.variance, rel=1e-9)
