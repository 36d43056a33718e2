import numpy as np
import pytest

from fusion_core.spatial.variogram.sample import independent_columns


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_dependent_columns_are_found_in_any_units(scale):
    first, second = np.random.default_rng(0).normal(size=(2, 30))
    columns = [np.ones(30), np.zeros(30), first, np.full(30, 0.1), 3 * first + 2, 290 + second / 100]
    drift = np.column_stack([*columns, first.astype(np.float32)]) * [1, 1, scale, scale, 1, 1 / scale, 1]
    assert independent_columns(drift) == [0, 2, 5]


def test_there_are_no_more_independent_columns_than_rows():
    assert independent_columns(np.random.default_rng(0).normal(size=(2, 4))) == [0, 1]
