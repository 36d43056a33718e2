"""Results as a CF dataset, and as a NetCDF file."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from fusion_core.methods import Fit
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.field import fused_field
from fusion_core.prepare import Inputs
from fusion_core.prepare.uploaded import portable
from fusion_core.quantities import quantity
from fusion_core.readers.grids.netcdf import NETCDF_LOCK
from fusion_core.study import Period, Study, study_text
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.workers import spread
from fusion_core.version import __version__

RESULT_FORMAT = 1
DIMENSIONS = ("time", "lat", "lon")
Maps = dict[str, Any]
EXTRAPOLATED = {
    "long_name": "whether the place is unlike every station's, so that no score speaks for it",
    "units": "1",
}


def variables(study: Study, fit: Fit) -> dict[str, tuple[type, Mapping[str, Any]]]:
    """The type and attributes of each map in a result."""
    estimate, sd = _variable_attributes(study)
    if caveat := fit.inputs.sd_caveat:
        sd |= {
            "long_name": f"{estimate['long_name']}: standard deviation, gap filling only",
            "comment": caveat,
        }
    extras = {extra.name: (extra.dtype, extra.attributes) for extra in fit.extras()}
    return {"estimate": (float, estimate), "sd": (float, sd), "extrapolated": (bool, EXTRAPOLATED), **extras}


def step_maps(fit: Fit, step: int) -> Maps:
    field = fused_field(fit, step)
    shape = fit.inputs.grid.shape
    extras = {extra.name: extra.values(step).reshape(shape).astype(extra.dtype) for extra in fit.extras()}
    extrapolated = fit.extrapolated(step, fit.inputs.cells).reshape(shape)
    return {"estimate": field.estimate, "sd": field.sd, "extrapolated": extrapolated, **extras}


def to_dataset(study: Study, fit: Fit, progress: Progress = silent) -> xr.Dataset:
    dataset = blank_dataset(study, fit)
    steps = range(len(fit.inputs.steps))
    grid = fit.inputs.grid
    described = variables(study, fit)
    arrays: Maps = {
        name: np.empty((len(steps), *grid.shape), dtype) for name, (dtype, _) in described.items()
    }
    for step, maps in zip(tracked(steps, "Mapping", progress), spread(step_maps, fit, steps), strict=True):
        for name, values in maps.items():
            arrays[name][step] = values
    for name, (_, attributes) in described.items():
        dataset[name] = DIMENSIONS, arrays[name], attributes
        dataset[name].encoding = {"zlib": True, "complevel": 1, "chunksizes": (1, *grid.shape)}
    return dataset


def blank_dataset(study: Study, fit: Fit) -> xr.Dataset:
    """The axes and the provenance, for other results on the same grid."""
    return _axes(fit.inputs).assign_attrs(global_attributes(study, fit))


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    with atomic(path) as partial, NETCDF_LOCK:
        dataset.to_netcdf(partial, engine="netcdf4")


def _axes(inputs: Inputs) -> xr.Dataset:
    grid = inputs.grid
    steps = inputs.steps
    half = np.array([-0.5, 0.5]) * grid.resolution
    axes = xr.Dataset(
        {
            "time_bnds": (("time", "bnds"), steps.bounds),
            "lat_bnds": (("lat", "bnds"), (grid.lat[:, None] + half).round(10).clip(-90, 90)),
            "lon_bnds": (("lon", "bnds"), (grid.lon[:, None] + half).round(10)),
        },
        coords={
            "time": (
                "time",
                steps.starts,
                _axis("time", "T", "time", long_name=f"start of the step, {inputs.clock_name}"),
            ),
            "lat": ("lat", grid.lat, _axis("lat", "Y", "latitude", units="degrees_north")),
            "lon": ("lon", grid.lon, _axis("lon", "X", "longitude", units="degrees_east")),
        },
    )
    for name, variable in axes.variables.items():
        variable.encoding = {"_FillValue": None}
        if str(name).startswith("time"):
            variable.encoding |= {
                "units": "hours since 1970-01-01",
                "calendar": "standard",
                "dtype": "float64",
            }
    return axes


def _axis(name: str, axis: str, standard_name: str, **more: str) -> dict[str, str]:
    return {
        "axis": axis,
        "standard_name": standard_name,
        "long_name": standard_name,
        "bounds": f"{name}_bnds",
        **more,
    }


def _variable_attributes(study: Study) -> tuple[dict[str, str], dict[str, str]]:
    measured = quantity(study.quantity)
    label = study.period.qualified(measured.label) + (" (from simulated data)" if study.simulation else "")
    estimate = {
        "long_name": label,
        "units": study.units,
        "cell_methods": _cell_methods(study.period),
        "ancillary_variables": "sd",
    }
    sd = {
        "long_name": f"{label}: standard deviation of the true value about the estimate",
        "units": study.units,
    }
    if measured.standard_name:
        estimate["standard_name"] = measured.standard_name
        sd["standard_name"] = f"{measured.standard_name} standard_error"
    return estimate, sd


def _cell_methods(period: Period) -> str:
    if period.extreme and period.step.mean_days > 1:
        return f"time: {period.extreme} within days time: mean over days"
    return f"time: {period.extreme or 'mean'}"


def global_attributes(study: Study, fit: Fit) -> dict[str, Any]:
    origin = "simulated data" if study.simulation else ", ".join(source.name for source in study.sources)
    attributes: dict[str, Any] = {
        "Conventions": "CF-1.8",
        "title": study.title,
        "source": f"{fit.method.title} of {origin}",
        "history": f"Made by Skyfuse {__version__}",
        "skyfuse_version": __version__,
        "skyfuse_format": np.int32(RESULT_FORMAT),
        "skyfuse_study": study_text(portable(study)),
        "skyfuse_time_zone": fit.inputs.clock_name,
    }
    if fit.variogram:
        values = {k: v if isinstance(v, str) else float(v) for k, v in asdict(fit.variogram).items()}
        attributes["skyfuse_variogram"] = tomli_w.dumps(values)
    if fit.inputs.transform.log:
        attributes["skyfuse_log_offset"] = fit.inputs.transform.offset
    if notes := (*fit.inputs.notes, *fit.notes):
        attributes["comment"] = "\n".join(notes)
    return attributes
