"""Telling Skyfuse's own results, which a new one may replace, from other files, which it may not."""

import re
from pathlib import Path

import netCDF4

from fusion_core.errors import SkyfuseError
from fusion_core.readers.files import DataFile
from fusion_core.readers.grids.geotiff import opened_geotiff
from fusion_core.readers.grids.netcdf import NETCDF_LOCK

MARK = "Made by Skyfuse"
"""In the metadata of each figure and animation."""

_ATTRIBUTE = "skyfuse_format"
_PICTURES = (b"\x89PNG", b"GIF89a", b"<?xml")
_REPORT = re.compile(rb'\s*<!doctype html>.*content: "Skyfuse report', re.DOTALL)
# A table has nowhere to put a mark, so it is known by its headings. One with a column added is the user's.
_HEADINGS = (
    r"time,lon,lat,estimate,sd(?=\S*\s+\d{4}-\d\d-\d\dT\d\d:00:00,)",
    r'("[^"]*"|[^"\n])*,estimate,sd,sd_with_error(,extrapolated)?',
    r"time,estimate,sd,low,high,sd_if_independent,mapped",
    r"time,district,estimate,sd,low,high(,(people|probability|(share|people)_(above|low|high)))*"
    r",cells,inside,mapped,note",
    r"station,lon,lat,gain,total_gain",
)
_TABLE = re.compile(rf"({'|'.join(_HEADINGS)})(,simulated)?\r?\n".encode())


def check_replaceable(path: Path) -> None:
    if path.exists() and not _is_result(path):
        kind = "Zarr result" if path.is_dir() else "result"
        raise SkyfuseError(
            f"{path}: exists, and is not a {kind} of Skyfuse's, so it would be lost. "
            "Name another output, or delete it first."
        )


def _is_result(path: Path) -> bool:
    """An empty file passes too, since nothing is lost with it."""
    try:
        if path.is_dir():
            return _ATTRIBUTE.encode() in (path / ".zattrs").read_bytes()
        return path.is_file() and (not path.stat().st_size or _is_marked(DataFile.at(path)))
    except (OSError, RuntimeError, SkyfuseError):
        return False


def _is_marked(file: DataFile) -> bool:
    if file.head.startswith(b"\x89HDF"):
        with NETCDF_LOCK, netCDF4.Dataset(file.path) as dataset:
            return _ATTRIBUTE in dataset.ncattrs()
    if file.head.startswith((b"II*\0", b"II+\0")):
        with opened_geotiff(file.path) as raster:
            return _ATTRIBUTE in raster.tags()
    if file.head.startswith(_PICTURES):
        return MARK.encode() in file.head
    return bool(_REPORT.match(file.head) or _TABLE.match(file.head))
