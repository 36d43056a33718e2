"""The result as a short story for a room. The Overview's own maps show each chapter."""

from functools import partial
from html import escape

from dashboard.plots.bokeh_theme import enlarge
from dashboard.plots.charts.validation import scatter_chart
from dashboard.plots.tables import scores_table
from dashboard.state import State
from dashboard.state.frame import map_scale
from dashboard.state.map_catalogue import SD, available_maps
from dashboard.state.results import Scores
from dashboard.state.story import Chapter, story
from dashboard.toolkit.markup import line, tag
from dashboard.views.controls.header import BY_HAND, emphasized
from dashboard.views.parts import ChartPane, View, card, row, simulated_badge
from fusion_core.quantities import value_label
from fusion_core.validation import Validation

_MOVES = {"ArrowRight": 1, "ArrowDown": 1, "PageDown": 1, "ArrowLeft": -1, "ArrowUp": -1, "PageUp": -1}
_WAITING = (
    "The map is being fitted again without each part of the readings. The scores appear when that is done."
)


class Presentation(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.panel, self._table, self._chart = self.markup(), self.markup(), ChartPane()
        self._scatter = card(self._chart.panel)
        self.proof = row(self._scatter, card(self._table, name="centred"), gap=16)
        self._chapters: tuple[Chapter, ...] = ()
        self._number = 0
        self._queue = state.new_queue()
        self.watch(self._start_or_stop, "presenting")
        self.watch(self._write, "frame", "scores")

    def press(self, key: str) -> None:
        if key == "Escape":
            self.state.presenting = False
        elif key == " ":
            self.state.playing = not self.state.playing
        elif key in _MOVES:
            self._turn_to(self._number + _MOVES[key])

    def _start_or_stop(self) -> None:
        state = self.state
        self._number = 0
        if state.presenting:
            state.param.update(page="Overview", station=None, drawing=False, playing=True)
            if state.scores and state.scores.stopped:
                state.settle()
            self._write()
        elif self._chapters:
            self._chapters = ()
            state.param.update(playing=False, chapter="")
            state.view(only=())

    def _write(self) -> None:
        state = self.state
        frame = self.state.frame
        if state.presenting and frame:
            proof = self._proof_text()

            def compose(progress: object) -> None:
                scaled_to = frame.step if frame.viewing.scale_each_step else None
                scale = map_scale(SD, available_maps(frame.analysis)[SD], frame.untuned, scaled_to)
                chapters = story(
                    frame.analysis, proof, frame.step, frame.viewing.land_only, scale, frame.viewing.mask
                )
                state.dispatch(partial(self._take, chapters))

            self._queue.submit("Writing", compose, lambda: True)

    def _scores(self) -> Scores | None:
        """Those of the result on the screen."""
        scores = self.state.scores
        return scores if scores and scores.result is self.state.result else None

    def _settled(self) -> Validation | None:
        """A room is shown only the scores from whole refits."""
        scores = self._scores()
        return scores.settled if scores else None

    def _proof_text(self) -> str:
        scores = self._scores()
        if scores and scores.settled:
            return scores.settled.headline + f" {BY_HAND}" * scores.result.tuned
        return (scores and (scores.problem or scores.stopped)) or _WAITING

    def _take(self, chapters: tuple[Chapter, ...]) -> None:
        if self.state.presenting:
            self._chapters = chapters
            self._turn_to(self._number)

    def _turn_to(self, number: int) -> None:
        if not self._chapters:
            return
        state = self.state
        self._number = min(max(number, 0), len(self._chapters) - 1)
        chapter = self._chapters[self._number]
        state.chapter = "maps" if chapter.maps else "proof"
        if not chapter.maps:
            self._show_proof()
        elif state.viewing.only != chapter.maps:
            # New maps bring a new text, which must not ask for the maps again.
            state.view(only=chapter.maps)
        study = state.choices.study
        top = line(
            tag("span", escape(study.title)),
            simulated_badge(study),
            tag("span", class_="grow"),
            *self._keys(),
        )
        self.panel.write(
            tag(
                "div",
                top,
                tag("h1", escape(chapter.title)),
                tag("p", emphasized(chapter.text)),
                class_="slide",
                aria_live="polite",
            )
        )

    def _keys(self) -> list[str]:
        form = self.panel
        dots = [
            form.button(
                f"chapter {n + 1}",
                "",
                partial(self._turn_to, n),
                n == self._number,
                class_="dot",
                title=each.title,
                aria_label=each.title,
            )
            for n, each in enumerate(self._chapters)
        ]
        return [*dots, form.icon_button("leave", "close", "Leave (Esc)", partial(self.press, "Escape"))]

    def _show_proof(self) -> None:
        validation = self._settled()
        self.proof.styles = {**self.proof.styles, "visibility": "visible" if validation else "hidden"}
        if validation:
            study = validation.inputs.study
            self._chart.show(scatter_chart(validation, value_label(study.quantity, study.units)))
            enlarge(self._chart.panel.objects[0].object, True)
            self._table.write(tag("div", scores_table(validation, brief=True), class_="large"))
