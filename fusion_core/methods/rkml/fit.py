"""A trained learner and its kriged residuals: maps, held-out predictions and diagnostics."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from fusion_core.methods.attribution import Attribution
from fusion_core.methods.base import Fit, HeldOut, Method, Prediction, is_one_fold
from fusion_core.methods.diagnostics import Coefficient, Coefficients, Diagnostic, Map
from fusion_core.methods.rkml.attribution import attribute
from fusion_core.methods.rkml.examples import (
    Examples,
    examples,
    feature_labels,
    feature_sources,
    features_at,
    rows_among,
    windows,
)
from fusion_core.methods.rkml.learners import Model
from fusion_core.methods.rkml.prior import GROUPS, Trainer
from fusion_core.methods.rkml.report import learner_report, mean_slopes
from fusion_core.methods.variography import (
    Variography,
    persistent_excess,
    reference_sample,
)
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.readings import linked
from fusion_core.quantities import with_units
from fusion_core.spatial.kriging.universal import Kriging, krige
from fusion_core.spatial.variogram.criteria import VariogramFit
from fusion_core.spatial.variogram.sample import Sample, rows_by_label
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.groups import Season
from fusion_core.support.progress import Progress, silent, tracked

_FEWEST_IN_WINDOW = 40


class ResidualFit(Fit):
    """The variogram is of residuals at sites that the learner never saw, so the sd includes the learner's error."""

    validation_note = (
        "The learner is tuned and trained without the held-out site and a fifth of the others. "
        "The variogram is fitted once, to all readings."
    )
    _variography: Variography
    _fitted: VariogramFit
    _trainer: Trainer

    def __init__(
        self, method: Method, drifts: Drifts, progress: Progress, earlier: "ResidualFit | None" = None
    ) -> None:
        """`earlier` is a fit to more of the same readings, where the searches start."""
        self.method = method
        self.inputs = drifts.inputs
        self._drifts = drifts
        gaps = () if earlier else drifts.check()
        readings = drifts.inputs.reference
        self._sample = reference_sample(self.inputs, np.empty((len(readings), 0)))
        sites = readings.site_numbers()
        self._trainer = (
            self._retrained(earlier, sites, progress) if earlier else self._trained(sites, progress)
        )
        self._out_of_fold = self._residuals(self._trainer.out_of_fold())
        if earlier:
            self._variography = earlier._variography.on(self.inputs)
            self._fitted = self._variography.fit(self._out_of_fold, progress, earlier._fitted.tried)
        else:
            self._variography = Variography(self.inputs, method.settings, method.held)
            self._fitted = self._variography.fit(self._out_of_fold, progress)
        self.variogram = self._fitted.variogram
        self._excess: Floats = np.zeros((1, 1))
        if not self._variography.is_held_whole:
            out_of_fold_engine = krige(self.variogram, self._out_of_fold)
            self._excess = persistent_excess(
                self.inputs, out_of_fold_engine, self.variogram, self._out_of_fold
            )
        self._engine = self._kriged(self._residuals(self._trainer.prior()))
        self.notes = tuple(
            dict.fromkeys((*gaps, *self._window_notes(), *self._fitted.notes, *self._engine.notes))
        )

    def predict(self, step: int, places: Places) -> Prediction:
        """The prior plus the ordinary kriging of its residuals."""
        prior = self._prior(step, places)
        constant = np.ones((len(places), 1))
        mean, variance = self._engine.predict(step, self.inputs.xyz(places), constant)
        return Prediction(prior.mean + mean, variance + prior.variance)

    def error_covariance(self, step: int, places: Places) -> Floats:
        """Kriging's trained_windows, plus what places share of the nugget and of the filled inputs' errors."""
        covariance = self._engine.error_covariance(step, self.inputs.xyz(places), np.ones((len(places), 1)))
        covariance += self._variography.unresolved_covariance(
            self._fitted.variogram, self._sample, step, places
        )
        slopes = self._model(step).slopes[: len(self._drifts.layers)]
        return covariance + self._drifts.fill_covariance(step, places, slopes)

    def hold_out(self, folds: Integers, progress: Progress = silent, rest: Inputs | None = None) -> HeldOut:
        """A refit's learner is tuned and trained anew, and its variogram's search starts from this fit."""
        if rest is None:
            return HeldOut.of(self._by_unseen_learners(folds, progress), self)
        drifts = Drifts.named(rest, [layer.name for layer in self._drifts.layers])
        refit = ResidualFit(self.method, drifts, progress, earlier=self)
        if is_one_fold(folds):
            return self.held_out_together(refit, folds)
        return HeldOut.of(self._by_refit(refit, folds, progress), refit)

    def _by_refit(self, refitted: "ResidualFit", folds: Integers, progress: Progress) -> Prediction:
        """Each fold from all other readings, with the refit's learner and variogram."""
        features = self._trainer.examples.features
        _, fill_variance = self._drifts.at_reference()
        prior = np.empty(len(folds))
        from_filling = np.empty(len(folds))
        step = self.inputs.reference.step
        windows = refitted._step_windows(refitted._trainer.trained_windows)[step]
        models = refitted._trainer.models(refitted._trainer.setting())
        for window, rows in rows_by_label(windows).items():
            prior[rows] = models[window].predict(features[rows])
            from_filling[rows] = models[window].propagated_variance(fill_variance[rows])
        engine = refitted._kriged(self._residuals(prior))
        mean, variance = engine.leave_out(folds, progress)
        return Prediction(prior + mean, variance + from_filling)

    def _by_unseen_learners(self, folds: Integers, progress: Progress) -> Prediction:
        """Each group of sites from the learner that never saw it, with this fit's variogram."""
        sites = self.inputs.reference.site_numbers()
        size = len(folds)
        # A sample of readings would link every site into one group, and leave none to learn from.
        trainer = self._trained(sites if (folds < 0).any() else linked(sites, folds), progress)
        result = Prediction.blank(size)
        _, fill_variance = self._drifts.at_reference()
        for group in tracked(trainer.groups if len(trainer.groups) > 2 else [], "Cross-validating", progress):
            rows = (trainer.group[:size] == group) & (folds >= 0)
            prior = trainer.prior(group)[:size]
            engine = self._kriged(self._residuals(prior))
            mean, variance = engine.leave_out(np.where(rows, folds, -1))
            slopes = trainer.slopes(group)[:size, : fill_variance.shape[1]]
            variance = variance + (fill_variance * slopes**2).sum(axis=1)
            result.put(rows, Prediction((prior + mean)[rows], variance[rows]))
        return result

    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        """Each source's share of the prior, and the kriging weights of the residuals."""
        return attribute(self._model(step), self._engine, self._drifts, step, cell)

    def diagnostics(self, step: int) -> tuple[Diagnostic, ...]:
        """The variogram, the learner's report and its mean slopes."""
        return self._diagnostics

    @cached_property
    def _diagnostics(self) -> tuple[Diagnostic, ...]:
        variogram = self._variography.diagnostic(self._fitted, self._out_of_fold, self._out_of_fold.value)
        report = partial(
            learner_report, self._trainer, feature_sources(self._drifts), self.inputs.transform.log
        )
        shown = replace(variogram, origin="learner's residuals at unseen sites")
        return shown, *self._trainer.memo.get("report", report), Coefficients(self.coefficients())

    def coefficients(self, progress: Progress = silent) -> tuple[Coefficient, ...]:
        """A learner has none, so these are of the plane that best matches it."""
        return self._trainer.memo.get(
            "slopes", lambda: mean_slopes(self._trainer, feature_labels(self._drifts))
        )

    def maps(self) -> tuple[Map, ...]:
        """The estimate's two parts: the prior and the kriged residual."""
        study = self.inputs.study
        cells = self.inputs.cells
        transform = self.inputs.transform

        def prior(step: int) -> Floats:
            values, _ = transform.back(self._prior(step, cells).mean, np.zeros(len(cells)))
            return values

        def residual(step: int) -> Floats:
            fused = self.predict_grid(step)
            estimate, _ = transform.back(fused.mean, fused.variance)
            return estimate - prior(step)

        return (
            Map(
                "Prior",
                "What the learner makes of the satellites and covariates.",
                study.value_label(),
                "value",
                prior,
            ),
            Map(
                "Kriged residual",
                "What the stations add to the prior.",
                with_units("Fused minus prior", study.units),
                "difference",
                residual,
            ),
        )

    def _kriged(self, residuals: Sample) -> Kriging:
        return krige(self._fitted.variogram, residuals).widened(self._excess)

    def _residuals(self, prior: Floats) -> Sample:
        return replace(self._sample, value=self._sample.value - prior[: len(self._sample)])

    def _model(self, step: int) -> Model:
        window = self._step_windows(self._trainer.trained_windows)[step]
        return self._trainer.models(self._trainer.setting())[window]

    def _prior(self, step: int, places: Places) -> Prediction:
        """The learner's prediction, with only the variance that filled inputs give it."""

        def compute() -> Prediction:
            model = self._model(step)
            features, fill_variance = features_at(self._drifts, step, places)
            fill_variance[self.inputs.reference.seen_at(step, places)] = 0
            return Prediction(model.predict(features), model.propagated_variance(fill_variance))

        return self._trainer.maps.get(step, compute) if places.cells else compute()

    def _trained(self, units: Integers, progress: Progress) -> Trainer:
        """Remembered with the inputs, so that tuning the variogram never trains again."""
        settings = self.method.settings
        group = units % GROUPS

        def train() -> Trainer:
            rows = examples(self._drifts, settings["history_years"], progress)
            return self._train(rows, group, progress)

        chosen = tuple(settings[name] for name in ("learner", "window", "history_years"))
        return self.inputs.memo.get(("learner", self._drifts.layers, chosen, group.tobytes()), train)

    def _retrained(self, earlier: "ResidualFit", units: Integers, progress: Progress) -> Trainer:
        """On the earlier fit's examples that remain, which spares reading the history again."""
        before = earlier.inputs.reference
        trainer = earlier._trainer
        kept = rows_among(before, self.inputs.reference)
        if kept is None:
            return self._trained(units, progress)

        def train() -> Trainer:
            return self._train(trainer.examples.keeping(before, kept), units % GROUPS, progress)

        return trainer.refits.get(kept.tobytes(), train)

    def _train(self, rows: Examples, group: Integers, progress: Progress) -> Trainer:
        settings = self.method.settings
        window = windows(rows.time, settings["window"], self._seasons)
        labels, counts = np.unique(window, return_counts=True)
        trained_windows = tuple(labels[counts >= _FEWEST_IN_WINDOW].tolist())
        needed = tuple(np.unique(self._step_windows(trained_windows)).tolist())
        window = np.where(np.isin(window, trained_windows), window, -1)
        trainer = Trainer(settings["learner"], rows, window, group[rows.reading], needed)
        if len(trainer.groups) > 2:
            trainer.tune(progress)
        return trainer

    @property
    def _seasons(self) -> tuple[Season, ...]:
        return self.inputs.study.seasons

    def _step_windows(self, trained_windows: tuple[int, ...]) -> Integers:
        window = windows(self.inputs.steps.middles, self.method.settings["window"], self._seasons)
        return np.where(np.isin(window, trained_windows), window, -1)

    def _window_notes(self) -> list[str]:
        kind = self.method.settings["window"]
        pooled = np.sum(self._step_windows(self._trainer.trained_windows) < 0)
        if kind == "all" or not pooled:
            return []
        return [
            f"In {pooled} steps the {kind} has under {_FEWEST_IN_WINDOW} readings, so all steps train the learner."
        ]
