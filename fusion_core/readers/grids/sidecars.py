"""The files that GDAL reads beside a GeoTIFF. None may lead out of its folder, and so of the data directory."""

import os
import re
from pathlib import Path

from fusion_core.errors import SkyfuseError

OVERVIEW_KEY = "OVERVIEW_FILE"
"""The item of GDAL's metadata that names a file anywhere."""

_ENDINGS = re.compile(
    r"(\.(aux|xml|ovr|msk|tfw|tifw|tiffw|wld|tab|prj|rrd|imd|rpb|rpc|pass|pvl)|_(rpc|mtl|metadata)\.txt)+"
)
_IMAGES = (".ovr", ".msk")
_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_METADATA_BYTES = 64 * 2**20


def is_sidecar_image(name: str) -> bool:
    """Overviews and masks are TIFFs too, and lie among the images in a folder."""
    return name.lower().endswith(_IMAGES)


def checked_sidecars(path: Path) -> list[Path]:
    """The image's sidecars, each a plain file in its folder that names no other."""
    starts = (path.name.lower(), path.stem.lower())
    found = [
        path.parent / name
        for name in os.listdir(path.parent)  # noqa: PTH208
        if any(name.lower().startswith(s) and _ENDINGS.fullmatch(name.lower(), len(s)) for s in starts)
    ]
    folders = {path.parent.resolve(), path.resolve().parent}
    for sidecar in found:
        if cause := _fault(sidecar, folders):
            raise SkyfuseError(
                f"its sidecar '{sidecar.name}' {cause}, and so could lead outside the data directory. "
                "Remove it, or put a plain copy in its place."
            )
    return found


def _fault(sidecar: Path, folders: set[Path]) -> str | None:
    if sidecar.is_symlink():
        target = Path(os.path.realpath(sidecar))
        if target.parent not in folders or target.name.startswith("."):
            return "is a link to a hidden file or another folder"
    if not sidecar.is_file():
        return "is not a plain file"
    name = sidecar.name.lower()
    with sidecar.open("rb") as file:
        # GDAL opens these in any format that it knows, and a virtual raster can name any file or address.
        if name.endswith(_IMAGES) and file.read(4) not in _TIFF_SIGNATURES:
            return "is not a TIFF"
        if name.endswith(".aux") and file.read(15) != b"EHFA_HEADER_TAG":
            return "is not an Imagine file"
        if name.endswith(".aux.xml") and OVERVIEW_KEY.encode() in file.read(_MOST_METADATA_BYTES).upper():
            return "names another file for its overviews"
    return None
