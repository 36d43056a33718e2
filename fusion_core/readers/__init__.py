"""One module a format, each turning a file into observations."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fusion_core.errors import SkyfuseError
from fusion_core.observations import Observations
from fusion_core.readers.geotiff import read_geotiff
from fusion_core.readers.netcdf import from_dataset, read_netcdf
from fusion_core.readers.request import Request, Window
from fusion_core.readers.table import from_frame, read_table

__all__ = ["Request", "Window", "naming", "read_file", "read_object"]

_BY_SIGNATURE = (
    ((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"), read_netcdf),
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), read_geotiff),
)


def read_file(path: Path, request: Request) -> Observations:
    """Read a file of any known format, which is recognized by its content."""
    with naming(path):
        with path.open("rb") as file:
            head = file.read(8)
        reader = next((reader for marks, reader in _BY_SIGNATURE if head.startswith(marks)), read_table)
        return reader(path, request)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name on whatever goes wrong in reading it."""
    try:
        yield
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise SkyfuseError(f"{path}: cannot be read ({error.strerror}).") from None
    except SkyfuseError as error:
        raise SkyfuseError(f"{path}: {error}") from None
    except (OSError, EOFError, RuntimeError, zlib.error) as error:
        raise SkyfuseError(f"{path}: cannot be read, and may be cut off or damaged ({error}).") from None


def read_object(data: Any, request: Request) -> Observations:
    """Read what a notebook user passes in place of a path."""
    if isinstance(data, Observations):
        return data
    if isinstance(data, pd.DataFrame):
        return from_frame(data, request)
    if isinstance(data, xr.DataArray):
        return from_dataset(data.to_dataset(name=request.source.variable or data.name or "value"), request)
    if isinstance(data, xr.Dataset):
        return from_dataset(data, request)
    raise SkyfuseError(f"data must be a DataFrame, a DataArray or a Dataset, not {type(data).__name__}.")
