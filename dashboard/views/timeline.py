"""The time slider, and how the maps are drawn."""

from html import escape

import panel as pn
import panel_material_ui as pmui

from dashboard.state import State
from dashboard.views.maps import Maps
from dashboard.views.parts import View, html, icon_button, row, tick_box

_PLAY_MILLISECONDS = 700
_SWITCHES = {"borders": "Borders", "land_only": "Land only", "scale_each_step": "Rescale each step"}


class Timeline(View):
    def __init__(self, state: State, maps: Maps) -> None:
        super().__init__(state)
        self._slider = pmui.IntSlider(
            start=0, end=1, show_value=False, size="small", margin=(0, 8), align="center", sizing_mode="stretch_width",
            css_classes=["time-slider"], min_width=120,
        )  # fmt: skip
        self.on_change(self._slider, lambda step: state.view(step=step))
        self._label = html("", "when", sizing_mode=None, width=180, align="center")
        self._play = icon_button("play_arrow", "Play or pause", self._toggle)
        self._player = pn.io.PeriodicCallback(callback=self._advance, period=_PLAY_MILLISECONDS)
        home = icon_button("fit_screen", "Show the whole region (or double-click a map)")
        fit = maps.cards[0].map.fit_view()
        home.js_on_click(args=dict(fit.args), code=fit.code)
        self._buttons = [
            icon_button("chevron_left", "Previous step", lambda: self._move(-1)),
            self._play,
            icon_button("chevron_right", "Next step", lambda: self._move(1)),
        ]
        self._switches = row(*map(self._switch, _SWITCHES), home, gap=2, sizing_mode=None, align="center")
        self.panel = row(*self._buttons, self._label, self._slider, self._switches, gap=2, height=36)
        self.watch(self._show, "frame")
        self.watch(lambda: setattr(self._switches, "visible", not state.presenting), "presenting")

    def _switch(self, name: str) -> pmui.Checkbox:
        box = tick_box(_SWITCHES[name], getattr(self.state.viewing, name))
        return self.on_change(box, lambda on: self.state.view(**{name: on}))

    def _show(self) -> None:
        if frame := self.state.frame:
            steps = frame.analysis.inputs().steps
            self._slider.param.update(
                end=max(1, len(steps) - 1), disabled=len(steps) == 1, marks=len(steps) <= 60
            )
            # While a drag is ahead of the maps, the handle stays under the hand.
            if frame.viewing == self.state.viewing:
                self._slider.value = frame.step
            self._label.object = escape(steps.label(frame.step))
            for widget in self._buttons:
                widget.disabled = len(steps) == 1

    def _move(self, by: int) -> None:
        if frame := self.state.frame:
            self.state.view(step=(self._slider.value + by) % len(frame.analysis.inputs().steps))

    def _advance(self) -> None:
        if self.state.frame and self.state.frame.viewing == self.state.viewing:
            self._move(1)

    def _toggle(self) -> None:
        self._player.running = not self._player.running
        self._play.icon = "pause" if self._player.running else "play_arrow"
