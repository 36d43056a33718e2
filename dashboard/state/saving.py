"""Saving a study under the data directory, and opening one that was dropped on the page."""

import glob
import os
import shutil
from dataclasses import replace
from pathlib import Path, PurePosixPath

from dashboard.state.files import Files
from dashboard.state.uploads import safe_name
from fusion_core.errors import SkyfuseError
from fusion_core.prepare.files import from_home
from fusion_core.study import Source, Study, load_study, parse_study, study_text
from fusion_core.support.text import decode

_MOST_STUDY_BYTES = 1_000_000


def save_study(files: Files, study: Study, name: str) -> Study:
    """Write NAME.toml, with any uploads that it reads in NAME-data. Nothing is ever replaced."""
    stem = safe_name(name.removesuffix(".toml"))
    path = files.root / f"{stem}.toml"
    store = files.root / f"{stem}-data"
    uploads = {file for source in study.sources for file in _uploads_of(source, study, files)}
    for taken in (path, store) if uploads else (path,):
        if os.path.lexists(taken):
            raise SkyfuseError(f"{taken.name} is there already, and was left as it is. Choose another name.")
    sources = tuple(_moved(source, study.folder, files, store) for source in study.sources)
    made = False
    try:
        if uploads:
            store.mkdir()
            made = True
        for file in uploads:
            shutil.copyfile(file, store / file.name)
        with path.open("x", encoding="utf-8") as out:
            out.write(study_text(replace(study, sources=sources)))
    except OSError as error:
        if made:
            shutil.rmtree(store, ignore_errors=True)
        raise SkyfuseError(f"{path.name}: cannot be saved ({error.strerror}).") from None
    return load_study(path)


def _uploads_of(source: Source, study: Study, files: Files) -> list[Path]:
    if not any(name and files.uploads.holds(study.folder / name) for name in (source.path, source.sites)):
        return []
    return [file for file in files.read_for(source, study.folder) if files.uploads.holds(file)]


def _moved(source: Source, folder: Path, files: Files, store: Path) -> Source:
    def moved(name: str | None) -> str | None:
        if not name or name.startswith("simulated:"):
            return name
        written = from_home(name.replace("\\", "/"))
        place = folder.resolve() / written
        if files.uploads.holds(place):
            return store.name if place == files.uploads.folder else f"{store.name}/{place.name}"
        if place.exists():
            return Path(os.path.relpath(place, files.root)).as_posix()
        # In a pattern, the brackets of a folder's name are escaped.
        base, root = (Path(glob.escape(str(part))) for part in (folder.resolve(), files.root))
        return Path(os.path.relpath(base / written, root)).as_posix()

    return replace(source, path=moved(source.path), sites=moved(source.sites))


def dropped_study(files: Files, path: Path, beside: list[Path]) -> Study:
    """Its sources are the files that were dropped `beside` it, or else lie in the data directory."""
    if path.stat().st_size > _MOST_STUDY_BYTES:
        raise SkyfuseError(f"{path.name}: is too large to be a study file.")
    study = parse_study(decode(path.read_bytes()), files.root, f"{path.name} (dropped)")

    def found(name: str | None) -> str | None:
        last = PurePosixPath((name or "").replace("\\", "/")).name
        return f"{path.parent.as_posix()}/{last}" if last and any(f.match(last) for f in beside) else name

    sources = (
        replace(source, path=found(source.path), sites=found(source.sites)) for source in study.sources
    )
    try:
        return files.checked(replace(study, sources=tuple(sources)))
    except SkyfuseError as error:
        raise SkyfuseError(f"{error} Drop its data files together with it.") from None
