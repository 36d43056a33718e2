"""How far a variogram's dots stray by chance, found by simulating the model at the same places and steps.

Pairs share readings, near readings are alike, and steps share sites. So a dot of N pairs strays many times
further than the √(2 / N) of independent pairs.
"""

from dataclasses import dataclass

import numpy as np

from fusion_core.spatial.variogram.empirical import cressie_semivariance
from fusion_core.spatial.variogram.lags import Pairs
from fusion_core.spatial.variogram.residuals import MISSING, Panel, Residuals, rows_in
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.spatial.variogram.structure import FittedTrend, Structure, autoregressive
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import chunks

_DRAWS = 200
_TAILS = (0.025, 0.975)
_PAIRS_AT_ONCE = 500
_MOST_PERSISTENCE = 0.99


@dataclass(frozen=True, eq=False)
class Band:
    """If the model is true, each dot lies between these multiples of its expectation 19 times in 20."""

    low: Floats
    high: Floats


@dataclass(frozen=True)
class Memory:
    """A place's residuals k steps apart have the correlation lasting + (1 − lasting) · persistence^k."""

    lasting: float = 0.0
    persistence: float = 0.0

    @classmethod
    def of(cls, residuals: Residuals, panel: Panel) -> "Memory":
        """By moments, about each step's mean: of all pairs of steps, and then of neighbouring ones."""
        read = panel.rows != MISSING
        values = np.where(read, residuals.value[panel.rows], 0.0)
        step_means = values.sum(axis=1, keepdims=True) / read.sum(axis=1, keepdims=True)
        values = (values - step_means) * read
        visits = read.sum(axis=0)
        squares = np.sum(values**2)
        revisits = visits @ (visits - 1)
        if not revisits or not squares:
            return cls()
        variance = squares / visits.sum()
        products = np.sum(values.sum(axis=0) ** 2) - squares
        lasting = float(np.clip(products / revisits / variance, 0, _MOST_PERSISTENCE))
        neighbours = np.sum(read[1:] & read[:-1])
        correlation = np.sum(values[1:] * values[:-1]) / max(neighbours, 1) / variance
        fading = np.clip((correlation - lasting) / (1 - lasting), 0, _MOST_PERSISTENCE)
        return cls(lasting, float(fading ** (1 / np.median(np.diff(panel.times)))))

    def imposed(self, independent: Floats, times: Integers) -> Floats:
        """From independent steps, of which the first is spare and becomes the pattern that lasts."""
        pattern = independent[0]
        fading = autoregressive(independent[1:], times, self.persistence)
        return self.lasting**0.5 * pattern + (1 - self.lasting) ** 0.5 * fading


def sampling_band(
    structure: Structure, pairs: Pairs, estimator: str = "matheron", progress: Progress = silent
) -> Band:
    """The same random numbers serve every model, so that the band moves smoothly with a slider."""
    if not len(pairs):
        return Band(np.empty(0), np.empty(0))
    residuals = pairs.residuals
    within_steps = not pairs.steps_apart.any()
    random = np.random.default_rng(0)
    by_panel = []
    for panel in pairs.panels:
        # Steps that the model takes as independent are given the memory that the residuals show, unless that
        # is the very thing that the dots are to test.
        borrows_memory = within_steps and not structure.through_time
        memory = Memory.of(residuals, panel) if borrows_memory else Memory()
        by_panel.append(_simulated(structure, panel, memory, random, progress))
    draws = np.concatenate(by_panel)
    rows = rows_in(pairs.panels)
    if structure.trend:
        level = residuals.time[rows] if within_steps else np.zeros(len(rows), int)
        draws = _detrended(draws, structure.trend, rows, level)
    position = np.zeros(len(residuals), int)
    position[rows] = np.arange(len(rows))
    dots = np.empty((len(pairs.groups), _DRAWS))
    for dot, members in enumerate(rows_by_label(pairs.group).values()):
        progress("Simulating", dot / len(dots))
        dots[dot] = _semivariances(
            draws, position[pairs.first[members]], position[pairs.second[members]], estimator
        )
    mean = dots.mean(axis=1, keepdims=True)
    multiples = np.divide(dots, mean, out=np.ones_like(dots), where=mean > 0)
    # Weibull's positions make the chance of a new draw falling outside just what is asked for.
    low, high = np.quantile(multiples, _TAILS, axis=1, method="weibull")
    return Band(low, high)


def _simulated(
    structure: Structure, panel: Panel, memory: Memory, random: np.random.Generator, progress: Progress
) -> Floats:
    """A row for each of the panel's residuals, and a column a draw."""
    drawn = panel if memory == Memory() else _with_spare_step(panel)
    total = np.zeros((*drawn.rows.shape, _DRAWS), np.float32)
    for part in structure.draws(drawn, _DRAWS, random):
        progress("Simulating", 0.0)
        total += part
    values = total if drawn is panel else memory.imposed(total, panel.times)
    return values[panel.rows != MISSING]


def _with_spare_step(panel: Panel) -> Panel:
    """In which every place is read, so that each has an error of its own size."""
    some_row = panel.rows.max(axis=0)
    return Panel(panel.xyz, np.append(panel.times[0] - 1, panel.times), np.vstack([some_row, panel.rows]))


def _detrended(draws: Floats, trend: FittedTrend, rows: Integers, level: Integers) -> Floats:
    """Ordinary least squares stands in for the fit, since only the dots' relative spread is used.

    Rows of one `level` share a constant, which is in no pair's difference.
    """
    terms = trend.terms[rows].copy()
    for members in rows_by_label(level).values():
        terms[members] -= terms[members].mean(axis=0)
        draws[members] -= draws[members].mean(axis=0)
    if trend.site is not None:
        visits = np.bincount(trend.site)
        for site, members in rows_by_label(trend.site[rows]).items():
            # A site's level is shrunk towards zero, as by one more reading.
            draws[members] -= draws[members].sum(axis=0) / (visits[site] + 1)
        return draws
    sizes = np.linalg.norm(terms, axis=0)
    varying = sizes > 1e-9 * np.linalg.norm(trend.terms[rows], axis=0)
    terms = (terms[:, varying] / sizes[varying]).astype(np.float32)
    return draws - terms @ (np.linalg.pinv(terms) @ draws)


def _semivariances(draws: Floats, first: Integers, second: Integers, estimator: str) -> Floats:
    """Of one dot, in each draw."""
    total = np.zeros(draws.shape[1])
    for some in chunks(len(first), _PAIRS_AT_ONCE):
        difference = draws[first[some]] - draws[second[some]]
        terms = np.sqrt(np.abs(difference)) if estimator == "cressie" else difference**2
        total += terms.sum(axis=0)
    mean = total / len(first)
    return cressie_semivariance(mean, len(first)) if estimator == "cressie" else mean / 2
