"""Decisions against the simulated cases' truth: `python -m benchmarks.calibration [CASE[:METHOD] ...]`."""

import sys
from dataclasses import dataclass

import numpy as np

from fusion_core.analysis import Analysis, open_study
from fusion_core.arrays import Floats
from fusion_core.decisions.area_mean import area_mean
from fusion_core.decisions.areas import Area
from fusion_core.decisions.exceedance import exceedance
from fusion_core.simulation import cases
from fusion_core.spatial.grid import Grid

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


def calibration(analysis: Analysis, steps: int = 12, boxes: int = 8) -> Calibration:
    """Over steps spread through the period, with random boxes and three of the truth's quantiles as thresholds."""
    fit, inputs, random = analysis.fit(), analysis.inputs(), np.random.default_rng(0)
    chosen = np.unique(np.linspace(0, len(inputs.steps) - 1, steps).astype(int)).tolist()
    truths = {step: np.ravel(analysis.truth(step)) for step in chosen}  # type: ignore[arg-type]
    thresholds = np.quantile(list(truths.values()), _QUANTILES)
    stated, happened, hits = [], [], []
    for step, truth in truths.items():
        prediction = fit.predict_grid(step)
        stated += [exceedance(prediction, inputs.transform, each) for each in thresholds]
        happened += [truth > each for each in thresholds]
        for weights in (_random_box(inputs.grid, random) for _ in range(boxes)):
            found, true = area_mean(fit, step, prediction, weights), weights @ truth
            naive = abs(found["estimate"] - true) <= 1.96 * found["sd_if_independent"]
            hits.append((found["low"] <= true <= found["high"], naive))
    chance, outcome = np.concatenate(stated), np.concatenate(happened)
    gap = np.abs(np.bincount(np.minimum(chance * _CLASSES, _CLASSES - 1).astype(int), chance - outcome)).sum()
    likely = float(chance[chance > 0.8].mean()), float(outcome[chance > 0.8].mean())
    return Calibration(gap / len(chance), likely, *np.mean(hits, axis=0))


def _random_box(grid: Grid, random: np.random.Generator) -> Floats:
    """A tenth to a half of the region, each way."""
    extent = np.array([grid.east - grid.west, grid.north - grid.south])
    size = random.uniform(0.1, 0.5, 2) * extent
    west, south = (grid.west, grid.south) + random.uniform(size=2) * (extent - size)
    return Area.box(west, west + size[0], south, south + size[1]).weights(grid)


if __name__ == "__main__":
    for name in sys.argv[1:] or [f"{case}{method}" for case in cases() for method in ("", ":joint")]:
        study = open_study(*name.split(":"))
        found = calibration(Analysis(study))
        likely = f"{found.likely[0]:.0%}, {found.likely[1]:.0%}"
        areas = f"{found.covered:.0%} | {found.covered_if_independent:.0%}"
        print(
            f"| `{study.origin}` | `{study.method}` | {100 * found.gap:.1f} | {likely} | {areas} |",
            flush=True,
        )
