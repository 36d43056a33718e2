"""Whether a method beats what there would be without it. Every screen and command takes its answer from here."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods import method_for
from fusion_core.methods.registry import ORDINARY
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.wording import worded
from fusion_core.study import Study
from fusion_core.support.progress import Progress, silent
from fusion_core.validation.baseline import alone_label, baseline_for
from fusion_core.validation.predictions import is_stored, predictions
from fusion_core.validation.ranking import Gain, Scorer, Trial


@dataclass(frozen=True)
class Verdict:
    """The study's method against each rival, on the readings that both predict."""

    baseline: Gain | None
    """Against the same method without satellites. None where no satellite is in use."""
    kriging: Gain | None
    """Against `ok`, unless that is the method or its baseline over again."""
    sources: tuple[Gain, ...]
    """Against each satellite and comparison source, where it observed."""

    @property
    def gains(self) -> tuple[Gain, ...]:
        return tuple(gain for gain in (self.baseline, self.kriging, *self.sources) if gain)

    @property
    def lead(self) -> Gain | None:
        """The gain that the headline gives: on the baseline, or else the least on another source."""
        if self.baseline:
            return self.baseline
        return min(
            (gain for gain in self.sources if gain.reportable), key=lambda gain: gain.share, default=None
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "baseline": self.baseline.to_dict() if self.baseline else None,
            "rivals": [gain.to_dict() for gain in self.gains if gain is not self.baseline],
        }


def verdict_on(
    study: Study, inputs: Inputs, own: Trial, kind: str, progress: Progress = silent, quick: bool = False
) -> Verdict:
    """`own` is the trial of the study's method."""
    scorer = Scorer.of(inputs, own.known)
    sources = tuple(
        scorer.gain(own, Trial(layer.name, inputs.seen_by(layer)), f"{layer.name} alone")
        for layer in comparable(inputs)
    )
    if study.method == ORDINARY:
        return Verdict(None, None, sources)
    ordinary = predictions(method_for(study, ORDINARY), inputs, kind, progress, quick).trial(ORDINARY)
    baseline = baseline_gain(study, inputs, own, kind, progress, quick)
    kriging = scorer.gain(own, ordinary, alone_label(inputs))
    if _alike(own, ordinary) or (baseline and baseline.rival.score.rmse == kriging.rival.score.rmse):
        return Verdict(baseline, None, sources)
    if baseline and baseline.label == kriging.label:
        kriging = replace(kriging, label="ordinary kriging as the study sets it")
    return Verdict(baseline, kriging, sources)


def baseline_gain(
    study: Study, inputs: Inputs, own: Trial, kind: str, progress: Progress = silent, quick: bool = False
) -> Gain | None:
    """What the satellites add to the study's method. None where they take no part."""
    baseline = baseline_for(study, inputs)
    if baseline is None:
        return None

    def report(task: str, share: float) -> None:
        progress(worded("Without satellites", inputs), share)

    scorer = Scorer.of(inputs, own.known)
    try:
        rival = predictions(baseline.method, baseline.inputs, kind, report, quick).trial(baseline.name)
    except SkyfuseError:
        rival = None
    if rival and (rival.known & own.known).any():
        return None if _alike(own, rival) else scorer.gain(own, rival, baseline.label)
    # The stations are too few for the method alone, which leaves the plainest use of them.
    ordinary = predictions(method_for(study, ORDINARY), inputs, kind, report, quick).trial(ORDINARY)
    return scorer.gain(own, ordinary, alone_label(inputs))


def is_verdict_stored(study: Study, inputs: Inputs, kind: str) -> bool:
    """Whether the method and all its rivals have their predictions from whole refits on disk."""
    if not all(is_stored(method_for(study, name), inputs, kind) for name in (study.method, ORDINARY)):
        return False
    baseline = baseline_for(study, inputs)
    return baseline is None or is_stored(baseline.method, baseline.inputs, kind)


def comparable(inputs: Inputs) -> list[Layer]:
    """The satellites and comparison sources that can be scored against the readings."""
    layers = inputs.with_role("satellite", "comparison")
    predicted = inputs.reference_layer
    return [
        layer for layer in layers if layer.quantity == predicted.quantity and layer.name != predicted.name
    ]


def _alike(one: Trial, other: Trial) -> bool:
    """A method that had nothing to add repeats its rival."""
    return np.allclose(one.estimate, other.estimate, rtol=1e-9, atol=0, equal_nan=True)
