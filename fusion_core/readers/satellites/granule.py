"""HDF4 and NetCDF files behind one face: named arrays, unpacked to floats with NaN for gaps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fusion_core.arrays import Floats
from fusion_core.errors import SkyfuseError
from fusion_core.readers import limits
from fusion_core.readers.files import DataFile
from fusion_core.readers.netcdf import NETCDF_LOCK

MISR_GROUP = "4.4_KM_PRODUCTS"


@dataclass(frozen=True)
class Granule:
    """An open file. Nothing is read until it is asked for."""

    shapes: Mapping[str, tuple[int, ...]]
    metadata: Callable[[], Mapping[str, Any]]
    attributes: Callable[[str], Mapping[str, Any]]
    load: Callable[[str], np.ndarray]
    subtracts_offset: bool = False
    """HDF4 subtracts the offset and then scales; NetCDF scales and then adds."""
    groups: tuple[str, ...] = ()

    def has(self, *names: str) -> bool:
        return all(name in self.shapes for name in names)

    def stored(self, name: str) -> np.ndarray:
        limits.check_values(prod(self.shapes[name]))
        return self.load(name)

    def read(self, name: str) -> Floats:
        stored, attributes = self.stored(name), self.attributes(name)
        if stored.dtype.kind not in "iuf":
            raise SkyfuseError(f"its '{name}' does not hold numbers.")
        values = np.where(_is_gap(stored, attributes), np.nan, stored.astype(float))
        scale, offset = float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))
        return (values - offset) * scale if self.subtracts_offset else values * scale + offset


def _is_gap(stored: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    # AIRS and MISR fill with -9999, and CLIMCAPS with 9.97e36, and subsets do not always say so.
    gap = ~(np.abs(stored.astype(float)) < 1e35) | (stored.astype(float) == -9999)
    for key in ("_FillValue", "missing_value"):
        gap |= np.isin(stored, attributes.get(key, []))
    valid = np.ravel(attributes.get("valid_range", []))
    if len(valid) == 2 and valid.dtype.kind in "iuf" and valid[0] < valid[1]:
        gap |= (stored < valid[0]) | (stored > valid[1])
    return gap


@contextmanager
def opened_granule(file: DataFile) -> Iterator[Granule]:
    with NETCDF_LOCK, (_hdf4 if file.kind == "hdf4" else _netcdf)(file.path) as granule:
        yield granule


@contextmanager
def _hdf4(path: Path) -> Iterator[Granule]:
    # Most studies have no HDF4, and need not load its library.
    from pyhdf.error import HDF4Error
    from pyhdf.SD import SD

    try:
        file = SD(str(path))
        try:
            yield Granule(
                shapes={name: tuple(about[1]) for name, about in file.datasets().items()},
                metadata=file.attributes,
                attributes=lambda name: _ask(file, name, "attributes"),
                load=lambda name: _ask(file, name, "get"),
                subtracts_offset=True,
            )
        finally:
            file.end()
    except HDF4Error as error:
        raise OSError(error) from None


def _ask(file: Any, name: str, method: str) -> Any:
    # An array left for the garbage collector would be released after its file, and outside the lock.
    array = file.select(name)
    try:
        return getattr(array, method)()
    except ValueError as error:
        raise OSError(f"{name}: {error}") from None
    finally:
        array.endaccess()


@contextmanager
def _netcdf(path: Path) -> Iterator[Granule]:
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        variables = file.groups.get(MISR_GROUP, file).variables
        # xarray, which may come next, loads every axis as it opens a file.
        limits.check_values(max((variables[n].size for n in file.dimensions if n in variables), default=0))
        yield Granule(
            shapes={name: variable.shape for name, variable in variables.items()},
            metadata=lambda: file.__dict__,
            attributes=lambda name: variables[name].__dict__,
            load=lambda name: np.asarray(variables[name][...]),
            groups=tuple(file.groups),
        )
