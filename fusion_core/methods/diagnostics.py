"""What a fitted method can show about itself. Displays go by type, so they serve any method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.special import stdtr, stdtrit

from fusion_core.methods.scales import FIRST, Scale
from fusion_core.spatial.kernel import Component
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.structure import Structure
from fusion_core.support.arrays import Floats, Times


@dataclass(frozen=True, eq=False)
class VariogramDiagnostic:
    """Residuals, and what a model says of them, in transformed units. Pairing them is left to whoever shows it."""

    variogram: Variogram | None
    """What the plain keys of a study's variogram table hold. None if the model only implies a variogram."""
    residuals: Residuals
    structure: Structure
    origin: str
    """What the variogram is of, such as "residuals of stations"."""
    directed: bool = True
    """Whether the region is small enough for directions to be compared."""
    estimator: str = "matheron"
    scales: tuple[Scale, ...] = (FIRST,)
    """Those that the method can have."""

    @property
    def tunable(self) -> dict[Scale, Component]:
        """The scales that this model has."""
        kernel = self.structure.kernel
        return {scale: found for scale in self.scales if (found := kernel.component(scale.name))}

    @property
    def parameters(self) -> dict[str, Any]:
        """Of every scale, by the keys of a study's variogram table."""
        table = self.variogram.as_table() if self.variogram else {}
        for scale, component in self.tunable.items():
            for name, key in scale.keys.items():
                table.setdefault(key, float(getattr(component, name)))
        return table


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
    degrees_of_freedom: float = math.inf
    """Of the standard error: one less than the sites, where it comes from how they differ."""

    @property
    def coefficient_of_variation(self) -> float:
        """The standard error over the coefficient's size."""
        return self.standard_error / abs(self.value) if self.value else math.inf

    @property
    def p_value(self) -> float:
        """Two-sided, from Student's t."""
        ratio = self.coefficient_of_variation
        return float(2 * stdtr(self.degrees_of_freedom, -1 / ratio)) if ratio else 0.0

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval."""
        return float(stdtrit(self.degrees_of_freedom, 0.975)) * self.standard_error

    @property
    def significant(self) -> bool:
        """The paper's rule of two standard errors from zero, and with few sites also p under 0.05."""
        return self.coefficient_of_variation < 0.5 and self.p_value < 0.05


@dataclass(frozen=True)
class Coefficients:
    """The constant first, then each drift."""

    rows: tuple[Coefficient, ...]


@dataclass(frozen=True)
class Table:
    """Rows of text and numbers under headings."""

    title: str
    help: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str | float, ...], ...]


@dataclass(frozen=True, eq=False)
class Bars:
    """A value for each name: as a bar, or with `low` and `high` as a dot in its interval."""

    title: str
    help: str
    label: str
    names: tuple[str, ...]
    values: Floats
    low: Floats | None = None
    high: Floats | None = None


@dataclass(frozen=True, eq=False)
class Line:
    """`x` is numbers or times. `low` and `high` make a band."""

    name: str
    x: Floats | Times
    y: Floats
    low: Floats | None = None
    high: Floats | None = None
    dots: bool = False


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines of one name share a colour."""

    title: str
    help: str
    x_label: str
    y_label: str
    lines: tuple[Line, ...]


@dataclass(frozen=True, eq=False)
class Map:
    """Computed only when it is shown. `values` gives every cell of a step, flat.

    The `value` scale is the one that inputs and result share, `spread` is for uncertainties, `difference` is
    centred on zero, and `own` fits the values.
    """

    title: str
    help: str
    label: str
    scale: Literal["value", "spread", "difference", "own"]
    values: Callable[[int], Floats]
    dots: tuple[Floats, Floats] | None = None
    """Longitudes and latitudes to mark."""


Diagnostic: TypeAlias = VariogramDiagnostic | Coefficients | Table | Bars | Lines


def likelihood(
    history: Sequence[float], help: str = "EM never lowers it, and stops when it levels off."
) -> Lines:
    """A chart of the log-likelihood at each iteration."""
    line = Line("Log-likelihood", np.arange(len(history), dtype=float), np.array(history))
    return Lines("Likelihood", help, "Iteration", "Log-likelihood", (line,))
