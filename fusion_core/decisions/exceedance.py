"""The probability that the true value is above a threshold."""

from numbers import Real

import numpy as np
from scipy.special import ndtr

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Prediction
from fusion_core.prepare.transform import Transform
from fusion_core.support.arrays import Floats


def exceedance(prediction: Prediction, transform: Transform, threshold: float) -> Floats:
    """Φ((mean - threshold) / sd). The error is normal in transformed units, so the threshold is taken there.

    >>> exceedance(Prediction(np.zeros(1), np.ones(1)), Transform(log=True), 1.0)
    array([0.5])
    """
    check_threshold(threshold)
    below_all = transform.log and threshold + transform.offset <= 0
    transformed = -np.inf if below_all else transform.forward(np.array(float(threshold)))
    margin = prediction.mean - transformed
    with np.errstate(divide="ignore", invalid="ignore"):
        probability = ndtr(margin / np.sqrt(prediction.variance))
    surely_equal = (margin == 0) & (prediction.variance == 0)
    return np.where(surely_equal, 0, probability)


def check_threshold(threshold: object) -> None:
    """Refuse anything but a finite number."""
    if not isinstance(threshold, Real) or not np.isfinite(float(threshold)):
        raise SkyfuseError(f"The threshold must be a finite number, not {threshold}.")
