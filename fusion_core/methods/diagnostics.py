"""What a fitted method can show about itself. Displays go by type, so they serve any method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fusion_core.spatial.covariance import Variogram
from fusion_core.spatial.empirical import EmpiricalVariogram


@dataclass(frozen=True)
class VariogramDiagnostic:
    """A model beside the data's own variogram, in transformed units and less the instrument's error."""

    variogram: Variogram
    empirical: EmpiricalVariogram
    directional: tuple[EmpiricalVariogram, ...]
    origin: str
    """What the variogram is of, such as "station residuals"."""
    candidates: Mapping[str, float]
    """The score of each model that was tried. Lower is better."""


@dataclass(frozen=True)
class Coefficient:
    """A drift coefficient (Chatterjee et al. 2010, eqs. 11 and 12), in transformed units per `per`."""

    name: str
    value: float
    standard_error: float
    per: str = ""
    """The drift's units."""
    spread: float = 0.0
    """The drift's standard deviation at the stations; times `value`, it ranks drifts of any units."""

    @property
    def coefficient_of_variation(self) -> float:
        return self.standard_error / abs(self.value) if self.value else math.inf

    @property
    def p_value(self) -> float:
        """Two-sided, from the normal distribution."""
        ratio = self.coefficient_of_variation
        return math.erfc(1 / (ratio * math.sqrt(2))) if ratio else 0.0

    @property
    def significant(self) -> bool:
        """The paper's rule: two standard errors or more from zero."""
        return self.coefficient_of_variation < 0.5


@dataclass(frozen=True)
class Coefficients:
    """The constant first, then each drift."""

    rows: tuple[Coefficient, ...]


Diagnostic: TypeAlias = VariogramDiagnostic | Coefficients
