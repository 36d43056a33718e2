"""HDF4 and NetCDF files behind one face: named arrays, unpacked to floats with NaN for gaps."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.readers import limits
from fusion_core.readers.files import DataFile
from fusion_core.readers.grids.netcdf import NETCDF_LOCK
from fusion_core.support.arrays import Floats, Mask

MISR_GROUP = "4.4_KM_PRODUCTS"
_SWATH_GROUPS = ("geolocation_data", "geophysical_data")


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
    file_name: str = ""

    def has(self, *names: str) -> bool:
        return all(name in self.shapes for name in names)

    def stored(self, name: str) -> np.ndarray:
        limits.check_values(prod(self.shapes[name]))
        return self.load(name)

    def read(self, name: str) -> Floats:
        return self.unpacked(name, self.stored(name))

    def gaps(self, name: str, stored: np.ndarray) -> Mask:
        """Which of the values, as they are stored in the array of that name, stand for no value."""
        if stored.dtype.kind not in "iuf":
            raise SkyfuseError(f"its '{name}' does not hold numbers.")
        return _is_gap(stored, self.attributes(name))

    def unpacked(self, name: str, stored: np.ndarray) -> Floats:
        """Some or all of an array's stored values, in its units."""
        gaps = self.gaps(name, stored)
        attributes = self.attributes(name)
        scale = _number(attributes.get("scale_factor", 1))
        offset = _number(attributes.get("add_offset", 0))
        values = np.multiply(stored, scale, out=np.empty(stored.shape), dtype=float)
        if offset:
            values += -offset * scale if self.subtracts_offset else offset
        values[gaps] = np.nan
        return values


def _number(attribute: Any) -> float:
    return float(np.ravel(attribute)[0])


def _is_gap(stored: np.ndarray, attributes: Mapping[str, Any]) -> Mask:
    # AIRS and MISR fill with -9999, and CLIMCAPS with 9.97e36, and subsets do not always say so.
    markers = [-9999]
    for key in ("_FillValue", "missing_value"):
        stated = np.ravel(attributes.get(key, []))
        # MOD11 gives the text "NA" for an array that has no fill.
        markers += stated.tolist() if stated.dtype.kind in "iuf" else []
    gap = ~(np.abs(stored) < 1e35) if stored.dtype.kind == "f" else np.zeros(stored.shape, dtype=bool)
    valid = np.ravel(attributes.get("valid_range", []))
    if len(valid) == 2 and valid.dtype.kind in "iuf" and valid[0] < valid[1]:
        lowest, highest = valid.tolist()
        gap |= stored < lowest
        gap |= stored > highest
        markers = [marker for marker in markers if lowest <= marker <= highest]
    for marker in markers:
        gap |= stored == marker
    return gap


@contextmanager
def opened_granule(file: DataFile) -> Iterator[Granule]:
    with NETCDF_LOCK, (_hdf4 if file.kind == "hdf4" else _netcdf)(file.path) as granule:
        yield replace(granule, file_name=file.name)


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
        variables = _variables(file)
        # xarray, which may come next, loads every axis as it opens a file.
        limits.check_values(max((variables[n].size for n in file.dimensions if n in variables), default=0))
        yield Granule(
            shapes={name: variable.shape for name, variable in variables.items()},
            metadata=lambda: _metadata(file),
            attributes=lambda name: variables[name].__dict__,
            load=lambda name: np.asarray(variables[name][...]),
            groups=tuple(file.groups),
        )


def _variables(file: Any) -> dict[str, Any]:
    """Those of the root and of the groups that products use. A name that is taken gets its group's in front."""
    if MISR_GROUP in file.groups:
        return file.groups[MISR_GROUP].variables
    groups = [group for name, group in file.groups.items() if name.startswith(_SWATH_GROUPS)]
    if "HDFEOS" in file.groups and "GRIDS" in file["HDFEOS"].groups:
        groups += [fields for grid in file["HDFEOS/GRIDS"].groups.values() for fields in grid.groups.values()]
    variables = dict(file.variables)
    for group in groups:
        for name, variable in group.variables.items():
            variables[f"{group.name}/{name}" if name in variables else name] = variable
    return variables


def _metadata(file: Any) -> dict[str, Any]:
    """HDF-EOS5 keeps as variables the texts that HDF4 keeps as attributes."""
    metadata = dict(file.__dict__)
    if "HDFEOS INFORMATION" in file.groups:
        metadata |= {name: str(text[...]) for name, text in file["HDFEOS INFORMATION"].variables.items()}
    return metadata
