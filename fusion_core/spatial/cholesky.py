"""Cholesky factors of covariance matrices, with the least jitter that makes them exist."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from fusion_core.errors import SkyfuseError
from fusion_core.support.arrays import Floats

JITTERS = (0.0, 1e-10, 1e-8, 1e-6, 1e-4)
"""Shares of the variance to add to the diagonal, in the order in which they are tried."""

SMALLEST_PIVOT = 1e-13
"""A squared pivot below this share of its variance is rounding noise, though it is positive."""

NOT_POSITIVE = "The readings' covariance cannot be factored. Check that places and errors are finite numbers."


def inverse_factor(covariance: Floats) -> tuple[Floats, float]:
    """L⁻¹, where LL' is the covariance and L is lower triangular; and the jitter that it took."""
    variance = covariance.diagonal()
    for jitter in JITTERS:
        matrix = covariance + np.diag(jitter * variance) if jitter else covariance
        # The transpose is the same matrix, in the column order that LAPACK takes.
        factor, failed = dpotrf(matrix.T, lower=True)
        if failed:
            continue
        squared_pivots = factor.diagonal() ** 2
        if (squared_pivots > SMALLEST_PIVOT * variance).all():
            inverse, _ = dtrtri(factor, lower=True, overwrite_c=True)
            return inverse, jitter
    raise SkyfuseError(NOT_POSITIVE)


def jitter_notes(jitter: float) -> tuple[str, ...]:
    """What to tell the user about a jitter, if there was one."""
    if not jitter:
        return ()
    return (
        f"The variogram is too smooth to tell close readings apart, so {jitter:g} of their variance was "
        "added as error. A small nugget avoids this.",
    )
