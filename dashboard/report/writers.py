"""The files that a result can be written to. What draws is imported when it is first used."""

from collections.abc import Callable
from pathlib import Path

from dashboard.report.subject import Subject
from fusion_core.errors import SkyfuseError
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.geotiff import write_geotiff
from fusion_core.outputs.streaming import write_maps
from fusion_core.outputs.tables import write_held_out, write_maps_csv
from fusion_core.prepare.uploaded import portable
from fusion_core.study import study_text
from fusion_core.support.progress import Progress

Writer = Callable[[Subject, Path, Progress], None]


def cube(subject: Subject, path: Path, progress: Progress) -> None:
    analysis = subject.analysis
    write_maps(analysis.study, analysis.fit(progress), path, progress=progress, extremes=analysis.extremes)


def geotiff(subject: Subject, path: Path, progress: Progress) -> None:
    analysis = subject.analysis
    write_geotiff(analysis.study, analysis.fit(progress), path, progress, analysis.extremes)


def maps_csv(subject: Subject, path: Path, progress: Progress) -> None:
    analysis = subject.analysis
    write_maps_csv(analysis.study, analysis.fit(progress), path, progress, analysis.extremes)


def held_out(subject: Subject, path: Path, progress: Progress) -> None:
    write_held_out(subject.analysis.study, subject.analysis.validation(subject.folds, progress).rows, path)


def study_file(subject: Subject, path: Path, progress: Progress) -> None:
    _write(study_text(portable(subject.analysis.study)).encode(), path)


def animation(subject: Subject, path: Path, progress: Progress) -> None:
    from dashboard.report.animation import write_animation

    write_animation(subject, path, progress)


def maps_image(subject: Subject, path: Path, progress: Progress) -> None:
    from dashboard.plots.cards.tiles import tile_cards
    from dashboard.plots.files.sheet import Sheet

    progress("Drawing", 0.0)
    sheet = Sheet(tile_cards(subject.frame()), subject.analysis.study, width=3.6)
    _write(sheet.image(path.suffix.lower().lstrip(".")), path)


def report(subject: Subject, path: Path, progress: Progress) -> None:
    from dashboard.report.document import report_html

    _write(report_html(subject, progress).encode(), path)


_MAPS: dict[str, Writer] = {
    ".nc": cube,
    ".nc4": cube,
    ".zarr": cube,
    "": cube,
    ".tif": geotiff,
    ".tiff": geotiff,
    ".csv": maps_csv,
    ".gif": animation,
    ".png": maps_image,
    ".svg": maps_image,
}


def maps_writer(path: Path) -> Writer:
    if path.suffix.lower() not in _MAPS:
        raise SkyfuseError(f"{path}: name a file that ends in .nc, .zarr, .tif, .csv, .gif, .png or .svg.")
    return _MAPS[path.suffix.lower()]


def _write(content: bytes, path: Path) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content)
