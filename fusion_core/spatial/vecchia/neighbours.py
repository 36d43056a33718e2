"""Finding the members of conditioning sets, where each target has its own run of candidates."""

import numpy as np

from fusion_core.spatial.points import NONE
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks, map_threads

_TARGETS_A_TASK = 4096


def nearest(
    xyz: Floats,
    targets: Floats,
    count: int,
    *,
    starts: Integers,
    stops: Integers,
    label: Integers | None = None,
    avoided: Integers | None = None,
) -> Integers:
    """For each target, the nearest of the rows from its start up to its stop, nearest first.

    Rows whose `label` is the one that the target has in `avoided` are passed over.
    """
    from fusion_core.spatial.vecchia.neighbour_kernels import nearest_in_runs

    row_labels = np.zeros(len(xyz), int) if label is None else label
    avoided_labels = np.full(len(targets), NONE) if avoided is None else avoided
    longest_run = int((stops - starts).max(initial=0))
    count = min(count, longest_run)

    def search(chunk: slice) -> Integers:
        return nearest_in_runs(
            xyz, row_labels, targets[chunk], avoided_labels[chunk], starts[chunk], stops[chunk], count
        )

    parts = map_threads(search, chunks(len(targets), _TARGETS_A_TASK))
    return np.vstack([np.empty((0, count), int), *parts])
