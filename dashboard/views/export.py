"""Files to take away."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import panel_material_ui as pmui

from dashboard.state import State
from dashboard.views.download import Download
from dashboard.views.parts import View, row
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


class ExportMenu(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._lane = state.lane()
        menu = pmui.MenuButton(
            label="Export", icon="download", items=list(_EXPORTS), size="small", variant="outlined", margin=0
        )
        menu.on_click(self._export)
        self._download = Download()
        self.panel = row(menu, self._download, gap=0, sizing_mode=None, align="center")

    def _export(self, item: str) -> None:
        if result := self.state.result:
            suffix, export = _EXPORTS[item]
            name = re.sub(r"\W+", "-", result.analysis.study.title.lower()).strip("-")[:60] + suffix

            def work(progress: Progress) -> None:
                content = export(result.analysis, progress)
                self.state.dispatch(lambda: self._download.send(name, content))

            self._lane.submit("Exporting", work, lambda: True)
