"""What an export is of."""

from dataclasses import dataclass, field, replace

from dashboard.state.frame import Frame, Viewing, make_frame
from fusion_core.analysis import Analysis


@dataclass(frozen=True)
class Subject:
    """A result, and how it is being looked at."""

    analysis: Analysis
    untuned: Analysis | None = None
    """The same without hand tuning, if there was any."""
    viewing: Viewing = field(default_factory=Viewing)
    folds: str = "site"

    def frame(self, only: tuple[str, ...] = (), step: int | None = None) -> Frame:
        """By default, the maps and the step that are being looked at."""
        viewing = replace(self.viewing, only=only, step=self.viewing.step if step is None else step)
        # On the screen, scales stay put while a variogram is tuned; in a file they must fit the maps.
        frame = make_frame(self.analysis, self.analysis, viewing)
        if frame.awaited:
            for record in frame.awaited:
                record.period_mean()
            frame = make_frame(self.analysis, self.analysis, viewing)
        return replace(frame, untuned=self.untuned or self.analysis)
