"""The time slider, and how the maps are drawn."""

from collections.abc import Callable
from functools import partial
from html import escape

import panel as pn

from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.toolkit.markup import line, tag
from dashboard.views.overview.map_style import MapStyle
from dashboard.views.parts import View

_PLAY_MILLISECONDS = 700


class Timeline(View):
    def __init__(self, state: State, show_whole: Callable[[], None]) -> None:
        super().__init__(state)
        self._show_whole = show_whole
        self._player = pn.io.PeriodicCallback(callback=self._advance, period=_PLAY_MILLISECONDS)
        self._steps_played = 0
        self._steps_drawn = 0
        self.panel = self.markup(min_height=30)
        self._style = MapStyle(state, self.panel, self._show)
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
            form.receipt(self._steps_played, partial(setattr, self, "_steps_drawn")),
        )
        if self.state.page != "Overview":
            form.write(line(*controls, class_="timeline"))
            return
        form.write(line(*controls, self._map_controls(frame), class_="timeline"), self._style.key(frame))

    def _map_controls(self, frame: Frame) -> str:
        label = "Show the whole region (or double-click a map)"
        whole = self.panel.icon_button("whole", "whole", label, self._show_whole)
        return tag("span", self._style.menu(frame), whole, class_="line switches")

    def _go_to(self, step: float) -> None:
        self.state.view(step=max(0, int(step)))

    def _move(self, by: int) -> None:
        if frame := self.state.frame:
            step = frame.step if self.state.viewing.step is None else self.state.viewing.step
            self._go_to((step + by) % len(frame.analysis.inputs().steps))

    def _advance(self) -> None:
        """Steps sent to a browser that is behind would queue up, and the answer to every click behind them."""
        keeps_up = self._steps_played - self._steps_drawn <= 1
        if keeps_up and self.state.frame and self.state.frame.viewing == self.state.viewing:
            self._steps_played += 1
            self._move(1)

    def _toggle(self) -> None:
        self.state.playing = not self.state.playing
