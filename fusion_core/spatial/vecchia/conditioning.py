"""Kriging from sets of neighbours, and the likelihood that follows from it.

The loops are imported when first used, since importing numba takes longer than fitting a small study.
"""

from dataclasses import dataclass

import numpy as np

from fusion_core.spatial.vecchia.conditional import Conditional
from fusion_core.spatial.vecchia.kernel import Kernel, Slopes
from fusion_core.spatial.vecchia.points import Neighbourhoods, Points
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks, map_threads

_SETS_A_TASK = 256


def covariances(kernel: Kernel, points: Points) -> Floats:
    """Among the points' signals, without noise."""
    from fusion_core.spatial.vecchia import loops

    return loops.covariances(kernel.compiled, points)


def noise_variance(kernel: Kernel, points: Points) -> Floats:
    """Each point's stated error variance, plus its source's."""
    return points.error_variance + np.array(kernel.noise)[points.source]


def condition(
    kernel: Kernel,
    targets: Points,
    on: Neighbourhoods,
    *,
    edges: Integers | None = None,
    weights: bool = False,
    latent: bool = False,
) -> Conditional:
    """Simple kriging of each target from its set. With `edges`, set g serves targets edges[g] up to edges[g + 1]."""
    from fusion_core.spatial.vecchia import loops

    sets = np.ascontiguousarray(on.sets)
    compiled = kernel.compiled
    bounds = np.arange(len(sets) + 1) if edges is None else edges
    weight_columns = sets.shape[1] if weights else 0
    latent_columns = len(kernel.components) if latent else 0
    result = Conditional(
        mean=np.empty(targets.size),
        variance=np.empty(targets.size),
        weights=np.zeros((targets.size, weight_columns)),
        latent=np.empty((targets.size, latent_columns)),
        innovations=np.zeros(sets.shape),
    )

    def fill(chunk: slice) -> None:
        loops.condition(compiled, on.points, sets, targets, bounds, chunk.start, chunk.stop, result)

    map_threads(fill, chunks(len(sets), _SETS_A_TASK))
    return result


def error_covariance(kernel: Kernel, targets: Points, given: Points) -> tuple[Floats, Floats]:
    """Dense simple kriging: the covariance of the targets' errors, and each target's weights on the points.

    With g for given and t for targets, the weights are W = K_tg K_gg⁻¹, and the covariance is K_tt - W K_gt.
    """
    from fusion_core.spatial.vecchia.loops import JITTER

    whole = covariances(kernel, Points.concatenate([given, targets]))
    among_given = whole[: given.size, : given.size]
    cross = whole[: given.size, given.size :]
    among_targets = whole[given.size :, given.size :]
    noise = noise_variance(kernel, given) + 5 * JITTER * among_given.diagonal() + 1e-12
    weights = np.linalg.solve(among_given + np.diag(noise), cross).T
    return among_targets - weights @ cross, weights


@dataclass(frozen=True)
class Likelihood:
    """Of each set's last member given its others. Slopes are laid out like `Kernel.parameters.flat()`."""

    value: float
    gradient: Floats
    information: Floats


def likelihood(kernel: Kernel, terms: Neighbourhoods) -> Likelihood:
    """Vecchia's (1988) likelihood, from conditional variances v and prediction errors e.

    log L       = -½ Σ (log 2πv + e²/v)
    gradient    = Σ ((e²/v - 1) dv / 2v - e de / v)
    information = Σ (dv dv' / 2v² + de de' / v), which is never indefinite.
    """
    from fusion_core.spatial.vecchia import loops

    count = len(terms.sets)
    compiled = kernel.compiled
    variance = np.empty(count)
    error = np.empty(count)
    of_variance = _zero_slopes(kernel, count)
    of_error = _zero_slopes(kernel, count)

    def fill(chunk: slice) -> None:
        loops.last_given_others(
            compiled,
            terms.points,
            terms.sets,
            chunk.start,
            chunk.stop,
            variance,
            error,
            of_variance,
            of_error,
        )

    map_threads(fill, chunks(count, _SETS_A_TASK))
    sd = np.sqrt(variance)
    innovation = error / sd
    of_log_variance = of_variance.flat((count,)) / variance[:, None]
    of_scaled_error = of_error.flat((count,)) / sd[:, None]
    return Likelihood(
        value=-0.5 * float(np.sum(np.log(2 * np.pi * variance) + innovation**2)),
        gradient=(innovation**2 - 1) @ of_log_variance / 2 - innovation @ of_scaled_error,
        information=of_log_variance.T @ of_log_variance / 2 + of_scaled_error.T @ of_scaled_error,
    )


def _zero_slopes(kernel: Kernel, count: int) -> Slopes:
    return Slopes._make(np.zeros((count, *parameter.shape)) for parameter in kernel.parameters)
