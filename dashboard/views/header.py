"""The bar across the top, and the sentences under it."""

import re
from html import escape

import panel_material_ui as pmui

from dashboard.state import State
from dashboard.views.parts import View, button, column, html, row

_SIMULATED = '<span class="badge" title="These data were generated from a seed. Nothing here was measured.">Simulated data</span>'


_TABS = {
    "& .MuiTab-root": {"color": "#c9d6e3", "fontSize": "1rem", "minWidth": 0},
    "& .Mui-selected": {"color": "#fff"},
}


class Header(View):
    def __init__(self, state: State, pages: list[str], export: object) -> None:
        super().__init__(state)
        self._title = html("", "title", align="center", styles={"min-width": "0"})
        self._status = html("", "status", sizing_mode=None, align="center")
        self._cancel = button("Cancel", state.cancel, visible=False)
        self._pages = pmui.TabMenu(
            items=pages, active=0, margin=0, align="center", css_classes=["pages"], sx=_TABS
        )
        self.on_change(self._pages, lambda index: state.publish(page=pages[index]), "active")
        self._present = button(
            "",
            lambda: setattr(state, "presenting", not state.presenting),
            variant="outlined",
            icon="slideshow",
        )
        self.panel = row(
            self._title,
            self._status,
            self._cancel,
            self._pages,
            export,
            self._present,
            gap=12,
            margin=(0, 8, 0, 16),
        )
        self.watch(self._show_title, "result")
        self.watch(self._show_status, "status")
        self.watch(
            lambda: setattr(self._present, "label", "Leave" if state.presenting else "Present"), "presenting"
        )

    def _show_title(self) -> None:
        study = self.state.result.analysis.study if self.state.result else self.state.choices.study
        self._title.object = (
            f'<span class="name">{escape(study.title)}</span>{_SIMULATED if study.simulation else ""}'
        )

    def _show_status(self) -> None:
        status = self.state.status
        self._cancel.visible = status is not None
        bar = (
            f'<progress max="1" value="{status.share:.2f}"></progress>'
            if status and status.share
            else "<progress></progress>"
        )
        self._status.object = f'<span role="status">{escape(status.task)} {bar}</span>' if status else ""


class Headline(View):
    """Whether fusion helped, any error, and what was worked around."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._sentence = html("", "headline", align="center")
        self._notes = html("", "notes", sizing_mode=None, align="center")
        self._error = html("", "problem", visible=False)
        self.panel = column(self._error, row(self._sentence, self._notes, min_height=30), gap=6)
        self.watch(self._show_sentence, "scores", "diagnostics")
        self.watch(self._show_error, "error")
        self.watch(self._show_notes, "notes")

    def _show_sentence(self) -> None:
        scores, result = self.state.scores, self.state.result
        if scores is None or result is None or scores.result.untuned is not result.untuned:
            self._sentence.object = (
                f'<span class="waiting">{"Cross-validating…" if result else "Fusing the sensors…"}</span>'
            )
        elif scores.validation is None:
            self._sentence.object = escape(scores.problem)
        else:
            self._sentence.object = re.sub(r"\d+%", r"<b>\g<0></b>", escape(scores.validation.headline))

    def _show_error(self) -> None:
        error = self.state.error
        kept = " The last good result is still shown." if self.state.result else ""
        self._error.param.update(object=f'<div role="alert">{escape(error)}{kept}</div>', visible=bool(error))

    def _show_notes(self) -> None:
        notes = self.state.notes
        items = "".join(f"<li>{escape(note)}</li>" for note in notes)
        summary = f"{len(notes)} note{'s' * (len(notes) > 1)}"
        self._notes.object = (
            f"<details><summary>{summary}</summary><ul>{items}</ul></details>" if notes else ""
        )
