"""Decisions against the simulated cases' truth: `python -m benchmarks.calibration [--seeds N] [CASE[:METHOD] ...]`.

One seed is one world, whose few stations may all happen to read high. Its errors persist through its steps, so
its gap is partly chance. Probabilities and intervals are therefore pooled over the seeds before they are scored.
"""

from argparse import ArgumentParser
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.analysis import Analysis, open_study
from fusion_core.decisions.area_mean import area_mean
from fusion_core.decisions.areas import Area
from fusion_core.decisions.exceedance import exceedance
from fusion_core.simulation import cases
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Mask

_QUANTILES = (0.5, 0.75, 0.9)
_CLASSES = 10


@dataclass(frozen=True)
class Calibration:
    gap: float
    """The mean distance between stated probability and observed frequency, over ten classes of probability."""
    likely: tuple[float, float]
    """The mean probability and the frequency, in cells that were given more than 80%."""
    covered: float
    """The share of 95% intervals of area means that hold the truth."""
    covered_if_independent: float


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What was stated in one world, and what was true."""

    probability: Floats
    exceeded: Mask
    covered: Mask
    covered_if_independent: Mask


def calibration(analysis: Analysis, steps: int = 12, boxes: int = 8) -> Calibration:
    """In the one world of this analysis."""
    return pooled([outcomes(analysis, steps, boxes)])


def over_seeds(name: str, seeds: Iterable[int], steps: int = 12, boxes: int = 8) -> list[Outcomes]:
    """`name` is CASE or CASE:METHOD."""
    study = open_study(*name.split(":"))
    assert study.simulation is not None
    worlds = (replace(study, simulation=replace(study.simulation, seed=seed)) for seed in seeds)
    return [outcomes(Analysis(world), steps, boxes) for world in worlds]


def outcomes(analysis: Analysis, steps: int, boxes: int) -> Outcomes:
    """Over steps spread through the period, with random boxes and three of the truth's quantiles as thresholds."""
    fit, inputs, simulation = analysis.fit(), analysis.inputs(), analysis.study.simulation
    random = np.random.default_rng(simulation.seed if simulation else 0)
    chosen = np.unique(np.linspace(0, len(inputs.steps) - 1, steps).astype(int)).tolist()
    truths = {step: np.ravel(analysis.truth(step)) for step in chosen}  # type: ignore[arg-type]
    thresholds = np.quantile(list(truths.values()), _QUANTILES)
    stated, happened, covered, naive = [], [], [], []
    for step, truth in truths.items():
        prediction = fit.predict_grid(step)
        stated += [exceedance(prediction, inputs.transform, each) for each in thresholds]
        happened += [truth > each for each in thresholds]
        for weights in (_random_box(inputs.grid, random) for _ in range(boxes)):
            found, true = area_mean(fit, step, prediction, weights), weights @ truth
            covered.append(found["low"] <= true <= found["high"])
            naive.append(abs(found["estimate"] - true) <= 1.96 * found["sd_if_independent"])
    return Outcomes(np.concatenate(stated), np.concatenate(happened), np.array(covered), np.array(naive))


def pooled(worlds: Sequence[Outcomes]) -> Calibration:
    probability = np.concatenate([world.probability for world in worlds])
    exceeded = np.concatenate([world.exceeded for world in worlds])
    classes = np.minimum(probability * _CLASSES, _CLASSES - 1).astype(int)
    likely = probability > 0.8
    return Calibration(
        gap=float(np.abs(np.bincount(classes, probability - exceeded)).sum() / len(probability)),
        likely=(float(probability[likely].mean()), float(exceeded[likely].mean())),
        covered=float(np.mean([world.covered for world in worlds])),
        covered_if_independent=float(np.mean([world.covered_if_independent for world in worlds])),
    )


def _random_box(grid: Grid, random: np.random.Generator) -> Floats:
    """A tenth to a half of the region, each way."""
    extent = np.array([grid.east - grid.west, grid.north - grid.south])
    size = random.uniform(0.1, 0.5, 2) * extent
    west, south = (grid.west, grid.south) + random.uniform(size=2) * (extent - size)
    return Area.box(west, west + size[0], south, south + size[1]).weights(grid)


def _row(name: str, worlds: Sequence[Outcomes]) -> str:
    """A row of the table in the docs. The range over single seeds is in brackets."""
    study, found = open_study(*name.split(":")), pooled(worlds)
    alone = [pooled([world]) for world in worlds]
    gaps = [100 * each.gap for each in alone]
    covered = [100 * each.covered for each in alone]
    cells = (
        f"`{study.origin}`",
        f"`{study.method}`",
        f"{100 * found.gap:.1f} ({min(gaps):.1f} to {max(gaps):.1f})",
        f"{found.likely[0]:.0%}, {found.likely[1]:.0%}",
        f"{found.covered:.0%} ({min(covered):.0f} to {max(covered):.0f})",
        f"{found.covered_if_independent:.0%}",
    )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE[:METHOD]")
    parser.add_argument("--seeds", type=int, default=5, help="how many worlds to pool, from seed 0")
    parser.add_argument("--steps", type=int, default=12)
    parser.add_argument("--boxes", type=int, default=8)
    given = parser.parse_args()
    for name in given.names or [f"{case}{method}" for case in cases() for method in ("", ":joint")]:
        print(_row(name, over_seeds(name, range(given.seeds), given.steps, given.boxes)), flush=True)
