"""Readings predicted without their folds, with the parameters kept and the linear part estimated again."""

from itertools import pairwise

import numpy as np

from fusion_core.methods.base import Prediction
from fusion_core.methods.joint.stations.model import Kriged, StationModel
from fusion_core.spatial.points import NONE
from fusion_core.spatial.variogram.sample import rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked

_MOST_DELETIONS = 300
_ROWS_AT_ONCE = 30_000


def held_out(model: StationModel, folds: Integers, progress: Progress = silent) -> Prediction:
    """Each of the network's rows. Fold -1 stays in."""
    result = Prediction.blank(len(folds))
    held = np.flatnonzero(folds >= 0)
    deletion_of = np.unique(folds[held], return_inverse=True)[1] % _MOST_DELETIONS
    groups = [held[members] for members in rows_by_label(deletion_of).values() if len(members) < len(folds)]
    batch_of = np.cumsum([len(rows) for rows in groups], dtype=int) // _ROWS_AT_ONCE
    for batch in tracked(list(rows_by_label(batch_of).values()), "Cross-validating", progress):
        own = [groups[index] for index in batch]
        rows = np.concatenate(own)
        result.put(rows, without_each(model, model.at_own_rows(rows, folds), own, own))
    return result


def without_each(
    model: StationModel, kriged: Kriged, groups: list[Integers], scored: list[Integers]
) -> Prediction:
    """The `scored` rows of each group, which were `kriged` in that order, from a linear part without the group."""
    site = model.network.site
    spans = [slice(start, stop) for start, stop in pairwise(np.cumsum([0, *map(len, scored)]))]
    near = [np.append(kriged.sets.rows[span], rows) for span, rows in zip(spans, scored, strict=True)]
    wanted = [site[rows[(rows != NONE) & (site[rows] != NONE)]] for rows in near]
    posteriors = model.linear.without_each(groups, wanted)
    parts = [model.joined(kriged, each, span) for each, span in zip(posteriors, spans, strict=True)]
    estimate, of_linear = np.hstack(parts)
    of_short_record = _of_short_record(model, groups)[np.concatenate(scored)]
    return model.finished(kriged, estimate, np.maximum(of_linear, 0) - of_short_record)


def _of_short_record(model: StationModel, groups: list[Integers]) -> Floats:
    """By row. A site that is held out whole is a new place, whose truth owes nothing to its record's length."""
    network = model.network
    by_site = model.parameters.prior.short_record_sd**2 * network.brevity
    variance = np.zeros(len(network))
    for rows in groups if len(network.sites) else ():
        site = network.site[rows]
        is_whole = np.bincount(site, minlength=len(network.sites)) == network.visits
        variance[rows] = (is_whole * by_site)[site]
    return variance
