"""What most practitioners would use instead: gradient boosting, with its residuals kriged in each step.

The trees see the gap-filled satellites, the covariates, the position and the time. Their residuals are taken at
sites that they were not trained on, since in-sample ones would understate the variance.
"""

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from fusion_core.methods import Fit, Method, Prediction
from fusion_core.methods.base import HeldOut, is_one_fold
from fusion_core.methods.variography import reference_sample
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.kriging.universal import krige
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.support.progress import silent

_INNER_FOLDS = 4


class Boosting(Method):
    name = "boosting"
    title = "Gradient boosting with kriged residuals"

    @classmethod
    def obstacle(cls, inputs):
        return None if inputs.has_stations else "It learns from stations."

    def fit(self, inputs, progress=silent):
        return BoostingFit(self, inputs)


class BoostingFit(Fit):
    def __init__(self, method, inputs):
        self.method = method
        self.inputs = inputs
        self._drifts = Drifts.named(inputs, None)
        readings = inputs.reference
        self._features = _features(self._drifts.at_reference()[0], readings.step, readings.places)
        self._sample = reference_sample(inputs, np.empty((len(readings), 0)))
        fold = readings.site_numbers() % _INNER_FOLDS
        self._fold_of = dict(zip(readings.site, fold, strict=True))
        self._trees = [
            HistGradientBoostingRegressor(min_samples_leaf=10, early_stopping=False, random_state=0).fit(
                self._features[fold != each], self._sample.value[fold != each]
            )
            for each in range(_INNER_FOLDS)
        ]
        self._prior = self._unseen_prior(self._features, readings.site)
        self.variogram = fit_variogram(self._residuals(self._prior), held={"model": "exponential"}).variogram
        self._engine = krige(self.variogram, self._residuals(self._prior))

    def predict(self, step, places):
        features = _features(self._drifts.at(step, places)[0], np.full(len(places), step), places)
        mean, variance = self._engine.predict(step, self.inputs.xyz(places), np.ones((len(places), 1)))
        return Prediction(np.mean([tree.predict(features) for tree in self._trees], axis=0) + mean, variance)

    def predict_readings(self, readings):
        """The trees are asked once, and not step by step."""
        drifts = np.empty((len(readings), len(self._drifts.layers)))
        result = Prediction.blank(len(readings))
        for step, rows in readings.by_step().items():
            places = readings.places.take(rows)
            drifts[rows] = self._drifts.at(step, places)[0]
            kriged = self._engine.predict(step, self.inputs.xyz(places), np.ones((len(rows), 1)))
            result.put(rows, Prediction(*kriged))
        features = _features(drifts, readings.step, readings.places)
        prior = np.mean([tree.predict(features) for tree in self._trees], axis=0)
        return Prediction(prior + result.mean, result.variance)

    def hold_out(self, folds, progress=silent, rest=None):
        if rest is None or is_one_fold(folds):
            return super().hold_out(folds, progress, rest)
        refit = self.method.fit(rest, progress)
        prior = refit._unseen_prior(self._features, self.inputs.reference.site)
        mean, variance = krige(refit.variogram, self._residuals(prior)).leave_out(folds)
        return HeldOut(prior + mean, variance, refit)

    def _unseen_prior(self, features, sites):
        """From the trees that were not trained on each site: one set, or all of them."""
        by_tree = np.array([tree.predict(features) for tree in self._trees])
        fold = np.array([self._fold_of.get(site, -1) for site in sites])
        return np.where(fold < 0, by_tree.mean(axis=0), by_tree[fold, np.arange(len(fold))])

    def _residuals(self, prior):
        own = self._sample
        return Sample(own.xyz, own.value - prior, own.error_variance, own.drift, own.step)


def _features(drifts, step, places):
    return np.column_stack([drifts, places.lon, places.lat, step])
