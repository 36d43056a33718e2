"""Forecasts that overlap: of those for one time, only the latest run's is kept."""

import numpy as np
import pandas as pd
import xarray as xr

from fusion_core.readers.grids.times import RUN

SUPERSEDED = "superseded by a later forecast"
"""The reason for dropping a value, and the coordinate that marks it."""

_HOUR = np.timedelta64(1, "h")


def with_superseded_marked(dataset: xr.Dataset, placed: frozenset[str]) -> tuple[xr.Dataset, list[str]]:
    """Returns the dataset and notes. `placed` are the dimensions of its positions."""
    if "time" not in dataset.variables or placed & set(dataset.time.dims):
        return dataset, []
    time = dataset.time.variable
    valid = pd.Series(time.to_numpy().ravel())
    if RUN not in dataset.variables:
        repeated = valid.dropna().duplicated().any()
        return dataset, ["some of its times come more than once, and all are kept."] if repeated else []

    run = dataset[RUN].variable.set_dims(dict(time.sizes)).to_numpy().ravel()
    latest = pd.Series(run).groupby(valid).transform("max").to_numpy()
    superseded = run < latest
    leads = (valid.to_numpy() - run)[~superseded] / _HOUR
    longest = np.nanmax(leads, initial=0)
    notes = []
    if superseded.any():
        dataset = dataset.assign_coords({SUPERSEDED: (time.dims, superseded.reshape(time.shape))})
        notes.append("its forecasts overlap, so each time is taken from the latest run.")
    if longest >= 24:
        notes.append(
            f"it forecasts up to {longest:g} hours ahead. Runs in other files for the same times are averaged in."
        )
    return dataset, notes
