"""The library's `Fusion`, as the commands use it."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from dashboard.cli.terminal import say
from dashboard.report.subject import Subject
from dashboard.report.writers import Writer
from fusion_core import Fusion
from fusion_core.prepare import Inputs
from fusion_core.study import Study
from fusion_core.support.progress import Progress

SIMULATED = "This case's data are simulated."


class TerminalFusion(Fusion):
    """Computes what a `Fusion` does, and prints its warnings as lines on standard error."""

    @classmethod
    def fitted(cls, study: Study, progress: Progress) -> "TerminalFusion":
        """Fitted at once, after saying whether the data are simulated."""
        fusion = cls(study)
        if study.simulation:
            say(SIMULATED)
        fusion._fitted(progress)
        return fusion

    def read(self, progress: Progress) -> Inputs:
        """For commands that need no fit. They warn of what was worked around in reading, and no more."""
        inputs = self._analysis.inputs(progress)
        self._warn(inputs.notes)
        self._warned = True
        return inputs

    def predict_file(self, points: pd.DataFrame, path: Path, progress: Progress) -> pd.DataFrame:
        """`predict`, with messages that name the file which the points came from."""
        self._points_name = str(path)
        return self.predict(points, progress=progress)

    def export(self, writer: Writer, path: Path, progress: Progress, *, spot_check: bool) -> None:
        """Write one of the dashboard's exports, which the library does not offer, with `write`'s warnings."""
        analysis = self._fitted(progress)
        if spot_check:
            self._warn(self._spot_check(progress))
        writer(Subject(analysis), path, progress)
        self._warn(analysis.map_notes())

    def _warn(self, notes: Iterable[str], stacklevel: int = 3) -> None:
        say(*(f"Warning: {note}" for note in notes))

    def _remark(self, notes: Iterable[str]) -> None:
        say(*notes)
