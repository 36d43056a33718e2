import tracemalloc

import gstools
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from fusion_core import Fusion, SkyfuseError, SkyfuseWarning
from fusion_core.methods import Fit, holding
from fusion_core.methods.fitted_variogram import fitted_variogram
from fusion_core.prepare.drifts import Drifts
from fusion_core.validation.folds import assign_folds
from tests.builders import (
    EXACT,
    GROUND,
    HELD,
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

RADIUS_KM = 6371.0


def held(variogram=HELD, **options):
    return {"variogram": variogram, **options}


def on_sphere(table):
    lon, lat = np.radians(table.lon), np.radians(table.lat)
    return RADIUS_KM * np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def pixel(satellite, table):
    where = {name: table[name].to_xarray() for name in ("time", "lon", "lat")}
    return satellite.sel(where, method="nearest").to_numpy()


def dense(known, targets, satellite, noise, nugget=0.2):
    """Chatterjee et al. 2010, eqs. 7 to 12, as one bordered system."""

    def covariance(a, b):
        distance = cdist(on_sphere(a), on_sphere(b))
        same_step = a.time.to_numpy()[:, None] == b.time.to_numpy()
        return same_step * (np.exp(-distance / 80) + nugget * (distance < 1e-9))

    trend, target_trend = (np.column_stack([np.ones(len(t)), pixel(satellite, t)]) for t in (known, targets))
    among = covariance(known, known) + np.diag(np.broadcast_to(noise, len(known)))
    right = np.vstack([covariance(known, targets), target_trend.T])
    solution = np.linalg.solve(np.block([[among, trend], [trend.T, np.zeros((2, 2))]]), right)
    spread = np.linalg.inv(trend.T @ np.linalg.solve(among, trend))
    coefficients = spread @ trend.T @ np.linalg.solve(among, known.value)
    mean = known.value.to_numpy() @ solution[:-2]
    return mean, 1 + nugget - (solution * right).sum(axis=0), coefficients, np.sqrt(np.diag(spread))


@pytest.mark.parametrize("nugget", [0.0, 0.2, 1.0])
def test_pooled_steps_with_errors_match_the_dense_system(nugget):
    known, satellite = stations(days=3).assign(sd=np.linspace(0.05, 0.6, 45)), image(3, 0.5)
    study = document(GROUND | {"error": "sd"}, SATELLITE, days=3, uk=held(HELD | {"nugget": nugget}))
    result = analysis(study, Stations=known, Satellite=satellite)
    cells = result.dataset()[["estimate", "sd"]].to_dataframe().reset_index()
    mean, variance, coefficients, errors = dense(known, cells, satellite, known.sd**2, nugget)
    assert_allclose([cells.estimate, cells.sd**2], [mean, variance], atol=1e-9)
    rows = result.fit().diagnostics(0)[1].rows
    assert_allclose([row.value for row in rows], coefficients, atol=1e-9)
    assert_allclose(result.fit().own._plain.engine.coefficient_covariance.diagonal(), errors**2, atol=1e-9)
    assert all(row.standard_error >= error for row, error in zip(rows, errors, strict=True))
    assert rows[1].significant and rows[1].p_value < 0.001


def test_separate_steps_match_a_dense_system_each():
    known, targets, satellite = stations(days=2), stations(6, 2, seed=1), image(2)
    study = document(GROUND, SATELLITE, days=2, uk=held(HELD | {"step_variance": 3.0}, steps="separate"))
    with pytest.warns(SkyfuseWarning, match="own variogram"):
        table = Fusion(study, data={"Stations": known, "Satellite": satellite}).predict(targets)
    fit = analysis(study, Stations=known, Satellite=satellite).fit()
    for step, (time, rows) in enumerate(table.groupby("time")):
        mean, variance, _, errors = dense(known[known.time == time], rows, satellite, 0)
        assert_allclose([rows.estimate, rows.sd**2], [mean, variance], atol=1e-9)
        assert_allclose([row.standard_error for row in fit.diagnostics(step)[1].rows], errors)


@pytest.mark.parametrize("method", ["ok", "uk"])
@pytest.mark.parametrize("model", ["Exponential", "Spherical"])
def test_a_study_agrees_with_gstools(method, model):
    known, targets, satellite = stations(), stations(20, seed=1), image()
    study = document(GROUND, SATELLITE, method=method, **{method: held(HELD | {"model": model})})
    table = Fusion(study, data={"Stations": known, "Satellite": satellite}).predict(targets)
    peer = getattr(gstools, model)(latlon=True, geo_scale=RADIUS_KM, var=1.0, len_scale=80, nugget=0.2)
    there, here = (pixel(satellite, rows) if method == "uk" else None for rows in (known, targets))
    engine = gstools.Krige(peer, (known.lat, known.lon), known.value, ext_drift=there, exact=True)
    assert_allclose(
        [table.estimate, table.sd**2], engine((targets.lat, targets.lon), ext_drift=here), atol=1e-8
    )


def test_the_log_transform_returns_the_mean_and_sd_of_simulated_values():
    known, targets, satellite = stations(), stations(3, seed=1), image()
    study = document(GROUND, SATELLITE, transform="log", log_offset=0.5, uk=held())
    table = Fusion(study, data={"Stations": known, "Satellite": satellite}).predict(targets)
    logged = known.assign(value=np.log(known.value + 0.5))
    mean, variance, *_ = dense(logged, targets, np.log(satellite + 0.5), 0)
    draws = np.exp(np.random.default_rng(0).normal(mean, np.sqrt(variance), (1_000_000, 3))) - 0.5
    assert_allclose(table.estimate, draws.mean(axis=0), rtol=0.01)
    assert_allclose(table.sd, draws.std(axis=0), rtol=0.04)


@pytest.mark.parametrize("steps", ["pooled", "separate"])
@pytest.mark.parametrize("kind", ["site", "observation", "block"])
def test_closed_form_hold_out_equals_refitting(kind, steps):
    study = document(GROUND | {"error": 0.2}, SATELLITE, days=2, uk=held(steps=steps))
    fit = analysis(study, Stations=stations(10, 2), Satellite=cloudy(image(2))).fit()
    _, folds = assign_folds(fit.inputs, kind)
    quick, slow = fit.hold_out(folds), Fit.hold_out(fit, folds)
    assert_allclose([quick.mean, quick.variance], [slow.mean, slow.variance], atol=1e-8, equal_nan=False)


def test_a_held_out_site_cannot_change_its_own_prediction():
    known, study = stations(days=3), document(GROUND, SATELLITE, days=3, uk=held())
    site = known.site[(known.lon > 12.5) & (known.lat > 41.5)].iloc[0]
    spoilt = known.assign(value=known.value + 50 * (known.site == site))
    before, after = (
        analysis(study, Stations=rows, Satellite=cloudy(image(3))).validation().rows
        for rows in (known, spoilt)
    )
    own, columns = before.site == site, ["estimate", "sd"]
    assert_allclose(before.loc[own, columns], after.loc[own, columns], atol=1e-8)
    assert not np.allclose(before.estimate[~own], after.estimate[~own])


def test_a_filled_drift_adds_its_variance_times_its_coefficient_squared():
    known = stations(30).query("lon < 12.4")
    study = document(GROUND, SATELLITE, uk=held())
    result = analysis(study, Stations=known, Satellite=cloudy(image(resolution=0.5)))
    inputs = result.inputs()
    filled, variance = (part.reshape(6, 8) for part in Drifts.named(inputs, None).at(0, inputs.cells))
    complete = analysis(study, Stations=known, Satellite=image(resolution=0.5).copy(data=filled[None]))
    slope = result.fit().diagnostics(0)[1].rows[1].value
    assert ((variance > 0) == np.isnan(cloudy(image(resolution=0.5))[0])).all()
    assert_allclose(result.field(0).sd ** 2 - complete.field(0).sd ** 2, slope**2 * variance, atol=1e-9)


def test_the_coverage_mask_blanks_what_a_satellite_missed():
    study, satellite = document(GROUND, SATELLITE, uk=held(coverage_mask=True)), cloudy(image(resolution=0.5))
    field = analysis(study, Stations=stations(), Satellite=satellite).field(0)
    assert (np.isnan(field.estimate) == np.isnan(satellite[0])).all()


@pytest.mark.parametrize("transform", ["none", "log"])
def test_prediction_at_a_station_is_exact_under_cloud_and_with_its_own_elevation(transform):
    known = stations().assign(elevation=np.linspace(0, 900, 15))
    terrain = 100 * image(values=lambda lon, lat, day: lon - 10)[0].drop_vars("time")
    sources = GROUND, SATELLITE, {"name": "Elevation", "role": "covariate"}
    data = {"Stations": known, "Satellite": cloudy(image()), "Elevation": terrain}
    fusion = Fusion(document(*sources, transform=transform, uk=held(EXACT)), data=data)
    table = fusion.predict(known[["lon", "lat", "time"]])
    assert_allclose(table.estimate, known.value, atol=1e-8)
    assert_allclose(table.sd, 0, atol=1e-5)


def test_two_stations_at_one_place_are_averaged_with_a_note():
    known = points([11, 11, 13], [41, 41, 42], site=["A", "B", "C"], value=[1.0, 3.0, 5.0])
    with pytest.warns(SkyfuseWarning, match="share a place"):
        table = Fusion(document(method="ok", ok=held(EXACT)), data={"Stations": known}).predict(
            points(11, 41)
        )
    assert table.estimate[0] == pytest.approx(2, abs=1e-4)


def test_co_located_readings_are_weighed_by_their_errors():
    known = points([11, 11], 41, site=["A", "B"], value=[0.2, 0.4], sd=[0.01, 0.1])
    study = document(GROUND | {"error": "sd"}, method="ok", ok=held(EXACT))
    table = Fusion(study, data={"Stations": known}).predict(points(11, 41))
    assert table.estimate[0] == pytest.approx(0.202, abs=1e-4)


@pytest.mark.parametrize(
    ("known", "twin", "cause"),
    [
        (stations(60).assign(value=np.random.default_rng(3).normal(size=60)), False, "white noise"),
        (stations().assign(value=2.0), False, "constant"),
        (stations(2), True, "too few"),
        (stations(1), False, "too few"),
        (stations(), True, "identical"),
    ],
)
def test_hopeless_data_give_a_finite_map_and_name_the_cause(known, twin, cause):
    data = {"Stations": known, "Satellite": image()} | ({"Twin": image()} if twin else {})
    study = document(GROUND, *(SATELLITE | {"name": name} for name in list(data)[1:]))
    with pytest.warns(SkyfuseWarning) as caught:
        dataset = Fusion(study, data=data).run()
    assert any(cause in str(warning.message) for warning in caught)
    assert np.isfinite(dataset.estimate).all() and (dataset.sd > 0).all()


@pytest.mark.parametrize("factor", [0.001, 1000])
def test_the_fit_scales_with_the_values(factor):
    def field(scale):
        study = document(GROUND | {"scale": scale}, SATELLITE | {"scale": scale})
        return analysis(study, Stations=stations(30), Satellite=cloudy(image())).field(0)

    plain, scaled = field(1), field(factor)
    assert_allclose([scaled.estimate / factor, scaled.sd / factor], [plain.estimate, plain.sd], rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"fit": "wls", "estimator": "cressie"}, {"anisotropy": True}, {"variogram_from": "Satellite"}]
)
def test_holding_the_fitted_variogram_reproduces_the_map(options):
    study = document(GROUND, SATELLITE, days=2, uk=options | {"variogram": {"model": "exponential"}})
    fitted = analysis(study, Stations=stations(25, 2), Satellite=image(2, 0.5))
    tuned = fitted.revised(holding(fitted.study, fitted.fit().variogram))
    assert tuned.inputs() is fitted.inputs()
    assert_allclose(tuned.field(1).estimate, fitted.field(1).estimate)
    assert np.isfinite(fitted_variogram(tuned.fit()).points["semivariance"]).any()


def test_a_covariate_known_only_at_stations_is_named():
    study = document(GROUND, {"name": "Traffic", "role": "covariate"})
    with pytest.raises(SkyfuseError, match=r"'Traffic'.*not on the grid"):
        analysis(study, Stations=stations(), Traffic=stations().drop(columns="time")).fit()


def test_the_date_line_and_the_count_of_longitudes_change_nothing():
    def estimate(shift, wrap):
        known, satellite = stations(), image()
        known["lon"], satellite["lon"] = wrap(known.lon + shift), wrap(satellite.lon + shift)
        region = REGION | {"west": wrap(10 + shift), "east": wrap(14 + shift)}
        study = document(GROUND, SATELLITE, region=region, uk=held())
        return analysis(study, Stations=known, Satellite=satellite.sortby("lon")).field(0).estimate

    plain = estimate(0, lambda lon: lon)
    for shift in (168, -12, 250):
        assert_allclose(estimate(shift, lambda lon: lon % 360), plain, atol=1e-8)
        assert_allclose(estimate(shift, lambda lon: (lon + 180) % 360 - 180), plain, atol=1e-8)


def test_points_either_side_of_the_date_line_are_22_km_apart():
    region = {"west": 179, "east": -179, "south": -1, "north": 1, "resolution": 1}
    study = document(region=region, method="ok", ok=held(EXACT))
    table = Fusion(study, data={"Stations": points(179.9, 0, value=1.0)}).predict(points(-179.9, 0))
    assert -80 * np.log(1 - table.sd[0] ** 2 / 2) == pytest.approx(22.24, abs=0.01)


def peak_megabytes(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def test_a_million_cells_take_bounded_memory():
    study = document(region=REGION | {"resolution": 0.0034}, method="ok", ok=held())
    field, megabytes = peak_megabytes(lambda: analysis(study, Stations=stations(100)).field(0))
    assert field.estimate.size > 1e6 and np.isfinite(field.sd).all()
    assert megabytes < 300


def test_116_000_observations_take_bounded_memory():
    lon, lat = np.random.default_rng(0).uniform((10, 40), (14, 43), (116_000, 2)).T
    soundings = pd.DataFrame({"lon": lon, "lat": lat, "time": START, "value": np.sin(lon) + lat})
    study = document(SATELLITE | {"error": 0.01}, method="ok", ok=held(EXACT))
    dataset, megabytes = peak_megabytes(analysis(study, Satellite=soundings).dataset)
    assert abs(dataset.estimate - np.sin(dataset.lon) - dataset.lat).max() < 0.01
    assert megabytes < 300
