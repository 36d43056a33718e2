"""The learner's prior, tuned and trained so that any group of sites can be left out of it entirely.

Sites are dealt into a few groups. To judge group g, the settings are chosen and the learner is trained without g.
Choosing needs models that lack a second group, and each of those serves both, which halves the work.
"""

from dataclasses import dataclass, field
from functools import partial
from itertools import combinations

import numpy as np

from fusion_core.methods.rkml.examples import Examples
from fusion_core.methods.rkml.learners import Model, Setting, candidates
from fusion_core.support.arrays import Floats, Integers, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.threads import map_threads

GROUPS = 5
_MOST_FOR_TUNING = 500
_MOST_FOR_TRAINING = 1500

Models = dict[int, Model]
"""By window."""


@dataclass(frozen=True, eq=False)
class Trainer:
    """Trains each model once. `window` and `group` have an entry for each example."""

    learner: str
    examples: Examples
    window: Integers
    group: Integers
    trained_windows: tuple[int, ...]
    memo: Memo = field(init=False, default_factory=lambda: Memo(capacity=128, travels=True))
    maps: Memo = field(init=False, default_factory=lambda: Memo(1e8, lambda prior: 2 * prior.mean.nbytes))
    refits: Memo = field(init=False, default_factory=lambda: Memo(capacity=64))
    """The trainers for fewer readings, so that cross-validating a tuned variogram trains nothing."""

    @property
    def groups(self) -> list[int]:
        """The labels of the groups of sites."""
        return np.unique(self.group).tolist()

    def tune(self, progress: Progress) -> None:
        """Score every candidate, once."""
        self.memo.get("errors", lambda: self._errors(progress))

    def setting(self, without: int | None = None) -> Setting:
        """The candidate with the least squared error at held-out sites.

        A linear one is preferred unless another beats it by more than a standard error, since a choice among
        many flexible candidates on few sites is mostly chance.
        """
        errors = self.memo.get("errors", lambda: self._errors(silent))
        scored = [group for group in self.groups if group != without]
        by_group = errors.sum(axis=1) if without is None else errors[:, without]
        by_group = by_group[:, scored]
        settings = candidates(self.learner)
        order = np.argsort(by_group.sum(axis=1))
        best = order[0]
        best_linear = next((index for index in order if ("kernel", "linear") in settings[index]), best)
        gain = by_group[best_linear] - by_group[best]
        standard_error = gain.std(ddof=1) / np.sqrt(len(gain))
        return settings[best if gain.mean() > standard_error else best_linear]

    def models(self, setting: Setting, *without: int) -> Models:
        """Trained with this setting, without these groups."""
        absent = frozenset(without)
        return self.memo.get((setting, absent), lambda: self._train(setting, absent, _MOST_FOR_TRAINING))

    def prior(self, without: int | None = None) -> Floats:
        """At every example, from the learner that knows nothing of group `without`."""

        def compute() -> Floats:
            absent = () if without is None else (without,)
            return self.predict(
                self.models(self.setting(without), *absent), np.ones(len(self.examples), bool)
            )

        return self.memo.get(("prior", without), compute)

    def out_of_fold(self) -> Floats:
        """At every example, from the learner that knows nothing of its site."""
        priors = dict(zip(self.groups, map_threads(self.prior, self.groups), strict=True))
        return np.select([self.group == group for group in priors], list(priors.values()))

    def predict(self, models: Models, rows: Mask, features: Floats | None = None) -> Floats:
        """At some examples, each by its window's model. `features` stand in for the examples' in_window."""
        features = self.examples.features[rows] if features is None else features
        window = self.window[rows]
        result = np.empty(len(features))
        for each in np.unique(window).tolist():
            result[window == each] = models[each].predict(features[window == each])
        return result

    def slopes(self, without: int) -> Floats:
        """At every example, those of the learner that knows nothing of group `without`."""
        models = self.models(self.setting(without), without)
        return np.array([models[each].slopes for each in self.window.tolist()])

    def _errors(self, progress: Progress) -> Floats:
        """Squared error by candidate, by the group that is absent throughout, and by the group that is scored."""
        settings = candidates(self.learner)
        size = max(self.groups) + 1
        errors = np.zeros((len(settings), size, size))
        for index, setting in enumerate(tracked(settings, "Tuning the learner", progress)):
            map_threads(partial(self._score_pair, setting, errors[index]), list(combinations(self.groups, 2)))
        return errors

    def _score_pair(self, setting: Setting, errors: Floats, pair: tuple[int, int]) -> None:
        models = self._train(setting, frozenset(pair), _MOST_FOR_TUNING)
        for absent, scored in (pair, pair[::-1]):
            rows = self.group == scored
            error = self.predict(models, rows) - self._target(frozenset([absent]))[rows]
            errors[absent, scored] = np.sum(error**2)

    def _target(self, absent: frozenset[int]) -> Floats:
        return self.memo.get(
            absent, lambda: self.examples.less_neighbours(~np.isin(self.group, list(absent)))
        )

    def _train(self, setting: Setting, absent: frozenset[int], most: int) -> Models:
        models = {}
        target = self._target(absent)
        used = np.isfinite(target)
        for each in {*self.trained_windows, *self.window.tolist()}:
            in_window = used & (self.window == each)
            rows = np.flatnonzero(in_window if each >= 0 and in_window.sum() > 1 else used)
            if len(rows) > most:
                rows = np.random.default_rng(0).choice(rows, most, replace=False)
            models[each] = Model.train(self.learner, setting, self.examples.features[rows], target[rows])
        return models
