"""The probability that the true value is above a threshold."""

from numbers import Real

import numpy as np
from scipy.special import ndtr

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Prediction
from fusion_core.prepare.transform import Transform
from fusion_core.support.arrays import Floats


def exceedance(prediction: Prediction, transform: Transform, threshold: float) -> Floats:
    """The error is normal on the working scale, so the threshold is taken there.

    >>> exceedance(Prediction(np.zeros(1), np.ones(1)), Transform(log=True), 1.0)
    array([0.5])
    """
    check_threshold(threshold)
    below_all = transform.log and threshold + transform.offset <= 0
    margin = prediction.mean - (-np.inf if below_all else transform.forward(np.array(float(threshold))))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            (margin == 0) & (prediction.variance == 0), 0, ndtr(margin / np.sqrt(prediction.variance))
        )


def check_threshold(threshold: object) -> None:
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise SkyfuseError(f"The threshold must be a finite number, not {threshold}.")
