"""The scales of a nested variogram, and the keys of a study's variogram table that hold each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from fusion_core.spatial.kernel import LEVEL, NUGGET, SCALE_NAMES, Kernel

UNSEEN_FIELD = "Unseen in the images"


@dataclass(frozen=True)
class Scale:
    """A part of the field that has a range. Its keys are the first scale's, after a prefix."""

    name: str
    prefix: str
    parameters: tuple[str, ...] = ("partial_sill", "range_km", "smoothness")

    @property
    def keys(self) -> dict[str, str]:
        """By parameter."""
        return {parameter: self.prefix + parameter for parameter in self.parameters}

    def held(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """What a variogram table holds of it, by parameter."""
        return {parameter: table[key] for parameter, key in self.keys.items() if key in table}


FIRST = Scale(SCALE_NAMES[0], "")
JOINT_SCALES = (FIRST, Scale(SCALE_NAMES[1], "second_"), Scale(UNSEEN_FIELD, "unseen_"))
DCM_SCALES = (
    FIRST,
    Scale(SCALE_NAMES[1], "second_", ("partial_sill", "range_km")),
    Scale(SCALE_NAMES[2], "third_", ("partial_sill", "range_km")),
)
"""They share the first one's smoothness."""


def with_held(kernel: Kernel, held: Mapping[str, Any], scales: tuple[Scale, ...]) -> Kernel:
    """The kernel with a variogram table's keys imposed on its scales, level, nugget and first source's noise."""
    if not held:
        return kernel
    for key, name in (("step_variance", LEVEL), ("nugget", NUGGET)):
        if key in held and (part := kernel.component(name)):
            kernel = kernel.with_component(part.with_partial_sill(held[key]))
    for scale in scales:
        if part := kernel.component(scale.name):
            if scale == FIRST or "smoothness" not in scale.parameters:
                smoothness = held.get("smoothness", part.smoothness)
                part = replace(part, shape=held.get("model", part.shape), smoothness=smoothness)
            own = scale.held(held)
            if "partial_sill" in own:
                part = part.with_partial_sill(own.pop("partial_sill"))
            kernel = kernel.with_component(replace(part, **own))
    return replace(
        kernel,
        noise=(held.get("error_variance", kernel.noise[0]), *kernel.noise[1:]),
        anisotropy_ratio=held.get("anisotropy_ratio", kernel.anisotropy_ratio),
        anisotropy_angle=held.get("anisotropy_angle", kernel.anisotropy_angle),
    )


def absent_scale_notes(held: Mapping[str, Any], possible: tuple[Scale, ...], present: list[str]) -> list[str]:
    """Says which keys hold a scale that the fit does not have."""
    unused = [
        key for scale in possible if scale.name not in present for key in scale.keys.values() if key in held
    ]
    if not unused:
        return []
    return [f"The variogram's {', '.join(unused)} cannot be held, since the model has no such scale here."]
