"""A result in a few plain sentences, for the presentation and the report."""

from dataclasses import dataclass

import numpy as np

from dashboard.state.atlas import FUSED, SD
from fusion_core.analysis import Analysis
from fusion_core.prepare import Inputs
from fusion_core.quantities import quantity, symbol
from fusion_core.validation import Validation

_STEPS_SAMPLED = 8


@dataclass(frozen=True)
class Chapter:
    """The texts are plain, and hold users' own names."""

    title: str
    text: str
    maps: tuple[str, ...] = ()
    """Keys of the atlas. With none, the chapter shows the cross-validation."""


def story(analysis: Analysis, validation: Validation | None, step: int) -> tuple[Chapter, ...]:
    """Figures from the maps are those of `step`."""
    inputs, field = analysis.inputs(), analysis.field(step)
    satellites = tuple(f"input:{layer.name}" for layer in inputs.with_role("satellite"))[:3]
    units, label = symbol(analysis.study.units), quantity(analysis.study.quantity).label

    def amount(value: float) -> str:
        return f"{value:.{4 if abs(value) >= 100 else 3 if abs(value) >= 1 else 2}g} {units}".strip()

    (low, high), (best, usual, worst) = (
        np.percentile(field.estimate, [5, 95]),
        np.percentile(field.sd, [5, 50, 95]),
    )
    fused = (
        f"{label} in every cell, by the method “{analysis.fit().method.title}”. "
        f"In this step, nine cells in ten lie between {amount(low)} and {amount(high)}."
    )
    sure = (
        f"The truth should lie within {amount(2 * usual)} of the map in a typical cell, 95% of the time: "
        f"within {amount(2 * best)} where the map is surest, and {amount(2 * worst)} where it is least sure."
    )
    where = "at unseen stations" if inputs.has_stations else "where data were hidden"
    return (
        Chapter(
            "What the sensors saw",
            analysis.memo.get("sensors' story", lambda: _sensors(inputs)),
            satellites or (FUSED,),
        ),
        Chapter("The fused map", fused, (FUSED,)),
        Chapter("How sure it is", sure, (FUSED, SD)),
        Chapter(
            f"Did it hold up {where}?",
            validation.headline if validation else "There is no cross-validation yet.",
        ),
    )


def _sensors(inputs: Inputs) -> str:
    steps = np.unique(np.linspace(0, len(inputs.steps) - 1, _STEPS_SAMPLED).astype(int)).tolist()
    shares = [
        f"{layer.name} saw {np.mean([np.isfinite(layer.gridded(step)).mean() for step in steps]):.0%}"
        for layer in inputs.with_role("satellite")
    ]
    listed = " and ".join(filter(None, [", ".join(shares[:-1]), *shares[-1:]]))
    sentences = [f"In a typical step, {listed} of the region."] if shares else []
    if inputs.has_stations:
        sites = len(set(zip(inputs.reference.source, inputs.reference.site, strict=True)))
        sentences.append(f"{sites:,} station{'s' * (sites > 1)} measured it from the ground.")
    return " ".join(sentences)
