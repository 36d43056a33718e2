"""What the joint model shows about itself with stations and without, in transformed units."""

from collections.abc import Mapping, Sequence

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution
from fusion_core.methods.diagnostics import Diagnostic, Table, likelihood
from fusion_core.methods.joint.families import FIRST_SCALE, ROUGHEST, SMOOTHEST
from fusion_core.methods.joint.floor import floor
from fusion_core.prepare import Inputs
from fusion_core.spatial.kernel import Kernel
from fusion_core.support.arrays import Floats

Row = tuple[str | float, ...]

WHITE_NOISE = (
    "The values show no clear spatial correlation: at the spacing of these readings they look like white noise. "
    "The range is poorly known, and away from the readings the map is mostly the trend."
)
_NEAR_A_BOUND = 0.01


def source_table(rows: Sequence[Row], share: Mapping[str, float]) -> Table | None:
    """From each satellite's name, offset, gain, noise and bias. None with a single source."""
    named = [row[0] for row in rows]
    rows = [*rows, *((name, "", "", "", "") for name in share if name not in named)]
    if not rows:
        return None
    shown = [(*row, f"{share[str(row[0])]:.0%}" if row[0] in share else "") for row in rows]
    if share:
        shown.append(("Stations, and unexplained", "", "", "", "", f"{1 - sum(share.values()):.0%}"))
    return Table(
        "How the sources see",
        "The gain is what a satellite reads for each unit of the truth. Noise is its sd from pixel to pixel, and "
        "bias that of the rest of its error. The share is of the differences between stations within a step.",
        ("", "Offset", "Gain", "Noise", "Bias", "Share"),
        tuple(shown),
    )


def field_table(kernel: Kernel, covariates: Floats, through_time: bool, persistent: Sequence[Row]) -> Table:
    mean_square = np.mean(covariates**2, axis=0)
    rows: list[Row] = []
    for part in kernel.components:
        sd = float(np.sqrt(part.partial_sill * mean_square[part.covariate]))
        if sd or part.name == FIRST_SCALE:
            range_km = part.range_km if part.is_spatial else ""
            rows.append((part.name, sd, range_km, part.persistence if through_time else ""))
    return Table(
        "The true field",
        "The parts of its variation about the trend. Persistence is the correlation from one step to the next.",
        ("", "Standard deviation", "Range, km", "Persistence"),
        (*rows, *persistent),
    )


def likelihood_chart(history: tuple[float, ...]) -> Diagnostic | None:
    return likelihood(history, "Of a sample of the readings, with the weak priors.") if history else None


def bound_notes(kernel: Kernel) -> list[str]:
    notes = []
    for part in kernel.components:
        for bound, word in ((ROUGHEST, "roughest"), (SMOOTHEST, "smoothest")):
            if part.shape == "matern" and abs(part.smoothness / bound - 1) < _NEAR_A_BOUND:
                notes.append(
                    f"The {part.name.lower()} is the {word} that is allowed, {bound:g}, and may be more so."
                )
    return notes


def above_floor(inputs: Inputs, found: Attribution) -> Attribution:
    shortfall = floor(inputs) - found.mean
    if shortfall <= 0:
        return found
    raised = Contribution("Floor", "model", shortfall, "The estimate is raised to the least that it can be.")
    caveat = "The estimate is at its floor here, so a small change in a reading does not move it."
    return Attribution(found.level, (*found.contributions, raised), None, caveat)
