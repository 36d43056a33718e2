"""Maximum likelihood by EM, with the temporal state as the missing data.

The spatial effects are integrated out rather than imputed, which is what makes it converge in tens of iterations.
The state's parameters have closed-form updates (Fassò et al. 2009, eqs. 17 and 18). The spatial ones take a Newton
step on the expected log-likelihood in place of eqs. 13, 14 and 19, shortened until the likelihood does not fall.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion_core.methods.dcm.evaluation import Evaluation
from fusion_core.methods.dcm.model import Day
from fusion_core.methods.dcm.parameters import Parameters
from fusion_core.methods.dcm.spatial_step import spatial_step
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.progress import Progress, silent

MOST_ITERATIONS = 100
_TOLERANCE = 5e-3
_PATIENCE = 10
"""A rival is out of reach if so many more gains like the last would not catch it."""
_MOST_PERSISTENT = 0.999
_STRETCHES = 3.0 ** np.arange(6)
_JITTER = 1e-10


@dataclass(frozen=True, eq=False)
class Estimate:
    """Where EM ended."""

    evaluation: Evaluation
    history: tuple[float, ...]
    """The log-likelihood by iteration."""
    converged: bool
    free: Mask
    """Which of `Parameters.spatial` were estimated."""


def estimate(
    start: Parameters,
    days: Sequence[Day],
    free: Mask | None = None,
    progress: Progress = silent,
    rival: float = -np.inf,
    tolerance: float = _TOLERANCE,
) -> Estimate:
    """`free` says which spatial parameters may move. It gives up if a `rival` log-likelihood is out of reach."""
    if free is None:
        free = np.ones(len(start.spatial), bool)
    current = Evaluation.of(start, days)
    history = [current.log_likelihood]
    for iteration in range(MOST_ITERATIONS):
        progress(f"EM: log-likelihood {history[-1]:,.1f}", 1 - 0.85**iteration)
        current = _state_step(current)
        current = spatial_step(current, days, free)
        gain = current.log_likelihood - history[-1]
        history.append(current.log_likelihood)
        if gain < tolerance:
            return Estimate(current, tuple(history), converged=True, free=free)
        if history[-1] + _PATIENCE * gain < rival:
            break
    return Estimate(current, tuple(history), converged=False, free=free)


def _state_step(current: Evaluation) -> Evaluation:
    """One EM update, then longer ones in its direction while they pay. They need no pass over the data.

    G = S₁₀ S₀₀⁻¹, shrunk if it is not stable, and the innovation's covariance is Σ E[η ηᵀ] / T under that G.
    """
    old = current.parameters
    moments = current.state_moments()
    transition = np.linalg.solve(moments.earlier, moments.lagged.T).T
    transition *= min(1, _MOST_PERSISTENT / max(1e-9, spectral_radius(transition)))
    innovation = moments.innovation_squares(transition) / len(current.summaries)

    # A covariance stays valid however far its Cholesky factor is moved.
    jitter = _JITTER * np.eye(len(innovation))
    old_factor = np.linalg.cholesky(old.innovation + jitter)
    new_factor = np.linalg.cholesky(innovation + jitter)
    for stretch in _STRETCHES:
        trial_transition = old.transition + stretch * (transition - old.transition)
        if spectral_radius(trial_transition) >= 1:
            break
        factor = old_factor + stretch * (new_factor - old_factor)
        trial = current.with_state(trial_transition, factor @ factor.T + jitter)
        if not trial.log_likelihood > current.log_likelihood:
            break
        current = trial
    return current


def spectral_radius(transition: Floats) -> float:
    """The largest modulus of an eigenvalue. The state is stationary if it is under one."""
    return float(np.abs(np.linalg.eigvals(transition)).max())
