"""The least value that a map may show."""

import re

import numpy as np

from fusion_core.prepare import Inputs
from fusion_core.quantities import quantity

_NEVER_NEGATIVE = re.compile(
    r"aod|pm\d+|.*(precip|rain|snow|concentration).*|no2|so2|o3|ozone|co|co2|ch4", re.I
)
_SHARE_OF_ZEROS = 0.01


def floor(inputs: Inputs) -> float:
    """Zero for a quantity that is known not to be negative, or whose readings pile up at zero and stop there.

    Under the log transform there is none.
    """
    if inputs.transform.log:
        return -np.inf
    values = inputs.reference.value
    stop_at_zero = values.min() == 0 and np.count_nonzero(values == 0) > max(2, _SHARE_OF_ZEROS * len(values))
    # An anomaly of a known quantity is negative about half of the time.
    known = _NEVER_NEGATIVE.fullmatch(quantity(inputs.study.quantity).name) and np.mean(values < 0) < 0.25
    return 0.0 if known or stop_at_zero else -np.inf
