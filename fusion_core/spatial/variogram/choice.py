"""Choosing among fitted variogram models by how well they predict readings that are held out."""

from collections.abc import Sequence

import numpy as np

from fusion_core.spatial.variogram.likelihood import Likelihood
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.support.arrays import Floats, Integers

_SMOOTHNESS = {"exponential": 0.5, "spherical": 0.5, "gaussian": np.inf}
"""As a Matérn's. The exponential and the spherical both rise linearly from the origin."""
_CLEAR_STANDARD_ERRORS = 2.0


def roughest_of_the_best(likelihood: Likelihood, variograms: Sequence[Variogram]) -> Variogram:
    """The roughest that is not clearly worse than the best. Of equally rough ones, the earlier is taken.

    A smooth model that is wrong extrapolates gradients, which costs far more than a rough one that is wrong.
    """
    if len(variograms) == 1:
        return variograms[0]
    squared_errors = [likelihood.held_out_errors(variogram) ** 2 for variogram in variograms]
    least = min(squared_errors, key=np.sum)
    tied = [
        variogram
        for variogram, squares in zip(variograms, squared_errors, strict=True)
        if not is_clearly_positive(squares - least, likelihood.place)
    ]
    return min(tied, key=lambda variogram: _SMOOTHNESS.get(variogram.model, variogram.smoothness))


def is_clearly_positive(differences: Floats, place: Integers) -> bool:
    """Whether paired differences sum to more than two standard errors. A place's steps count as one draw.

    >>> is_clearly_positive(np.array([9.0, 9, 9, 0.1, -0.1]), np.array([0, 0, 0, 1, 2]))
    False
    >>> is_clearly_positive(np.array([9.0, 9, 9, 0.1, -0.1]), np.arange(5))
    True
    """
    totals = np.bincount(place, differences)
    if len(totals) < 2:
        return False
    standard_error = totals.std(ddof=1) / np.sqrt(len(totals))
    return bool(totals.mean() > _CLEAR_STANDARD_ERRORS * standard_error)
