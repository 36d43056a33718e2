"""Reading a made-up 1 km MAIAC tile, against pyhdf loading only the three arrays that the reading needs."""

import tempfile
from pathlib import Path
from time import process_time

import numpy as np
from pyhdf.SD import SD, SDC
from scipy.ndimage import zoom

from benchmarks.timing import Row, best_time
from fusion_core.readers import Request, read_file
from fusion_core.study import Source

_SHAPE = (4, 1200, 1200)
_FILL = -28672
_GRID = (
    'GridName="grid1km"\nXDim=1200\nYDim=1200\nUpperLeftPointMtrs=(-7783653.638366,4447802.079066)\n'
    "LowerRightMtrs=(-6671703.118599,3335851.559300)\nProjection=GCTP_SNSOID\n"
)


def write_tile(path: Path) -> int:
    """Four orbits, half under cloud, deflated as the archive's are. Returns the count of best pixels."""
    random = np.random.default_rng(0)
    cloudiness = zoom(random.normal(size=(4, 60, 60)), (1, 20, 20), order=1)
    cloudy = cloudiness > 0
    beside_cloud = cloudiness > -0.15
    arrays = {
        "Optical_Depth_055": (np.where(cloudy, _FILL, random.normal(200, 20, _SHAPE)).astype("i2"), 0.001),
        "AOD_Uncertainty": (np.where(cloudy, _FILL, random.normal(400, 20, _SHAPE)).astype("i2"), 0.0001),
        "AOD_QA": (np.select([cloudy, beside_cloud], [0x503, 0x361], 1).astype("u2"), None),
    }
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    setattr(file, "StructMetadata.0", _GRID)
    file.Orbit_time_stamp = "20212271535T  20212271715T  20212271750A  20212271930A  "
    for name, (values, scale) in arrays.items():
        array = file.create(name, SDC.INT16 if scale else SDC.UINT16, _SHAPE)
        if scale:
            array.setfillvalue(_FILL)
            array.setrange(-100, 8000)
            array.scale_factor = scale
        array.setcompress(SDC.COMP_DEFLATE, 4)
        array[:] = values
        array.endaccess()
    file.end()
    return int(np.count_nonzero(~beside_cloud))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "MCD19A2.A2021227.h11v05.061.hdf"
        best = write_tile(path)

        def ours() -> None:
            assert len(read_file(path, Request(Source("MAIAC", "satellite")))) == best

        def peer() -> list[np.ndarray]:
            file = SD(str(path))
            arrays = [file.select(name).get() for name in file.datasets()]
            file.end()
            return arrays

        task = f"A MAIAC tile of four orbits, to {best / 1e6:.1f} million placed pixels, in CPU time"
        seconds = best_time(ours, 5, process_time)
        peer_seconds = best_time(peer, 5, process_time)
    return [Row(task, "pyhdf loading three arrays", seconds, peer_seconds, 1 / 3)]
