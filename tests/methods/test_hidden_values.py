import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from fusion_core.methods.fixed_rank.hidden_values import Values, choose_redundancy, gap_factor
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.low_rank import Precision
from fusion_core.spatial.geometry.grid import Grid

GRID = Grid.covering(10, 14, 40, 44, 0.05)


def values_of(detail, cells):
    """A field of the basis's own, plus detail that the model takes for white noise of variance one."""
    design = Basis(GRID, 3).at_cells
    field = design @ np.random.default_rng(1).normal(size=design.shape[1]) + detail.ravel()
    return Values(design[cells], field[cells], np.ones(len(cells)), cells), Precision.of(
        np.eye(design.shape[1])
    )


@pytest.mark.parametrize("smoothing", [0, 2])
def test_values_count_as_fewer_only_if_their_detail_is_shared(smoothing):
    detail = gaussian_filter(np.random.default_rng(0).normal(size=GRID.shape), smoothing)
    found = choose_redundancy(GRID, *values_of(detail / detail.std(), np.arange(GRID.size)))
    assert (found > 1) == bool(smoothing)


def factor_with_cloudy_north(sd, smoothing):
    random = np.random.default_rng(0)
    north = GRID.centres()[1] > 42
    covered = ~north | (random.random(GRID.size) < 0.3)
    detail = gaussian_filter(random.normal(size=GRID.shape), smoothing).ravel()
    values, precision = values_of(detail / detail.std() * np.where(north, sd, 1), np.flatnonzero(covered))
    return gap_factor(GRID, values, covered, precision, 1.0)


def test_gaps_are_less_sure_if_the_field_is_rougher_around_them_and_far_less_so_for_noise():
    assert factor_with_cloudy_north(1, 0) < 1.3
    rough = factor_with_cloudy_north(3, 2)
    assert rough > 2
    assert factor_with_cloudy_north(3, 0) < rough / 2
