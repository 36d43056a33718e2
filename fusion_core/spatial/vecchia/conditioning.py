"""Kriging from sets of neighbours, and the likelihood that follows from it.

The loops are imported when first used, since importing numba takes longer than fitting a small study.
"""

import numpy as np

from fusion_core.spatial.fisher_scoring import Likelihood
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Neighbourhoods, Points
from fusion_core.spatial.vecchia import tables
from fusion_core.spatial.vecchia.tables import Conditional, Slopes
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.threads import chunks, map_threads

_SETS_A_TASK = 512


def condition(
    kernel: Kernel,
    targets: Points,
    on: Neighbourhoods,
    *,
    edges: Integers | None = None,
    served: Integers | None = None,
    weights: bool = False,
    latent: bool = False,
    least_noise: float = tables.LEAST_NOISE,
) -> Conditional:
    """Simple kriging of each target from its own set.

    With `edges` and `served`, set g serves the targets served[edges[g]:edges[g + 1]], and results go by `served`.
    """
    from fusion_core.spatial.vecchia import loops

    sets = np.ascontiguousarray(on.sets)
    compiled = tables.compiled(kernel)._replace(least_noise=least_noise)
    bounds = np.arange(len(sets) + 1) if edges is None else edges
    rows = np.arange(targets.size) if served is None else served
    result = Conditional(
        mean=np.empty(len(rows)),
        variance=np.empty(len(rows)),
        weights=np.zeros((sets.shape[1] if weights else 0, len(rows))),
        latent=np.empty((len(rows), len(kernel.components) if latent else 0)),
        innovations=np.zeros(sets.shape),
        solved=np.zeros((len(sets), sets.shape[1] if weights else 0)),
    )

    def fill(chunk: slice) -> None:
        own = result._replace(innovations=result.innovations[chunk], solved=result.solved[chunk])
        loops.condition(compiled, on.points, sets[chunk], targets, bounds[chunk.start :], rows, own)

    map_threads(fill, chunks(len(sets), _SETS_A_TASK))
    return result._replace(weights=result.weights.T)


def likelihood(kernel: Kernel, terms: Neighbourhoods) -> Likelihood:
    """Vecchia's (1988) likelihood of each set's last member given its others, with slopes in `tables.parameters`.

    From the conditional variances v and the prediction errors e,

        log L       = -½ Σ (log 2πv + e²/v)
        gradient    = Σ ((e²/v - 1) dv / 2v - e de / v)
        information = Σ (dv dv' / 2v² + de de' / v), which is never indefinite.
    """
    from fusion_core.spatial.vecchia import loops

    compiled = tables.compiled(kernel)
    table_slopes = tables.table_slopes(kernel)
    parameters = tables.parameters(kernel)
    # The loops' slopes in loadings and persistences are in their logarithms.
    rates = (
        Slopes._make(np.ones_like(each) for each in parameters)
        ._replace(loadings=_reciprocal(parameters.loadings), persistence=_reciprocal(parameters.persistence))
        .flat()
    )

    def of_some(chunk: slice) -> Likelihood:
        sets = terms.sets[chunk]
        count = len(sets)
        variance, error = np.empty((2, count))
        of_variance, of_error = (
            Slopes._make(np.zeros((count, *each.shape)) for each in parameters) for _ in range(2)
        )
        loops.last_given_others(
            compiled, table_slopes, terms.points, sets, variance, error, of_variance, of_error
        )
        sd = np.sqrt(variance)
        innovation = error / sd
        of_log_variance = of_variance.flat((count,)) * rates / variance[:, None]
        of_scaled_error = of_error.flat((count,)) * rates / sd[:, None]
        return Likelihood(
            value=-0.5 * float(np.sum(np.log(2 * np.pi * variance) + innovation**2)),
            gradient=(innovation**2 - 1) @ of_log_variance / 2 - innovation @ of_scaled_error,
            information=of_log_variance.T @ of_log_variance / 2 + of_scaled_error.T @ of_scaled_error,
        )

    parts = map_threads(of_some, chunks(len(terms.sets), _SETS_A_TASK))
    return Likelihood(
        value=sum(part.value for part in parts),
        gradient=np.sum([part.gradient for part in parts], axis=0),
        information=np.sum([part.information for part in parts], axis=0),
    )


def _reciprocal(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)
