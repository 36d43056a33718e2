"""The small pieces that every view is made of."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from dashboard.plots.chart import Chart
from dashboard.plots.live import LiveChart
from dashboard.state import State


class View:
    """Built once and updated in place. `panel` is what goes on the page."""

    panel: Any

    def __init__(self, state: State) -> None:
        self.state = state
        self._syncing = False

    def watch(self, update: Callable[[], None], *names: str) -> None:
        """Call `update` when any of the state's named parameters changes, and once now."""

        def run(*events: Any) -> None:
            with self._quietly():
                update()

        self.state.param.watch(run, list(names))
        run()

    def on_change(self, widget: Any, act: Callable[[Any], None], name: str = "value") -> Any:
        """Call `act` with the widget's new value when a person changes it, but not when this view does."""
        widget.param.watch(lambda event: None if self._syncing else act(event.new), name)
        return widget

    def later(self, update: Callable[[], None]) -> None:
        """Update figures from a widget's callback, which does not hold the page's lock."""

        def run() -> None:
            with self._quietly():
                update()

        self.state.dispatch(run)

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        before, self._syncing = self._syncing, True
        try:
            yield
        finally:
            self._syncing = before


class ChartPane:
    """Shows one chart after another in the same figure, for as long as they have the same layers."""

    def __init__(self, **layout: Any) -> None:
        self.panel = pn.Column(sizing_mode="stretch_both", margin=0, styles={"min-width": "0"}, **layout)
        self.chart: Chart | None = None
        self._live: LiveChart | None = None

    def show(self, chart: Chart) -> None:
        self.chart = chart
        if self._live and self._live.fits(chart):
            self._live.show(chart)
        else:
            self._live = LiveChart(chart)
            self.panel.objects = [figure_pane(self._live.figure)]


def figure_pane(figure: Any) -> pn.pane.Bokeh:
    # The page's theme sizes a figure's text relative to its container.
    styles = {"min-width": "0", "font-size": "12.5px"}
    return pn.pane.Bokeh(figure, sizing_mode="stretch_both", margin=0, autodispatch=False, styles=styles)


def html(content: str = "", *classes: str, **layout: Any) -> pn.pane.HTML:
    layout = {"margin": 0, "sizing_mode": "stretch_width"} | layout
    return pn.pane.HTML(content, css_classes=list(classes), disable_math=True, **layout)


def heading(text: str, explanation: str = "") -> str:
    mark = f' <span class="why" tabindex="0" title="{escape(explanation)}">?</span>' if explanation else ""
    return f'<span class="heading">{escape(text)}</span>{mark}'


def row(
    *children: Any, gap: int = 8, wrap: bool = False, classes: tuple[str, ...] = (), **layout: Any
) -> pn.Row:
    styles = {"gap": f"{gap}px", "flex-wrap": "wrap" if wrap else "nowrap", "min-width": "0"} | layout.pop(
        "styles", {}
    )
    layout = {"margin": 0, "sizing_mode": "stretch_width"} | layout
    return pn.Row(*children, styles=styles, css_classes=list(classes), **layout)


def column(*children: Any, gap: int = 8, classes: tuple[str, ...] = (), **layout: Any) -> pn.Column:
    styles = {"gap": f"{gap}px", "min-width": "0"} | layout.pop("styles", {})
    layout = {"margin": 0, "sizing_mode": "stretch_width"} | layout
    return pn.Column(*children, styles=styles, css_classes=list(classes), **layout)


def card(*children: Any, flex: str = "1 1 0", name: str = "", **layout: Any) -> pn.Column:
    classes = ("panel-card", name) if name else ("panel-card",)
    layout = {"sizing_mode": "stretch_both"} | layout
    return column(*children, gap=4, classes=classes, styles={"flex": flex, "width": "auto"}, **layout)


def card_head(title: Any, *controls: Any) -> pn.Row:
    return row(title, *controls, gap=6, height=30, classes=("card-head",))


def select(label: str, options: Any, **more: Any) -> pmui.Select:
    more = {"margin": 0, "sizing_mode": "stretch_width"} | more
    return pmui.Select(label=label, options=options, size="small", **more)


def button(label: str, act: Callable[[], None], **more: Any) -> pmui.Button:
    more = {"margin": 0, "variant": "text", "align": "center"} | more
    return pmui.Button(label=label, size="small", on_click=lambda event: act(), **more)


def icon_button(icon: str, description: str, act: Callable[[], None] | None = None) -> pmui.IconButton:
    widget = pmui.IconButton(
        icon=icon, description=description, size="small", margin=0, align="center", color="primary"
    )
    if act:
        widget.on_click(lambda event: act())
    return widget


def choice_buttons(options: Any, **more: Any) -> pmui.RadioButtonGroup:
    return pmui.RadioButtonGroup(
        options=options, size="small", margin=0, align="center", variant="outlined", **more
    )


def tick_box(label: str, value: bool = False, **more: Any) -> pmui.Checkbox:
    return pmui.Checkbox(label=label, value=value, size="small", **({"margin": 0, "align": "center"} | more))
