"""A variogram's dots beside what a model expects of them, ready to draw."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.methods.scales import Scale
from fusion_core.spatial.variogram.band import Band, sampling_band
from fusion_core.spatial.variogram.expected import Expectation, curves_through, expectation
from fusion_core.spatial.variogram.lags import Lags, Pairs, pairs_by_distance
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, silent

_POINTS_OF_A_CURVE = 80
_TELLING_SHARE = 0.1
"""A scale that makes up less of every dot is too slight for its range to matter."""


@dataclass(frozen=True, eq=False)
class Dots:
    """Each part is computed when it is first asked for. Nothing is taken off the dots, so no model moves them."""

    shown: VariogramDiagnostic
    pairs: Pairs
    azimuth: float | None = None

    @classmethod
    def of(cls, shown: VariogramDiagnostic, lags: Lags, azimuth: float | None = None) -> "Dots":
        edges = lags.edges(shown.residuals)
        return cls(shown, pairs_by_distance(shown.residuals, edges, azimuth), azimuth)

    def under(self, tuned: VariogramDiagnostic) -> "Dots":
        """The same dots, beside another model of the same readings."""
        return replace(self, shown=tuned)

    @cached_property
    def distance_km(self) -> Floats:
        return self.pairs.mean(self.pairs.distance_km)

    @cached_property
    def semivariance(self) -> Floats:
        return self.pairs.semivariance(self.shown.estimator)

    @cached_property
    def expected(self) -> Expectation:
        return expectation(self.shown.structure, self.pairs, self.shown.estimator)

    @cached_property
    def curve_km(self) -> Floats:
        """From zero to the last dot, closer together near zero, and through every dot."""
        last_km = self.distance_km.max() if len(self.pairs) else self.pairs.residuals.reach_km
        return np.union1d(last_km * np.linspace(0, 1, _POINTS_OF_A_CURVE) ** 2, self.distance_km)

    @cached_property
    def curves(self) -> Expectation:
        """At `curve_km`."""
        return curves_through(
            self.expected, self.shown.structure, self.distance_km, self.curve_km, self.azimuth
        )

    def band(self, progress: Progress = silent) -> Band:
        """This takes some tenths of a second."""
        return sampling_band(self.shown.structure, self.pairs, self.shown.estimator, progress)

    def beyond_the_data(self) -> list[Scale]:
        """The scales that are still rising where the pairs run out, so that only their slope is known."""
        reach_km = self.pairs.residuals.reach_km
        return [
            scale
            for scale, component in self.shown.tunable.items()
            if component.practical_range_km > reach_km
            and (self.expected.parts[scale.name] > _TELLING_SHARE * self.expected.whole).any()
        ]
