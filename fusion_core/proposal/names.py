"""What the names of files say: which belong together, and when they are from."""

import glob
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from fusion_core.errors import SkyfuseError
from fusion_core.prepare.files import source_files, time_in_name
from fusion_core.readers.files import shapefile_of

# Dates, times and station numbers. Shorter numbers name the product, as in MOD04 and pm25, unless they come first.
_SERIAL = re.compile(r"(?:\d{4,}|^\d{2,3}(?=[ _.-]))(?:[-_.T]?\d+)*")
_ANY_SERIAL = "[0-9]*[0-9]"
_NETWORKS = {
    "*.lev20": "AERONET",
    "*.lev15": "AERONET",
    "*.lev10": "AERONET",
    "GHCNh_*.psv": "GHCNh",
    "GHCNh_*.parquet": "GHCNh",
    "*.dly": "GHCN-Daily",
    "SP[O_.-]*.parquet": "EEA",
    "*.ONEILL_lev20": "AERONET SDA",
    "*.ONEILL_lev15": "AERONET SDA",
}
_YEAR = r"(?:19|20)\d\d"
_DATES = (
    (rf"{_YEAR}([-_.])\d\d\1\d\d(?!\d)", "%Y{0}%m{0}%d"),
    (rf"{_YEAR}()\d{{4}}(?!\d)", "%Y%m%d"),
    (rf"{_YEAR}([-_.]?)\d{{3}}(?!\d)", "%Y{0}%j"),
    (rf"{_YEAR}([-_.]?)\d\d(?!\d)", "%Y{0}%m"),
)


def grouped(files: Iterable[Path]) -> dict[str, list[Path]]:
    """Sources' paths, each with its files. Granules of one product share a pattern, if it matches no others."""
    offered = set(files)
    alike = defaultdict(list)
    names = {(file.parent, file.name.lower()) for file in offered}
    for file in sorted(offered):
        if (file.parent, shapefile_of(file.name)) in names:
            continue
        alike[file.parent, _pattern(file)].append(file)
    groups = {}
    for (folder, pattern), members in alike.items():
        if len(members) > 1 and source_files(pattern, folder) == members:
            groups[f"{glob.escape(folder.as_posix())}/{pattern}"] = members
        else:
            groups |= {file.as_posix(): [file] for file in members}
    return groups


def _pattern(file: Path) -> str:
    network = next((pattern for pattern in _NETWORKS if file.match(pattern)), None)
    return network or _ANY_SERIAL.join(map(glob.escape, _SERIAL.split(file.name)))


def source_name(files: Sequence[Path]) -> str:
    """
    >>> source_name([Path("LST2006_01_01.LST_Day_1km.tif")])
    'LST Day 1km'
    """
    if network := _NETWORKS.get(_pattern(files[0])):
        return network
    stem = re.sub(r"(\.[A-Za-z]\w{1,4})?(\.gz)?$", "", files[0].name, count=1)
    words = re.split(r"[\s_.]+", _SERIAL.sub(" ", re.sub(r"\.A(?=\d{7})", ".", stem)))
    name = " ".join(dict.fromkeys(filter(None, words)))[:40].strip() or (
        stem if len(files) == 1 else f"{stem} and others"
    )
    return name[:1].upper() + name[1:]


def date_pattern(files: Sequence[Path]) -> str | None:
    """The `time_from_name` that fits every file, if there is one.

    >>> date_pattern([Path("LST2006_01_09.Day.tif")]), date_pattern([Path("dem.tif")])
    ('LST%Y_%m_%d', None)
    """
    name = files[0].name
    for shape, codes in _DATES:
        if found := re.search(rf"(?<!\d){shape}", name):
            pattern = name[: found.start()].replace("%", "%%") + codes.format(found[1])
            try:
                for file in files:
                    time_in_name(file, pattern)
            except SkyfuseError:
                continue
            return pattern
    return None
