"""A fit's variogram, as the library hands it over."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.methods.base import Fit
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.prepare.wording import worded
from fusion_core.spatial.variogram.expected import expected_semivariance
from fusion_core.support.display import Summary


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
    empirical = shown.empirical
    points = {
        "distance_km": empirical.distance_km,
        "pairs": empirical.pairs,
        "semivariance": empirical.semivariance,
        "expected": expected_semivariance(shown.variogram, shown.readings, empirical.distance_km),
    }
    return FittedVariogram(
        parameters=shown.variogram.as_table(),
        points=pd.DataFrame(points),
        origin=worded(shown.origin, inputs),
        simulated=inputs.study.simulation is not None,
    )
