"""The files that a browser tab may reach: those under the data directory, and its own uploads."""

import glob
import os
from dataclasses import replace
from pathlib import Path

from dashboard.state.uploads import Uploads
from fusion_core.errors import SkyfuseError
from fusion_core.methods import check_methods
from fusion_core.prepare.files import from_home, source_files, with_sidecars
from fusion_core.readers.stations.ghcn_daily import list_read_with
from fusion_core.readers.stations.isd_lite import history_read_with
from fusion_core.simulation import cases
from fusion_core.study import Source, Study, load_study

_MOST_STUDIES = 200
_DEEPEST_STUDY = 3


def usual_folder(study: Study) -> Path:
    """The data directory when none is given: a study file's folder, else the working directory."""
    return study.folder if Path(study.origin).is_file() else Path.cwd()


class Files:
    """Every path that comes from the browser passes through here. `given` is the study that the server began with."""

    def __init__(self, given: Study, root: Path | None = None) -> None:
        self.root = (root or usual_folder(given)).resolve()
        self.uploads = Uploads()
        self.given = given

    def open_study(self, name: str) -> Study:
        """A bundled case, or a study file named relative to the data directory."""
        if name in cases():
            return replace(load_study(cases()[name]), origin=name)
        path = self.place(name)
        path = self.place(f"{name}/study.toml") if path.is_dir() else path
        if path.suffix.lower() != ".toml" or not path.is_file():
            raise SkyfuseError(f"{name}: there is no such bundled case, or study file in the data directory.")
        return self.checked(load_study(path))

    def name_of(self, study: Study) -> str | None:
        """What `open_study` knows a study by; None if it is not saved, or lies outside the data directory."""
        if study.origin in cases():
            return study.origin
        path = Path(study.origin).absolute()
        path = path.parent.resolve() / path.name
        known = path.suffix.lower() == ".toml" and path.is_relative_to(self.root) and self.allows(path)
        return path.relative_to(self.root).as_posix() if known and path.is_file() else None

    def place(self, name: str, folder: Path | None = None) -> Path:
        """Where a name or pattern leads. The refusal is the same whether or not anything is there."""
        path = (folder or self.root) / from_home(name.replace("\\", "/").replace("\0", ""))
        # What a pattern passes through on its way back up cannot be known beforehand.
        wild = next((n for n, part in enumerate(path.parts) if glob.has_magic(part)), len(path.parts))
        if not self.allows(path) or (".." in path.parts[wild:] and not os.path.exists(path)):  # noqa: PTH110
            raise _outside(name)
        return path

    def allows(self, path: Path) -> bool:
        """Links are followed. Hidden files are left out, since the data directory may be a home."""
        try:
            real = path.resolve()
            real.exists()
        except (OSError, RuntimeError, ValueError):
            return False
        homes = (home for home in (self.uploads.folder, self.root) if home and real.is_relative_to(home))
        return any(not any(part.startswith(".") for part in real.relative_to(home).parts) for home in homes)

    def checked(self, study: Study) -> Study:
        check_methods(study)
        for source in study.sources:
            if not (source.path or "").startswith("simulated:") and not self._is_given(source, study.folder):
                try:
                    self.read_for(source, study.folder)
                except SkyfuseError as error:
                    raise SkyfuseError(
                        f"{Path(study.origin).name}, source '{source.name}': {error}"
                    ) from None
        return study

    def read_for(self, source: Source, folder: Path) -> list[Path]:
        """All that reading the source would open, companions included."""
        files = []
        for name in filter(None, (source.path, source.sites)):
            self.place(name, folder)
            found = with_sidecars(source_files(name, folder))
            if not all(map(self.allows, found)):
                raise _outside(name)
            files += found
        finders = () if source.sites else (history_read_with, list_read_with)
        for stations in {finder(file) for finder in finders for file in files}:
            if stations and not self.allows(stations):
                raise _outside(stations.name)
            files += [stations] if stations else []
        return files

    def listing(self, folder: Path) -> list[Path]:
        """What may be picked in a folder, folders first."""
        try:
            found = [path for path in folder.iterdir() if self.allows(path) and not path.name.startswith(".")]
        except OSError:
            return []
        usable = (path for path in found if path.is_dir() or path.is_file())
        return sorted(usable, key=lambda path: (path.is_file(), path.name.casefold()))

    def studies(self) -> list[str]:
        """The names of the study files near the top of the data directory."""
        names: list[str] = []
        level = [self.root]
        for _ in range(_DEEPEST_STUDY):
            found = [path for folder in level[:_MOST_STUDIES] for path in self.listing(folder)]
            names += [path.relative_to(self.root).as_posix() for path in found if _is_study(path)]
            level = [path for path in found if path.is_dir()]
        return names[:_MOST_STUDIES]

    def _is_given(self, source: Source, folder: Path) -> bool:
        return _anchored(source, folder) in [_anchored(own, self.given.folder) for own in self.given.sources]


def _anchored(source: Source, folder: Path) -> Source:
    path, sites = (
        name and os.path.realpath(folder / from_home(name.replace("\\", "/").replace("\0", "")))
        for name in (source.path, source.sites)
    )
    return replace(source, path=path, sites=sites, exclude_sites=(), keep_sites=(), overpass=None)


def _is_study(path: Path) -> bool:
    try:
        return path.suffix == ".toml" and path.stat().st_size < 1e6 and b"[[source]]" in path.read_bytes()
    except OSError:
        return False


def _outside(name: str) -> SkyfuseError:
    return SkyfuseError(f"'{name}' is hidden, or leads outside the data directory, which --data-dir sets.")
