"""Fitting a variogram to the empirical one by weighted least squares."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from fusion_core.spatial.geometry.places import extent_km
from fusion_core.spatial.variogram.empirical import directional_variograms, empirical_variogram
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.spatial.variogram.search import Scored, Search
from fusion_core.support.arrays import Floats

_MAX_PAIRS = 50_000_000


class Misfit:
    """The sum over bins of pairs × (empirical / model - 1)², which is Cressie's (1985) criterion."""

    def __init__(self, sample: Sample, estimator: str, directional: bool) -> None:
        """The values of `sample` are residuals from the trend."""
        sample = sample.thinned_for_pairs(_MAX_PAIRS)
        self._known_error = float(sample.error_variance.mean())
        data = sample.xyz, sample.value, sample.step
        # Steps whose stations all lie far apart have no pairs within the default cutoff.
        for cutoff in (None, 2 * extent_km(sample.xyz)):
            if directional:
                self._curves = directional_variograms(*data, estimator=estimator, max_distance_km=cutoff)
            else:
                self._curves = (empirical_variogram(*data, estimator=estimator, max_distance_km=cutoff),)
            if sum(len(curve.pairs) for curve in self._curves) >= 3:
                break

    def cost(self, variogram: Variogram) -> float:
        """The misfit of this variogram."""
        return float(np.sum(self._terms(variogram) ** 2))

    def minimize(self, search: Search, starts: Sequence[Variogram]) -> Scored:
        """The variogram of least misfit, and that misfit."""
        if not search.names:
            return Scored(starts[0], self.cost(starts[0]))
        start = search.best_start(starts, self.cost)
        result = least_squares(
            lambda point: self._terms(search.decode(point, start)),
            search.encode(start),
            jac="3-point",
            bounds=search.bounds(start.model).T,
            max_nfev=60,
        )
        # SciPy's cost is half the sum of squares.
        return Scored(search.decode(result.x, start), float(2 * result.cost))

    def _terms(self, variogram: Variogram) -> Floats:
        # Readings differ by their errors too, so the model is raised by what is known of those.
        error = self._known_error + variogram.error_variance + 1e-12
        terms = []
        for curve in self._curves:
            expected = variogram.kernel.semivariance(curve.distance_km, curve.azimuth) + error
            terms.append(np.sqrt(curve.pairs) * (curve.semivariance / expected - 1))
        return np.concatenate(terms)
