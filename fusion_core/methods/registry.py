"""The list of methods, and how a study sets one up. A new method's class goes in `_REGISTRY`."""

from dataclasses import replace
from typing import Any

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.methods.base import Method
from fusion_core.methods.dcm import Coregionalization
from fusion_core.methods.frs import FixedRankSmoothing
from fusion_core.methods.joint import JointModel
from fusion_core.methods.kriging import OrdinaryKriging, UniversalKriging
from fusion_core.methods.rkml import ResidualKriging
from fusion_core.methods.ssdf import SpatialFusion
from fusion_core.spatial.variogram.model import MODELS, Variogram
from fusion_core.study import Study
from fusion_core.support.options import Option, check_table

_REGISTRY: tuple[type[Method], ...] = (
    JointModel,
    UniversalKriging,
    OrdinaryKriging,
    ResidualKriging,
    SpatialFusion,
    FixedRankSmoothing,
    Coregionalization,
)
METHODS = {method.name: method for method in _REGISTRY}
ORDINARY = OrdinaryKriging.name
"""What the readings give alone. Every method is set against it."""
STAND_IN = UniversalKriging.name
"""For a method that cannot run without satellites, when their gain is measured."""

_PLAIN_KEYS = (
    Option("model", "choice", choices=tuple(MODELS)),
    Option("nugget", "number", minimum=0),
    Option("partial_sill", "number", minimum=0),
    Option("range_km", "number", positive=True),
    Option("smoothness", "number", minimum=0.1, maximum=10),
    Option("anisotropy_ratio", "number", positive=True, maximum=1),
    Option("anisotropy_angle", "number", minimum=-360, maximum=360),
    Option("step_variance", "number", minimum=0),
    Option("error_variance", "number", minimum=0),
)


def variogram_keys(method: type[Method]) -> tuple[Option, ...]:
    """The plain keys, and those of the method's further scales."""
    plain = {option.name: option for option in _PLAIN_KEYS}
    further = (
        replace(plain[parameter], name=key)
        for scale in method.scales[1:]
        for parameter, key in scale.keys.items()
    )
    return *_PLAIN_KEYS, *further


def method_for(study: Study, name: str | None = None) -> Method:
    """The study's method, or another one, set up as the study says."""
    name = name or study.method
    if name not in METHODS:
        raise SkyfuseError(
            f"{study.origin}: this release has no method '{name}'. {suggestion(name, METHODS)}"
        )
    table: dict[str, Any] = dict(study.options.get(name, {}))
    keys = variogram_keys(METHODS[name])
    held = check_table(table.pop("variogram", {}), keys, f"{study.origin}, [{name}.variogram]")
    # The variogram is among the known keys only so that a misspelling of it gets the right suggestion.
    known = (*METHODS[name].options, Option("variogram", "text"))
    settings = check_table(table, known, f"{study.origin}, [{name}]")
    del settings["variogram"]
    return METHODS[name](settings, {key: value for key, value in held.items() if value is not None})


def check_methods(study: Study) -> None:
    """Check the study's method and every method's table, used or not."""
    for name in (study.method, *study.options):
        method_for(study, name)


def holding(study: Study, variogram: Variogram) -> Study:
    """The study, with its method's whole variogram held at these values."""
    return study.with_options(study.method, variogram=variogram.as_table())
