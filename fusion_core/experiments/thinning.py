"""How methods fare as stations are taken away (Gouda et al. 2026, figures 10 and 11)."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.fitting import fitted, vet
from fusion_core.methods import Fit, Prediction, method_for
from fusion_core.prepare import Inputs
from fusion_core.study import Study
from fusion_core.support.arrays import Floats, Mask
from fusion_core.support.memo import Memo
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.validation.refits import held_out
from fusion_core.validation.scores import Score, score

SIZES = (27, 22, 13, 8, 6)
DRAWS = 5
FEWEST_STATIONS = 2
_SCORES = ("n", "rmse", "mae", "bias", "r", "within_2sd")


class _Estimates(NamedTuple):
    value: Floats
    sd_with_error: Floats


class Thinning:
    """A draw is an order of the stations, whose first few are kept. Finished draws are remembered."""

    def __init__(
        self,
        study: Study,
        inputs: Inputs,
        methods: Sequence[str],
        sizes: Sequence[int] = SIZES,
        draws: int = DRAWS,
        seed: int = 0,
    ) -> None:
        _check(methods, sizes, draws)
        self.inputs = inputs
        self.draws = draws
        self._seed = seed
        self.methods = {name: method_for(study, name) for name in methods}
        self.network = network_size(inputs)
        if self.network <= FEWEST_STATIONS:
            raise SkyfuseError(f"{study.origin}: thinning needs more than {FEWEST_STATIONS} stations.")
        for name, method in self.methods.items():
            if obstacle := method.obstacle(inputs):
                raise SkyfuseError(f"{study.origin}: '{name}' does not apply. {obstacle}")
        self.sizes = sorted({min(int(size), self.network) for size in sizes}, reverse=True)
        self._site = inputs.reference.site_numbers()
        self._scores = Memo(capacity=np.inf)
        self._fits = Memo(capacity=2)

    def kept(self, size: int, draw: int) -> Mask:
        """Which readings remain."""
        order = np.random.default_rng([self._seed, draw]).permutation(self.network)
        return np.isin(self._site, order[:size])

    def scores(self, progress: Progress = silent) -> pd.DataFrame:
        """A row for each size, draw and method. The whole network has only one draw."""
        trials = []
        for size in self.sizes:
            draws = self.draws if size < self.network else 1
            trials += [(size, draw) for draw in range(draws)]
        rows = []
        for done, trial in enumerate(tracked(trials, "Thinning", progress)):
            within = partial(_report, progress, done / len(trials))
            rows += self._scores.get(trial, partial(self._trial, *trial, within))
        return pd.DataFrame(rows)

    def first_fits(self, size: int, progress: Progress = silent) -> dict[str, Fit]:
        """Each method on the first draw, for mapping."""

        def compute() -> dict[str, Fit]:
            inputs = self._with_only(self.kept(size, 0))
            return {name: fitted(method, inputs, progress) for name, method in self.methods.items()}

        return self._fits.get(size, compute)

    def _with_only(self, kept: Mask) -> Inputs:
        return self.inputs if kept.all() else self.inputs.without(~kept)

    def _trial(self, size: int, draw: int, progress: Progress) -> list[dict[str, Any]]:
        kept = self.kept(size, draw)
        inputs = self._with_only(kept)
        results: dict[str, _Estimates] = {}
        problems: dict[str, str] = {}
        for name, method in self.methods.items():
            try:
                results[name] = self._predict(fitted(method, inputs, progress), kept, progress)
            except SkyfuseError as error:
                problems[name] = str(error)

        # Methods are compared on the readings that all of them could predict.
        common = vet(self.inputs).uncorrected.copy()
        for result in results.values():
            common &= np.isfinite(result.value)
        observed = self.inputs.reference.value[common]
        rows = []
        for name in self.methods:
            own = Score(name, 0)
            if name in results:
                own = score(name, observed, results[name].value[common], results[name].sd_with_error[common])
            figures = {key: getattr(own, key) for key in _SCORES}
            problem = problems.get(name, "")
            rows.append({"stations": size, "draw": draw, "method": name, **figures, "problem": problem})
        return rows

    def _predict(self, fit: Fit, kept: Mask, progress: Progress) -> _Estimates:
        """Of the readings that the fit did not see; with the whole network, of each site held out."""
        if kept.all():
            prediction = held_out(self.inputs, fit, self._site, progress).prediction
        else:
            prediction = self._left_out(fit, kept, progress)
        transform = self.inputs.transform
        estimate, sd = transform.back(prediction.mean, prediction.variance)
        stated_error = np.nan_to_num(vet(self.inputs).inputs.reference.error)
        fitted_error = transform.back_error(estimate, sd, fit.fitted_error_variance)
        return _Estimates(estimate, np.sqrt(sd**2 + stated_error**2 + fitted_error**2))

    def _left_out(self, fit: Fit, kept: Mask, progress: Progress) -> Prediction:
        readings = self.inputs.reference
        prediction = Prediction.blank(len(readings))
        for step, rows in tracked(list(readings.by_step().items()), "Predicting", progress):
            # At all of the step's stations, since the satellites are already filled at just that set.
            prediction.put(rows, fit.predict(step, readings.places.take(rows)))
        prediction.mean[kept] = np.nan
        return prediction


def network_size(inputs: Inputs) -> int:
    if not inputs.has_stations:
        return 0
    return inputs.memo.get("network size", lambda: int(inputs.reference.site_numbers().max()) + 1)


def proposed_sizes(network: int) -> tuple[int, ...]:
    """The paper's sizes, scaled down for a network that is smaller than the paper's.

    >>> proposed_sizes(10), proposed_sizes(500)
    ((10, 8, 5, 3, 2), (27, 22, 13, 8, 6))
    """
    scale = min(1.0, network / max(SIZES))
    return tuple(dict.fromkeys(max(FEWEST_STATIONS, round(scale * size)) for size in SIZES))


def paired_differences(scores: pd.DataFrame, first: str, second: str) -> pd.DataFrame:
    """By size, over the draws that both could fit: each one's mean RMSE, and the first's minus the second's."""
    rmse = scores.pivot(index=["stations", "draw"], columns="method", values="rmse")[[first, second]].dropna()
    excess = rmse[first] - rmse[second]
    by_size = excess.groupby("stations")
    wins = (excess < 0).groupby("stations").sum()
    mean_rmse = rmse.groupby("stations").mean()
    return mean_rmse.assign(difference=by_size.mean(), sd=by_size.std(), draws=by_size.size(), wins=wins)


def _report(progress: Progress, done: float, task: str, share: float) -> None:
    progress("Thinning", done)


def _check(methods: Sequence[str], sizes: Sequence[int], draws: int) -> None:
    if isinstance(methods, str) or not len(methods):
        raise SkyfuseError(f"Thinning needs a list of methods, such as ['uk', 'ok'], not {methods!r}.")
    whole = np.ndim(sizes) == 1 and len(sizes) and all(isinstance(size, Integral) for size in sizes)
    if not whole or min(sizes) < FEWEST_STATIONS:
        raise SkyfuseError(
            f"Network sizes are a list of whole numbers from {FEWEST_STATIONS} up, not {sizes!r}."
        )
    if not isinstance(draws, Integral) or draws < 1:
        raise SkyfuseError(f"The number of draws must be a whole number from 1 up, not {draws!r}.")
