"""The compiled loop behind `neighbours`."""

import numpy as np
from numba import njit

from fusion_core.spatial.points import NONE
from fusion_core.support.arrays import Floats, Integers


@njit(nogil=True, cache=True, fastmath=True, error_model="numpy")
def nearest_in_runs(
    xyz: Floats,
    label: Integers,
    targets: Floats,
    avoided: Integers,
    starts: Integers,
    stops: Integers,
    count: int,
) -> Integers:
    """For each target, the nearest rows from its start up to its stop, but for those with the label it avoids."""
    found = np.full((len(targets), count), NONE)
    if not count:
        return found
    found_squared = np.empty(count)
    for target in range(len(targets)):
        found_squared[:] = 1e300
        for row in range(starts[target], stops[target]):
            squared = 0.0
            for axis in range(3):
                squared += (xyz[row, axis] - targets[target, axis]) ** 2
            if squared >= found_squared[count - 1] or label[row] == avoided[target]:
                continue
            # An insertion sort, in which the farthest so far drops off the end.
            slot = count - 1
            while slot and found_squared[slot - 1] > squared:
                found_squared[slot] = found_squared[slot - 1]
                found[target, slot] = found[target, slot - 1]
                slot -= 1
            found_squared[slot] = squared
            found[target, slot] = row
    return found
