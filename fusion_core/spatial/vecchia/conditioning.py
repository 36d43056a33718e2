"""Kriging from sets of neighbours, and the likelihood that follows from it.

The loops are imported when first used, since importing numba takes longer than fitting a small study.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fusion_core.spatial.vecchia.kernel import Kernel, Slopes
from fusion_core.spatial.vecchia.points import NONE, Neighbourhoods, Points
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks, map_threads

if TYPE_CHECKING:
    from fusion_core.spatial.vecchia.loops import Conditional

_SETS_A_TASK = 256
_TARGETS_A_TASK = 4096


def covariances(kernel: Kernel, points: Points) -> Floats:
    """Among the points' signals, without noise."""
    from fusion_core.spatial.vecchia import loops

    return loops.covariances(kernel.compiled, points)


def noise_variance(kernel: Kernel, points: Points) -> Floats:
    return points.error_variance + np.array(kernel.noise)[points.source]


def condition(
    kernel: Kernel,
    targets: Points,
    on: Neighbourhoods,
    *,
    edges: Integers | None = None,
    weights: bool = False,
    latent: bool = False,
) -> "Conditional":
    """Simple kriging of each target from its set. With `edges`, set g serves targets edges[g] up to edges[g + 1]."""
    from fusion_core.spatial.vecchia import loops

    sets, compiled = np.ascontiguousarray(on.sets), kernel.compiled
    bounds = np.arange(len(sets) + 1) if edges is None else edges
    result = loops.Conditional(
        mean=np.empty(targets.size),
        variance=np.empty(targets.size),
        weights=np.zeros((targets.size, sets.shape[1] * weights)),
        latent=np.empty((targets.size, len(kernel.components) * latent)),
        innovations=np.zeros(sets.shape),
    )
    map_threads(
        lambda some: loops.condition(
            compiled, on.points, sets, targets, bounds, some.start, some.stop, result
        ),
        chunks(len(sets), _SETS_A_TASK),
    )
    return result


def error_covariance(kernel: Kernel, targets: Points, given: Points) -> tuple[Floats, Floats]:
    """Dense simple kriging: the covariance of the targets' errors, and each target's weights on the points."""
    from fusion_core.spatial.vecchia.loops import JITTER

    whole = covariances(kernel, Points.concatenate([given, targets]))
    among = whole[: given.size, : given.size]
    towards = whole[: given.size, given.size :]
    among = among + np.diag(noise_variance(kernel, given) + 5 * JITTER * among.diagonal() + 1e-12)
    weights = np.linalg.solve(among, towards).T
    return whole[given.size :, given.size :] - weights @ towards, weights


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
    from fusion_core.spatial.vecchia import loops

    labels = np.zeros(len(xyz), int) if label is None else label
    shunned = np.full(len(targets), NONE) if avoided is None else avoided
    count = min(count, int((stops - starts).max(initial=0)))
    parts = map_threads(
        lambda some: loops.nearest(
            xyz, labels, targets[some], shunned[some], starts[some], stops[some], count
        ),
        chunks(len(targets), _TARGETS_A_TASK),
    )
    return np.vstack([np.empty((0, count), int), *parts])


def quadratic_forms(dense: Floats, columns: Integers, values: Floats, matrix: Floats) -> Floats:
    """x'Mx for vectors that begin with a row of `dense`, and have `values` in some of the columns after it."""
    from fusion_core.spatial.vecchia import loops

    matrix = np.ascontiguousarray(matrix)
    parts = map_threads(
        lambda some: loops.sparse_quadratic_forms(dense[some], columns[some], values[some], matrix),
        chunks(len(dense), _TARGETS_A_TASK),
    )
    return np.concatenate([np.empty(0), *parts])


@dataclass(frozen=True)
class Likelihood:
    """Of each set's last member given its others. Slopes are laid out like `Kernel.parameters.flat()`."""

    value: float
    gradient: Floats
    information: Floats


def likelihood(kernel: Kernel, terms: Neighbourhoods) -> Likelihood:
    """log L = -½ Σ (log 2πv + e²/v), for conditional variances v and misses e.

    The information is Σ (dv dv' / 2v² + de de' / v), which is never indefinite.
    """
    from fusion_core.spatial.vecchia import loops

    count, compiled = len(terms.sets), kernel.compiled
    variance = np.empty(count)
    miss = np.empty(count)
    of_variance = Slopes(*(np.zeros((count, *each.shape)) for each in kernel.parameters))
    of_miss = Slopes(*map(np.zeros_like, of_variance))
    map_threads(
        lambda some: loops.last_given_others(
            compiled, terms.points, terms.sets, some.start, some.stop, variance, miss, of_variance, of_miss
        ),
        chunks(count, _SETS_A_TASK),
    )
    sd = np.sqrt(variance)
    innovation = miss / sd
    of_log_variance = of_variance.flat((count,)) / variance[:, None]
    of_scaled_miss = of_miss.flat((count,)) / sd[:, None]
    return Likelihood(
        value=-0.5 * float(np.sum(np.log(2 * np.pi * variance) + innovation**2)),
        gradient=(innovation**2 - 1) @ of_log_variance / 2 - innovation @ of_scaled_miss,
        information=of_log_variance.T @ of_log_variance / 2 + of_scaled_miss.T @ of_scaled_miss,
    )
