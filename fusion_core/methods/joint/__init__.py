"""One Gaussian process for the true field, seen by every source at once."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from fusion_core.arrays import Floats, Integers, Mask
from fusion_core.methods.base import Fit, Method, Prediction
from fusion_core.methods.diagnostics import Diagnostic, Map, likelihood
from fusion_core.methods.joint import report
from fusion_core.methods.joint.data import Data
from fusion_core.methods.joint.model import Model
from fusion_core.methods.variography import is_tuned
from fusion_core.options import Option
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.progress import Progress, silent
from fusion_core.quantities import with_units

_CELLS_WORTH_A_PREVIEW = 5000


class JointModel(Method):
    name = "joint"
    title = "Joint model"
    summary = "Every source sees one true field, each with its own gain, noise and bias."
    options = (
        Option("covariates", "covariates", label="Covariates", help="They make up the trend."),
        Option("scales", "integer", 2, "Scales", "One range of correlation, or two.", minimum=1, maximum=2),
        Option("neighbours", "number", 1.0, "Neighbours, ×", "More are nearer to exact.", minimum=0.5, maximum=4),
        Option("anisotropy", "switch", True, "Fit anisotropy", "Lets the range differ by direction."),
        Option("edge_effect", "switch", True, in_form=False),
    )  # fmt: skip

    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        held, notes = dict(self.held), []
        if inputs.grid.near_global and held.pop("anisotropy_ratio", 1) != 1:
            notes.append(
                "The region is too large for directions to be compared, so the variogram is isotropic."
            )
        kept = {} if is_tuned(held) else held
        key = (self.name, repr(self.settings), repr(kept))
        fitted = inputs.large.get(key, lambda: self._fitted(inputs, kept, progress))
        return JointFit(self, fitted, fitted.model.holding(held) if kept != held else fitted.model, notes)

    def _fitted(self, inputs: Inputs, held: dict, progress: Progress) -> "_Fitted":
        covariates = Drifts.covariates(inputs, self.settings["covariates"])
        notes = covariates.check()
        progress("Finding what persists", 0.0)
        data = Data(covariates, self.settings)
        if inputs.has_stations:
            lost = (layer.name for layer in covariates.layers if layer.name not in data.names)
            notes += tuple(
                f"{name} is left out: the stations are too few, or too alike in it." for name in lost
            )
        return _Fitted(Model.fit(data, self.settings, held, progress), notes)


@dataclass(frozen=True, eq=False)
class _Fitted:
    """The maximum of the likelihood, which hand tuning starts from."""

    model: Model
    notes: tuple[str, ...]

    @cached_property
    def empirical(self) -> report.Empirical:
        return report.Empirical.of(self.model)


class JointFit(Fit):
    validation_note = (
        "Variances, ranges and gains are fitted once; the trend and what persists, again in each fold."
    )

    def __init__(self, method: Method, fitted: _Fitted, model: Model, notes: list[str]) -> None:
        self.method, self.inputs, self._fitted, self._model = method, model.data.inputs, fitted, model
        self.variogram, self.notes, self._rough = report.first_scale(model), (*fitted.notes, *notes), False

    def predict(self, step: int, places: Places) -> Prediction:
        return self._model.predict(step, places, self._rough)

    def preview(self) -> Fit | None:
        if self._model.data.exact or self.inputs.grid.size < _CELLS_WORTH_A_PREVIEW:
            return None
        rough = copy(self)
        rough._rough = True
        return rough

    def error_covariance(self, step: int, places: Places) -> Floats:
        return self._model.error_covariance(step, places)

    def hold_out(self, folds: Integers, progress: Progress = silent) -> Prediction:
        ground = self._model.ground
        return self._model.held_out(ground, folds) if ground else super().hold_out(folds, progress)

    def predict_held(self, held: Mask, progress: Progress) -> Prediction:
        if held.all():
            return Prediction.blank(len(held))
        data = self._model.data
        covariates = replace(data.covariates, inputs=self.inputs.without(held))
        return self.at_readings(
            replace(self._model, data=Data(covariates, self.method.settings, data)).predict, held
        )

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        return self._diagnostics

    @cached_property
    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        model = self._model
        return (
            self._fitted.empirical.tunable(model),
            *report.coefficients(model),
            *([report.sensor_table(model)] if model.data.others else []),
            report.field_table(model),
            likelihood(
                model.history,
                "Of a sample of readings and pixels. It jumps where the trend is estimated again.",
            ),
        )

    def maps(self) -> tuple[Map, ...]:
        ground, inputs = self._model.ground, self.inputs
        if not ground or not len(ground.design.sites):
            return ()

        def persistent(step: int) -> Floats:
            towards = ground.towards_sites(inputs.xyz(inputs.cells))[0]
            return self._model.data.scale * towards @ ground.mean[-towards.shape[1] :]

        label = with_units("Departure", "log scale" if inputs.transform.log else inputs.study.units)
        help = "What the stations show at a place in every step, beyond the trend."
        return (Map("Persistent pattern", help, label, "difference", persistent),)
