"""Against dense computations written from the kernel's equation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv
from scipy.stats import multivariate_normal

from fusion_core.methods.joint.families import Options, SatelliteFamily, StationFamily
from fusion_core.spatial.geometry.pyramid import spread_order
from fusion_core.spatial.kernel import Component, Kernel
from fusion_core.spatial.points import NONE, Neighbourhoods, Points
from fusion_core.spatial.vecchia.conditioning import condition, likelihood
from fusion_core.spatial.vecchia.neighbours import nearest
from fusion_core.spatial.vecchia.scoring import kernel_at, maximize
from fusion_core.spatial.vecchia.tables import parameters

KERNEL = Kernel(
    (
        Component("broad", (1.0, 1.4), "matern", 60, 0.8, persistence=0.6),
        Component("bias", (0.0, 0.7), "exponential", 90, persistence=0.2),
        Component("slope", (0.5, 0.0), "constant", persistence=0.9, covariate=1),
        Component("local", (0.3, 0.0), "white", persistence=0.5),
        Component("patterns", (0.4, 0.2), "exponential", 120, covariate=1, directed=True),
    ),
    noise=(0.0, 0.15),
    anisotropy_ratio=0.5,
    anisotropy_angle=30,
)


def dense(first, second):
    """`KERNEL`, written out."""
    east, north = (first.xyz[:, None, axis] - second.xyz[:, axis] for axis in (0, 1))
    along = east * np.sin(np.radians(30)) + north * np.cos(np.radians(30))
    across = east * np.cos(np.radians(30)) - north * np.sin(np.radians(30))
    distance, lag = np.hypot(along, across / 0.5), abs(first.time[:, None] - second.time)
    scaled = np.maximum(distance / 60, 1e-12)
    matern = 2**0.2 / gamma(0.8) * scaled**0.8 * kv(0.8, scaled)

    def loadings(*by_source):
        return np.outer(np.array(by_source)[first.source], np.array(by_source)[second.source])

    return (
        loadings(1, 1.4) * matern * 0.6**lag
        + loadings(0, 0.7) * np.exp(-distance / 90) * 0.2**lag
        + loadings(0.5, 0) * np.outer(first.covariates[:, 1], second.covariates[:, 1]) * 0.9**lag
        + loadings(0.3, 0) * (distance == 0) * 0.5**lag
        + loadings(0.4, 0.2) * (patterns(first) @ patterns(second).T) * np.exp(-distance / 120) * (lag == 0)
    )


def patterns(points):
    return points.covariates[:, 1:] * points.direction


def directions(random, count):
    vectors = random.normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def drawn(places=20, seed=0):
    random = np.random.default_rng(seed)
    points = Points.of(
        np.tile(random.uniform(0, 200, (places, 3)) * [1, 1, 0], (3, 1)),
        time=np.repeat([0, 1, 2], places),
        source=random.integers(0, 2, 3 * places),
        covariates=random.normal(size=(3 * places, 1)),
        direction=directions(random, 3 * places),
        error_variance=0.02,
    )
    covariance = dense(points, points) + np.diag(0.02 + 0.15 * points.source)
    return points._replace(value=np.linalg.cholesky(covariance) @ random.normal(size=points.size)), covariance


def test_the_kernel_is_its_equation():
    points, _ = drawn()
    assert KERNEL.between(points, points) == pytest.approx(dense(points, points), abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_sets_of_any_size_serve_any_number_of_targets(seed):
    """With padding and repeats among the members, and more targets than are solved at once."""
    points, covariance = drawn(seed=seed)
    random = np.random.default_rng(seed)
    sets = random.integers(NONE, points.size, (12, 45))
    sets[np.arange(45) >= random.integers(0, 46, (12, 1))] = NONE
    edges = np.cumsum([0, *random.choice([1, 2, 9, 63, 64, 150], 12)])
    xyz = random.uniform(0, 200, (40, 3)) * [1, 1, 0]
    targets = Points.of(
        xyz,
        time=random.integers(0, 4, 40),
        covariates=random.normal(size=(40, 1)),
        direction=directions(random, 40),
    )
    served = random.integers(0, 40, edges[-1])
    found = condition(KERNEL, targets, Neighbourhoods(points, sets), edges=edges, served=served, weights=True)
    for chosen, start, stop in zip(sets, edges, edges[1:], strict=False):
        rows, position = np.unique(chosen, return_index=True)
        rows, position = rows[rows != NONE], position[rows != NONE]
        towards = dense(targets.take(served[start:stop]), points.take(rows))
        weights = np.zeros((stop - start, 45))
        weights[:, position] = np.linalg.solve(covariance[np.ix_(rows, rows)], towards.T).T
        assert found.weights[start:stop] == pytest.approx(weights, abs=1e-8)
        assert found.mean[start:stop] == pytest.approx(weights @ points.value[chosen], abs=1e-8)


def each_given_all_before(points):
    rows = np.arange(points.size)
    return Neighbourhoods(points, np.where(rows <= rows[:, None], rows, NONE))


def test_with_all_neighbours_the_likelihood_is_the_dense_one():
    points, covariance = drawn()
    found = likelihood(KERNEL, each_given_all_before(points)).value
    assert found == pytest.approx(multivariate_normal(cov=covariance).logpdf(points.value), abs=1e-6)


@pytest.mark.parametrize(
    "family",
    [
        SatelliteFamily(Options(300), 2),
        SatelliteFamily(Options(300), 2, 0, pixel_scale=True, patterns="x"),
        StationFamily(Options(300), ("x",), True),
    ],
)
def test_the_gradient_is_that_of_the_likelihood(family):
    points, _ = drawn()
    terms = each_given_all_before(points._replace(source=points.source * isinstance(family, SatelliteFamily)))
    random = np.random.default_rng(1)
    position = {name: random.normal(0, 0.4) for name in maximize(family, terms, tolerance=np.inf).position}
    gradient = likelihood(kernel_at(family, position), terms).gradient
    for name, value in position.items():
        up, down = (kernel_at(family, position | {name: value + by}) for by in (3e-3, -3e-3))
        change = likelihood(up, terms).value - likelihood(down, terms).value
        expected = gradient @ (parameters(up).flat() - parameters(down).flat())
        assert expected == pytest.approx(change, rel=0.005, abs=1e-5), name


@pytest.mark.parametrize("seed", range(3))
def test_conditioning_is_dense_cokriging(seed):
    points, covariance = drawn(seed=seed)
    random = np.random.default_rng(seed + 10)
    targets = Points.of(
        random.uniform(0, 200, (6, 3)) * [1, 1, 0],
        time=1,
        covariates=random.normal(size=(6, 1)),
        direction=directions(random, 6),
    )
    everything = Neighbourhoods(points, np.arange(points.size)[None])
    found = condition(KERNEL, targets, everything, edges=np.array([0, 6]), weights=True, latent=True)
    towards = dense(targets, points)
    weights = np.linalg.solve(covariance, towards.T).T
    assert found.weights == pytest.approx(weights, abs=1e-8)
    assert found.mean == pytest.approx(weights @ points.value, abs=1e-8)
    assert found.variance == pytest.approx(
        (dense(targets, targets) - weights @ towards.T).diagonal(), rel=1e-8
    )
    assert found.mean == pytest.approx(
        found.latent[:, 0] + targets.covariates[:, 1] * (found.latent[:, [2, 4]] @ [0.5, 0.4])
    )
    assert found.innovations[0] == pytest.approx(
        np.linalg.solve(np.linalg.cholesky(covariance), points.value), abs=1e-7
    )


def test_scoring_finds_a_known_persistence_and_sill():
    random = np.random.default_rng(0)
    xyz = random.uniform(0, 200, (25, 3)) * [1, 1, 0]
    root = 2 * np.linalg.cholesky(np.exp(-cdist(xyz, xyz) / 40))
    values = [root @ random.normal(size=25)]
    for _ in range(59):
        values.append(0.7 * values[-1] + np.sqrt(1 - 0.49) * root @ random.normal(size=25))
    points = Points.of(np.tile(xyz, (60, 1)), time=np.repeat(range(60), 25), value=np.concatenate(values))
    sets = np.maximum(np.arange(points.size)[:, None] + np.arange(-40, 1), NONE)
    start = Component("field", (1.0,), "exponential", 100)

    def family(free):
        sd, range_km = np.exp(free("sd", 2)), 100 * np.exp(free("range", 2))
        persistence = np.tanh(free("memory", 2) + 0.1)
        return Kernel((replace(start, loadings=(sd,), range_km=range_km, persistence=persistence),), (0.0,))

    found = maximize(family, Neighbourhoods(points, sets)).kernel.components[0]
    assert (found.loadings[0], found.range_km, found.persistence) == pytest.approx((2, 40, 0.7), rel=0.15)


def test_the_nearest_rows_keep_to_their_range_and_avoid_a_label():
    xyz = np.column_stack([np.arange(8.0), np.zeros(8), np.zeros(8)])
    bounds = {"starts": np.array([2]), "stops": np.array([6])}
    found = nearest(xyz, xyz[[4]] + 0.1, 4, **bounds, label=np.arange(8), avoided=np.array([4]))
    assert found.tolist() == [[5, 3, 2, NONE]]


@pytest.mark.parametrize("name", ["First scale, range", "First scale, smoothness", "anisotropy, north"])
def test_the_slope_in_a_parameter_has_no_jumps(name):
    """Not at the tables' entries or at isotropy. A search would amplify them."""
    points = Points.of(drawn()[0].xyz, value=drawn()[0].value)
    terms = Neighbourhoods(points, np.maximum(np.arange(points.size)[:, None] + np.arange(-10, 1), NONE))
    family = StationFamily(Options(200.0, through_time=False))
    assert name in maximize(family, terms).position
    slopes = []
    for at in np.linspace(-0.3, 0.3, 121):
        kernel, nudged = kernel_at(family, {name: at}), kernel_at(family, {name: at + 1e-6})
        direction = (parameters(nudged).flat() - parameters(kernel).flat()) / 1e-6
        slopes.append(np.append(likelihood(kernel, terms).gradient @ direction, direction))
    steps = np.diff(slopes, axis=0)
    assert np.abs(np.diff(steps, axis=0)).max() < 0.2 * np.abs(steps).mean(axis=0).max()


def test_a_lone_pixel_in_a_gap_comes_early():
    x, y = np.append(np.random.default_rng(0).uniform(0, 1, (2, 5000)), [[2], [2]], axis=1)
    order = spread_order(x, y, np.random.default_rng(1).permutation(5001))
    assert sorted(order) == list(range(5001))
    assert 5000 in order[:5]
