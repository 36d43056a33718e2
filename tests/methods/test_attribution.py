"""What made an estimate: the terms sum to the map, and weights are what a changed reading really does."""

from dataclasses import replace

import numpy as np
import pytest

from fusion_core.methods.joint.stations.model import StationModel
from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.rkml.attribution import shapley_values
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from tests.builders import (
    GROUND,
    HELD,
    REGION,
    SATELLITE,
    analysis,
    cloudy,
    document,
    image,
    pattern,
    stations,
)

DAYS = 4
STEP = 1
CELLS = (0, 21, 47)
SECOND = SATELLITE | {"name": "Second"}
SLOPE = {"name": "Slope", "role": "covariate", "quantity": "slope", "units": "1"}


def fitted(method, ground=True, readings=None, **changes):
    random = np.random.default_rng(0)
    first = image(DAYS)
    data = {
        "Satellite": cloudy(first + random.normal(0, 0.1, first.shape)),
        "Second": (first + 0.5 + random.normal(0, 0.2, first.shape)).where(first.lon > 11),
        "Slope": image(DAYS, values=lambda lon, lat, day: np.sin(lon + lat)),
    }
    if ground:
        data["Stations"] = stations(24, DAYS) if readings is None else readings
    sources = [GROUND] * ground + [SATELLITE, SECOND, SLOPE]
    return analysis(document(*sources, days=DAYS, method=method, **changes), **data).fit().own


def term(found, name):
    return next(part.value for part in found.contributions if part.name == name)


def assert_sums_to_the_map(fit, cells=CELLS):
    mapped = fit.predict_grid(STEP).mean
    for cell in cells:
        assert fit.attribution(STEP, cell).mean == pytest.approx(mapped[cell], abs=1e-6)


@pytest.mark.parametrize("method", ["uk", "ok"])
@pytest.mark.parametrize("steps", ["pooled", "separate"])
def test_a_changed_reading_moves_kriging_by_its_weight(method, steps):
    options = {method: {"variogram": HELD, "steps": steps}, "transform": "log", "log_offset": 0.0}
    fit = fitted(method, **options)
    assert_sums_to_the_map(fit)
    weights = fit.attribution(STEP, 21).weights
    assert weights.sum() == pytest.approx(1)

    readings = stations(24, DAYS)
    changed = np.flatnonzero(readings["site"] == "S3")[: STEP + 1]
    readings.loc[changed, "value"] *= np.exp(0.05)
    moved = fitted(method, readings=readings, **options).predict_grid(STEP).mean - fit.predict_grid(STEP).mean
    reference = fit.inputs.reference
    own = (reference.site == "S3") & (reference.step <= STEP)
    assert moved[21] == pytest.approx(0.05 * weights[own].sum(), abs=1e-9)


def test_the_drift_that_makes_the_readings_gets_the_credit():
    readings = stations(24, DAYS)
    slope = image(DAYS, values=lambda lon, lat, day: lon + 0 * lat)
    readings["value"] = 3 * readings["lon"]
    study = document(GROUND, SATELLITE, SLOPE, days=DAYS, uk={"variogram": HELD})
    fit = analysis(study, Stations=readings, Satellite=image(DAYS, values=pattern), Slope=slope).fit()
    found = fit.attribution(STEP, 0)
    assert term(found, "Slope") == pytest.approx(3 * (10.25 - readings["lon"].mean()), rel=0.05)
    assert abs(term(found, "Satellite")) < 0.2


@pytest.mark.parametrize("target_km", [50.0, 900.0])
def test_local_kriging_is_its_weights_times_any_readings(target_km):
    random = np.random.default_rng(0)
    xyz = np.column_stack([random.uniform(0, 300, (200, 2)), np.zeros(200)])
    drift = np.column_stack([np.ones(200), random.normal(size=200)])
    sample = Sample(xyz, random.normal(size=200), np.full(200, 0.01), drift, np.arange(200) % 2)
    target = np.array([target_km, 80, 0])
    own_drift = np.array([1, 0.7])
    weights = krige(Variogram(**HELD), sample, neighbours=12).weights(1, target, own_drift)
    other = replace(sample, value=random.normal(size=200))
    mean, _ = krige(Variogram(**HELD), other, neighbours=12).predict(1, target[None], own_drift[None])
    assert weights @ other.value == pytest.approx(mean[0])


def test_a_changed_reading_moves_the_joint_model_by_its_weight():
    # So many cells are mapped in tiles, which share their neighbours.
    fit = fitted("joint", region=REGION | {"resolution": 0.045})
    assert_sums_to_the_map(fit, (0, 2500, 5001))
    found = fit.attribution(STEP, 2500)
    assert {"Satellite", "Second", "Slope", "Stations, now"} <= {part.name for part in found.contributions}

    model = fit.model(STEP)
    reference = fit.inputs.reference
    change = np.random.default_rng(1).normal(0, 0.1, len(reference))
    inputs = replace(fit.inputs, reference=replace(reference, value=reference.value + change))
    other = StationModel(
        inputs, model.series, model.predictors, Network(inputs, model.series, 1), model.parameters
    )
    moved = other.predict(STEP, inputs.cells).mean - fit.predict_grid(STEP).mean
    assert moved[2500] == pytest.approx(found.weights @ change, abs=1e-6)


def test_the_joint_model_without_stations_tells_its_satellites_apart():
    fit = fitted("joint", ground=False)
    assert_sums_to_the_map(fit)
    under_cloud = fit.attribution(STEP, 47)
    assert under_cloud.weights is None
    assert term(under_cloud, "Second") != 0


def test_a_changed_residual_moves_rkml_by_its_weight():
    fit = fitted("rkml", rkml={"learner": "boosting"})
    assert_sums_to_the_map(fit)
    weights = fit.attribution(STEP, 21).weights
    before = fit.predict_grid(STEP).mean[21]
    change = np.random.default_rng(1).normal(0, 0.1, len(weights))
    fit._engine = fit._kriged(fit._residuals(fit._trainer.prior()[: len(change)] - change))
    assert fit.predict_grid(STEP).mean[21] - before == pytest.approx(weights @ change)


@pytest.mark.parametrize("players", [4, 14])
def test_shapley_values_of_a_known_game(players):
    own = np.arange(players, dtype=float)
    shares = shapley_values(lambda present: present @ own + 3.0 * present[:, :3].all(axis=1), players)
    assert shares == pytest.approx(own + (np.arange(players) < 3), abs=1e-9 if players == 4 else 0.2)
    assert shares.sum() == pytest.approx(own.sum() + 3)


@pytest.mark.parametrize("method", ["ssdf", "frs"])
def test_the_fixed_rank_methods_go_by_source_and_say_what_they_cannot_tell(method):
    fit = fitted(method)
    assert_sums_to_the_map(fit)
    under_cloud = fit.attribution(STEP, 47)
    assert under_cloud.weights is None
    assert "Stations" in under_cloud.caveat
    assert abs(term(under_cloud, "Second")) > abs(term(under_cloud, "Satellite"))
    beyond_the_second = fit.attribution(STEP, 0)
    assert abs(term(beyond_the_second, "Satellite")) > abs(term(beyond_the_second, "Second"))


def test_a_changed_reading_moves_dcm_by_its_weight_with_the_state_held():
    fit = fitted("dcm")
    assert_sums_to_the_map(fit)
    weights = fit.attribution(STEP, 21).weights
    before = fit.predict_grid(STEP).mean[21]
    rows = np.flatnonzero(fit.inputs.reference.step == STEP)
    heaviest = int(np.argmax(weights[rows]))
    fit._days[STEP].value[heaviest] += 0.1 / fit._data.reference.scale
    assert fit.predict_grid(STEP).mean[21] - before == pytest.approx(0.1 * weights[rows[heaviest]])
