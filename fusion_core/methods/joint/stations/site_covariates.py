"""Covariates that are known only at the stations, such as the traffic beside a monitor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fusion_core.prepare import Layer, Places
from fusion_core.prepare.sampling import place_codes
from fusion_core.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class SiteCovariate:
    """Anywhere else it is taken at its mean, and its variance is added to the map's."""

    layer: Layer

    @property
    def note(self) -> str:
        return (
            f"{self.layer.name} is known at the stations but not on the grid. It helps at those points, held-out "
            "stations too, so the scores flatter the map, which takes its mean and a wider sd."
        )

    def at(self, step: int, places: Places) -> Floats:
        """NaN where it is not known."""
        points = self.layer.points(step)
        known = pd.Series(points.value, place_codes(points.lon, points.lat), dtype=float)
        return known.reindex(place_codes(places.lon, places.lat)).to_numpy()

    @cached_property
    def mean(self) -> float:
        return float(self._values.mean())

    @cached_property
    def sd(self) -> float:
        return float(self._values.std())

    @property
    def _values(self) -> Floats:
        return np.concatenate([rows.value for rows in self.layer.by_step.values()])
