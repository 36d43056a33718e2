"""Cross-validation of a fit, beside the same method without satellites, and each sensor alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.fitting import vet
from fusion_core.methods import method_for
from fusion_core.methods.registry import ORDINARY
from fusion_core.prepare import Inputs
from fusion_core.prepare.wording import listed, worded
from fusion_core.study import Study
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.display import Summary
from fusion_core.support.progress import Progress, silent
from fusion_core.validation import breakdown, distributions
from fusion_core.validation.folds import twins_note
from fusion_core.validation.headline import headline, stand_in_note
from fusion_core.validation.predictions import Predictions, TimedFit, folds_of, held_out_rows, predictions
from fusion_core.validation.scores import MAIN_SCORES, Score, score
from fusion_core.validation.verdict import Verdict, comparable, verdict_on

__all__ = ["FLATTERING", "Validation", "cross_validate", "held_out_rows"]

FLATTERING = "The sampled readings' sites stay in, so these scores flatter the map where there is no station."


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Predictions of readings that the method did not see, and their scores."""

    folds: str
    """What was held out at a time."""
    scores: tuple[Score, ...]
    """The method's first, then `ok`, then each satellite, followed by the method on that satellite's rows.

    Those are at the networks that need no correction. With several networks, the method's at each come last.
    """
    rows: pd.DataFrame
    """A row a reading: source, site, lon, lat, elevation, step, time, observed, estimate, sd, sd_with_error."""
    satellites: Mapping[str, Floats]
    """What each satellite saw at each row; NaN where it saw nothing."""
    by_network: tuple[Score, ...]
    """The method's score under each network's name; none if there is only one."""
    verdict: Verdict
    """The method against its baseline and each other rival, on the same rows."""
    sentences: tuple[str, str]
    """The verdict in words; then any other source that does as well, or nothing."""
    notes: tuple[str, ...]
    """Caveats on the scores."""
    inputs: Inputs = field(repr=False)
    scored: Mask = field(repr=False)
    """Which of the reference readings are in `rows`."""
    seconds: float
    """What the method took to predict them."""
    quick: bool = False
    """Whether the parameters were kept from the fit to all readings, which flatters the scores."""

    @property
    def headline(self) -> str:
        """The verdict in words."""
        return " ".join(filter(None, self.sentences))

    @property
    def judging(self) -> Mask:
        """The rows of the networks that need no correction, on which the verdict rests."""
        return vet(self.inputs).uncorrected[self.scored]

    @property
    def estimates(self) -> dict[str, Floats]:
        """The method's value at each row, and then each satellite's."""
        return {self.scores[0].name: self.rows["estimate"].to_numpy(), **self.satellites}

    def errors_by(self, by: str, *, where: str | None = None) -> pd.DataFrame:
        """Break down the errors of the method and of each satellite.

        Parameters
        ----------
        by : {"hexagon", "month", "year", "percentile", "elevation", "uncertainty"}
            What groups the readings. `percentile` is of the observed value, and `uncertainty` is the stated sd.
        where
            A satellite's name, to keep only the readings that it observed.

        Returns
        -------
        pandas.DataFrame
            `n`, `bias`, `sd` and `rmse` for each `name`, `part` of the day and group. Hexagons also have the
            `lon` and `lat` of their centres.
        """
        if where is not None and where not in self.satellites:
            raise SkyfuseError(
                f"'{where}' is not among the sources scored. {suggestion(where, self.satellites)}"
            )
        kept = self.judging if where is None else self.judging & np.isfinite(self.satellites[where])
        values = {name: own[kept] for name, own in self.estimates.items()}
        return breakdown.errors_by(by, self.rows[kept], values, self.inputs)

    def bias_trends(self, *, where: str | None = None) -> pd.DataFrame:
        """Give the Theil-Sen slope of the annual bias, and its Mann-Kendall test.

        Parameters
        ----------
        where
            A satellite's name, to keep only the readings that it observed.

        Returns
        -------
        pandas.DataFrame
            For each `name` and `part` of the day: the count of full `years`, the `slope` a year with its 95%
            interval from `low` to `high`, and `p_value`. With under three years these are NaN, and `note` says so.
        """
        return breakdown.bias_trends(self.errors_by("year", where=where), breakdown.full_years(self.inputs))

    def distribution_tests(self, *, seed: int = 0) -> pd.DataFrame:
        """Test whether the method's values are distributed more like the readings than each satellite's are.

        This is a randomization test of the Kolmogorov-Smirnov distances, on the rows that the satellite observed.

        Parameters
        ----------
        seed
            Of the random swaps.

        Returns
        -------
        pandas.DataFrame
            For each satellite's `name` and `part` of the day: `n`, the `groups` swapped, the distances `ks_method`
            and `ks_source` from the readings, their `difference`, and its two-sided `p_value`.
        """
        seen = {name: np.where(self.judging, own, np.nan) for name, own in self.satellites.items()}
        return distributions.distribution_tests(self.rows, seen, self.inputs, seed)

    def to_dict(self) -> dict[str, Any]:
        """Give the scores and the verdict, ready for JSON.

        Returns
        -------
        dict
            `folds`, `scores`, `headline`, `notes`, and the gains on the `baseline` and on the other `rivals`.
            What cannot be known is None.
        """
        scores = [score.to_dict() for score in self.scores]
        described = {
            "folds": self.folds,
            "scores": scores,
            "headline": self.headline,
            "notes": list(self.notes),
        }
        return described | self.verdict.to_dict()

    def to_frame(self) -> pd.DataFrame:
        """Give the scores as a table.

        Returns
        -------
        pandas.DataFrame
            A row a score, by `name`: `n`, `rmse`, `mae`, `bias`, `r`, `rmspe`, `crps`, `within_1sd`, `within_2sd`
            and `within_3sd`. A satellite states no sd, so its last five are NaN.
        """
        return pd.DataFrame(self.scores).set_index("name")

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        kind = "Provisional validation" if self.quick else "Validation"
        return Summary(
            f"{kind} of {self.scores[0].name} by {self.folds}",
            simulated=self.inputs.study.simulation is not None,
            lead=self.headline,
            table=self.to_frame()[MAIN_SCORES],
            notes=self.notes,
        )


def cross_validate(
    study: Study,
    inputs: Inputs,
    fitted: TimedFit,
    kind: str = "site",
    progress: Progress = silent,
    quick: bool = False,
) -> Validation:
    """`fitted` is the study's method, fitted to these inputs."""
    method = fitted.fit.method
    kind, folds = folds_of(inputs, kind)
    own = predictions(method, inputs, kind, progress, quick, lambda: fitted)
    trial = own.trial(method.name)
    scored = trial.known
    judging = scored & vet(inputs).uncorrected
    if not judging.any():
        if own.failure:
            raise SkyfuseError(f"{study.origin}: no reading can be held out by {kind}. {own.failure}")
        raise SkyfuseError(f"{study.origin}: there are too few readings to hold any out by {kind}.")
    scores = [_score(inputs, method.name, own.rows[judging])]
    if method.name != ORDINARY:
        ordinary = predictions(method_for(study, ORDINARY), inputs, kind, progress, quick)
        scores.append(_score(inputs, ORDINARY, ordinary.rows[judging]))
    for layer in comparable(inputs):
        seen = inputs.seen_by(layer)
        scores.append(score(layer.name, inputs.reference.value[judging], seen[judging]))
        scores.append(
            _score(
                inputs, f"{method.name} where {layer.name} observed", own.rows[judging & np.isfinite(seen)]
            )
        )
    rows = own.rows[scored].reset_index(drop=True)
    by_network = _by_network(inputs, rows)
    scores += [replace(each, name=f"{method.name} at {each.name}") for each in by_network]
    verdict = verdict_on(study, inputs, trial, kind, progress, quick)
    return Validation(
        folds=kind,
        scores=tuple(scores),
        rows=rows,
        satellites={layer.name: inputs.seen_by(layer)[scored] for layer in comparable(inputs)},
        by_network=by_network,
        verdict=verdict,
        sentences=headline(study, inputs, kind, scores[0], verdict),
        notes=_notes(
            inputs,
            own,
            kind,
            int(np.sum(~scored & (folds >= 0))),
            worded(stand_in_note(verdict.baseline), inputs),
        ),
        inputs=inputs,
        scored=scored,
        seconds=own.seconds,
        quick=quick,
    )


def _score(inputs: Inputs, name: str, rows: pd.DataFrame) -> Score:
    observed = rows["observed"].to_numpy()
    return score(
        name, observed, rows["estimate"].to_numpy(), rows["sd_with_error"].to_numpy(), inputs.transform
    )


def _by_network(inputs: Inputs, rows: pd.DataFrame) -> tuple[Score, ...]:
    if len(inputs.reference_networks) + len(vet(inputs).calibrations) < 2:
        return ()
    return tuple(_score(inputs, str(name), own) for name, own in rows.groupby("source", sort=False))


def _networks_note(inputs: Inputs) -> str:
    corrected = [each.name for each in vet(inputs).calibrations if each.corrects]
    if not corrected:
        return ""
    return f"The readings of {listed(corrected)} are scored apart, after correction, and have no part in the verdict."


def _notes(inputs: Inputs, own: Predictions, kind: str, unscored: int, stand_in: str) -> tuple[str, ...]:
    flattering = FLATTERING if kind == "sample" else ""
    lost = f"{unscored:,} readings cannot be predicted without their fold." if unscored else ""
    notes = (
        flattering,
        _networks_note(inputs),
        own.note,
        twins_note(inputs, kind),
        lost,
        own.failure,
        stand_in,
    )
    return tuple(filter(None, notes))
