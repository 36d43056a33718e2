"""A quick look at whether a fit does worse than the stations alone, for those who map without validating."""

from dataclasses import replace

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit, Prediction, method_for
from fusion_core.methods.registry import ORDINARY
from fusion_core.prepare import Inputs
from fusion_core.study import Study
from fusion_core.support.arrays import Integers, Mask
from fusion_core.support.progress import Progress, silent
from fusion_core.validation.baseline import alone_label
from fusion_core.validation.ranking import Gain, Scorer, Trial

MOST_SITES = 40
MOST_STEPS = 60
_MOST_READINGS = 20_000
"""For `ok` to be fitted to, unless a single step has more."""
_LEAST_LOSS = 0.01
_TASK = "Checking against the stations"


def spot_check_notes(study: Study, fit: Fit, progress: Progress = silent) -> tuple[str, ...]:
    """A warning if the paired interval of the verdict puts the fit behind ordinary kriging."""
    if not fit.method.is_spot_checked or not fit.inputs.has_stations:
        return ()
    try:
        gain = spot_check(study, fit, lambda task, share: progress(_TASK, share))
    except SkyfuseError as error:
        return (f"'{fit.method.name}' could not be checked against the stations alone: {error}",)
    if gain is None or not gain.reportable or gain.verdict != "worse" or gain.share > -_LEAST_LOSS:
        return ()
    return (
        f"'{fit.method.name}' does worse than {gain.label} on these data: its RMSE is {gain.own.rmse:.3g} "
        f"against {gain.rival.score.rmse:.3g} for '{ORDINARY}', in a quick check at {gain.groups} held-out "
        "sites. Compare the methods before you rely on this map.",
    )


def spot_check(study: Study, fit: Fit, progress: Progress = silent) -> Gain | None:
    """The gain on `ok` at a seeded sample of sites and steps, both with their parameters kept.

    A sampled site is held out of every step, lest its other readings vouch for it. None with a single site.
    """
    inputs = fit.inputs
    site = inputs.reference.site_numbers()
    sampled = _in_sampled_steps(inputs.reference.step)
    sites = np.unique(site[sampled])
    if len(sites) < 2:
        return None
    chosen = np.random.default_rng(0).permutation(sites)[:MOST_SITES]
    folds = np.where(np.isin(site, chosen), site, -1)

    own = fit.hold_out(folds, progress)
    own_sampled = Prediction(own.mean[sampled], own.variance[sampled])
    fewer = replace(inputs, reference=inputs.reference.take(sampled))
    ordinary_fit = method_for(study, ORDINARY).fit(fewer, progress)
    ordinary = ordinary_fit.hold_out(folds[sampled], progress)

    scorer = Scorer(fewer.reference.value, site[sampled], folds[sampled] >= 0)
    own_trial = _trial(fit.method.name, own_sampled, inputs)
    return scorer.gain(own_trial, _trial(ORDINARY, ordinary, inputs), alone_label(inputs))


def _in_sampled_steps(step: Integers) -> Mask:
    steps, sizes = np.unique(step, return_counts=True)
    order = np.random.default_rng(0).permutation(len(steps))[:MOST_STEPS]
    within_limit = np.cumsum(sizes[order]) <= _MOST_READINGS
    count = max(1, int(within_limit.sum()))
    return np.isin(step, steps[order[:count]])


def _trial(name: str, prediction: Prediction, inputs: Inputs) -> Trial:
    estimate, _ = inputs.transform.back(prediction.mean, prediction.variance)
    return Trial(name, estimate)
