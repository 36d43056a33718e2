"""Maps and held-out readings as CSV."""

from pathlib import Path

import pandas as pd

from fusion_core.methods import Fit
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.extremes import Extremes
from fusion_core.outputs.field import fused_field
from fusion_core.outputs.points import inert, write_csv
from fusion_core.study import Study
from fusion_core.support.progress import Progress, silent, tracked


def write_maps_csv(
    study: Study, fit: Fit, path: Path, progress: Progress = silent, extremes: Extremes | None = None
) -> None:
    """A row for each cell in each step."""
    steps = fit.inputs.steps
    (lon, lat) = fit.inputs.grid.centres()
    lon = ((lon + 180) % 360 - 180).round(10)
    with atomic(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        for step in tracked(range(len(steps)), "Mapping", progress):
            field = fused_field(fit, step)
            if extremes:
                extremes.record(fit, step, field.estimate)
            values = {name: getattr(field, name).ravel().astype("float32") for name in ("estimate", "sd")}
            # As categories, the texts are guarded once and not once a cell.
            time = pd.Categorical([str(steps.starts[step])]).repeat(len(lon))
            table = pd.DataFrame({"time": time, "lon": lon, "lat": lat, **values})
            inert(_labelled(table, study)).to_csv(file, index=False, header=step == 0)


def write_held_out(study: Study, rows: pd.DataFrame, path: Path) -> None:
    """`rows` are those of a cross-validation."""
    write_csv(_labelled(rows.drop(columns="step"), study), path)


def _labelled(table: pd.DataFrame, study: Study) -> pd.DataFrame:
    return table.assign(simulated=True) if study.simulation else table
