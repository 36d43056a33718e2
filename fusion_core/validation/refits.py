"""Held-out predictions from parameters that never saw the readings which they predict.

A score is meant to equal that of a whole new fit without each fold. With few folds, that is what is done. With
many, no single one moves the parameters much, so folds are dealt into groups: the parameters are fitted again
without a group, and each of its folds is then predicted from all the other readings.
"""

import warnings
from dataclasses import dataclass, field, replace
from threading import Lock
from typing import NamedTuple

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.faults import screen
from fusion_core.fitting import Vetting, amended, vet
from fusion_core.fitting.amendments import near_events
from fusion_core.methods import Fit, Method, Prediction
from fusion_core.methods.base import is_one_fold
from fusion_core.prepare import Inputs
from fusion_core.prepare.likeness import EXTRAPOLATED
from fusion_core.prepare.readings import Readings
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import map_threads
from fusion_core.support.workers import on_cluster, spread

_FEWEST_GROUPS = 5
_FOLDS_TIMES_GROUPS = 800
"""Twenty groups just above forty folds, where a few sites still matter, and five from 160 folds up."""
_LONG_RECORD = 5000
"""So many readings set the parameters firmly, and make each refit dear."""
_MOST_AT_ONCE = 4
"""Each refit takes as much memory as the fit did."""
_CAUSES_NAMED = 2
_TASK = "Cross-validating"


class _Limits(NamedTuple):
    single_refits: int
    """The most folds that get a fit each."""
    groups: int
    """The most groups that a greater number of folds is dealt into."""


_LIMITS = _Limits(single_refits=40, groups=20)
_LONG_LIMITS = _Limits(single_refits=20, groups=10)


@dataclass(frozen=True)
class Outcome:
    """For each reference reading, in transformed units; NaN where it was not held out or cannot be predicted."""

    prediction: Prediction
    error_variance: Floats
    """The instrument's error, where the method estimates it, as the fit that made the prediction has it."""
    failures: list[str] = field(default_factory=list)
    """The cause of each refit that could not be made."""

    @classmethod
    def blank(cls, size: int) -> "Outcome":
        return cls(Prediction.blank(size), np.zeros(size))

    def put(self, rows: Mask, part: "Outcome") -> None:
        self.prediction.put(rows, part.prediction)
        self.error_variance[rows] = part.error_variance
        self.failures.extend(part.failures)


def held_out(inputs: Inputs, fit: Fit, folds: Integers, progress: Progress = silent) -> Outcome:
    """Predict each of the inputs' readings, doubtful ones too, from a new fit without its fold."""
    if is_quick_exact(inputs, fit):
        return quickly_held_out(inputs, fit, folds, progress)
    groups = refit_groups(folds)
    labels = np.unique(groups[groups >= 0]).tolist()
    job = _Job(inputs, fit, folds, groups)
    if on_cluster():
        found = spread(_without, job, labels)
        parts = [part for _, part in zip(tracked(labels, _TASK, progress), found, strict=True)]
    else:
        parts = _on_threads(job, labels, progress)
    result = Outcome.blank(len(folds))
    for label, part in zip(labels, parts, strict=True):
        result.put(groups == label, part)
    return result


def quickly_held_out(inputs: Inputs, fit: Fit, folds: Integers, progress: Progress = silent) -> Outcome:
    """With the parameters that all the readings gave, which flatters the method. Doubtful readings get NaN."""
    trusted = ~screen(inputs).doubtful
    prediction = Prediction.blank(len(folds))
    prediction.put(trusted, fit.hold_out(folds[trusted], progress))
    return Outcome(prediction, np.full(len(folds), fit.fitted_error_variance))


def is_quick_exact(inputs: Inputs, fit: Fit) -> bool:
    return fit.hold_out_is_exact and not screen(inputs).doubtful.any() and not vet(inputs).calibrations


def refit_count(folds: int, readings: int) -> int:
    """How many new fits are made for so many folds, which hold so many readings.

    Up to 40 folds, each has its own. Beyond that there are 800 / folds, kept between 5 and 20. In a long
    record both limits are halved: single refits up to 20 folds, and at most 10 beyond.

    >>> [refit_count(folds, 1000) for folds in (40, 41, 100, 500)]
    [40, 20, 8, 5]
    >>> [refit_count(folds, 10_000) for folds in (20, 21, 41, 100, 500)]
    [20, 10, 10, 8, 5]
    """
    limits = _LONG_LIMITS if readings > _LONG_RECORD else _LIMITS
    if folds <= limits.single_refits:
        return folds
    return min(max(round(_FOLDS_TIMES_GROUPS / folds), _FEWEST_GROUPS), limits.groups)


def refit_groups(folds: Integers) -> Integers:
    """For each reading, the group of folds that one new fit goes without; -1 is never held out.

    Folds are dealt out from the largest down, so that the groups are of about one size.

    >>> refit_groups(np.array([7, 7, -1, 3]))
    array([ 0,  0, -1,  1])
    """
    held = folds >= 0
    _, fold, sizes = np.unique(folds[held], return_inverse=True, return_counts=True)
    count = refit_count(len(sizes), int(held.sum()))
    # Equal folds are shuffled, lest the order of the readings put all of a site or a step in one group.
    shuffled = np.random.default_rng(0).permutation(len(sizes))
    largest_first = np.lexsort((shuffled, -sizes))
    rank = np.argsort(largest_first)
    groups = np.full(len(folds), -1)
    groups[held] = rank[fold] % max(count, 1)
    return groups


def refit_note(inputs: Inputs, fit: Fit, folds: Integers) -> str:
    """What a reader of the scores should know of how they were made."""
    count = len(np.unique(folds[folds >= 0]))
    groups = refit_groups(folds).max() + 1
    if is_quick_exact(inputs, fit) or groups == count:
        return ""
    return (
        f"The parameters are fitted again without each of {groups} groups of the "
        f"{count:,} folds, and each fold is predicted from all the others."
    )


def failure_note(method: Method, failures: list[str]) -> str:
    """Why some readings have no prediction; nothing if every refit was made."""
    if not failures:
        return ""
    causes = " ".join(list(dict.fromkeys(failures))[:_CAUSES_NAMED])
    where = f"in {len(failures):,} of the refits"
    return f"'{method.name}' cannot be fitted to the readings that are left {where}. {causes}"


@dataclass(frozen=True)
class _Job:
    inputs: Inputs
    fit: Fit
    folds: Integers
    groups: Integers


def _on_threads(job: _Job, labels: list[int], progress: Progress) -> list[Outcome]:
    """`progress` is called by one thread at a time, with the share of the refits that are done."""
    done: list[int] = []
    reporting = Lock()

    def report(task: str, share: float) -> None:
        with reporting:
            progress(_TASK, len(done) / max(len(labels), 1))

    def one(label: int) -> Outcome:
        report(_TASK, 0.0)
        part = _without(job, label, report)
        done.append(label)
        return part

    # Libraries swap the filters of warnings for a moment, and two threads that do so can leave the wrong ones.
    with warnings.catch_warnings():
        parts = map_threads(one, labels, _MOST_AT_ONCE)
    report(_TASK, 1.0)
    return parts


def _without(job: _Job, group: int, report: Progress = silent) -> Outcome:
    """The readings of one group, from a fit that has seen none of them."""
    held = job.groups == group
    if held.all():
        return Outcome.blank(len(held))
    whole = vet(job.inputs)
    trusted = ~whole.screening.doubtful
    # A group of one fold needs no more than the refit's own predictions.
    in_closed_form = held & trusted & (not is_one_fold(job.folds[held]))
    try:
        rest = vet(job.inputs.without(held))
        if obstacle := job.fit.method.obstacle(rest.trusted):
            raise SkyfuseError(obstacle)
        _check_calibrated(whole, rest)
        host = job.fit
        if whole.calibrations and in_closed_form.any():
            # Every reading, but calibrated without the group.
            recalibrated = replace(whole, calibrations=rest.calibrations).trusted
            host = host.hold_out(np.full(len(host.inputs.reference), -1), report, recalibrated).fit
        found = host.hold_out(np.where(in_closed_form, job.folds, -1)[trusted], report, rest.trusted)
    except SkyfuseError as error:
        failed = Outcome.blank(int(held.sum()))
        failed.failures.append(str(error))
        return failed
    refitted = found.fit
    prediction = Prediction.blank(len(held))
    prediction.put(trusted, found)
    remaining = held & (~in_closed_form | near_events(job.inputs, rest.events, job.inputs.reference))
    as_mapped = amended(refitted, rest)
    if remaining.any():
        prediction.put(remaining, as_mapped.predict_readings(job.inputs.reference.take(remaining)))
    unlike = np.flatnonzero(held & ~remaining)
    unlike = unlike[_is_unlike(refitted, job.inputs.reference.take(unlike))]
    closed_form = Prediction(prediction.mean[unlike], prediction.variance[unlike])
    prediction.put(unlike, as_mapped.amend(job.inputs.reference.take(unlike), closed_form))
    own = Prediction(prediction.mean[held], prediction.variance[held])
    return Outcome(own, np.full(len(own.mean), refitted.fitted_error_variance))


def _is_unlike(refit: Fit, readings: Readings) -> Mask:
    """Which readings get a notably wider sd on the refit's maps. The closed form knows nothing of that."""
    if not len(readings) or not refit.inputs.has_stations:
        return np.zeros(len(readings), bool)
    return refit.method.likeness(refit.inputs).of_readings(readings) > EXTRAPOLATED / 2


def _check_calibrated(whole: Vetting, rest: Vetting) -> None:
    """A map from uncorrected sensors is not the map that is being judged."""
    corrected = {each.name for each in whole.calibrations if each.corrects}
    for each in rest.calibrations:
        if each.name in corrected and each.noise is None:
            raise SkyfuseError(f"Too few readings of the reference are left to calibrate {each.name}.")
