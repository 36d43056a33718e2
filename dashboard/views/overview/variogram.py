"""The variogram, with the handles and controls that tune it."""

from collections.abc import Callable
from functools import partial
from html import escape

import holoviews as hv

from dashboard.plots.card import Card
from dashboard.plots.charts.variogram import (
    BAND,
    BY_HAND,
    explanation,
    tuned_curve,
    variogram_chart,
    warnings,
)
from dashboard.state import State
from dashboard.state.handles import Handle, curve_with, handles
from dashboard.state.variogram import Drawing
from dashboard.toolkit.handles import Handles
from dashboard.toolkit.markup import tag
from dashboard.toolkit.options import options_of
from dashboard.views.overview.variogram_controls import TuningControls
from dashboard.views.parts import ChartPane, View, card, card_head, column, row

_REFIT = "Keep the model and anisotropy, and fit the rest"
_HANDLES = " Drag the curve's handles, or move the sliders."


class VariogramCard(View):
    """`page` is where it stands. On the Overview it is compact, and with `linked` it leads to the Variogram page."""

    def __init__(self, state: State, page: str = "Overview", linked: bool = True) -> None:
        super().__init__(state)
        variogram = state.variogram
        self._page = page
        self._compact = page == "Overview"
        self._linked = linked and self._compact
        self._head = self.markup(height=28)
        self._foot = self.markup()
        self._chart = ChartPane()
        self._controls = TuningControls(state, page, self._compact)
        self._drawn: Drawing | None = None
        self._grabbed: dict[str, Handle] = {}
        events: dict[str, Callable[[], None]] = {
            "grab": self._grab,
            "release": variogram.end_drag,
            "engage": partial(setattr, variogram, "engaged", True),
            "undo": variogram.undo,
            "redo": variogram.redo,
        }
        self._handles = Handles(state.dispatch, page, self._drag, events)
        figure = column(
            self._chart.panel, self._handles, gap=0, styles={"position": "relative", "min-height": "0"}
        )
        body = row(figure, self._controls.panel, styles={"min-height": "0"})
        name = "variogram" if self._compact else "variogram-large"
        self.panel = card(self._head, body, self._foot, flex="1.35 1 520px", name=name)
        variogram.param.watch(lambda *events: self._show(), ["drawing", "dragging"])
        variogram.param.watch(lambda *events: self._follow(), "scale_name")
        self.watch(self._show_if_any, "diagnostics", "described")
        self.watch(self._show, "page")
        self.watch(self._follow, "choices")

    def _show_if_any(self) -> None:
        self.panel.visible = self.state.variogram.exists or not self.state.described

    def _show(self) -> None:
        state = self.state
        drawing = state.variogram.drawing
        if drawing is None or state.result is None or state.page != self._page:
            return
        self._drawn = drawing
        study = state.result.analysis.study
        last = self._chart.chart
        # The axis stays put under a handle.
        top = options_of(last)["ylim"][1] if last is not None and state.variogram.dragging else None
        chart = variogram_chart(drawing, study, legend=False, top=top)
        self._chart.show(chart)
        said = (tag("p", escape(text), class_="caption beyond", title=text) for text in warnings(drawing))
        self._foot.write(tag("div", _key(chart), *said, class_="compact" if self._compact else None))
        self._follow()

    def _follow(self) -> None:
        """What must keep up with the hand, ahead of the fit."""
        variogram = self.state.variogram
        drawing = self._drawn
        live = self._chart.live
        if (
            drawing is None
            or drawing is not variogram.drawing
            or live is None
            or self.state.page != self._page
        ):
            return
        self._show_head(drawing)
        self._controls.show()
        self._handles.figure_id = live.figure.id
        self._handles.handles = [
            {"name": each.name, "x": each.distance_km, "y": each.semivariance, "sideways": each.gain is None}
            for each in self._handles_now()
        ]
        for layer, element in zip(live.layers, self._chart.chart or (), strict=True):
            if element.group == BY_HAND and self.state.choices.tuning and drawing.shown.variogram:
                layer.show(
                    tuned_curve(drawing.current.curve_km, curve_with(drawing.current, variogram.values))
                )

    def _show_head(self, drawing: Drawing) -> None:
        form = self._head
        state = self.state
        variogram = state.variogram
        untuned = not state.choices.tuning
        tunable = drawing.shown.variogram is not None
        tuning = (
            form.icon_button(
                "undo", "undo", "Undo (Ctrl+Z)", variogram.undo, disabled=not variogram.history.can_undo
            ),
            form.button("refit", "Refit", state.refit, title=_REFIT, disabled=untuned),
            form.button(
                "reset", "Reset", state.reset_tuning, title="Go back to the automatic fit", disabled=untuned
            ),
        )
        deeper = form.button(
            "variogram page",
            "More",
            partial(setattr, state, "page", "Variogram"),
            title="Open the Variogram page",
        )
        form.write(
            card_head(
                "Variogram" if tunable else "Implied variogram",
                explanation(drawing) + (_HANDLES if tunable else ""),
                *(tuning if tunable else ()),
                deeper if self._linked else "",
                self.save_menu(
                    form, Card("Variogram", "", self._chart.chart), partial(self._for_paper, drawing)
                ),
            )
        )

    def _for_paper(self, drawing: Drawing) -> Card:
        """With a legend of its own."""
        study = self.state.result.analysis.study if self.state.result else self.state.choices.study
        return Card("Variogram", "", variogram_chart(drawing, study))

    def _handles_now(self) -> list[Handle]:
        variogram = self.state.variogram
        drawing = variogram.drawing
        if drawing is None or drawing.directions:
            return []
        return handles(drawing.current, variogram.scale, variogram.values)

    def _grab(self) -> None:
        self._grabbed = {handle.name: handle for handle in self._handles_now()}
        self.state.variogram.begin_drag()

    def _drag(self, name: str, distance_km: float, semivariance: float) -> None:
        if handle := self._grabbed.get(name):
            self.state.variogram.tune(handle.key, handle.dragged(distance_km, semivariance))


def _key(chart: hv.Overlay) -> str:
    """A legend as text, which can wrap where Bokeh's is cut off. The whole comes before its parts."""
    layers = [layer for layer in chart if layer.label and len(layer)]
    layers.sort(
        key=lambda layer: (layer.label == BAND) + 2 * (0 < options_of(layer).get("line_width", 0) < 2)
    )
    entries = []
    for layer in layers:
        swatch = tag(
            "i", class_=type(layer).__name__.lower(), style=f"background: {options_of(layer)['color']}"
        )
        entries.append(tag("span", swatch, escape(layer.label)))
    return tag("div", *entries, class_="curves caption")
