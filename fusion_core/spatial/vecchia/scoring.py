"""A kernel's parameters, by Fisher scoring on the Vecchia likelihood with weak normal priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from fusion_core.spatial.vecchia.conditioning import Likelihood, likelihood
from fusion_core.spatial.vecchia.kernel import Kernel
from fusion_core.spatial.vecchia.points import Neighbourhoods
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent

TOLERANCE = 0.3
"""Twice the gain in log-likelihood that one more step promises: far less than chance moves it by."""
_MOST_ITERATIONS = 25
_LONGEST_STEP = 1.5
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
    history: tuple[float, ...]
    """The log-likelihood with its prior, at each iteration."""
    effective_parameters: float = 0.0
    """Each counts as far as the data, and not its prior, have set it."""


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
    """The posterior mode. `weight` is what each term counts for.

    The objective is weight · log L(θ) - ½ Σ (θ / prior sd)². With its gradient g and information I, each step
    solves (I + D) step = g, where the diagonal D grows after a step that fails, as in Marquardt's method.
    """
    prior_sds = _prior_sds(family)
    precision = np.array(list(prior_sds.values())) ** -2.0

    def named(point: Floats) -> Position:
        return dict(zip(prior_sds, point.tolist(), strict=True))

    def posterior(point: Floats) -> Likelihood:
        kernel = kernel_at(family, named(point))
        found = likelihood(kernel, terms)
        # The slopes of the kernel's parameters in the family's, by forward differences.
        nudged_parameters = []
        for nudge in _NUDGE * np.eye(len(point)):
            nudged = kernel_at(family, named(point + nudge))
            nudged_parameters.append(nudged.parameters.flat())
        jacobian = (np.array(nudged_parameters) - kernel.parameters.flat()) / _NUDGE
        return Likelihood(
            value=weight * found.value - float(precision @ point**2) / 2,
            gradient=weight * jacobian @ found.gradient - precision * point,
            information=weight * jacobian @ found.information @ jacobian.T + np.diag(precision),
        )

    point = np.array([(start or {}).get(name, 0.0) for name in prior_sds])
    if not len(point) or not len(terms.sets):
        return Estimate(kernel_at(family, named(point)), named(point), ())
    current = posterior(point)
    history = [current.value]
    damping = 0.0
    for iteration in range(_MOST_ITERATIONS):
        progress("Maximizing the likelihood", 1 - 0.8**iteration)
        # Damping each parameter by its own slope bounds its step.
        added_diagonal = (0.5 + damping) * np.abs(current.gradient) + damping * current.information.diagonal()
        step = np.linalg.solve(current.information + np.diag(added_diagonal), current.gradient)
        if step @ current.gradient < tolerance:
            break
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        trial = posterior(point + step)
        if trial.value > current.value:
            point = point + step
            current = trial
            damping /= 5
            history.append(current.value)
        else:
            damping = max(0.05, 6 * damping)
    from_prior = np.linalg.inv(current.information).diagonal() @ precision
    position = named(point)
    return Estimate(
        kernel=kernel_at(family, position),
        position=position,
        history=tuple(history),
        effective_parameters=len(point) - float(from_prior),
    )


def _prior_sds(family: Family) -> dict[str, float]:
    prior_sds = {}

    def record(name: str, prior_sd: float) -> float:
        prior_sds[name] = prior_sd
        return 0.0

    family(record)
    return prior_sds
