"""The maps that stand in for the result while a new study loads. They are built only if it keeps one waiting."""

from dataclasses import dataclass
from html import escape
from typing import Any

from dashboard.state import State
from dashboard.state.glimpse import EarlyMap, Glimpse
from dashboard.toolkit.markup import Markup, line, tag
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap
from dashboard.views.parts import View, card, figure_pane, row

_HOW = (
    "The readings interpolated by distance, with the covariates. Nothing is fused or screened, and it has no "
    "uncertainty. It cannot be exported or scored, and the result will replace it."
)


@dataclass(frozen=True)
class _Card:
    map: LiveMap
    head: Markup
    panel: Any


class GlimpseView(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.panel = row()
        self._cards: list[_Card] = []
        self.watch(self._show, "glimpse")

    def _show(self) -> None:
        glimpse = self.state.glimpse
        if glimpse is None:
            self._cards = []
            self.panel.objects = []
            return
        if not self._cards:
            self._cards.append(self._card(Basemap()))
            self._cards[0].map.lead()
        last, *others = self._cards
        basemap = last.map.basemap
        others += [self._card(basemap) for _ in glimpse.inputs[len(others) :]]
        self._cards = [last, *others]
        basemap.show(glimpse.grid, glimpse.stations.assign(source="", site="", off=False))
        for shown, early in zip(others, glimpse.inputs, strict=False):
            _fill(shown, early, "none", tag("span", escape(early.when), class_="caption"))
        _fill(last, glimpse.estimate, "values", _label(glimpse))
        panels = [shown.panel for shown in (*others[: len(glimpse.inputs)], last)]
        if panels != self.panel.objects:
            self.panel.objects = panels

    def _card(self, basemap: Basemap) -> _Card:
        live = LiveMap(basemap)
        head = self.markup(height=28)
        return _Card(live, head, card(head, figure_pane(live.figure), name="map"))


def _label(glimpse: Glimpse) -> str:
    if not glimpse.is_estimated:
        return tag("span", escape(glimpse.estimate.when), class_="caption")
    return tag("span", "Not the result", class_="caveat sketch", title=_HOW)


def _fill(shown: _Card, early: EarlyMap, stations: str, label: str) -> None:
    shown.map.show(early.image, early.scale, stations)
    shown.head.write(line(tag("span", escape(early.title), class_="heading"), label, class_="head map-head"))
