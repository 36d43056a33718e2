"""Cross-validation of a fit, beside each sensor alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd

from fusion_core import geography
from fusion_core.arrays import Floats, Integers, Mask
from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.methods import Fit, method_for
from fusion_core.prepare import Inputs, Layer
from fusion_core.progress import Progress, silent
from fusion_core.study import Study
from fusion_core.validation import breakdown, distributions, refits
from fusion_core.validation.folds import assign_folds, twins_note
from fusion_core.validation.headline import Rival, headline
from fusion_core.validation.scores import Score, score

BASELINE = "ok"

FLATTERING = "The sampled readings' sites stay in, so these scores flatter the map where there is no station."


@dataclass(frozen=True, eq=False)
class Validation:
    """Predictions of readings that the method did not see, and their scores."""

    folds: str
    scores: tuple[Score, ...]
    """The method's first, then `ok`, then each satellite, followed by the method on that satellite's rows."""
    rows: pd.DataFrame
    """A row a reading: source, site, lon, lat, elevation, step, time, observed, estimate, sd, sd_with_error."""
    satellites: Mapping[str, Floats]
    """What each satellite saw at each row; NaN where it saw nothing."""
    headline: str
    notes: tuple[str, ...]
    inputs: Inputs = field(repr=False)
    scored: Mask = field(repr=False)
    """Which of the reference readings are in `rows`."""
    seconds: float
    """What the method took to predict them."""
    quick: bool = False
    """Whether the parameters were kept from the fit to all readings, which flatters the scores."""

    @property
    def estimates(self) -> dict[str, Floats]:
        """The method's value at each row, and then each satellite's."""
        return {self.scores[0].name: self.rows["estimate"].to_numpy(), **self.satellites}

    def errors_by(self, by: str, *, where: str | None = None) -> pd.DataFrame:
        """Bias, sd and RMSE by `hexagon`, `month`, `year`, `percentile`, `elevation` or `uncertainty`.

        `where` names a satellite, and keeps only the readings that it observed.
        """
        if where is not None and where not in self.satellites:
            raise SkyfuseError(
                f"'{where}' is not among the sources scored. {suggestion(where, self.satellites)}"
            )
        kept = np.ones(len(self.rows), bool) if where is None else np.isfinite(self.satellites[where])
        values = {name: own[kept] for name, own in self.estimates.items()}
        return breakdown.errors_by(by, self.rows[kept], values, self.inputs)

    def bias_trends(self, *, where: str | None = None) -> pd.DataFrame:
        """The Theil-Sen slope of the annual bias, and its Mann-Kendall test."""
        return breakdown.bias_trends(self.errors_by("year", where=where), breakdown.full_years(self.inputs))

    def distribution_tests(self, *, seed: int = 0) -> pd.DataFrame:
        """The Kolmogorov-Smirnov randomization test of the method against each satellite, on its rows."""
        return distributions.distribution_tests(self.rows, self.satellites, self.inputs, seed)

    def to_dict(self) -> dict[str, Any]:
        scores = [score.to_dict() for score in self.scores]
        return {"folds": self.folds, "scores": scores, "headline": self.headline, "notes": list(self.notes)}

    def to_frame(self) -> pd.DataFrame:
        """The scores, a row each."""
        return pd.DataFrame(self.scores).set_index("name")


def cross_validate(
    study: Study,
    inputs: Inputs,
    fit: Fit,
    kind: str = "site",
    progress: Progress = silent,
    quick: bool = False,
) -> Validation:
    name = fit.method.name
    kind, folds = inputs.memo.get(("folds", kind), lambda: assign_folds(inputs, kind))
    start = perf_counter()
    rows = held_out_rows(inputs, fit, folds, progress, quick)
    seconds = perf_counter() - start
    scored = rows["estimate"].notna().to_numpy()
    if not scored.any():
        raise SkyfuseError(f"{study.origin}: there are too few readings to hold any out by {kind}.")
    rows = rows[scored].reset_index(drop=True)
    satellites = {layer.name: inputs.seen_by(layer)[scored] for layer in comparable(inputs)}
    scores = [_score(name, rows)]
    if name != BASELINE:
        scores.append(_score(BASELINE, _baseline(study, inputs, kind, folds, progress, quick)[scored]))
    # A method that had nothing to add repeats the baseline, and is not called fusion.
    fused = scores[-1].rmse != scores[0].rmse
    rivals = [_satellite_rival(name, rows, sensor, seen) for sensor, seen in satellites.items()]
    alone = [Rival(_baseline_label(inputs), scores[1], scores[0])] if fused else []
    scores += [part for rival in rivals for part in (rival.own, rival.fused)]
    sentence = headline(scores[0], alone + rivals, kind, inputs.has_stations, fused, study.units)
    how = fit.validation_note if quick else refits.refit_note(inputs, fit, folds)
    notes = _notes(inputs, how, kind, int(np.sum(~scored & (folds >= 0))))
    return Validation(kind, tuple(scores), rows, satellites, sentence, notes, inputs, scored, seconds, quick)


def held_out_rows(
    inputs: Inputs, fit: Fit, folds: Integers, progress: Progress = silent, quick: bool = False
) -> pd.DataFrame:
    """Every reference reading, with its prediction from the other folds, in the study's units."""
    readings, transform = inputs.reference, inputs.transform
    found = (refits.quickly_held_out if quick else refits.held_out)(inputs, fit, folds, progress)
    estimate, sd = transform.back(found.prediction.mean, found.prediction.variance)
    error = np.hypot(np.nan_to_num(readings.error), transform.back_error(estimate, sd, found.error_variance))
    described = {name: getattr(readings, name) for name in ("source", "site", "lon", "lat", "step")}
    unknown = np.isnan(readings.elevation)
    described["elevation"] = np.array(readings.elevation)
    described["elevation"][unknown] = geography.elevation(readings.lon[unknown], readings.lat[unknown])
    predicted = {"estimate": estimate, "sd": sd, "sd_with_error": np.hypot(sd, error)}
    return pd.DataFrame(
        described | {"time": inputs.steps.starts[readings.step], "observed": readings.value} | predicted
    )


def _score(name: str, rows: pd.DataFrame) -> Score:
    return score(name, *(rows[column].to_numpy() for column in ("observed", "estimate", "sd_with_error")))


def _satellite_rival(method: str, rows: pd.DataFrame, sensor: str, seen: Floats) -> Rival:
    own = score(sensor, rows["observed"].to_numpy(), seen)
    return Rival(f"{sensor} alone", own, _score(f"{method} where {sensor} observed", rows[np.isfinite(seen)]))


def _notes(inputs: Inputs, how: str, kind: str, unscored: int) -> tuple[str, ...]:
    lost = f"{unscored:,} readings cannot be predicted without their fold." if unscored else ""
    return tuple(filter(None, (FLATTERING if kind == "sample" else "", how, twins_note(inputs, kind), lost)))


def _baseline_label(inputs: Inputs) -> str:
    return "the stations alone" if inputs.has_stations else f"kriging {inputs.reference_layer.name} alone"


def _baseline(
    study: Study, inputs: Inputs, kind: str, folds: Integers, progress: Progress, quick: bool
) -> pd.DataFrame:
    method = method_for(study, BASELINE)
    key = (BASELINE, repr(method.settings), repr(method.held))
    fit = inputs.memo.get(key, lambda: refits.fitted(method, inputs, progress))
    return inputs.memo.get((*key, kind, quick), lambda: held_out_rows(inputs, fit, folds, progress, quick))


def comparable(inputs: Inputs) -> list[Layer]:
    """The satellites and comparison sources that can be scored against the readings."""
    layers = inputs.with_role("satellite", "comparison")
    predicted = inputs.reference_layer
    return [
        layer for layer in layers if layer.quantity == predicted.quantity and layer.name != predicted.name
    ]
