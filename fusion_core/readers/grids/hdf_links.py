"""Refusing HDF files that take their values from other files.

The libraries would follow such a link anywhere, past the data directory, and the cache would not see its target change.
"""

import mmap
import struct
from pathlib import Path

from fusion_core.errors import SkyfuseError
from fusion_core.readers.files import DataFile
from fusion_core.readers.grids.netcdf import NETCDF_LOCK

_BLOCK = struct.Struct(">HI")
"""HDF4: how many descriptors follow, and where the next block is."""
_DESCRIPTOR = struct.Struct(">HHII")
"""HDF4: an element's tag, number, offset and length."""
_SPECIAL = 0x4000
_SPECIAL_MASK = 0xC000
_EXTERNAL = b"\0\2"


def check_self_contained(file: DataFile) -> None:
    if file.kind == "hdf4":
        part = _hdf4_link(file.path)
    elif file.head.startswith(b"\x89HDF"):
        part = _hdf5_link(file.path)
    else:
        return
    if part:
        raise SkyfuseError(
            f"its {part} is a link to another file, which is not followed. Save a copy that holds its own values."
        )


def _hdf5_link(path: Path) -> str | None:
    # Most studies have no HDF5, and need not load a second library for it.
    import h5py

    def leads_out(name: bytes, kind: int) -> bool:
        if kind != h5py.h5l.TYPE_HARD:
            return bool(kind != h5py.h5l.TYPE_SOFT)
        found = h5py.h5o.open(file.id, name)
        if not isinstance(found, h5py.h5d.DatasetID):
            return False
        storage = found.get_create_plist()
        return bool(storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL)

    links: dict[bytes, int] = {}
    with NETCDF_LOCK, h5py.File(path, "r", locking=False) as file:
        try:
            file.id.links.visit(lambda name, link: links.update({name: link.type}), info=True)
            outward = next((name for name, kind in links.items() if leads_out(name, kind)), None)
        except (KeyError, ValueError) as error:
            raise OSError(*error.args) from None
    return None if outward is None else f"'{outward.decode(errors='replace')}'"


def _hdf4_link(path: Path) -> str | None:
    """pyhdf cannot tell, so the file's own list of elements is read."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        block = 4
        seen = set()
        while block and block not in seen:
            seen.add(block)
            start = block + _BLOCK.size
            try:
                count, block = _BLOCK.unpack_from(content, block)
                elements = _DESCRIPTOR.iter_unpack(content[start : start + count * _DESCRIPTOR.size])
            except struct.error:
                raise OSError("its list of elements runs past its end") from None
            for tag, number, offset, _ in elements:
                if tag & _SPECIAL_MASK == _SPECIAL and content[offset : offset + 2] == _EXTERNAL:
                    return f"element {number}"
    return None
