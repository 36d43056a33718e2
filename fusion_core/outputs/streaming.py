"""Results written a step at a time, by a run that can be killed and resumed.

Finished steps wait as plain arrays in a hidden folder, since a NetCDF file that is open at a kill may be ruined.
"""

import hashlib
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from filelock import FileLock, Timeout

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.outputs.atomic import check_writable
from fusion_core.outputs.dataset import (
    DIMENSIONS,
    Maps,
    blank_dataset,
    global_attributes,
    step_maps,
    variables,
)
from fusion_core.outputs.extremes import Extremes
from fusion_core.outputs.ownership import check_replaceable
from fusion_core.prepare.files import file_versions
from fusion_core.readers.grids.netcdf import NETCDF_LOCK
from fusion_core.study import Study
from fusion_core.support.progress import Progress, silent, tracked
from fusion_core.support.workers import spread

_STALE = (
    "The unfinished run was of another study, other files or another release, so this one started afresh."
)


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr"


def check_destination(path: Path) -> None:
    """Whatever is there is replaced only if it is one of Skyfuse's own results."""
    if not (is_zarr(path) and path.is_dir()):
        check_writable(path)
    check_replaceable(path)


def write_maps(
    study: Study,
    fit: Fit,
    path: Path,
    resume: bool = False,
    progress: Progress = silent,
    extremes: Extremes | None = None,
) -> list[str]:
    """NetCDF, or Zarr by the suffix. Returns notes on what was resumed. `extremes` is shown every step."""
    check_destination(path)
    target = path.resolve()
    work = target.with_name(f".{target.name}.unfinished")
    try:
        with _sole_run(work, path):
            missing, notes = _prepare(work, _fingerprint(study, fit), len(fit.inputs.steps), resume)
            for step, maps in zip(
                tracked(missing, "Mapping", progress), spread(step_maps, fit, missing), strict=True
            ):
                _keep(work, step, maps)
            whole = work / "whole"
            steps = _all_kept(work, fit, extremes or Extremes(), progress)
            (_write_zarr if is_zarr(path) else _write_netcdf)(study, fit, steps, whole)
            if target.is_dir():
                target.rename(work / "earlier")
            whole.replace(target)
            shutil.rmtree(work, ignore_errors=True)
    except (OSError, RuntimeError) as error:
        _remove(work / "whole")
        _put_back(work / "earlier", target)
        raise SkyfuseError(
            f"{path}: cannot be written ({getattr(error, 'strerror', None) or error}). Any earlier output is "
            f"unchanged. Finished steps wait in {work.name} for --resume; delete that folder to give them up."
        ) from None
    return notes


@contextmanager
def _sole_run(work: Path, path: Path) -> Iterator[None]:
    work.mkdir(exist_ok=True)
    try:
        lock = FileLock(work / "lock", timeout=0).acquire()
    except Timeout:
        raise SkyfuseError(
            f"{path}: another run is writing it. Wait for that, or name another output."
        ) from None
    with lock:
        _put_back(work / "earlier", path.resolve())
        yield


def _put_back(earlier: Path, target: Path) -> None:
    """A folder cannot take another's place in one move, and a run may stop between the two."""
    if earlier.exists() and not target.exists():
        earlier.rename(target)


def _fingerprint(study: Study, fit: Fit) -> str:
    counts = [layer.count for layer in fit.inputs.layers]
    described = repr((global_attributes(study, fit), file_versions(study), counts)).encode()
    digest = hashlib.sha256(described)
    # Data in memory have no file to vouch for them.
    for layer in (each for each in fit.inputs.layers if each.name in fit.inputs.data):
        for rows in layer.by_step.values():
            digest.update(np.array([rows.lon, rows.lat, rows.value]).tobytes())
    return digest.hexdigest()


def _prepare(work: Path, fingerprint: str, steps: int, resume: bool) -> tuple[list[int], list[str]]:
    """The steps that are still to do."""
    mark = work / "fingerprint"
    same = mark.exists() and mark.read_text(errors="replace") == fingerprint
    notes = [_STALE] if resume and mark.exists() and not same else []
    for leftover in work.iterdir():
        if leftover.name != "lock" and not (
            resume and same and (leftover.suffix == ".npz" or leftover == mark)
        ):
            _remove(leftover)
    if not mark.exists():
        mark.write_text(fingerprint)
    missing = [step for step in range(steps) if not _is_whole(work / f"{step}.npz")]
    return missing, notes + [f"Resumed: {steps - len(missing)} of {steps} steps were done."] * (
        len(missing) < steps
    )


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _is_whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile):
        return False


def _keep(work: Path, step: int, maps: Maps) -> None:
    with (partial := work / "step.partial").open("wb") as file:
        np.savez(file, allow_pickle=False, **maps)
    partial.replace(work / f"{step}.npz")


def _kept(work: Path, step: int) -> Maps:
    with np.load(work / f"{step}.npz", allow_pickle=False) as arrays:
        return dict(arrays)


def _all_kept(work: Path, fit: Fit, extremes: Extremes, progress: Progress) -> Iterator[Maps]:
    for step in tracked(range(len(fit.inputs.steps)), "Writing", progress):
        maps = _kept(work, step)
        extremes.record(fit, step, maps["estimate"])
        yield maps


def _write_netcdf(study: Study, fit: Fit, steps: Iterator[Maps], path: Path) -> None:
    chunk = (1, *fit.inputs.grid.shape)
    with NETCDF_LOCK:
        blank_dataset(study, fit).to_netcdf(path, engine="netcdf4")
        with netCDF4.Dataset(path, "a") as file:
            for name, (dtype, attributes) in variables(study, fit).items():
                fill = np.nan if dtype is float else None
                if dtype is bool:
                    # NetCDF has no such type. xarray reads these bytes back as one.
                    dtype, attributes = np.int8, {**attributes, "dtype": "bool"}
                made: Any = file.createVariable(
                    name, dtype, DIMENSIONS, "zlib", complevel=1, chunksizes=chunk, fill_value=fill
                )
                made.setncatts(dict(attributes))
                made.set_var_chunk_cache(size=8 * fit.inputs.grid.size)
            _fill(file.variables, steps)
    with path.open("r+b") as written:
        os.fsync(written.fileno())


def _write_zarr(study: Study, fit: Fit, steps: Iterator[Maps], path: Path) -> None:
    """In Zarr's second format, which every reader knows."""
    import zarr

    blank_dataset(study, fit).to_zarr(path, zarr_format=2, consolidated=False)
    group = zarr.open_group(path, mode="a")
    shape = fit.inputs.grid.shape
    arrays = {}
    for name, (dtype, attributes) in variables(study, fit).items():
        plain = {key: np.asarray(value).tolist() for key, value in attributes.items()}
        arrays[name] = group.create_array(
            name, shape=(len(fit.inputs.steps), *shape), chunks=(1, *shape), dtype=np.dtype(dtype),
            fill_value=np.nan if dtype is float else None, attributes=plain | {"_ARRAY_DIMENSIONS": list(DIMENSIONS)},
            config={"write_empty_chunks": True},
        )  # fmt: skip
    _fill(arrays, steps)
    zarr.consolidate_metadata(path, zarr_format=2)


def _fill(arrays: Mapping, steps: Iterator[Maps]) -> None:
    for step, maps in enumerate(steps):
        for name, values in maps.items():
            arrays[name][step] = values
