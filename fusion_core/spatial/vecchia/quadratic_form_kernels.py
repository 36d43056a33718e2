"""The compiled loop behind `quadratic_forms`."""

import numpy as np
from numba import njit

from fusion_core.spatial.vecchia.points import NONE
from fusion_core.support.arrays import Floats, Integers


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def sparse_quadratic_forms(dense: Floats, columns: Integers, values: Floats, matrix: Floats) -> Floats:
    """x'Mx for vectors that begin with a row of `dense`, and have `values` in some further `columns`."""
    leading = dense.shape[1]
    result = np.empty(len(dense))
    slot_of = np.full(len(matrix), NONE)
    index = np.arange(leading + columns.shape[1]).astype(np.uint64)
    vector = np.empty(len(index))
    for row in range(len(dense)):
        # Gather the entries of x into slots, adding up those of a repeated column.
        vector[:leading] = dense[row]
        size = leading
        for entry in range(columns.shape[1]):
            if columns[row, entry] == NONE:
                continue
            column = leading + columns[row, entry]
            if slot_of[column] == NONE:
                slot_of[column] = size
                index[size] = column
                vector[size] = 0.0
                size += 1
            vector[slot_of[column]] += values[row, entry]
        total = 0.0
        for i in range(size):
            matrix_row = matrix[index[i]]
            off_diagonal = 0.0
            for j in range(i):
                off_diagonal += matrix_row[index[j]] * vector[j]
            total += vector[i] * (2 * off_diagonal + matrix_row[index[i]] * vector[i])
            slot_of[index[i]] = NONE
        result[row] = max(total, 0.0)
    return result
