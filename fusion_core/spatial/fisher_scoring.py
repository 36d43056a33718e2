"""The mode of a posterior with independent normal priors about zero, by Fisher scoring."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent

TOLERANCE = 0.01
"""The squared length of the last step, in standard errors. It is also twice what that step gains."""
_MOST_ITERATIONS = 60
_LONGEST_STEP = 1.5
_NOTABLE = 0.2
_LEAST_ALIGNMENT = 0.3
_MEMORY = 0.7


@dataclass(frozen=True)
class Likelihood:
    """A log-likelihood, its gradient, and the information."""

    value: float
    gradient: Floats
    information: Floats


@dataclass(frozen=True)
class Mode:
    """Where a search ended."""

    point: Floats
    history: tuple[float, ...]
    """The log-likelihood with its prior, at each iteration. The last is what the last step promised."""
    effective_parameters: float
    """Each counts as far as the data, and not its prior, have set it."""


def posterior_mode(
    likelihood_at: Callable[[Floats], Likelihood],
    start: Floats,
    prior_sd: Floats,
    tolerance: float = TOLERANCE,
    progress: Progress = silent,
) -> Mode:
    """Maximize log L(θ) - ½ Σ (θ / prior sd)².

    With its gradient g and information I, each step solves (I + M + D) step = g. The diagonal D grows after a step
    that fails, as in Marquardt's method. I is the curvature only if the model is true, so where the gradient fell
    further than expected, M makes up the rest by a rank-one update, and then fades. A step within the tolerance is
    taken on trust, and is the last.

    >>> normal = lambda mean: Likelihood(-((3 - mean[0]) ** 2), 2 * (3 - mean), np.array([[2.0]]))
    >>> posterior_mode(normal, np.zeros(1), np.ones(1)).point.round(2)
    array([2.])
    """
    precision = prior_sd**-2.0

    def posterior_at(point: Floats) -> Likelihood:
        found = likelihood_at(point)
        return Likelihood(
            value=found.value - float(precision @ point**2) / 2,
            gradient=found.gradient - precision * point,
            information=found.information + np.diag(precision),
        )

    point = start
    current = posterior_at(point)
    history = [current.value]
    damping = 0.0
    missing = np.zeros_like(current.information)
    for iteration in range(_MOST_ITERATIONS):
        progress("Maximizing the likelihood", 1 - 0.8**iteration)
        # Damping each parameter by its own slope bounds its step.
        added_diagonal = (0.5 + damping) * np.abs(current.gradient) + damping * current.information.diagonal()
        curvature = current.information + missing + np.diag(added_diagonal)
        step = np.linalg.solve(curvature, current.gradient)
        step /= max(1, np.abs(step).max() / _LONGEST_STEP)
        if (promised := float(step @ current.gradient)) < tolerance:
            point = point + step
            history.append(current.value + promised / 2)
            break
        trial = posterior_at(point + step)
        surprise = current.gradient - trial.gradient - curvature @ step
        missing *= _MEMORY
        if surprise @ step > _NOTABLE * promised:
            # A surprise that is nearly across the step says little of the curvature, and would stall the search.
            if_aligned = np.sqrt(promised * surprise @ np.linalg.solve(current.information, surprise))
            missing += np.outer(surprise, surprise) / max(surprise @ step, _LEAST_ALIGNMENT * if_aligned)
        if trial.value > current.value:
            point = point + step
            current = trial
            damping /= 5
            history.append(current.value)
        else:
            damping = max(0.01, 3 * damping)
    from_prior = np.linalg.inv(current.information).diagonal() @ precision
    return Mode(point, tuple(history), len(point) - float(from_prior))
