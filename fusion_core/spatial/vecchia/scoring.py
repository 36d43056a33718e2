"""A kernel's parameters, by Fisher scoring on the Vecchia likelihood with weak normal priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from fusion_core.spatial.fisher_scoring import TOLERANCE, Likelihood, posterior_mode
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Neighbourhoods
from fusion_core.spatial.vecchia.conditioning import likelihood
from fusion_core.spatial.vecchia.tables import parameters
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent

_NUDGE = 1e-6

Position: TypeAlias = Mapping[str, float]


class Free(Protocol):
    def __call__(self, name: str, prior_sd: float) -> float:
        """A parameter's coordinate. Any real number is valid, and its prior is normal about zero with this sd."""


Family: TypeAlias = Callable[[Free], Kernel]
"""Builds a kernel, asking for each of its free parameters by name."""


@dataclass(frozen=True)
class Estimate:
    """A fitted kernel, and where the search for it ended."""

    kernel: Kernel
    position: Position
    history: tuple[float, ...] = ()
    """The log-likelihood with its prior, at each iteration."""
    effective_parameters: float = 0.0


def kernel_at(family: Family, position: Position) -> Kernel:
    """A parameter that the position does not name is at the centre of its prior."""
    return family(lambda name, prior_sd: position.get(name, 0.0))


def maximize(
    family: Family,
    terms: Neighbourhoods,
    start: Position | None = None,
    *,
    weight: float = 1.0,
    tolerance: float = TOLERANCE,
    progress: Progress = silent,
) -> Estimate:
    """The posterior mode. `weight` is what each term counts for."""
    prior_sds = _prior_sds(family)

    def named(point: Floats) -> Position:
        return dict(zip(prior_sds, point.tolist(), strict=True))

    def likelihood_at(point: Floats) -> Likelihood:
        kernel = kernel_at(family, named(point))
        found = likelihood(kernel, terms)
        # The slopes of the kernel's parameters in the family's, by forward differences.
        nudged = [kernel_at(family, named(point + nudge)) for nudge in _NUDGE * np.eye(len(point))]
        changes = np.array([parameters(each).flat() for each in nudged]) - parameters(kernel).flat()
        jacobian = changes / _NUDGE
        return Likelihood(
            value=weight * found.value,
            gradient=weight * jacobian @ found.gradient,
            information=weight * jacobian @ found.information @ jacobian.T,
        )

    point = np.array([(start or {}).get(name, 0.0) for name in prior_sds])
    if not len(point) or not len(terms.sets):
        return Estimate(kernel_at(family, named(point)), named(point))
    mode = posterior_mode(likelihood_at, point, np.array(list(prior_sds.values())), tolerance, progress)
    position = named(mode.point)
    return Estimate(kernel_at(family, position), position, mode.history, mode.effective_parameters)


def _prior_sds(family: Family) -> dict[str, float]:
    prior_sds = {}

    def record(name: str, prior_sd: float) -> float:
        prior_sds[name] = prior_sd
        return 0.0

    family(record)
    return prior_sds
