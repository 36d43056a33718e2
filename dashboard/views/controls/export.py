"""Files to take away."""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dashboard.report import writers
from dashboard.report.subject import Subject
from dashboard.state import State
from dashboard.toolkit.markup import Markup, icon, menu, tag
from dashboard.toolkit.shell import Shell
from fusion_core.support.progress import Progress

# The end of the file's name, and its writer, by group.
_EXPORTS: dict[str, dict[str, tuple[str, writers.Writer]]] = {
    "To show": {
        "Report (HTML)": ("-report.html", writers.report),
        "Animation through time (GIF)": (".gif", writers.animation),
        "The Overview's maps (PNG)": ("-maps.png", writers.maps_image),
        "The Overview's maps (SVG)": ("-maps.svg", writers.maps_image),
    },
    "To work with": {
        "Maps of all steps (NetCDF)": (".nc", writers.cube),
        "Maps of all steps (GeoTIFF)": (".tif", writers.geotiff),
        "Maps of all steps (CSV)": ("-maps.csv", writers.maps_csv),
        "Held-out readings (CSV)": ("-held-out.csv", writers.held_out),
        "Study file (TOML)": (".toml", writers.study_file),
    },
}


class Exports:
    """Makes the files that the menu and the cards ask for, in the background."""

    def __init__(self, state: State, shell: Shell) -> None:
        self._state = state
        self._shell = shell
        self._files = state.new_queue()
        self._figures = state.new_queue()
        state.param.watch(lambda event: self._save_figure(*event.new), "figure_to_save", onlychanged=False)

    def menu(self, form: Markup) -> str:
        waiting = self._state.result is None
        items = []
        for group, exports in _EXPORTS.items():
            items.append(tag("p", group, class_="caption", style="margin: 4px 10px 2px"))
            items += [
                form.button(item, item, partial(self._export, *how), disabled=waiting)
                for item, how in exports.items()
            ]
        return menu(icon("download") + "Export", *items)

    def _export(self, ending: str, write: writers.Writer) -> None:
        state = self._state
        if (result := state.result) is None:
            return
        if state.loading:
            state.notice = "Nothing was exported, since this study has no result yet. Try again when it has."
            return
        subject = Subject(
            result.analysis, result.untuned if result.tuned else None, state.viewing, state.folds
        )
        name = _stem(result.analysis.study.title) + ending

        def work(progress: Progress) -> None:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder) / f"result{ending}"
                write(subject, path, progress)
                state.dispatch(partial(self._shell.download, name, path.read_bytes()))

        self._files.submit("Exporting", work, lambda: True)

    def _save_figure(self, title: str, format: str, draw: Callable[[], bytes]) -> None:
        def work(progress: Progress) -> None:
            self._state.dispatch(partial(self._shell.download, f"{_stem(title)}.{format}", draw()))

        self._figures.submit("Drawing", work, lambda: True)


def _stem(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower())[:60].strip("-") or "skyfuse"
