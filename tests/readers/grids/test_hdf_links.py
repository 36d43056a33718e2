"""A file that takes its values from another is refused, since that one could be anywhere."""

import gzip

import h5py
import numpy as np
import pytest
import xarray as xr
from pyhdf.SD import SD, SDC

from fusion_core import SkyfuseError
from fusion_core.readers import Request, read_file
from fusion_core.study import Source

REQUEST = Request(Source("Satellite", "satellite", variable="aod"))
VALUES = np.array([[0.1, 0.2], [0.3, 0.4]])


def write_grid(path):
    xr.Dataset({"aod": (("lat", "lon"), VALUES)}, {"lat": [1.0, 2.0], "lon": [3.0, 4.0]}).to_netcdf(path)
    return path


def link(group, other):
    group["borrowed"] = h5py.ExternalLink(str(other), "aod")


def storage(group, other):
    group.create_dataset("borrowed", (2, 2), "f8", external=[(str(other), 0, 32)])


def virtual(group, other):
    layout = h5py.VirtualLayout((2, 2), "f8")
    layout[:] = h5py.VirtualSource(str(other), "aod", (2, 2))
    group.create_virtual_dataset("borrowed", layout)


@pytest.mark.parametrize("borrow", [link, storage, virtual])
@pytest.mark.parametrize("group", ["/", "deep/down"])
def test_hdf5_that_borrows_is_refused_plain_or_packed(tmp_path, borrow, group):
    path = write_grid(tmp_path / "grid.nc")
    with h5py.File(path, "a") as file:
        borrow(file.require_group(group), write_grid(tmp_path / "other.nc"))
    (packed := tmp_path / "grid.nc.gz").write_bytes(gzip.compress(path.read_bytes()))
    for each in (path, packed):
        with pytest.raises(SkyfuseError, match=f"{each.name}: its '.*borrowed' is a link to another file"):
            read_file(each, REQUEST)


def test_a_link_within_the_file_is_no_reason_to_refuse_it(tmp_path):
    path = write_grid(tmp_path / "grid.nc")
    with h5py.File(path, "a") as file:
        file["alias"] = h5py.SoftLink("/aod")
    assert read_file(path, REQUEST).value == pytest.approx(VALUES.ravel())


@pytest.mark.parametrize(("external", "message"), [(True, "is a link to another"), (False, "not a product")])
def test_hdf4_that_borrows_is_told_from_one_that_is_only_compressed(tmp_path, external, message):
    file = SD(str(path := tmp_path / "granule.hdf"), SDC.WRITE | SDC.CREATE)
    array = file.create("aod", SDC.FLOAT64, (2, 2))
    if external:
        array.setexternalfile(str(tmp_path / "other"))
    else:
        array.setcompress(SDC.COMP_DEFLATE, 1)
    array[:] = VALUES
    array.endaccess()
    file.end()
    with pytest.raises(SkyfuseError, match=message):
        read_file(path, REQUEST)
