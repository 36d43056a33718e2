"""The dynamics and the fine-scale variances, by EM with the Kalman smoother (Zou et al. 2020, section 3.5)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.linalg import block_diag, solve
from scipy.optimize import minimize, minimize_scalar
from scipy.special import softmax

from fusion_core.methods.frs.cells import Seen
from fusion_core.spatial.fixed_rank.basis import Basis
from fusion_core.spatial.fixed_rank.kalman import Dynamics, States, filtered, smooth
from fusion_core.spatial.fixed_rank.low_rank import Evidence
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import map_threads

MOST_ITERATIONS = 15
_TOLERANCE = 5e-4
"""The gain in log-likelihood, for each value, below which EM stops."""
_FEWEST_FOR_OWN_VARIANCE = 50
_COARSER = 0.1
"""A level starts with this share of the next finer one's variance, since the trend has taken the broad pattern."""
_SETTLING_ITERATIONS = 3
_CELLS_FOR_OVERLAP = 2000
MOST_PERSISTENCE = 0.995
LEAST_SHARE = 1e-3
"""Of the residuals' variance, that the basis is given however much is white."""


@dataclass(frozen=True, eq=False)
class Parameters:
    """Each level's weights are stationary, and keep a share of themselves from step to step."""

    basis: Basis
    variances: Floats
    persistence: Floats
    fine: Floats
    """The fine-scale variance in each step."""
    overlap: Floats
    """How many times its weights' variance each level adds to the field's."""
    redundancy: float = 1.0
    """How many values count as one."""
    free: Dynamics | None = None
    """The paper's unstructured matrices, which then stand in for the levels'."""

    @classmethod
    def start(cls, basis: Basis, residuals: Sequence[Seen]) -> "Parameters":
        total = sum(float(part.value @ part.value) for part in residuals) / sum(map(len, residuals))
        total = max(total, min(float(part.noise.min()) for part in residuals if len(part)))
        cells = np.concatenate([part.cells[:: 1 + len(part) // _CELLS_FOR_OVERLAP] for part in residuals])
        overlap = basis.level_variances(cells[:: 1 + len(cells) // _CELLS_FOR_OVERLAP])
        shares = _COARSER ** np.arange(len(overlap))[::-1]
        variances = total / 2 * shares / shares.sum() / overlap
        return cls(basis, variances, np.full(len(overlap), 0.5), np.full(len(residuals), total / 4), overlap)

    @property
    def field_variance(self) -> float:
        """Of the sum of all the basis functions."""
        return float(self.overlap @ self.variances)

    @cached_property
    def dynamics(self) -> Dynamics:
        if self.free:
            return self.free
        kept = np.repeat(self.persistence, [len(level) for level in self.basis.levels])
        first = block_diag(
            *(v * matrix for v, matrix in zip(self.variances, self.basis.correlations, strict=True))
        )
        return Dynamics(kept, first * (1 - kept**2), first)


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums of E[w wᵀ] over the first steps of runs, and over the earlier and later of neighbouring steps."""

    first: Floats
    earlier: Floats
    later: Floats
    lagged: Floats
    runs: int
    moves: int


def run_filter(
    parameters: Parameters, residuals: Sequence[Seen], run: range, progress: Progress = silent
) -> States:
    def evidence(step: int) -> Evidence:
        part = residuals[step]
        design = parameters.basis.at_cells[part.cells]
        whole = Evidence.independent(design, part.value, part.noise + parameters.fine[step])
        return whole.discounted(parameters.redundancy)

    return filtered(parameters.dynamics, map(evidence, tracked(run, "Filtering", progress)), len(run))


def settle(
    parameters: Parameters, residuals: Sequence[Seen], runs: Sequence[range], progress: Progress = silent
) -> Parameters:
    """Gives the basis the variance that the white terms leave: field = mean(residual² - noise - fine).

    By likelihood alone it would have far more, since large weights of opposite sign can chase detail that is finer
    than the basis. They count that detail a second time, and swing wildly in the gaps.
    """
    for _ in range(_SETTLING_ITERATIONS):
        progress("Estimating dynamics", 0.0)
        parameters, _ = _iteration(parameters, residuals, runs)
        total, white = variance_budget(parameters, residuals, [step for run in runs for step in run])
        field = max(total - white, LEAST_SHARE * max(total, white))
        parameters = replace(parameters, variances=parameters.variances * field / parameters.field_variance)
    return parameters


def variance_budget(
    parameters: Parameters, residuals: Sequence[Seen], steps: Sequence[int]
) -> tuple[float, float]:
    """The mean square of these steps' residuals, and their mean white variance."""
    size = sum(len(residuals[step]) for step in steps)
    total = sum(residuals[step].value @ residuals[step].value for step in steps)
    white = sum(np.sum(residuals[step].noise + parameters.fine[step]) for step in steps)
    return float(total / size), float(white / size)


def estimate(
    parameters: Parameters, residuals: Sequence[Seen], runs: Sequence[range], progress: Progress = silent
) -> tuple[Parameters, list[float]]:
    """The parameters and the log-likelihood at each iteration, from runs of steps taken as independent.

    The levels share out the field's variance, and do not change it.
    """
    size = sum(len(residuals[step]) for run in runs for step in run)
    history = []
    for iteration in range(MOST_ITERATIONS):
        progress("Estimating dynamics", iteration / MOST_ITERATIONS)
        parameters, likelihood = _iteration(parameters, residuals, runs)
        history.append(likelihood)
        if iteration > 1 and history[-1] - history[-2] < _TOLERANCE * size:
            break
    return parameters, history


def _iteration(
    parameters: Parameters, residuals: Sequence[Seen], runs: Sequence[range]
) -> tuple[Parameters, float]:
    """The next parameters by EM, and the log-likelihood of these."""
    expected = map_threads(partial(_expectations, parameters, residuals), runs)
    likelihoods, sums, squares_by_run = zip(*expected, strict=True)
    moments = Moments(*(np.sum(part, axis=0) for part in zip(*sums, strict=True)))
    squares = {step: values for run in squares_by_run for step, values in run.items()}
    return with_fine_variances(_with_dynamics(parameters, moments), residuals, squares), sum(likelihoods)


def squared_residuals(
    basis: Basis, residuals: Sequence[Seen], run: range, states: States
) -> dict[int, Floats]:
    """What the basis is expected to leave of each value, squared."""

    def squares(step: int) -> Floats:
        part, index = residuals[step], step - run.start
        left = part.value - (basis.at_cells @ states.means[index])[part.cells]
        return left**2 + basis.cell_variances(states.covariances[index])[part.cells]

    return {step: squares(step) for step in run if len(residuals[step])}


def with_fine_variances(
    parameters: Parameters, residuals: Sequence[Seen], squares: dict[int, Floats]
) -> Parameters:
    """Steps with few values share one variance. Those not in `squares` take the median."""
    few = [step for step, values in squares.items() if len(values) < _FEWEST_FOR_OWN_VARIANCE]
    fine = np.full(len(residuals), np.nan)
    for group in filter(None, [few, *([step] for step in squares.keys() - set(few))]):
        noise, left = (
            np.concatenate(each)
            for each in zip(*((residuals[s].noise, squares[s]) for s in group), strict=True)
        )
        fine[group] = _fine_variance(noise, left, float(parameters.fine[group[0]]))
    return replace(parameters, fine=np.nan_to_num(fine, nan=np.nanmedian(fine)))


def _fine_variance(noise: Floats, squares: Floats, current: float) -> float:
    def cost(logarithm: float) -> float:
        variance = noise + np.exp(logarithm)
        return float(np.sum(np.log(variance) + squares / variance))

    top = np.log(squares.mean()) + 1
    return float(np.exp(_improved(cost, np.log(current), top - 10, top)))


def _improved(cost: Callable[[float], float], current: float, low: float, high: float) -> float:
    """The minimum within bounds, unless `current` is better: EM must never lose ground."""
    found = minimize_scalar(cost, bounds=(low, high), method="bounded", options={"xatol": 1e-3})
    return float(found.x) if found.fun < cost(current) else current


def _expectations(
    parameters: Parameters, residuals: Sequence[Seen], run: range
) -> tuple[float, tuple, dict[int, Floats]]:
    states = run_filter(parameters, residuals, run)
    lagged = smooth(parameters.dynamics, states)
    sums = (states.second_moment(steps) for steps in (slice(1), slice(-1), slice(1, None)))
    squares = squared_residuals(parameters.basis, residuals, run, states)
    return states.log_likelihood, (*sums, lagged, 1, len(run) - 1), squares


def _with_dynamics(parameters: Parameters, moments: Moments) -> Parameters:
    if parameters.free and moments.moves:
        transition = solve(moments.earlier, moments.lagged.T, assume_a="pos").T
        noise = (moments.later - transition @ moments.lagged.T) / moments.moves
        return replace(parameters, free=Dynamics(transition, (noise + noise.T) / 2, parameters.free.first))
    levels = [_level(parameters, moments, level) for level in range(len(parameters.variances))]
    mean_squares, persistence = np.array(levels).T
    return replace(parameters, variances=_shared_out(parameters, mean_squares), persistence=persistence)


def _shared_out(parameters: Parameters, mean_squares: Floats) -> Floats:
    """The variances v that minimize Σ n (log v + mean square / v) and keep Σ overlap · v, with n weights a level."""
    sizes = np.array([len(level) for level in parameters.basis.levels]) / len(parameters.basis)

    def variances(log_shares: Floats) -> Floats:
        return parameters.field_variance * softmax(log_shares) / parameters.overlap

    def cost(log_shares: Floats) -> tuple[float, Floats]:
        ratio = mean_squares / variances(log_shares)
        slope = sizes * (1 - ratio)
        return float(sizes @ (ratio - np.log(ratio))), slope - softmax(log_shares) * slope.sum()

    current = np.log(parameters.overlap * parameters.variances / parameters.field_variance)
    bounds = [(each - 5, each + 5) for each in current]
    return variances(minimize(cost, current, jac=True, method="L-BFGS-B", bounds=bounds).x)


def _level(parameters: Parameters, moments: Moments, level: int) -> tuple[float, float]:
    """One level's mean square standardized innovation, at the persistence that is likeliest given its variance."""
    block, (inverse, _) = parameters.basis.blocks[level], parameters.basis.inverse_correlations[level]
    first, earlier, later, lagged = (
        np.vdot(inverse, sums[block, block]) / len(inverse)
        for sums in (moments.first, moments.earlier, moments.later, moments.lagged)
    )
    steps = moments.runs + moments.moves

    def squares(kept: float) -> float:
        return first + (later - 2 * kept * lagged + kept**2 * earlier) / (1 - kept**2)

    def cost(kept: float) -> float:
        return moments.moves * np.log(1 - kept**2) + squares(kept) / parameters.variances[level]

    kept = _improved(cost, parameters.persistence[level], -MOST_PERSISTENCE, MOST_PERSISTENCE)
    return squares(kept) / steps, kept
