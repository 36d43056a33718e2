"""The files that a source's path names, and the times in their names."""

import glob
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.readers.files import sidecars
from fusion_core.study import Study


def source_files(path: str | None, folder: Path) -> list[Path]:
    """A file, the files in and below a folder, or those that match a pattern."""
    if not path:
        raise SkyfuseError("the key 'path' is missing.")
    written = from_home(path.replace("\\", "/"))
    place = folder / written
    if place.is_file():
        return [place]
    if place.is_dir():
        found = [file for file in place.rglob("*") if not _hidden(file.relative_to(place))]
    else:
        # Unlike Path.glob, this takes absolute patterns and `..`.
        found = [folder / name for name in glob.glob(str(written), root_dir=folder, recursive=True)]  # noqa: PTH207
    files = sorted(file for file in found if file.is_file())
    if not files:
        raise SkyfuseError(f"no file matches '{path}' in {folder}.")
    return files


def with_sidecars(files: Iterable[Path]) -> list[Path]:
    """The files, and the other parts of any that is a shapefile."""
    files = list(files)
    parts = [part for file in files for part in sidecars(file)]
    return list(dict.fromkeys(files + parts))


def versions(files: Iterable[Path]) -> tuple[tuple[Path, int, int], ...]:
    files = with_sidecars(files)
    return tuple((file.absolute(), (status := file.stat()).st_mtime_ns, status.st_size) for file in files)


def file_versions(study: Study) -> tuple[tuple[Path, int, int], ...]:
    """Each file that a study reads, with its time and size. One that is missing is left to the reading to report."""
    found: list[tuple[Path, int, int]] = []
    for name in (name for source in study.sources for name in (source.path, source.sites) if name):
        with suppress(SkyfuseError, OSError):
            found += () if name.startswith("simulated:") else versions(source_files(name, study.folder))
    return tuple(found)


def from_home(path: str) -> Path:
    """The path with `~` expanded, unless it is only the first letter of a name."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


def _hidden(relative: Path) -> bool:
    return any(part.startswith((".", "~$")) for part in relative.parts)


def time_in_name(file: Path, pattern: str) -> np.datetime64:
    """The time that the longest possible start of the name spells.

    >>> time_in_name(Path("LST2006_03_14.Day.tif"), "LST%Y_%m_%d")
    np.datetime64('2006-03-14T00:00:00')
    """
    for end in range(len(file.name), 0, -1):
        try:
            return np.datetime64(datetime.strptime(file.name[:end], pattern), "s")
        except ValueError:
            continue
        except re.error:
            raise SkyfuseError(f"time_from_name = '{pattern}' gives a part of the time twice.") from None
    raise SkyfuseError(f"{file}: its name does not start like time_from_name = '{pattern}'.")
