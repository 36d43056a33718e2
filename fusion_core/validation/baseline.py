"""What the satellites' gain is measured against: the same method and covariates, with no satellites."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from fusion_core.methods import METHODS, Method, method_for
from fusion_core.methods.registry import STAND_IN
from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.drifts import offered_drifts
from fusion_core.prepare.wording import listed, worded
from fusion_core.study import Study


@dataclass(frozen=True, eq=False)
class Baseline:
    """A method, and the inputs that it is given."""

    name: str
    """For a table of methods, such as `uk without satellites`."""
    label: str
    """For a sentence, such as `the same method without satellites (MODIS)`."""
    method: Method
    inputs: Inputs


def satellites_in_use(study: Study, inputs: Inputs) -> list[Layer]:
    """Those that the study's method adds to the readings that it is scored against."""
    used = method_for(study).layers_in_use(inputs)
    return [layer for layer in used if layer.source.used_as == "satellite"]


def covariates_in_use(study: Study, inputs: Inputs) -> list[Layer]:
    used = method_for(study).layers_in_use(inputs)
    return [layer for layer in used if layer.source.role == "covariate"]


def baseline_for(study: Study, inputs: Inputs) -> Baseline | None:
    """None where no satellite is in use. With no stations, the satellite that is mapped stays.

    A variogram that the study holds is of what the satellites leave unexplained, so the baseline fits its own.
    """
    if not satellites_in_use(study, inputs):
        return None
    satellites = [layer.name for layer in offered_drifts(inputs) if layer.source.used_as == "satellite"]
    covariates = [layer.name for layer in covariates_in_use(study, inputs)]
    fewer = inputs.memo.get("without satellites", lambda: inputs_without(inputs, satellites))
    lacking = "without satellites" if inputs.has_stations else "without the other satellites"
    lacking = worded(lacking, inputs)
    label = f"the same method {_without_named(satellites_in_use(study, inputs), lacking)}"

    def method(name: str, **options: object) -> Method:
        changed = study_without(study, name, satellites).with_options(name, variogram=None, **options)
        return method_for(changed, name)

    rival = method(study.method)
    unused = [layer.name for layer in fewer.with_role("covariate") if layer.name not in covariates]
    if rival.obstacle(inputs_without(fewer, unused)):
        rival = method(STAND_IN, drifts=covariates)
        label = f"{rival.title.lower()} on the covariates"
    name = f"{rival.name} {lacking}"
    if plainer := rival.same_as(fewer):
        # It uses no other source, and is scored on the whole inputs anyway.
        return Baseline(name, alone_label(inputs), plainer, inputs)
    return Baseline(name, label, rival, fewer)


def _without_named(layers: list[Layer], lacking: str) -> str:
    """Names what is left out, so that no satellite gets the credit for a model."""
    if any(layer.is_model for layer in layers):
        return f"without {listed([layer.name + ' (a model)' * layer.is_model for layer in layers])}"
    return f"{lacking} ({listed([layer.name for layer in layers])})"


def alone_label(inputs: Inputs) -> str:
    """What a sentence calls ordinary kriging."""
    return "the stations alone" if inputs.has_stations else f"kriging {inputs.reference_layer.name} alone"


def inputs_without(inputs: Inputs, sources: Collection[str]) -> Inputs:
    """The transform and the readings stay as they are, so that only the sources' absence differs."""
    layers = tuple(layer for layer in inputs.layers if layer.name not in sources)
    kept = tuple(source for source in inputs.study.sources if source.name not in sources)
    return replace(inputs, study=replace(inputs.study, sources=kept), layers=layers)


def study_without(study: Study, method: str, sources: Collection[str]) -> Study:
    """The study with some sources gone, from the method's options too."""
    table = study.options.get(method, {})
    changes: dict[str, object] = {}
    for option in METHODS[method].options:
        given = table.get(option.name)
        if option.kind in ("drifts", "covariates") and given is not None:
            changes[option.name] = [name for name in option.check(given) if name not in sources]
        elif option.kind == "satellite" and given in sources:
            changes[option.name] = None
        elif option.name == "loadings":
            # There is a weight for each source, so they fit no other set of sources.
            changes[option.name] = None
    kept = tuple(source for source in study.sources if source.name not in sources)
    return replace(study, sources=kept).with_options(method, **changes)
