"""What kriging from sets of neighbours gives."""

from typing import NamedTuple

from fusion_core.support.arrays import Floats


class Conditional(NamedTuple):
    """Targets given their sets. What was not asked for has no columns. Compiled code fills this tuple."""

    mean: Floats
    variance: Floats
    """Of the target's signal, without noise."""
    weights: Floats
    """By target: the kriging weight of each column of its set."""
    latent: Floats
    """By target: the conditional mean of each component's W."""
    innovations: Floats
    """By set: each column's value given those on its left, standardized. Zero for padding."""
