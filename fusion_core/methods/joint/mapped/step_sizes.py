"""Variance that follows the step: a calm day's map must not have the variance of the whole period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import exp

from fusion_core.methods.joint.satellites.imagery import Imagery
from fusion_core.spatial.kernel import CONSTANT, Kernel
from fusion_core.spatial.vecchia.scoring import Free, maximize

_TERMS = 600
_SHARED_SPREAD = 0.5
_OWN_SPREAD = 0.6
_TOLERANCE = 1.0
_SHARED = "shared"


@dataclass(frozen=True)
class StepSizes:
    """In one frame, a component's sd is that of the period times exp(shared + own). Both have normal priors."""

    logs: Mapping[str, float]

    @classmethod
    def fitted(cls, kernel: Kernel, imagery: Imagery, frame: int) -> "StepSizes":
        """To a sample of the mapped satellite's pixels."""
        sample = imagery.given_earlier(0, frame, _TERMS)
        return cls(maximize(lambda free: _resized(kernel, free), sample, tolerance=_TOLERANCE).position)

    def applied_to(self, kernel: Kernel) -> Kernel:
        return _resized(kernel, lambda name, prior_sd: self.logs.get(name, 0.0))


def _resized(kernel: Kernel, free: Free) -> Kernel:
    def factor(name: str) -> float:
        return exp(free(_SHARED, _SHARED_SPREAD) + free(name, _OWN_SPREAD))

    components = tuple(
        each
        if each.shape == CONSTANT
        else replace(each, loadings=tuple(factor(each.name) * loading for loading in each.loadings))
        for each in kernel.components
    )
    noise, *others = kernel.noise
    return replace(kernel, components=components, noise=(factor("noise") ** 2 * noise, *others))
