"""Files to take away."""

import re
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dashboard.state import State
from dashboard.views.markup import Markup, icon, menu
from dashboard.views.shell import Shell
from fusion_core.analysis import Analysis
from fusion_core.outputs.dataset import write_netcdf
from fusion_core.progress import Progress
from fusion_core.study import study_text

Exporter = Callable[[Analysis, Progress], bytes]


def _netcdf(analysis: Analysis, progress: Progress) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "result.nc"
        write_netcdf(analysis.dataset(progress), path)
        return path.read_bytes()


def _study(analysis: Analysis, progress: Progress) -> bytes:
    return study_text(analysis.study).encode()


_EXPORTS: dict[str, tuple[str, Exporter]] = {
    "Maps of all steps (NetCDF)": (".nc", _netcdf),
    "Study file (TOML)": (".toml", _study),
}


class Exports:
    def __init__(self, state: State, shell: Shell) -> None:
        self._state, self._shell, self._lane = state, shell, state.lane()

    def menu(self, form: Markup) -> str:
        waiting = self._state.result is None
        items = (form.button(item, item, partial(self._export, item), disabled=waiting) for item in _EXPORTS)
        return menu(icon("download") + "Export", *items)

    def _export(self, item: str) -> None:
        if result := self._state.result:
            suffix, export = _EXPORTS[item]
            name = re.sub(r"\W+", "-", result.analysis.study.title.lower()).strip("-")[:60] + suffix

            def work(progress: Progress) -> None:
                self._state.dispatch(partial(self._shell.download, name, export(result.analysis, progress)))

            self._lane.submit("Exporting", work, lambda: True)
