"""What made one cell's estimate, as the screen tells it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dashboard.state.probing import Position
from dashboard.state.units import ShownUnits
from fusion_core.analysis import Analysis
from fusion_core.methods.attribution import Attribution
from fusion_core.prepare import Inputs
from fusion_core.prepare.transform import Transform
from fusion_core.prepare.wording import worded
from fusion_core.spatial.geometry.sphere import distance_km
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress

_MEDIAN_TO_MEAN = (
    "The model works on logarithms, whose sum gives the median. The map shows the mean, which is higher."
)


@dataclass(frozen=True)
class Term:
    """One line of the sum, in the shown units."""

    name: str
    meaning: str
    effect: float
    """What it adds, or on a logarithmic scale what it multiplies by. NaN for the level that the sum starts from."""
    so_far: float


@dataclass(frozen=True, eq=False)
class Makeup:
    terms: tuple[Term, ...] = ()
    """The last one's `so_far` is the estimate."""
    multiplies: bool = False
    readings: pd.DataFrame | None = None
    """The step's, heaviest first: site, lon, lat, distance_km, value and weight. None if they have no weights."""
    other_steps: float = 0.0
    """The sum of the weights of all other steps' readings."""
    caveat: str = ""


def makeup(analysis: Analysis, step: int, cell: int, units: ShownUnits, progress: Progress) -> Makeup:
    fit = analysis.fit(progress)
    estimate = float(analysis.field(step).estimate.flat[cell])
    if np.isnan(estimate):
        return Makeup(caveat="The map has no estimate here in this step.")
    found = fit.attribution(step, cell, progress)
    if found is None:
        return Makeup(caveat=f"{fit.method.title} cannot tell which sources made an estimate.")
    inputs = fit.inputs
    terms = _terms(found, estimate, inputs.transform, units)
    caveat = worded(found.caveat, inputs)
    if found.weights is None:
        return Makeup(terms, inputs.transform.log, caveat=caveat)
    other_steps = float(found.weights[inputs.reference.step != step].sum())
    readings = _readings(inputs, found.weights, step, cell, units)
    return Makeup(terms, inputs.transform.log, readings, other_steps, caveat)


def site_name(site: str, lon: float, lat: float) -> str:
    """A satellite's pixel, which stands in for a station, is known by its position."""
    return site or Position(lon, lat).label


def _terms(found: Attribution, estimate: float, transform: Transform, units: ShownUnits) -> tuple[Term, ...]:
    def shown(total: float) -> float:
        return units.value(float(np.exp(total)) - transform.offset if transform.log else total)

    total = found.level.value
    terms = [Term(found.level.name, found.level.meaning, np.nan, shown(total))]
    for part in found.contributions:
        total += part.value
        effect = float(np.exp(part.value)) if transform.log else units.difference(part.value)
        terms.append(Term(part.name, part.meaning, effect, shown(total)))
    if transform.log:
        factor = (estimate + transform.offset) / float(np.exp(total))
        terms.append(Term("Median to mean", _MEDIAN_TO_MEAN, factor, units.value(estimate)))
    return tuple(terms)


def _readings(inputs: Inputs, weights: Floats, step: int, cell: int, units: ShownUnits) -> pd.DataFrame:
    rows = np.flatnonzero(inputs.reference.step == step)
    rows = rows[np.argsort(-np.abs(weights[rows]), kind="stable")]
    readings = inputs.reference.take(rows)
    cells = inputs.cells
    return pd.DataFrame(
        {
            "site": readings.site,
            "lon": readings.lon,
            "lat": readings.lat,
            "distance_km": distance_km(readings.lon, readings.lat, cells.lon[cell], cells.lat[cell]),
            "value": units.value(readings.value),
            "weight": weights[rows],
        }
    )
