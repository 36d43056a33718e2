"""Small files in the producers' layouts."""

import netCDF4
import numpy as np
from pyhdf.SD import SD, SDC

from fusion_core.readers import Request, Window, read_file
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.study import Source

NEW_YEAR_2006 = 410227206.0


def read(path, window=None, **options):
    return read_file(path, Request(Source("x", "satellite", **options), window))


def window(west=0, east=20, start="2005-12-30", end="2006-01-03"):
    return Window(Grid.covering(west, east, 30, 50, 1), 0, np.datetime64(start), np.datetime64(end))


def placed(shape=(1, 3), names=("Longitude", "Latitude", "Scan_Start_Time")):
    return {name: np.full(shape, value) for name, value in zip(names, (10, 40, NEW_YEAR_2006), strict=True)}


def sinusoidal_grid(west, north, rows, columns, metres=926.625433):
    text = (
        f'GridName="grid1km"\nXDim={columns}\nYDim={rows}\nUpperLeftPointMtrs=({west:f},{north:f})\n'
        f"LowerRightMtrs=({west + columns * metres:f},{north - rows * metres:f})\nProjection=GCTP_SNSOID\n"
    )
    return {"StructMetadata.0": text}


def _split(entry):
    values, attributes = entry if isinstance(entry, tuple) else (entry, {})
    return np.asarray(values), attributes


def write_hdf4(path, arrays, metadata=None):
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for key, text in (metadata or {}).items():
        setattr(file, key, text)
    for name, entry in arrays.items():
        values, attributes = _split(entry)
        kind, dtype = (
            (SDC.INT16, "i2") if values.dtype.kind == "i" and values.max() < 2**15 else (SDC.FLOAT64, "f8")
        )
        array = file.create(name, kind, values.shape)
        array[:] = values.astype(dtype)
        for key, value in attributes.items():
            setattr(array, key, value)
        array.endaccess()
    file.end()
    return path


def write_netcdf(path, arrays, group=None, metadata=None):
    """Dimensions are named by size, so a square array repeats one, as CLIMCAPS's kernels do."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(metadata or {})
        home = file.createGroup(group) if group else file
        for name, entry in arrays.items():
            values, attributes = _split(entry)
            for size in values.shape:
                if f"n{size}" not in home.dimensions:
                    home.createDimension(f"n{size}", size)
            dims = [f"n{size}" for size in values.shape]
            variable = home.createVariable(name, values.dtype, dims, fill_value=attributes.get("_FillValue"))
            variable[:] = values
            variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
    return path
