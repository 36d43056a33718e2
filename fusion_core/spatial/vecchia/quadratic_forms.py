"""Variances of linear combinations that involve a few shared terms and one set's members."""

import numpy as np

from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks, map_threads

_ROWS_A_TASK = 4096


def quadratic_forms(dense: Floats, columns: Integers, values: Floats, matrix: Floats) -> Floats:
    """x'Mx for vectors that begin with a row of `dense`, and have `values` in some of the columns after it.

    Columns may repeat, and are padded with `NONE`. M is symmetric.
    """
    from fusion_core.spatial.vecchia.quadratic_form_kernels import sparse_quadratic_forms

    matrix = np.ascontiguousarray(matrix)

    def evaluate(chunk: slice) -> Floats:
        return sparse_quadratic_forms(dense[chunk], columns[chunk], values[chunk], matrix)

    parts = map_threads(evaluate, chunks(len(dense), _ROWS_A_TASK))
    return np.concatenate([np.empty(0), *parts])
