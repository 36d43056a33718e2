"""What the method shows about itself, one thing at a time beside the maps."""

from collections.abc import Callable
from functools import partial
from typing import TypeGuard

from dashboard.plots.card import Card
from dashboard.plots.cards.diagnostics import diagnostic_card, map_card, worded_diagnostic
from dashboard.state import State
from dashboard.toolkit.markup import line, tag, why
from dashboard.views.card_grid import CardBody
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.parts import View, card, card_head
from fusion_core.methods.diagnostics import Bars, Coefficients, Diagnostic, Lines, Table, VariogramDiagnostic


class ModelCard(View):
    """Its title picks among the diagnostics and the method's own maps."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._head = self.markup(height=28, css_classes=["model-title"])
        self._queue = state.new_queue()
        self._chosen = ""
        self._bodies: dict[type, CardBody] = {}
        self.panel = card(self._head, flex="0.8 1 340px", name="coefficients")
        self.watch(self._refresh, "diagnostics", "described")
        self.watch(self._follow_step, "frame")

    def _follow_step(self) -> None:
        """Diagnostics can stay the same from step to step, but a map does not."""
        result = self.state.result
        if (
            self._chosen
            and result
            and any(each.title == self._chosen for each in result.analysis.fit().maps())
        ):
            self._refresh()

    def _refresh(self) -> None:
        result = self.state.result
        frame = self.state.frame
        if result is None or frame is None:
            return
        offered: dict[str, Callable[[], Card]] = {
            "Drift coefficients" if isinstance(item, Coefficients) else item.title: partial(
                diagnostic_card, item, result.analysis.study
            )
            for item in (
                worded_diagnostic(shown, result.analysis.inputs()) for shown in self.state.diagnostics
            )
            if _fills_a_card(item)
        }
        offered |= {
            m.title: partial(map_card, m, result.untuned, frame.step) for m in result.analysis.fit().maps()
        }
        self.panel.visible = bool(offered) or not self.state.described
        if offered:
            make = offered.get(self._chosen, next(iter(offered.values())))
            self._queue.submit(
                "Mapping",
                lambda _: self.state.dispatch(
                    partial(self._show, make().worded(result.analysis.inputs()), list(offered))
                ),
                lambda: True,
            )

    def _show(self, content: Card, titles: list[str]) -> None:
        kind = type(content.figure)
        if kind not in self._bodies:
            self._bodies[kind] = CardBody(self.state, content, Basemap(), leading=True)
        self._bodies[kind].show(content)
        if self.panel.objects[1:] != self._bodies[kind].panels:
            self.panel.objects = [self._head, *self._bodies[kind].panels]
        save = self.figure_tools(self._head, content)
        if len(titles) == 1:
            self._head.write(card_head(content.title, content.help, save))
        else:
            title = self._head.dropdown(
                "diagnostic", "", {text: text for text in titles}, content.title, self._choose
            )
            self._head.write(
                line(title, why(content.help), tag("span", class_="grow"), save, class_="head map-head")
            )

    def _choose(self, title: str) -> None:
        self._chosen = title
        self._refresh()


def _fills_a_card(shown: Diagnostic) -> TypeGuard[Coefficients | Table | Bars | Lines]:
    """The variogram has a card of its own, and a trend that is only a constant is left to the Model page."""
    if isinstance(shown, Coefficients):
        return len(shown.rows) > 1
    return not isinstance(shown, VariogramDiagnostic)
