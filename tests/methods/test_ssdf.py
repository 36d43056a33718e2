from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.linalg import block_diag

from fusion_core import Fusion, SkyfuseError
from fusion_core.analysis import Analysis, open_study
from fusion_core.methods.ssdf.detail import confirmed_share
from fusion_core.methods.ssdf.estimation import Disjoint, Parameters, estimate
from fusion_core.methods.ssdf.sensors import Sensors
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.geometry.grid import Grid
from tests.builders import GROUND, REGION, SATELLITE, analysis, cloudy, document, image, pattern, stations

SECOND = SATELLITE | {"name": "Second"}
FINE = REGION | {"resolution": 0.125}


def noisy(satellite, sd, seed=0):
    return satellite + np.random.default_rng(seed).normal(0, sd, satellite.shape)


def true_stations(count=60, days=3):
    table = stations(count, days)
    return table.assign(value=pattern(table["lon"], table["lat"], table["time"].dt.day - 1))


def trusting(table):
    """So that odd sites reach the method."""
    return GROUND | {"keep_sites": table["site"].unique().tolist()}


def fused(table, **sensors):
    study = document(trusting(table), SATELLITE, SECOND, days=3, method="ssdf", region=FINE)
    fine, coarse = noisy(cloudy(image(3, 0.125)), 0.2) + 2, noisy(image(3, 0.5), 0.1, 1) - 1
    return analysis(study, **({"Stations": table, "Satellite": fine, "Second": coarse} | sensors))


def test_biased_sensors_of_two_sizes_give_the_truth_with_an_honest_sd():
    fusion = fused(true_stations(), Second=(noisy(image(3, 0.5), 0.1) - 1).drop_isel(time=0))
    for step in (0, 2):
        field, cells = fusion.field(step), fusion.inputs().cells
        miss = field.estimate.ravel() - pattern(cells.lon, cells.lat, step)
        assert abs(np.median(miss)) < 0.08
        assert np.median(abs(miss)) < 0.12
        assert np.mean(abs(miss) < 2 * field.sd.ravel()) > 0.85
    assert field.sd[-1, -1] > field.sd[5, 5]


def test_a_step_with_no_satellite_is_mapped_and_noted():
    gone = {name: image(3, 0.25).drop_isel(time=1) for name in ("Satellite", "Second")}
    study = document(GROUND, *(s | {"duration": "day"} for s in (SATELLITE, SECOND)), days=3, method="ssdf")
    fusion = analysis(study, Stations=true_stations(), **gone)
    assert np.isfinite(fusion.field(1).estimate).all()
    assert fusion.field(1).sd.min() > fusion.field(0).sd.max()
    assert any("1 of 3 steps have no satellite" in note for note in fusion.notes())


def test_a_held_out_site_has_no_say_in_its_own_correction():
    table = true_stations()
    fit = fused(table).fit().own
    spoiled = fused(table.assign(value=table["value"] + 30 * (table["site"] == "S3"))).fit().own
    spoiled._model = fit._model  # The basis's variances are fitted once, as the validation's note says.
    readings = fit.inputs.reference
    before, after = (each.hold_out(readings.site_numbers()) for each in (fit, spoiled))
    own = readings.site == "S3"
    assert_allclose([after.mean[own], after.variance[own]], [before.mean[own], before.variance[own]])
    assert not np.allclose(after.mean, before.mean)


def test_folds_held_out_with_a_refit_match_a_new_solution_for_each():
    table = true_stations(12)
    table["value"] += np.random.default_rng(1).normal(0, 0.5, 12)[pd.factorize(table["site"])[0]]
    study = document(GROUND, SATELLITE, days=3, method="ssdf", ssdf={"levels": 2})
    fit = analysis(study, Stations=table, Satellite=noisy(image(3, 0.25), 0.2) + 2).fit()
    sites = fit.inputs.reference.site_numbers()
    group = sites < 4
    found = fit.hold_out(np.where(group, sites, -1), rest=fit.inputs.without(group))
    refitted = found.fit
    assert np.isnan(found.mean[~group]).all()
    readings = fit.inputs.reference
    for site, step in product(range(4), range(3)):
        rows = (sites == site) & (readings.step == step)
        corrected = Sensors.of(fit.inputs.without(sites == site), 240.0, True).data(step)
        data = replace(corrected, noise=refitted._sensors.data(step).noise)
        expected = refitted._model.solve(step, data).predict(readings.places.take(rows))
        assert_allclose(found.mean[rows], expected.mean, rtol=1e-7)


def test_em_never_lowers_the_likelihood_and_finds_the_variances():
    basis, random = Basis(Grid.covering(10, 14, 40, 43, 0.125), 3), np.random.default_rng(0)
    truth = np.array([0.5, 0.2, 0.1])
    root = np.linalg.cholesky(block_diag(*(v * c for v, c in zip(truth, basis.correlations, strict=True))))
    design, ones = sparse.hstack([np.ones((768, 1)), basis.at_cells], format="csr"), np.ones(768)
    draws = (
        basis.at_cells @ root @ random.normal(size=len(basis)) + random.normal(0, 0.3**0.5, 768)
        for _ in range(20)
    )
    steps = [Disjoint(design, values, 0.1 * ones, ones) for values in draws]
    found, history = estimate(Parameters(basis, np.array([1e-6]), np.ones(3), 1.0), steps, ceiling=10)
    assert (np.diff(history) >= 0).all()
    assert found.fine_variance == pytest.approx(0.2, rel=0.1)
    assert_allclose(found.level_variances, truth, rtol=0.5)


def offset_sites(count, sd):
    """Stations that each err by an amount of their own on every day, beside a satellite that is 2 too high."""
    table = true_stations(count)
    offsets = np.random.default_rng(1).normal(0, sd, count)
    table["value"] += offsets[pd.factorize(table["site"])[0]]
    study = document(
        trusting(table), SATELLITE, days=3, method="ssdf", ssdf={"levels": 2, "elevation_bias": False}
    )
    return analysis(study, Stations=table, Satellite=noisy(image(3, 0.25), 0.2) + 2).fit().own, offsets


def test_what_stations_alone_scatter_is_not_taken_for_the_satellites_white_noise():
    fit, _ = offset_sites(30, 1.0)
    white = fit._model.example.white_variance
    pixels_a_cell = (fit.inputs.grid.resolution / 0.25) ** 2
    assert white == pytest.approx(0.2**2 / pixels_a_cell, rel=0.2)


def test_a_parameter_on_its_bound_is_noted():
    study = document(GROUND, SATELLITE, days=3, method="ssdf", ssdf={"levels": 2})
    scattered = true_stations(4)
    scattered["value"] += np.random.default_rng(0).normal(0, 2, len(scattered))
    notes = analysis(study, Stations=scattered, Satellite=noisy(image(3, 0.25), 0.2)).notes()
    assert any("fine-scale variance is zero" in note for note in notes)


def test_the_error_of_a_bias_counts_sites_and_not_readings():
    fit, offsets = offset_sites(30, 1.0)
    rows = {row.name: row for row in fit.coefficients()}
    over_sites = offsets.std(ddof=1) / np.sqrt(30)
    assert rows["Satellite bias"].value == pytest.approx(2 - offsets.mean(), abs=0.08)
    assert rows["Satellite bias"].standard_error == pytest.approx(over_sites, rel=0.15)
    assert rows["Constant"].standard_error > over_sites


@pytest.mark.parametrize("fine", [0.0, 0.6])
def test_stations_tell_detail_from_noise(fine):
    detail, noise, own = np.random.default_rng(0).normal(size=(3, 4000))
    detail *= np.sqrt(fine)
    found = confirmed_share(detail + np.sqrt(1 - fine) * noise, detail + own, np.arange(4000) // 10)
    assert found == pytest.approx(fine, abs=0.05)


def test_it_says_why_it_does_not_apply():
    with pytest.raises(SkyfuseError, match="merges satellites"):
        analysis(document(method="ssdf"), Stations=stations()).fit()


@pytest.mark.slow
def test_croatia(real_data):
    fusion = Analysis(open_study(real_data / "cases" / "croatia-temperature", "ssdf"))
    score = fusion.validation().scores[0]
    assert score.rmse <= 1.5
    assert 0.90 <= score.within_2sd <= 0.98
    assert all(abs(row[3]) < 0.3 for row in fusion.fit().diagnostics(0)[1].rows)


@pytest.mark.slow
def test_heaton_beats_fixed_rank_kriging(real_data):
    table = heaton(real_data, "ssdf")
    assert np.sqrt(np.mean((table["estimate"] - table["observed"]) ** 2)) < 2.44


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", ["frs", pytest.param("ssdf", marks=pytest.mark.xfail(strict=True, reason="It covers 90%."))]
)
def test_heaton_is_covered(real_data, method):
    table = heaton(real_data, method)
    assert 0.93 <= np.mean(abs(table["estimate"] - table["observed"]) < 2 * table["sd_with_error"]) <= 0.97


@cache
def heaton(real_data, method):
    folder = real_data / "cases" / "heaton-lst"
    return Fusion(folder, method=method).predict(pd.read_csv(folder / "test.csv"))


def test_far_more_functions_than_cells_are_refused():
    region = {"west": 8, "east": 12, "south": 44, "north": 46, "resolution": 0.25}
    study = document(SATELLITE, days=1, method="ssdf", ssdf={"levels": 6}, region=region)
    field = image(1, 0.25)
    field = field.assign_coords(lon=field.lon - field.lon[0] + 8.125, lat=field.lat - field.lat[0] + 44.125)
    with pytest.raises(SkyfuseError, match=r"for 128 cells, which takes minutes.*Use 5 or fewer"):
        analysis(study, Satellite=field).fit()
