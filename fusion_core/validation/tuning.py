"""How the quick held-out error changes with a parameter, and whether the change is more than noise."""

from dataclasses import dataclass

import numpy as np

from fusion_core.methods import Fit
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent
from fusion_core.validation.predictions import folds_of
from fusion_core.validation.refits import quickly_held_out
from fusion_core.validation.resampling import Resampler

_MOST_READINGS = 6000
_FEWEST_SITES = 30
_MOST_SITES = 150


@dataclass(frozen=True, eq=False)
class SiteErrors:
    """Of some sites, each held out whole with the parameters kept. In the study's units; NaN where unknown."""

    site: Integers
    error: Floats

    @classmethod
    def of(cls, fit: Fit, progress: Progress = silent) -> "SiteErrors":
        """Every fit to the same inputs holds out the same sites."""
        inputs = fit.inputs
        _, site = folds_of(inputs, "site")
        count = int(site.max()) + 1
        wanted = np.clip(_MOST_READINGS * count // len(site), _FEWEST_SITES, _MOST_SITES)
        held = np.random.default_rng(0).permutation(count)[site] < wanted
        found = quickly_held_out(inputs, fit, np.where(held, site, -1), progress).prediction
        estimate, _ = inputs.transform.back(found.mean[held], found.variance[held])
        return cls(site[held], estimate - inputs.reference.value[held])


@dataclass(frozen=True)
class Change:
    """In RMSE, as a share of the present one, with its 95% interval from resampling the sites."""

    share: float
    low: float
    high: float

    @classmethod
    def between(cls, present: SiteErrors, other: SiteErrors) -> "Change | None":
        """On the readings that both predict. None if there is no error to compare with."""
        both = np.isfinite(present.error) & np.isfinite(other.error)
        before = present.error[both]
        after = other.error[both]
        if not before.any():
            return None
        resampler = Resampler(present.site[both])
        with np.errstate(divide="ignore", invalid="ignore"):
            low, high = resampler.interval(resampler.rmse(after) / resampler.rmse(before) - 1)
        return cls(float(np.linalg.norm(after) / np.linalg.norm(before) - 1), low, high)

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.low > 0 or self.high < 0
