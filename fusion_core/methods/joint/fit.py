"""What a fit of the joint model does alike with stations and without."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from fusion_core.methods.base import Fit, Method, Prediction
from fusion_core.methods.diagnostics import Diagnostic, VariogramDiagnostic
from fusion_core.methods.joint.preview import Nodes
from fusion_core.methods.joint.report import bound_notes
from fusion_core.methods.joint.settings import Settings
from fusion_core.methods.scales import JOINT_SCALES, absent_scale_notes
from fusion_core.prepare import Inputs, Places
from fusion_core.spatial.kernel import Kernel
from fusion_core.spatial.points import Points
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.structure import FittedTrend, Structure
from fusion_core.support.arrays import Floats
from fusion_core.support.memo import Memo
from fusion_core.support.threads import serial_blas

_CELLS_WORTH_A_PREVIEW = 5000
_VARYING_SLOPES = "Slopes that vary by step"


class SeriesModel(Protocol):
    """The truth in one series of steps."""

    kernel: Kernel
    """In standardized units."""
    scale: float
    """What turns those into transformed units."""

    def predict(self, step: int, places: Places) -> Prediction: ...

    def error_covariance(self, step: int, places: Places) -> Floats: ...

    def holding(self, held: Mapping[str, Any]) -> Self:
        """With some of the kernel changed by hand, and all else as it was fitted."""

    def roughly(self, held: Mapping[str, Any], step: int, nodes: Nodes) -> Prediction:
        """Quickly, at some cells. Only its changes with what is held count."""


Model = TypeVar("Model", bound=SeriesModel)


@dataclass(frozen=True, eq=False)
class Automatic(Generic[Model]):
    """The maximum of the likelihood, which hand tuning starts from. There is a model for each series."""

    models: tuple[Model, ...]
    settings: Settings
    held: Mapping[str, Any]
    """What the search left alone."""
    notes: tuple[str, ...]
    memo: Memo = field(init=False, default_factory=lambda: Memo(capacity=4))
    """For what all the fits that are tuned from it share."""


class JointFit(Fit, Generic[Model]):
    def __init__(
        self,
        method: Method,
        inputs: Inputs,
        automatic: Automatic[Model],
        by_hand: Mapping[str, Any],
        notes: Sequence[str] = (),
    ) -> None:
        self.method = method
        self.inputs = inputs
        self.automatic = automatic
        self.by_hand = by_hand
        self.models = tuple(model.holding(by_hand) if by_hand else model for model in automatic.models)
        of_models = automatic.memo.get("notes", self._notes_on_search)
        present = [part.name for model in self.models for part in model.kernel.components]
        absent = absent_scale_notes(method.held, JOINT_SCALES, present)
        self.notes = tuple(dict.fromkeys([*automatic.notes, *of_models, *notes, *absent]))
        self.variogram = Variogram.of(_in_transformed_units(self.models[-1]))
        self._shown = Memo(capacity=4)
        self._at_nodes = Memo(capacity=4)

    @abstractmethod
    def _obstacle(self, model: Model) -> str | None:
        """Why nothing could be estimated."""

    @abstractmethod
    def _notes_on(self, model: Model) -> list[str]:
        """What else a user should know of an automatic fit."""

    @abstractmethod
    def _departures(self, model: Model) -> Points:
        """Some of what is mapped, standardized, less its trend and what persists at a place."""

    @abstractmethod
    def _fitted_trend(self, model: Model) -> FittedTrend | None:
        """What fitting took away from the departures."""

    @abstractmethod
    def _cards(self, model: Model) -> tuple[Diagnostic | None, ...]:
        """Those after the variogram's."""

    def model(self, step: int) -> Model:
        return self.models[step % len(self.models)]

    @serial_blas()
    def predict(self, step: int, places: Places) -> Prediction:
        return self.model(step).predict(step, places)

    @serial_blas()
    def preview(self, held: Mapping[str, Any], step: int, mapped: Prediction) -> Prediction | None:
        inputs = self.inputs
        if inputs.grid.size < _CELLS_WORTH_A_PREVIEW:
            return None
        if inputs.grid.near_global:
            held = {key: value for key, value in held.items() if key != "anisotropy_ratio"}
        model = self.model(step)
        nodes = inputs.memo.get("nodes of previews", lambda: Nodes.over(inputs))
        old = self._at_nodes.get(step, lambda: model.roughly({}, step, nodes))
        return nodes.changed(mapped, old, model.roughly(held, step, nodes) if held else old)

    def error_covariance(self, step: int, places: Places) -> Floats:
        return self.model(step).error_covariance(step, places)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        index = step % len(self.models)

        def compute() -> tuple[Diagnostic, ...]:
            return self._variogram_card(index), *filter(None, self._cards(self.models[index]))

        return self._shown.get(index, compute)

    def _notes_on_search(self) -> list[str]:
        notes = []
        for model in self.automatic.models:
            obstacle = self._obstacle(model)
            notes += [obstacle] if obstacle else self._notes_on(model) + bound_notes(model.kernel)
        return notes

    def _variogram_card(self, index: int) -> VariogramDiagnostic:
        """The dots are those of the automatic fit, so that they stay put while the model is tuned."""
        model = self.models[index]

        def departures() -> tuple[Points, Residuals]:
            points = self._departures(self.automatic.models[index])
            return points, Residuals(points.xyz, points.time, model.scale * points.value)

        points, residuals = self.automatic.memo.get(index, departures)
        kernel = _in_transformed_units(model)
        scales = [scale.name for scale in JOINT_SCALES]
        # The other satellites' biases have no part in the mapped one.
        shown = [
            replace(each, name=_VARYING_SLOPES) if each.covariate and not each.is_spatial else each
            for each in kernel.components
            if each.partial_sill or each.name in scales
        ]
        structure = Structure(
            kernel.with_only(shown),
            model.scale**2 * points.error_variance,
            self._fitted_trend(model),
            points.covariates,
            through_time=True,
            directions=points.direction,
        )
        mapped = "stations" if self.inputs.has_stations else self.inputs.reference_layer.name
        directed = not self.inputs.grid.near_global
        return VariogramDiagnostic(
            Variogram.of(kernel),
            residuals,
            structure,
            f"residuals of {mapped}",
            directed,
            scales=JOINT_SCALES,
        )


def _in_transformed_units(model: SeriesModel) -> Kernel:
    return model.kernel.scaled(model.scale)


def empty_steps(inputs: Inputs) -> list[str]:
    steps = len(inputs.steps)
    seen = np.count_nonzero(np.bincount(inputs.reference.step))
    if seen == steps:
        return []
    sources = "the satellites, " if inputs.has_stations and inputs.with_role("satellite") else ""
    return [
        f"{steps - seen} of {steps} steps have no readings, so their maps rest on {sources}the trend and the "
        "steps beside them."
    ]
