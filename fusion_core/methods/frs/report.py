"""What a fixed-rank smoother shows about itself."""

import numpy as np

from fusion_core.methods.diagnostics import Line, Lines, Table
from fusion_core.methods.fixed_rank.hidden_values import redundancy_notes
from fusion_core.methods.frs.constraint import FEWEST, Checks
from fusion_core.methods.frs.estimation import LEAST_SHARE, variance_budget
from fusion_core.methods.frs.maximization import MOST_PERSISTENCE
from fusion_core.methods.frs.model import Model
from fusion_core.quantities import with_units
from fusion_core.support.arrays import Floats

_NO_DETAIL = 1e-3
"""The fine-scale variance, as a share of the noise, under which the search has reached its bound."""


def trade_off(checks: Checks, variances: Floats, threshold: float, units: str) -> Lines | None:
    """RMSE against the share of cells kept. `variances` are of some steps' cells, ascending, and zero where seen."""

    def rmse(limit: float) -> float:
        kept = checks.seen | checks.kept_gaps(limit)
        accuracy = checks.accuracy(~checks.tuning & kept)
        return accuracy.rmse if accuracy.count >= FEWEST else np.nan

    def line(name: str, limits: Floats, dots: bool = False) -> Line:
        percent_kept = 100 * np.searchsorted(variances, limits, "right") / len(variances)
        return Line(name, percent_kept, np.array([rmse(limit) for limit in limits]), dots=dots)

    limits = np.unique(np.quantile(variances, np.linspace(0, 1, 60)))
    curve = line("Any threshold", limits)
    if np.isfinite(curve.y).sum() < 2:
        return None
    return Lines(
        "Completeness against accuracy",
        "A lower threshold keeps fewer cells. The error is in kept cells, at stations that had no say in it.",
        "Cells kept (%)",
        with_units("RMSE", units),
        (curve, line("This threshold", np.array([threshold]), dots=True)),
    )


def split_scores(checks: Checks, threshold: float) -> Table:
    """The scores in seen cells, in gaps, and in the gaps that are kept."""
    groups = {
        "Seen by a satellite": checks.seen,
        "Not seen": ~checks.seen,
        "Not seen, and kept": checks.kept_gaps(threshold),
    }
    scores = {name: checks.accuracy(rows & ~checks.tuning) for name, rows in groups.items()}
    return Table(
        "Scores, seen and unseen",
        "At the half of the stations that had no say in the threshold, by whether a satellite saw their cell.",
        ("Cells", "Readings", "Bias", "R", "RMSE"),
        tuple((name, f"{score.count:,}", score.bias, score.r, score.rmse) for name, score in scores.items()),
    )


def fine_scale(model: Model) -> Lines:
    """The fine-scale variance over time."""
    return Lines(
        "Fine-scale variance",
        "Of the detail that is finer than the basis, in each step.",
        "",
        "Variance",
        (Line("Fine scale", model.inputs.steps.starts, model.parameters.fine),),
    )


def bound_notes(model: Model) -> list[str]:
    """What it means that a parameter ended on a bound."""
    fitted = model.parameters
    notes = []
    steps = [step for step, part in enumerate(model.residuals) if len(part)]
    total, white = variance_budget(fitted, model.residuals, steps)
    if not fitted.free and fitted.field_variance < 2 * LEAST_SHARE * max(total, white):
        notes.append(
            "The basis's variance is at its lower limit: what the moving mean leaves looks like noise, so gaps "
            "show the moving mean alone."
        )
    if not fitted.free and (abs(fitted.persistence) > MOST_PERSISTENCE - 0.002).any():
        notes.append(
            f"A level's persistence is at its limit of ±{MOST_PERSISTENCE}: its pattern hardly changes, so gaps "
            "are filled from steps far away in time."
        )
    without_detail = sum(
        fitted.fine[step] < _NO_DETAIL * model.residuals[step].noise.mean() for step in steps
    )
    if without_detail:
        notes.append(
            f"The fine-scale variance is at its lower limit in {without_detail} of {len(steps)} steps: the sensors' "
            "noise accounts for all their scatter, so those maps have no detail finer than the basis."
        )
    return notes + redundancy_notes(fitted.redundancy)


def parameter_table(model: Model, unexplained: float) -> Table:
    """Every variance of the model, with the levels' persistence and the sensors' offsets."""
    fitted = model.parameters
    rows: list[tuple[str | float, ...]] = [
        (f"{sensor.layer.name} noise", sensor.noise, "", sensor.offset) for sensor in model.sensors
    ]
    if not fitted.free:
        levels = zip(fitted.basis.levels, fitted.variances, fitted.persistence, strict=True)
        for level, variance, persistence in levels:
            rows.append(
                (f"Weights {level.spacing_km:,.0f} km apart", float(variance), float(persistence), "")
            )
    rows.append(("Unexplained, at stations", unexplained, "", ""))
    rows.append(("Values that count as one", fitted.redundancy, "", ""))
    rows.append(("Factor in gaps", model.gap_factor, "", ""))
    return Table(
        "Variances",
        "Persistence is the correlation from one step to the next. A sensor's offset from the others is removed.",
        ("", "Variance", "Persistence", "Offset"),
        tuple(rows),
    )
