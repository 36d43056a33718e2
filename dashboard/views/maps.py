"""The row of maps."""

from html import escape
from typing import Any

from bokeh.events import SelectionGeometry

from dashboard.plots.maps import Basemap, LiveMap
from dashboard.state import State
from dashboard.state.choices import drawn
from dashboard.state.frame import Frame, Tile
from dashboard.views.parts import View, card, card_head, figure_pane, html, row, select

_USUAL_MAPS = 4
_CAPTION_STYLE = {"margin-left": "auto", "white-space": "nowrap", "flex": "none"}
_TITLE_STYLE = {
    "& .MuiSelect-select": {"fontWeight": 500, "fontSize": "1.05rem"},
    "& .MuiInput-root:before, &:before": {"display": "none"},
}


class MapCard:
    """A map whose title picks what it shows."""

    def __init__(self, basemap: Basemap) -> None:
        self.map = LiveMap(basemap)
        self.title = select(
            "",
            [],
            variant="standard",
            sx=_TITLE_STYLE,
            max_width=200,
            styles={"min-width": "0"},
            align="center",
        )
        self._caption = html("", "caption", sizing_mode=None, align="center", styles=_CAPTION_STYLE)
        self.panel = card(card_head(self.title, self._caption), figure_pane(self.map.figure), name="map")

    def show(self, tile: Tile, frame: Frame) -> None:
        self.map.show(tile, frame.viewing.borders)
        self.title.param.update(options={title: key for key, title in frame.offered.items()}, value=tile.key)

    def describe(self, tile: Tile) -> None:
        self._caption.object = (
            f'<span title="{escape(tile.kind.help)}">{escape(tile.caption)} <span class="why">?</span></span>'
        )


class Maps(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.basemap = Basemap()
        self.cards: list[MapCard] = []
        self.panel = row(gap=10, sizing_mode="stretch_both", classes=("maps",))
        self._grow_to(_USUAL_MAPS)
        self.cards[0].map.lead()
        self.basemap.stations.selected.on_change("indices", self._pick_station)
        self.watch(self._show, "frame")
        self.watch(self._describe, "diagnostics")
        self.watch(lambda: self.later(self._set_drawing), "drawing")

    def _grow_to(self, count: int) -> None:
        while len(self.cards) < count:
            new = MapCard(self.basemap)
            self.on_change(new.title, lambda key: self._choose())
            new.map.figure.on_event(SelectionGeometry, self._draw_region)
            self.cards.append(new)
            self.panel.append(new.panel)

    def _show(self) -> None:
        if frame := self.state.frame:
            self._grow_to(len(frame.tiles))
            self.basemap.show(frame.analysis.inputs().grid, frame.stations)
            for index, shown in enumerate(self.cards):
                shown.panel.visible = index < len(frame.tiles)
                if shown.panel.visible:
                    shown.show(frame.tiles[index], frame)

    def _describe(self) -> None:
        """Text makes the browser lay the page out again, so it waits until the maps are painted."""
        for shown, tile in zip(self.cards, self.state.frame.tiles if self.state.frame else (), strict=False):
            shown.describe(tile)

    def _choose(self) -> None:
        self.state.view(maps=tuple(shown.title.value for shown in self.cards if shown.panel.visible))

    def _set_drawing(self) -> None:
        for shown in self.cards:
            shown.map.set_drawing(self.state.drawing)

    def _draw_region(self, event: Any) -> None:
        box = event.geometry
        if event.final and box["type"] == "rect" and self.state.drawing:
            self.state.drawing = False
            self.state.revise(
                region=drawn(self.state.choices.study.region, (box["x0"], box["x1"]), (box["y0"], box["y1"]))
            )

    def _pick_station(self, attr: str, old: Any, new: Any) -> None:
        stations = self.basemap.stations
        if len(new) and new[0] < len(stations.data["site"]):
            self.state.station = (stations.data["source"][new[0]], stations.data["site"][new[0]])
            stations.selected.indices = []
