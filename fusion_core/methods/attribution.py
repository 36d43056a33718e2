"""What made one cell's estimate, in the model's own terms."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from fusion_core.prepare import Inputs, Layer
from fusion_core.support.arrays import Floats


@dataclass(frozen=True)
class Contribution:
    """One term of the sum that is the estimate, in transformed units."""

    name: str
    kind: Literal["satellite", "covariate", "stations", "model"]
    value: float
    meaning: str
    """A sentence for someone who does not know the method."""


@dataclass(frozen=True, eq=False)
class Attribution:
    """mean = level + Σ contributions, where `mean` is that of `Fit.predict_grid` in the cell."""

    level: Contribution
    contributions: tuple[Contribution, ...]
    weights: Floats | None
    """∂ mean / ∂ reading in transformed units, with the parameters held, for each of the fit's reference readings.

    None where the method gives single readings no weight that can be told.
    """
    caveat: str = ""
    """What the method cannot tell, or holds fixed in telling."""

    @property
    def mean(self) -> float:
        """The sum of all the terms."""
        return self.level.value + sum(part.value for part in self.contributions)


def of_layer(layer: Layer, value: float, meaning: str) -> Contribution:
    """A satellite's or a covariate's."""
    is_covariate = layer.source.role == "covariate"
    kind: Literal["satellite", "covariate", "stations"] = "covariate" if is_covariate else "satellite"
    return Contribution(
        layer.name, "stations" if layer.source.role == "ground" else kind, float(value), meaning
    )


def of_slopes(layers: Iterable[Layer], values: Iterable[float]) -> list[Contribution]:
    """Each is a coefficient times the layer's departure from its mean."""
    meaning = "Its coefficient, times how far it is here from its mean over the data."
    return [of_layer(layer, value, meaning) for layer, value in zip(layers, values, strict=True)]


def of_residuals(inputs: Inputs, value: float) -> Contribution:
    """What kriging the reference readings' residuals adds."""
    meaning = "What the readings around show beyond the other terms, kriged to this cell."
    if inputs.has_stations:
        return Contribution("Stations", "stations", float(value), meaning)
    return of_layer(inputs.reference_layer, value, meaning)


def mean_level(value: float) -> Contribution:
    """The start of the sum, for a method with a trend."""
    meaning = "The trend where every source is at its mean over the data."
    return Contribution("Usual level", "model", float(value), meaning)
