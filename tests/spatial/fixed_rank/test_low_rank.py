import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import multivariate_normal

from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.footprint_model import FootprintModel
from fusion_core.spatial.fixed_rank.levels import Detrended, choose_levels
from fusion_core.spatial.fixed_rank.low_rank import Precision
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import local_xyz

GRID = Grid.covering(10, 14, 40, 43, 0.25)


def footprints(width, random, count=150):
    """Squares of cells, from south to north; one cell each and all apart if `width` is 1."""
    corners = np.sort(random.choice(GRID.size, count, replace=width > 1))
    row, column = np.divmod(np.arange(GRID.size), GRID.columns)
    down, across = row - corners[:, None] // GRID.columns, column - corners[:, None] % GRID.columns
    covered = (down >= 0) & (down < width) & (across >= 0) & (across < width)
    return covered / covered.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("width", [1, 2, 4])
def test_agrees_with_dense_kriging(width):
    random, basis = np.random.default_rng(width), Basis(GRID, 2)
    functions, averaging = basis.at_cells.toarray(), footprints(width, random)
    weights = np.cov(random.normal(size=(len(basis), 200)))
    values, noise = random.normal(size=150), random.uniform(0.05, 0.5, 150)
    field = functions @ weights @ functions.T + 0.3 * np.eye(GRID.size)
    data = averaging @ field @ averaging.T + np.diag(noise)
    gain = field @ averaging.T @ np.linalg.inv(data)

    prior = Precision.of(weights)
    model = FootprintModel(basis.at_cells, sparse.csr_array(averaging), values, noise, 0.3, prior)
    mean, variance = model.predict(basis.at_cells, np.arange(GRID.size))
    assert_allclose(mean, gain @ values, atol=1e-9)
    assert_allclose(variance, np.diag(field - gain @ averaging @ field), atol=1e-9)
    assert_allclose(model.posterior.log_likelihood, multivariate_normal(cov=data).logpdf(values))


@pytest.mark.parametrize("bounds", [(10, 14, 40, 43), (170, -170, 60, 85), (-180, 180, -90, 90)])
def test_every_level_covers_the_region_evenly_to_its_edges(bounds):
    basis = Basis(Grid.covering(*bounds, 2 if bounds[0] == -180 else 0.25), 2)
    for block in basis.blocks:
        total = basis.at_cells[:, block].sum(axis=1)
        assert total.min() > 0.55 * total.max()


def test_levels_follow_the_detail_in_the_data():
    lon, lat = np.random.default_rng(0).uniform((10, 40), (14, 43), (4000, 2)).T
    noise, xyz = np.random.default_rng(1).normal(0, 0.3, 4000), local_xyz(lon, lat, GRID.centre)
    smooth, rough = (
        choose_levels(GRID, [Detrended(xyz, np.sin(k * lon) * np.cos(k * lat) + noise)], 1000)
        for k in (0.4, 6)
    )
    assert smooth <= 2 < 4 == rough


@pytest.mark.parametrize("redundancy", [1.0, 9.0])
def test_the_kriging_weights_give_the_mean_of_any_values(redundancy):
    random = np.random.default_rng(0)
    design = sparse.csr_array(random.normal(size=(20, 4)))
    overlapping = sparse.csr_array((np.eye(20) + np.eye(20, k=1))[:12] / 2)
    cells = np.arange(20)

    def solved(values):
        return FootprintModel(
            design, overlapping, values, np.full(12, 0.3), 0.5, Precision(np.eye(4), 0.0), redundancy
        )

    weights = solved(np.zeros(12)).kriging_weights(design, cells)
    values = random.normal(size=12)
    np.testing.assert_allclose(weights @ values, solved(values).predict(design, cells)[0], atol=1e-10)
