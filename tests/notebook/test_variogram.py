import numpy as np
import pytest

from fusion_core import Fusion, SkyfuseError
from fusion_core.spatial.variogram.covariance import Variogram
from fusion_core.spatial.variogram.empirical import empirical_variogram
from fusion_core.spatial.variogram.expected import PairedReadings, expected_semivariance
from tests.builders import HELD, document, stations


def test_the_expectation_is_the_mean_of_simulated_residuals_variograms():
    random = np.random.default_rng(0)
    count, draws = 14, 3000
    model = Variogram(nugget=0.1, range_km=300, anisotropy_ratio=0.2, anisotropy_angle=60)
    xyz = random.uniform(0, [300, 150, 0], (count, 3))
    error = random.uniform(0, 0.4, count)
    drift = np.column_stack([np.ones(count), xyz[:, 0], random.normal(size=count)])
    covariance = model.covariance(xyz, xyz) + np.diag(error)
    weighted = np.linalg.solve(covariance, drift)
    of_trend = np.linalg.inv(drift.T @ weighted)
    values = random.multivariate_normal(np.zeros(count), covariance, draws)
    residuals = values - values @ weighted @ of_trend @ drift.T
    step = np.repeat(np.arange(draws), count)
    found = empirical_variogram(np.tile(xyz, (draws, 1)), residuals.ravel(), step)

    readings = PairedReadings(xyz, np.zeros(count, int), error - error.mean(), drift, of_trend)
    expected = expected_semivariance(model, readings, found.distance_km)

    seen = found.semivariance - error.mean()
    assert seen == pytest.approx(expected, rel=0.1)
    assert seen != pytest.approx(model.semivariance(found.distance_km), rel=0.3)


def test_a_held_variogram_comes_back_with_every_pair(small):
    found = small().variogram()
    assert found.parameters.items() >= HELD.items()
    assert found.points.columns.tolist() == ["distance_km", "pairs", "semivariance", "expected"]
    assert found.points["pairs"].sum() == 2 * 45


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
def test_the_parameters_can_be_held_in_a_study(small):
    parameters = small(uk={}).variogram().parameters
    assert small(uk={"variogram": parameters}).variogram().parameters == pytest.approx(parameters)


def test_a_time_picks_among_separate_steps():
    fusion = Fusion(
        document(days=2, method="ok", ok={"steps": "separate"}), data={"Stations": stations(40, days=2)}
    )
    first = fusion.variogram(time="2020-01-01")
    second = fusion.variogram(time="2020-01-02")
    assert not first.points.equals(second.points)
    with pytest.raises(SkyfuseError, match="outside the study's period"):
        fusion.variogram(time="2021-01-01")


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
def test_a_method_without_a_variogram_says_so(small):
    with pytest.raises(SkyfuseError, match="'frs' has no variogram"):
        small(method="frs").variogram()
