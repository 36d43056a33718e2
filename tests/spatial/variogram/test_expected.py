"""The dots that are shown, their expectation and their band, against GSTools, dense algebra and simulation."""

from dataclasses import replace

import gstools
import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from fusion_core.spatial.kernel import WHITE, Component
from fusion_core.spatial.variogram.band import sampling_band
from fusion_core.spatial.variogram.cloud import variogram_cloud
from fusion_core.spatial.variogram.empirical import empirical_variogram
from fusion_core.spatial.variogram.expected import curves_through, expectation, expectation_of_all_pairs
from fusion_core.spatial.variogram.in_time import pairs_in_time
from fusion_core.spatial.variogram.lags import MOST_BINS, Lags, pairs_by_distance
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.structure import FittedTrend, Structure
from fusion_core.spatial.variogram.surface import ellipse, variogram_surface

SCALE = Variogram(range_km=120, anisotropy_ratio=0.4, anisotropy_angle=60)
EDGES = np.linspace(0, 200, 9)


class Network:
    """Sites that miss a fifth of the steps, with a trend and a level each. Its covariances are written out."""

    def __init__(self, sites=40, steps=8):
        self.random = np.random.default_rng(1)
        read = self.random.random((steps, sites)) < 0.8
        self.time, self.site = np.nonzero(read)
        self.xyz = self.random.uniform(0, [400, 250, 0], (sites, 3))[self.site]
        self.height = self.random.normal(size=sites)[self.site]
        self.error = self.random.uniform(0, 0.2, len(self.site))
        self.terms = np.column_stack([np.ones(len(self.site)), self.xyz[:, 0] / 100, self.height])
        self.apart = np.abs(self.time[:, None] - self.time)
        self.same_site = self.site[:, None] == self.site
        east, north, _ = self.xyz.T
        along = east * np.sin(np.pi / 3) + north * np.cos(np.pi / 3)
        across = east * np.cos(np.pi / 3) - north * np.sin(np.pi / 3)
        stretched = np.column_stack([along, across / 0.4])
        self.correlation = np.exp(-cdist(stretched, stretched) / 120)

    def nested(self):
        """A model like joint's, and the covariance of the residuals from its linear part."""
        covariance = self.correlation * 0.7**self.apart + 0.2 * self.same_site * 0.3**self.apart
        covariance += 0.1 * np.outer(self.height, self.height) * 0.5**self.apart + np.diag(self.error)
        design = np.hstack([self.terms, np.eye(self.site.max() + 1)[self.site]])
        prior = block_diag(25 * np.eye(3), 0.5 * np.eye(self.site.max() + 1))
        of_readings = covariance + design @ prior @ design.T
        residual_maker = np.eye(len(design)) - design @ prior @ design.T @ np.linalg.inv(of_readings)
        posterior = np.linalg.inv(np.linalg.inv(prior) + design.T @ np.linalg.solve(covariance, design))
        components = (
            replace(SCALE.scale, persistence=0.7),
            Component("Nugget", (0.2**0.5,), WHITE, persistence=0.3),
            Component("Slope", (0.1**0.5,), persistence=0.5, covariate=2),
        )
        trend = FittedTrend(self.terms, posterior, self.site)
        structure = Structure(
            SCALE.kernel.with_only(components), self.error, trend, self.terms, through_time=True
        )
        return structure, residual_maker @ of_readings @ residual_maker.T

    def pooled(self):
        """A model like uk's, of independent steps, where in truth 60% of the field stays at its sites."""
        in_step = self.correlation + 0.2 * self.same_site
        assumed = in_step * (self.apart == 0) + np.diag(self.error)
        weighted = np.linalg.solve(assumed, self.terms)
        of_trend = np.linalg.inv(self.terms.T @ weighted)
        residual_maker = np.eye(len(assumed)) - self.terms @ of_trend @ weighted.T
        true = assumed + 0.6 * in_step * (self.apart > 0)
        structure = Structure(
            replace(SCALE, nugget=0.2).kernel, self.error, FittedTrend(self.terms, of_trend)
        )
        return structure, residual_maker @ true @ residual_maker.T

    def draws(self, covariance, count):
        values = self.random.multivariate_normal(np.zeros(len(covariance)), covariance, count, method="eigh")
        return [Residuals(self.xyz, self.time, each) for each in values]


@pytest.fixture(scope="module")
def network():
    return Network()


def test_the_expectation_is_that_of_the_dense_covariance_in_space_and_in_time(network):
    structure, covariance = network.nested()
    (residuals,) = network.draws(covariance, 1)
    variance = covariance.diagonal()
    semivariance = (variance[:, None] + variance) / 2 - covariance
    bins = np.digitize(cdist(network.xyz, network.xyz), EDGES) - 1
    in_step = np.triu(network.apart == 0, 1)
    by_distance = [semivariance[in_step & (bins == index)].mean() for index in range(8)]
    by_lag = [semivariance[network.same_site & (network.apart == lag)].mean() for lag in (1, 2, 3)]

    pairs = pairs_by_distance(residuals, EDGES)
    expected = expectation(structure, pairs)
    assert expected.whole == pytest.approx(by_distance)
    every_row = np.arange(len(residuals))
    assert expectation_of_all_pairs(structure, residuals, every_row, EDGES).whole == pytest.approx(
        by_distance
    )
    assert expectation(structure, pairs_in_time(residuals)).whole == pytest.approx(by_lag)
    dots_km = pairs.mean(pairs.distance_km)
    curve = curves_through(expected, structure, dots_km, np.append(0, dots_km)).whole
    assert curve == pytest.approx([0.2 + network.error.mean(), *by_distance])


@pytest.mark.parametrize(
    ("model", "estimator", "in_time"),
    [
        ("nested", "matheron", False),
        ("nested", "cressie", False),
        ("nested", "matheron", True),
        ("pooled", "matheron", False),
    ],
)
def test_the_band_holds_19_dots_in_20(network, model, estimator, in_time):
    structure, covariance = getattr(network, model)()
    draws = network.draws(covariance, 400)
    pairs = pairs_in_time(draws[0]) if in_time else pairs_by_distance(draws[0], EDGES)
    expected = expectation(structure, pairs, estimator).whole
    inside = []
    inside_naive = []
    for index, residuals in enumerate(draws):
        own = replace(pairs, residuals=residuals)
        # The pooled model's band depends on the memory that the residuals show.
        if index == 0 or (model == "pooled" and index % 10 == 0):
            band = sampling_band(structure, own, estimator)
        multiple = own.semivariance(estimator) / expected
        inside.append((band.low < multiple) & (multiple < band.high))
        inside_naive.append(np.abs(multiple - 1) < 1.96 * np.sqrt(2 / pairs.counts))
    assert np.mean(inside) == pytest.approx(0.95, abs=0.03)
    assert np.mean(inside_naive) < (0.9 if in_time else 0.7)


@pytest.mark.parametrize("estimator", ["matheron", "cressie"])
def test_the_dots_are_those_of_gstools(estimator):
    random = np.random.default_rng(0)
    xyz = random.uniform(0, [400, 250, 0], (120, 3))
    residuals = Residuals(xyz, np.zeros(120, int), random.normal(size=120))
    for azimuth, cone in ((None, {}), (45.0, {"direction": [1, 1], "angles_tol": np.pi / 8})):
        pairs = pairs_by_distance(residuals, EDGES, azimuth)
        _, semivariance, counts = gstools.vario_estimate(
            xyz.T[:2], residuals.value, EDGES, estimator=estimator, return_counts=True, **cone
        )
        assert pairs.counts.tolist() == counts.tolist()
        assert pairs.semivariance(estimator) == pytest.approx(semivariance)


def test_lags_give_the_width_and_reach_that_are_asked_for(network):
    residuals = Residuals(network.xyz, network.time, network.height)
    assert Lags(40, 100).edges(residuals).tolist() == [0, 40, 80, 100]
    assert Lags(500, 100).edges(residuals).tolist() == [0, 100]
    assert len(Lags(1e-9).edges(residuals)) == MOST_BINS + 1


def test_readings_that_share_a_place_are_paired_and_share_the_nugget():
    xyz = np.array([[0.0, 0, 0], [0, 0, 0], [50, 0, 0]])
    pairs = pairs_by_distance(
        Residuals(xyz, np.zeros(3, int), np.array([1.0, 2, 4])), np.array([0, 10.0, 60])
    )
    structure = Structure(Variogram(nugget=1, partial_sill=0).kernel, np.full(3, 0.25))
    assert pairs.semivariance().tolist() == [0.5, 3.25]
    assert expectation(structure, pairs).whole.tolist() == [0.25, 1.25]
    assert np.isfinite(sampling_band(structure, pairs).high).all()


@pytest.mark.parametrize("recurring", [True, False])
def test_a_sample_of_many_readings_gives_nearly_the_dots_of_all(recurring):
    random = np.random.default_rng(0)
    places = random.uniform(0, [400, 250, 0], (1300 if recurring else 13_000, 3))
    xyz = np.tile(places, (10, 1)) if recurring else places
    value = xyz[:, 0] / 100 + random.normal(size=13_000)
    residuals = Residuals(xyz, np.repeat(np.arange(10), 1300), value)
    pairs = pairs_by_distance(residuals, EDGES)
    whole = empirical_variogram(xyz, value, residuals.time, bins=8, max_distance_km=200)
    assert len(residuals.rows_shown) < 13_000 and len(pairs) < 160_000
    assert not pairs.steps_apart.any()
    assert pairs.semivariance() == pytest.approx(whole.semivariance, rel=0.08)
    assert (pairs_in_time(residuals) is not None) == recurring


def test_the_surface_holds_each_pair_at_its_lag_and_the_ellipse_is_a_contour(network):
    value = network.random.normal(size=len(network.xyz))
    surface = variogram_surface(Residuals(network.xyz, network.time, value), EDGES)
    cell = np.rint((network.xyz[:, None, :2] - network.xyz[:, :2]) / 25)
    squares = (value[:, None] - value) ** 2 / 2
    for east, north in ((2, -1), (-2, 1), (1, 3)):
        chosen = (cell == (east, north)).all(axis=2) & (network.apart == 0)
        mean = squares[chosen].mean() if chosen.sum() >= 5 else np.nan
        assert surface.pairs[8 + north, 8 + east] == chosen.sum()
        assert surface.semivariance[8 + north, 8 + east] == pytest.approx(mean, nan_ok=True)
    east, north = ellipse(SCALE, 100)
    model = gstools.Exponential(dim=2, len_scale=120, anis=0.4, angles=np.radians(90 - 60))
    assert model.vario_spatial([east, north]) == pytest.approx(1 - np.exp(-100 / 120))


def test_the_cloud_points_to_a_wild_site(network):
    structure, covariance = network.nested()
    (residuals,) = network.draws(covariance, 1)
    wild = network.site == 7
    residuals = replace(residuals, value=residuals.value + 8 * wild)
    cloud = variogram_cloud(residuals, structure, 200)
    for point in cloud.most_unlike(5):
        assert network.xyz[wild][0].tolist() in (
            cloud.first_xyz[point].tolist(),
            cloud.second_xyz[point].tolist(),
        )
    whole = empirical_variogram(residuals.xyz, residuals.value, residuals.time, bins=1, max_distance_km=200)
    assert np.average(cloud.semivariance, weights=cloud.steps) == pytest.approx(whole.semivariance[0])
