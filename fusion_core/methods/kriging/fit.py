"""Kriging fitted to a study: its maps, held-out predictions and coefficients."""

from dataclasses import dataclass, replace

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import Fit, HeldOut, Method, Prediction, is_one_fold
from fusion_core.methods.diagnostics import Coefficient, Coefficients, Diagnostic
from fusion_core.methods.kriging.attribution import attribute
from fusion_core.methods.kriging.drifts import SPARE_READINGS, slopes, usable_drifts, variance_from_filling
from fusion_core.methods.variography import (
    Variography,
    coefficient_units,
    persistent_excess,
    reference_sample,
    site_numbers,
    with_constant,
)
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.kriging.exact import ExactKriging
from fusion_core.spatial.kriging.persistence import sites_recur
from fusion_core.spatial.kriging.universal import Kriging, krige
from fusion_core.spatial.variogram.criteria import VariogramFit
from fusion_core.spatial.variogram.sample import Sample, independent_columns, numbered_groups
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.memo import Memo, lazy
from fusion_core.support.progress import Progress, silent, tracked

_FEWEST_FOR_OWN_VARIOGRAM = 30


@dataclass(frozen=True)
class _System:
    """Readings that share a variogram and coefficients."""

    rows: Integers
    sample: Sample
    fitted: VariogramFit
    engine: Kriging

    @classmethod
    def of_step(cls, rows: Integers, sample: Sample, fitted: VariogramFit) -> "_System":
        """The step's own constant is its level, so no variance of levels is left to add."""
        return cls(rows, sample, fitted, krige(replace(fitted.variogram, step_variance=0.0), sample))

    def with_variogram(self, fitted: VariogramFit) -> "_System":
        return replace(self, fitted=fitted, engine=krige(fitted.variogram, self.sample))

    def widened(self, excess: Floats) -> "_System":
        return replace(self, engine=self.engine.widened(excess))


class KrigingFit(Fit):
    """One system pools all steps. With `steps = "separate"`, each step that can support its own has one."""

    validation_note = (
        "The variogram is fitted once, to all readings; coefficients are estimated again in each fold."
    )
    _variography: Variography
    _pooled: _System

    def __init__(
        self, method: Method, drifts: Drifts, progress: Progress, earlier: "KrigingFit | None" = None
    ) -> None:
        """`earlier` is a fit to more of the same readings, where the search for the variogram starts."""
        self.method = method
        self.inputs = drifts.inputs
        self._offered = drifts
        self._shown = Memo(capacity=4)
        gaps = () if earlier else drifts.check()
        self._drifts, dropped = usable_drifts(drifts, progress)
        values, self._fill_variance = self._drifts.at_reference(progress)
        sample = reference_sample(self.inputs, values)
        if earlier:
            self._variography = earlier._variography.on(self.inputs)
            fitted = self._variography.fit(sample, progress, earlier._pooled.fitted.tried)
        else:
            self._variography = Variography(self.inputs, method.settings, method.held)
            fitted = self._variography.fit(sample, progress)
        self.hold_out_is_exact = self.is_given_whole = self._variography.is_held_whole
        self.variogram = fitted.variogram
        self._plain = _System(np.arange(len(sample)), sample, fitted, krige(fitted.variogram, sample))
        self._pooled = self._plain.widened(self._excess_in_maps)
        self._separate = self._separate_systems(progress) if method.settings["steps"] == "separate" else {}
        self.notes = (*gaps, *dropped, *fitted.notes, *self._pooled.engine.notes, *self._step_notes())

    @lazy
    def _excess(self) -> Floats:
        """What the coefficients' covariance gains because residuals persist at the sites."""
        plain = self._plain
        return persistent_excess(self.inputs, plain.engine, plain.fitted.variogram, plain.sample)

    @property
    def _excess_in_maps(self) -> Floats:
        """The excess that reaches the maps. A variogram that is held whole is the whole model, and has none."""
        if self._variography.is_held_whole:
            return np.zeros_like(self._plain.engine.coefficient_covariance)
        return self._excess

    def predict(self, step: int, places: Places) -> Prediction:
        """Eqs. 13 and 10 of Chatterjee et al. (2010), plus the variance of the drifts that were filled."""
        engine = self._system(step).engine
        drift, fill_variance = self._drifts.at(step, places)
        mean, variance = engine.predict(step, self.inputs.xyz(places), with_constant(drift))
        if fill_variance.any():
            # A station has seen the truth at its own place, whatever the satellite missed there.
            fill_variance[self.inputs.reference.seen_at(step, places)] = 0
        return Prediction(mean, variance + variance_from_filling(fill_variance, engine.coefficients))

    def predict_grid(self, step: int) -> Prediction:
        """Every cell; under the coverage mask, NaN where a satellite saw nothing."""
        prediction = super().predict_grid(step)
        if self.method.settings["coverage_mask"]:
            for layer in filter(lambda layer: layer.count, self.inputs.with_role("satellite")):
                unseen = np.isnan(layer.gridded(step))
                prediction.mean[unseen] = prediction.variance[unseen] = np.nan
        return prediction

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Kriging's own, plus what places share of the nugget and of the filled drifts' errors."""
        system = self._system(step)
        drift, _ = self._drifts.as_mapped(step, places)
        covariance = system.engine.error_covariance(step, self.inputs.xyz(places), with_constant(drift))
        covariance += self._variography.unresolved_covariance(
            system.fitted.variogram, self._pooled.sample, step, places
        )
        return covariance + self._drifts.fill_covariance(step, places, slopes(system.engine.coefficients))

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """In closed form. A refit has the same drifts on offer, and starts its variogram's search from this fit."""
        if rest is None:
            return HeldOut.of(self._left_out([self._pooled, *self._separate.values()], folds, progress), self)
        refit = KrigingFit(self.method, Drifts.named(rest, _names(self._offered)), progress, earlier=self)
        if is_one_fold(folds) or _names(refit._drifts) != _names(self._drifts):
            return self.held_out_together(refit, folds)
        systems = [self._plain.with_variogram(refit._pooled.fitted).widened(refit._excess_in_maps)]
        for step in np.unique(self.inputs.reference.step[folds >= 0]).tolist():
            if step in self._separate:
                own = self._separate[step]
                systems.append(_System.of_step(own.rows, own.sample, refit._system(step).fitted))
        return HeldOut.of(self._left_out(systems, folds, progress), refit)

    def _left_out(self, systems: list[_System], folds: Integers, progress: Progress) -> Prediction:
        """A later system's predictions replace an earlier one's."""
        result = Prediction.blank(len(folds))
        for system in systems:
            mean, variance, coefficients = _leave_out(system.engine, folds[system.rows], progress)
            variance = variance + variance_from_filling(self._fill_variance[system.rows], coefficients)
            known = np.isfinite(mean)
            result.put(system.rows[known], Prediction(mean[known], variance[known]))
        return result

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        """The trend's terms, and every reading's kriging weight."""
        system = self._system(step)
        return attribute(system.engine, system.sample, system.rows, self._drifts, step, cell)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """The variogram and the coefficients that serve this step."""
        own_step = step if step in self._separate else None
        return self._shown.get(own_step, lambda: self._diagnostics(self._system(step)))

    def _diagnostics(self, system: _System) -> tuple[Diagnostic, ...]:
        residuals = system.sample.value - system.sample.drift @ system.engine.coefficients
        rows = self.coefficients() if system is self._pooled else self._coefficients(system)
        engine = self._plain.engine if system is self._pooled else system.engine
        shown = self._variography.diagnostic(
            system.fitted, system.sample, residuals, engine.coefficient_covariance
        )
        return shown, Coefficients(rows)

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """The pooled ones, even where steps have their own."""
        return self._coefficients(self._plain.widened(self._excess))

    def _coefficients(self, system: _System) -> tuple[Coefficient, ...]:
        names = [
            ("Constant", ""),
            *((layer.name, coefficient_units(self.inputs, layer)) for layer in self._drifts.layers),
        ]
        errors = np.sqrt(system.engine.coefficient_covariance.diagonal())
        spreads = system.sample.drift.std(axis=0)
        freedom = self._degrees_of_freedom(system)
        columns = zip(names, system.engine.coefficients, errors, spreads, strict=True)
        return tuple(
            Coefficient(name, float(value), float(error), units, float(spread), freedom)
            for (name, units), value, error, spread in columns
        )

    def _degrees_of_freedom(self, system: _System) -> float:
        readings, terms = system.sample.drift.shape
        if np.ptp(system.sample.step) > 0:
            site = site_numbers(self.inputs)
            if sites_recur(site, system.sample.step):
                return max(1, int(site.max()))
        return np.inf if self._variography.is_held_whole else max(1, readings - terms)

    def _system(self, step: int) -> _System:
        return self._separate.get(step, self._pooled)

    def _separate_systems(self, progress: Progress) -> dict[int, _System]:
        """A system for each step that can support its own coefficients."""
        systems = {}
        pooled = self._pooled
        terms = pooled.sample.drift.shape[1]
        variography = replace(
            self._variography, held={"model": pooled.fitted.variogram.model, **self.method.held}
        )
        for step, rows in tracked(
            list(self.inputs.reference.by_step().items()), "Fitting each step", progress
        ):
            sample = pooled.sample.take(rows)
            if len(rows) >= terms + SPARE_READINGS and len(independent_columns(sample.drift)) == terms:
                fitted = variography.fit(sample) if len(rows) >= _FEWEST_FOR_OWN_VARIOGRAM else pooled.fitted
                systems[step] = _System.of_step(rows, sample, fitted)
        return systems

    def _step_notes(self) -> list[str]:
        steps = len(self.inputs.steps)
        seen = len(np.unique(self.inputs.reference.step))
        notes = []
        if seen < steps:
            notes.append(
                f"{steps - seen} of {steps} steps have no readings, so their maps show the trend alone."
            )
        if self.method.settings["steps"] == "separate":
            if few := seen - len(self._separate):
                notes.append(
                    f"{few} steps have too few readings for their own coefficients, and use the pooled ones."
                )
            if shared := sum(system.fitted is self._pooled.fitted for system in self._separate.values()):
                notes.append(
                    f"{shared} steps have too few readings for their own variogram, and use the pooled one."
                )
        return notes


def _names(drifts: Drifts) -> list[str]:
    return [layer.name for layer in drifts.layers]


def _leave_out(engine: Kriging, folds: Integers, progress: Progress) -> tuple[Floats, Floats, Floats]:
    """Each row's mean and variance without its fold, and the coefficients that weigh its filled drifts."""
    if not isinstance(engine, ExactKriging):
        # Among thousands of readings a step, no fold moves the coefficients enough to show in an sd.
        return *engine.leave_out(folds, progress), engine.coefficients
    fold, count = numbered_groups(folds)
    deletion = engine.delete(fold, count, progress)
    return deletion.mean, deletion.variance, deletion.coefficients[fold]
