"""The pieces that every view is laid out with."""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import panel as pn

from dashboard.plots.card import Card, Picture
from dashboard.state import State
from dashboard.toolkit.full_screen import fill_button
from dashboard.toolkit.in_place import LiveChart
from dashboard.toolkit.markup import Markup, heading, icon, line, tag
from fusion_core.study import Study

FILLED_BADGE = "caveat filled"
"""The style of a badge that shows only while its card fills the window, and hides the header's."""
_SIMULATED = "These data were generated from a seed. Nothing here was measured."


class View:
    """Built once and updated in place. `panel` is what goes on the page."""

    panel: Any

    def __init__(self, state: State) -> None:
        self.state = state

    def watch(self, update: Callable[[], None], *names: str) -> None:
        """Call `update` when any of the state's named parameters changes, and once now."""
        self.state.param.watch(lambda *events: update(), list(names))
        update()

    def markup(self, *content: str, **layout: Any) -> Markup:
        return Markup(self.state.dispatch, html="".join(content), **layout)

    def figure_tools(self, form: Markup, content: Card) -> str:
        """The controls at the end of a card's head: one saves its figure, and one lets a map fill the screen."""
        save = self.save_menu(form, content)
        if not isinstance(content.figure, Picture):
            return save
        return simulated_badge(self.state.choices.study, FILLED_BADGE) + save + fill_button()

    def save_menu(self, form: Markup, content: Card, for_paper: Callable[[], Card] | None = None) -> str:
        """A control for a card's head, which downloads its figure, or else the one made `for_paper`."""
        state = self.state
        if content.figure is None or state.result is None:
            return ""
        study = state.result.analysis.study

        def save(format: str) -> None:
            state.figure_to_save = (
                content.title,
                format,
                partial(_image, for_paper() if for_paper else content, study, format),
            )

        items = (form.button(f"save {f}", f"Save as {f.upper()}", partial(save, f)) for f in ("png", "svg"))
        summary = tag("summary", icon("download"), title="Save this figure", aria_label="Save this figure")
        return tag("details", summary, tag("div", *items), class_="menu save")


def simulated_badge(study: Study, style: str = "badge") -> str:
    return tag("span", "Simulated data", class_=style, title=_SIMULATED) if study.simulation else ""


def _image(content: Card, study: Study, format: str) -> bytes:
    # Matplotlib's figures are slow to import, and most visits save nothing.
    from dashboard.plots.files.sheet import Sheet

    return Sheet([content], study).image(format)


class ChartPane:
    """Shows one chart after another in the same figure, for as long as they have the same layers."""

    def __init__(self) -> None:
        self.panel = column(sizing_mode="stretch_both", styles={"min-height": "0"})
        self.chart: hv.Overlay | None = None
        self.live: LiveChart | None = None

    def show(self, chart: hv.Overlay) -> None:
        self.chart = chart
        if self.live and self.live.fits(chart):
            self.live.show(chart)
        else:
            self.live = LiveChart(chart)
            self.panel.objects = [figure_pane(self.live.figure)]


def figure_pane(figure: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(figure, sizing_mode="stretch_both", margin=0, autodispatch=False)


def row(*children: Any, gap: int = 10, wrap: bool = False, **layout: Any) -> pn.Row:
    return pn.Row(
        *children, **_layout(layout, {"gap": f"{gap}px", "flex-wrap": "wrap" if wrap else "nowrap"})
    )


def column(*children: Any, gap: int = 10, **layout: Any) -> pn.Column:
    return pn.Column(*children, **_layout(layout, {"gap": f"{gap}px"}))


def card(*children: Any, flex: str = "1 1 0", name: str = "", **layout: Any) -> pn.Column:
    styles = {"flex": flex, "width": "auto"}
    return column(
        *children, gap=4, css_classes=["panel-card", *filter(None, [name])], styles=styles, **layout
    )


def card_head(title: str, explanation: str, *controls: str) -> str:
    return line(heading(title, explanation), *controls, class_="head")


def _layout(given: dict[str, Any], styles: dict[str, str]) -> dict[str, Any]:
    merged = styles | {"min-width": "0"} | given.get("styles", {})
    return {"margin": 0, "sizing_mode": "stretch_both"} | given | {"styles": merged}
