"""The time slider, and how the maps are drawn."""

from collections.abc import Callable
from functools import partial
from html import escape

import panel as pn

from dashboard.state import State
from dashboard.toolkit.markup import line, tag
from dashboard.views.parts import View

_PLAY_MILLISECONDS = 700
_SWITCHES = {
    "projected": "Equal area",
    "borders": "Borders",
    "names": "Place names",
    "relief": "Relief",
    "land_only": "Land only",
    "scale_each_step": "Rescale each step",
}


class Timeline(View):
    def __init__(self, state: State, show_whole: Callable[[], None]) -> None:
        super().__init__(state)
        self._show_whole = show_whole
        self._player = pn.io.PeriodicCallback(callback=self._advance, period=_PLAY_MILLISECONDS)
        self.panel = self.markup(height=30)
        self.watch(self._show, "frame", "page", "playing")

    def _show(self) -> None:
        frame = self.state.frame
        form = self.panel
        self._player.running = self.state.playing
        if frame is None:
            return
        steps = frame.analysis.inputs().steps
        one = len(steps) == 1
        picture = "pause" if self._player.running else "play"
        slider = form.range("time", "Time step", frame.step, (0, len(steps) - 1, 1), self._go_to)
        controls = (
            form.icon_button("previous", "previous", "Previous step", partial(self._move, -1), disabled=one),
            form.icon_button("play", picture, picture.capitalize(), self._toggle, disabled=one),
            form.icon_button("next", "next", "Next step", partial(self._move, 1), disabled=one),
            tag("span", escape(steps.label(frame.step)), class_="when"),
            tag("span", "" if one else slider, class_="grow line"),
        )
        form.write(
            line(*controls, tag("span", *self._map_switches(), class_="line switches"), class_="timeline")
        )

    def _map_switches(self) -> list[str]:
        state = self.state
        form = self.panel
        if state.page != "Overview":
            return []
        ticks = [
            form.tick(name, label, getattr(state.viewing, name), partial(self._switch, name))
            for name, label in _SWITCHES.items()
        ]
        whole = "Show the whole region (or double-click a map)"
        return [*ticks, form.icon_button("whole", "whole", whole, self._show_whole, style="margin-left: 8px")]

    def _switch(self, name: str, on: bool) -> None:
        self.state.view(**{name: on})

    def _go_to(self, step: float) -> None:
        self.state.view(step=max(0, int(step)))

    def _move(self, by: int) -> None:
        if frame := self.state.frame:
            step = frame.step if self.state.viewing.step is None else self.state.viewing.step
            self._go_to((step + by) % len(frame.analysis.inputs().steps))

    def _advance(self) -> None:
        if self.state.frame and self.state.frame.viewing == self.state.viewing:
            self._move(1)

    def _toggle(self) -> None:
        self.state.playing = not self.state.playing
