"""A fit's variogram, as the library hands it over."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Fit
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.methods.scales import FIRST
from fusion_core.prepare.wording import worded
from fusion_core.spatial.kernel import NUGGET
from fusion_core.spatial.variogram.empirical import BINS, default_cutoff_km, empirical_variogram
from fusion_core.spatial.variogram.expected import expectation_of_all_pairs
from fusion_core.spatial.variogram.sample import rows_for_pairs
from fusion_core.spatial.variogram.structure import ERROR
from fusion_core.support.display import Summary

_MOST_PAIRS = 2e7


@dataclass(frozen=True, eq=False, repr=False)
class FittedVariogram:
    """A model beside the data's own variogram, in transformed units and less the instrument's error."""

    parameters: dict[str, Any]
    """By the keys of a study's variogram table."""
    points: pd.DataFrame
    """A row a bin: `distance_km`, `pairs`, their `semivariance`, and what the model `expected` of them."""
    origin: str
    """What the variogram is of, such as "residuals of stations"."""
    simulated: bool

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        facts = {
            name: value if isinstance(value, str) else f"{value:.4g}"
            for name, value in self.parameters.items()
        }
        return Summary(f"Variogram: {self.origin}", self.simulated, facts=facts, table=self.points)


def fitted_variogram(fit: Fit, time: Any = None) -> FittedVariogram:
    """Of the step that holds `time`, or else of the step with the most readings."""
    inputs = fit.inputs
    step = int(np.bincount(inputs.reference.step).argmax()) if time is None else inputs.steps.holding(time)
    diagnostics = fit.diagnostics(step) if fit.variogram else ()
    shown = next((each for each in diagnostics if isinstance(each, VariogramDiagnostic)), None)
    if shown is None:
        raise SkyfuseError(
            f"{inputs.study.origin}: the method '{fit.method.name}' has no variogram. "
            "Choose one that has, such as 'uk' or 'joint'."
        )
    return FittedVariogram(
        parameters=shown.parameters,
        points=_points(shown),
        origin=worded(shown.origin, inputs),
        simulated=inputs.study.simulation is not None,
    )


def _points(shown: VariogramDiagnostic) -> pd.DataFrame:
    """Less the mean error of the instrument; and for a model of several scales, less all but the first."""
    residuals = shown.residuals
    rows = rows_for_pairs(residuals.time, _MOST_PAIRS)
    xyz = residuals.xyz[rows]
    empirical = empirical_variogram(
        xyz, residuals.value[rows], residuals.time[rows], estimator=shown.estimator
    )
    edges = np.linspace(0, default_cutoff_km(xyz), BINS + 1)
    expected = expectation_of_all_pairs(shown.structure, residuals, rows, edges)
    error = shown.structure.error_variance.mean()
    if len(shown.scales) > 1:
        kept = sum(expected.parts.get(name, 0.0) for name in (FIRST.name, NUGGET, ERROR)) - error
    else:
        kept = expected.whole - error
    taken_off = expected.whole - kept
    points = {
        "distance_km": empirical.distance_km,
        "pairs": empirical.pairs,
        "semivariance": np.maximum(empirical.semivariance - taken_off, 0),
        "expected": np.maximum(kept, 0),
    }
    return pd.DataFrame(points)
