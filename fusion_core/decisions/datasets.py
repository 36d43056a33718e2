"""Exceedance and simulations as CF datasets."""

from typing import Any

import numpy as np
import xarray as xr

from fusion_core.decisions.exceedance import check_threshold, exceedance
from fusion_core.decisions.simulations import Simulator
from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.outputs.dataset import DIMENSIONS, EXTRAPOLATED, blank_dataset
from fusion_core.outputs.memory import check_all_steps
from fusion_core.prepare.steps import Steps
from fusion_core.study import Study
from fusion_core.support.progress import Progress, silent, tracked


def check_exceedance_fits(study: Study) -> None:
    check_all_steps(study, variables=1, advice="Use a shorter period, longer steps or a coarser resolution.")


def exceedance_dataset(study: Study, fit: Fit, threshold: float, progress: Progress = silent) -> xr.Dataset:
    """The `probability` that the true value is above the threshold, at every step."""
    check_threshold(threshold)
    inputs = fit.inputs
    maps = np.empty((len(inputs.steps), *inputs.grid.shape))
    for step in tracked(range(len(maps)), "Mapping", progress):
        maps[step].flat = exceedance(fit.predict_grid(step), inputs.transform, threshold)
    attributes = {
        "long_name": f"probability that the true value exceeds {threshold:g} (units: {study.units})",
        "units": "1",
        "threshold": float(threshold),
    }
    extrapolated = np.reshape([fit.extrapolated(step, inputs.cells) for step in range(len(maps))], maps.shape)
    return blank_dataset(study, fit).assign(
        probability=(DIMENSIONS, maps, attributes), extrapolated=(DIMENSIONS, extrapolated, EXTRAPOLATED)
    )


def simulation_dataset(
    study: Study, fit: Fit, count: int, time: Any = None, seed: int = 0, progress: Progress = silent
) -> xr.Dataset:
    """So many conditional simulations of the step that holds `time`."""
    step = _step_at(fit.inputs.steps, time)
    maps = Simulator(fit, step, progress).draw(count, seed, progress)
    attributes = {"long_name": "conditional simulation of the true value", "units": study.units, "seed": seed}
    dataset = blank_dataset(study, fit).isel(time=[step])
    dataset = dataset.assign_coords(
        realization=(
            "realization",
            np.arange(count, dtype=np.int32),
            {"standard_name": "realization", "long_name": "realization", "units": "1"},
        )
    )
    return dataset.assign(simulation=(("realization", "time", "lat", "lon"), maps[:, None], attributes))


def _step_at(steps: Steps, time: Any) -> int:
    if time is not None:
        return steps.holding(time)
    if len(steps) > 1:
        period = f"from {steps.edges[0]} up to {steps.edges[-1]}"
        raise SkyfuseError(f"Simulations are of one step, so give a time {period}.")
    return 0
