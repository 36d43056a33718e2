"""Maximum likelihood by EM, with the temporal state as the missing data.

The spatial effects are integrated out rather than imputed, which is what makes it converge in tens of iterations.
The state's parameters have closed-form updates (Fassò et al. 2009, eqs. 17 and 18). The spatial ones take a Newton
step on the expected log-likelihood in place of eqs. 13, 14 and 19, shortened until the likelihood does not fall.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import block_diag

from fusion_core.methods.dcm.model import Day, Parameters, Summary, summarize, symmetric
from fusion_core.methods.dcm.smoother import Smoothed, smooth
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import map_threads

MOST_ITERATIONS = 100
_TOLERANCE = 5e-3
_PATIENCE = 10
_LONGEST_STEP = 1.0
_MOST_PERSISTENT = 0.999


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The E step: everything about the data under some parameters."""

    parameters: Parameters
    summaries: Sequence[Summary]
    excess: Floats | float = 0.0
    """What residuals that persist at the sites add to the coefficients' covariance."""

    @classmethod
    def of(cls, parameters: Parameters, days: Sequence[Day], derivatives: bool = True) -> "Evaluation":
        return cls(parameters, map_threads(lambda day: summarize(parameters, day, derivatives), days))

    @cached_property
    def grams(self) -> Floats:
        return np.array([summary.gram for summary in self.summaries])

    @cached_property
    def smoothed(self) -> Smoothed:
        smoothed = smooth(self.grams, self.parameters.transition, self.parameters.innovation)
        return replace(smoothed, coefficient_covariance=smoothed.coefficient_covariance + self.excess)

    @property
    def log_likelihood(self) -> float:
        return float(self.smoothed.log_likelihood - sum(summary.constant for summary in self.summaries) / 2)

    def with_state(self, transition: Floats, innovation: Floats) -> "Evaluation":
        return replace(
            self, parameters=replace(self.parameters, transition=transition, innovation=innovation)
        )

    def state_moments(self) -> tuple[Floats, Floats, Floats]:
        """The paper's S₁₁, S₁₀ and S₀₀."""
        state, spread = self.smoothed.state, self.smoothed.covariance
        now, before = state[1:], state[:-1]
        lagged = now.T @ before + self.smoothed.lag_covariance.sum(axis=0)
        return now.T @ now + spread[1:].sum(axis=0), lagged, before.T @ before + spread[:-1].sum(axis=0)

    def spatial_gradient(self) -> tuple[Floats, Floats]:
        """The gradient of the log-likelihood, by Fisher's identity, and the average information."""
        smoothed, size = self.smoothed, len(self.parameters.transition)
        weights = np.hstack([-smoothed.state[1:], np.tile(smoothed.contrast, (len(self.summaries), 1))])
        squares = weights[:, :, None] * weights[:, None, :]
        squares[:, :size, :size] += smoothed.covariance[1:]
        pairs = list(zip(self.summaries, squares, strict=True))
        gradient = sum(np.einsum("iab,ab->i", day.slopes, square) - day.traces for day, square in pairs)
        information = sum(np.einsum("iajb,ab->ij", day.curvatures, square) for day, square in pairs)
        return np.divide(gradient, 2), np.divide(information, 2)

    def state_gradient(self) -> Floats:
        """In the transition, row by row, and then the innovation's lower triangle."""
        transition, precision = self.parameters.transition, np.linalg.inv(self.parameters.innovation)
        moments = self.state_moments()
        spread = precision @ _scatter(transition, *moments) @ precision - len(self.summaries) * precision
        halved = (spread - np.diag(spread.diagonal()) / 2)[np.tril_indices(len(spread))]
        return np.append(precision @ (moments[1] - transition @ moments[2]), halved)


def _scatter(transition: Floats, now: Floats, lagged: Floats, before: Floats) -> Floats:
    return now - lagged @ transition.T - transition @ lagged.T + transition @ before @ transition.T


@dataclass(frozen=True, eq=False)
class Estimate:
    evaluation: Evaluation
    history: tuple[float, ...]
    converged: bool
    free: Mask


def estimate(
    start: Parameters,
    days: Sequence[Day],
    free: Mask | None = None,
    progress: Progress = silent,
    rival: float = -np.inf,
    tolerance: float = _TOLERANCE,
) -> Estimate:
    """`free` says which spatial parameters may move. It gives up if a `rival` log-likelihood is out of reach."""
    current = Evaluation.of(start, days)
    history, free = [current.log_likelihood], np.ones(len(start.spatial), bool) if free is None else free
    for iteration in range(MOST_ITERATIONS):
        progress(f"EM: log-likelihood {history[-1]:,.1f}", 1 - 0.85**iteration)
        current = _spatial_step(_state_steps(current), days, free)
        history.append(current.log_likelihood)
        if history[-1] - history[-2] < tolerance:
            return Estimate(current, tuple(history), True, free)
        if history[-1] + _PATIENCE * (history[-1] - history[-2]) < rival:
            break
    return Estimate(current, tuple(history), False, free)


def _state_steps(current: Evaluation) -> Evaluation:
    """One EM update, then longer ones in its direction while they pay. They need no pass over the data."""
    moments, old = current.state_moments(), current.parameters
    transition = np.linalg.solve(moments[2], moments[1].T).T
    transition *= min(1, _MOST_PERSISTENT / max(1e-9, np.abs(np.linalg.eigvals(transition)).max()))
    innovation = _scatter(transition, *moments) / len(current.summaries)
    roots = [
        np.linalg.cholesky(matrix + 1e-10 * np.eye(len(matrix))) for matrix in (old.innovation, innovation)
    ]
    for stretch in 3.0 ** np.arange(6):
        further, root = (
            old.transition + stretch * (transition - old.transition),
            roots[0] + stretch * (roots[1] - roots[0]),
        )
        trial = current.with_state(further, root @ root.T + 1e-10 * np.eye(len(root)))
        if np.abs(np.linalg.eigvals(further)).max() >= 1 or not trial.log_likelihood > current.log_likelihood:
            break
        current = trial
    return current


def _spatial_step(current: Evaluation, days: Sequence[Day], free: Mask) -> Evaluation:
    parameters = current.parameters
    position, (gradient, information) = _unconstrained(parameters), current.spatial_gradient()
    shifts = 1e-6 * np.eye(len(position))[free]
    jacobian = (
        np.array(
            [
                _natural(parameters, position + shift) - _natural(parameters, position - shift)
                for shift in shifts
            ]
        )
        / 2e-6
    )
    if not free.any():
        return current
    curvature, slope = jacobian @ information @ jacobian.T, jacobian @ gradient
    curvature += _bending(parameters, gradient)[np.ix_(free, free)]
    # Damping each parameter by its own slope bounds its step, so one that runs to a limit holds back no other.
    curvature += np.diag(np.abs(slope) / _LONGEST_STEP + 1e-6)
    for damping in (0, 0.3, 3, 30, 300):
        moved = position.copy()
        moved[free] += np.linalg.solve(curvature + damping * np.diag(curvature.diagonal()), slope)
        try:
            trial = Evaluation.of(parameters.with_spatial(_natural(parameters, moved)), days)
        except LinAlgError:
            continue
        if trial.log_likelihood >= current.log_likelihood:
            return trial
    return current


def _bending(parameters: Parameters, gradient: Floats) -> Floats:
    """The curvature that V = LLᵀ itself adds. It is all that there is where a V becomes singular."""
    size, blocks = len(parameters.white), []
    row, column = np.tril_indices(size)
    for part in gradient[size:].reshape(len(parameters.ranges_km), -1):
        slopes = symmetric(part[:-1], size)
        roots, vectors = np.linalg.eigh(-slopes - np.diag(slopes.diagonal()))
        inward = vectors * np.maximum(roots, 0) @ vectors.T
        blocks += [inward[np.ix_(row, row)] * (column[:, None] == column), 0]
    return block_diag(np.zeros((size, size)), *blocks)


def _unconstrained(parameters: Parameters) -> Floats:
    """Logarithms, and Cholesky factors, with which any step gives valid parameters."""
    size = len(parameters.white)
    roots = np.linalg.cholesky(parameters.coregionalization + 1e-12 * np.eye(size))
    parts = (
        np.append(root[np.tril_indices(size)], np.log(r))
        for root, r in zip(roots, parameters.ranges_km, strict=True)
    )
    return np.concatenate([np.log(np.maximum(parameters.white, 1e-300)), *parts])


def _natural(like: Parameters, position: Floats) -> Floats:
    size, parts = len(like.white), []
    for part in position[size:].reshape(len(like.ranges_km), -1):
        root = np.tril(symmetric(part[:-1], size))
        parts.append(np.append((root @ root.T)[np.tril_indices(size)], np.exp(part[-1])))
    return np.concatenate([np.exp(position[:size]), *parts])


def values(evaluation: Evaluation) -> Floats:
    """The coefficients, the spatial parameters, the transition and the innovation's lower triangle."""
    own = evaluation.parameters
    lower = own.innovation[np.tril_indices(len(own.innovation))]
    return np.concatenate([evaluation.smoothed.coefficients, own.spatial, own.transition.ravel(), lower])


def standard_errors(found: Estimate, days: Sequence[Day], progress: Progress = silent) -> Floats:
    """In the order of `values`, from the observed information: differences of the exact gradient.

    They are NaN for what was held, and where the likelihood is not curved, as for a variance at zero.
    """
    at = found.evaluation
    count, spatial, size = (
        len(at.smoothed.coefficients),
        len(at.parameters.spatial),
        len(at.parameters.transition),
    )
    centre, rows, links = values(at)[count:], [], []
    gradient = np.append(at.spatial_gradient()[0], at.state_gradient())
    free = np.append(found.free, np.ones(len(centre) - spatial, bool))
    for index in np.flatnonzero(free):
        shift = 1e-4 * max(abs(centre[index]), 1e-2) * (np.arange(len(centre)) == index)
        progress("Standard errors", index / len(centre))
        moved, state = centre + shift, (centre + shift)[spatial:]
        trial = at.with_state(state[: size**2].reshape(size, size), symmetric(state[size**2 :], size))
        if index < spatial:
            trial = Evaluation.of(at.parameters.with_spatial(moved[:spatial]), days)
        rows.append(
            (gradient - np.append(trial.spatial_gradient()[0], trial.state_gradient())) / shift[index]
        )
        links.append((trial.smoothed.coefficients - at.smoothed.coefficients) / shift[index])
    information, errors = np.array(rows)[:, free], np.full(len(centre), np.nan)
    covariance, link = _covariance((information + information.T) / 2), np.array(links)
    errors[free] = covariance.diagonal()
    coefficients = at.smoothed.coefficient_covariance + link.T @ np.nan_to_num(covariance) @ link
    return np.sqrt(np.append(coefficients.diagonal(), errors))


def _covariance(information: Floats) -> Floats:
    """The inverse, over the most parameters for which the information is positive definite."""
    kept, covariance = np.flatnonzero(information.diagonal() > 0), np.full_like(information, np.nan)
    while len(kept):
        block = information[np.ix_(kept, kept)]
        scale = np.sqrt(np.outer(block.diagonal(), block.diagonal()))
        roots, vectors = np.linalg.eigh(block / scale)
        if roots[0] > 1e-6:
            covariance[np.ix_(kept, kept)] = np.linalg.inv(block / scale) / scale
            break
        kept = np.delete(kept, np.abs(vectors[:, 0]).argmax())
    return covariance
