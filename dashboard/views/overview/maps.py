"""The Overview's maps."""

from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any

from bokeh.events import SelectionGeometry

from dashboard.plots.cards.tiles import tile_card
from dashboard.plots.maps.planes import narrowing
from dashboard.state import State
from dashboard.state.choices import drawn
from dashboard.state.frame import Box, Frame, Tile
from dashboard.toolkit.full_screen import fill_button, swipe_button
from dashboard.toolkit.markup import Markup, line, tag, why
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap
from dashboard.views.overview.probe import MapProbe
from dashboard.views.parts import FILLED_BADGE, View, card, figure_pane, row, simulated_badge
from fusion_core.spatial.geometry.grid import Grid

_USUAL_MAPS = 4


@dataclass(frozen=True)
class _Card:
    map: LiveMap
    head: Markup
    panel: Any


class Maps(View):
    """Each map's title picks what it shows."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.basemap = Basemap()
        self._probe = MapProbe(state, self.basemap)
        self._aim: tuple[tuple[str, ...], Box | None] = ((), None)
        self._cards: list[_Card] = []
        self.panel = row(css_classes=["map-grid"])
        self._grow_to(_USUAL_MAPS)
        self._cards[0].map.lead()
        self.basemap.stations.source.selected.on_change("indices", self._pick_station)
        self.watch(self._show, "frame")
        self.watch(self._set_drawing, "drawing")

    @property
    def count(self) -> int:
        return sum(shown.panel.visible for shown in self._cards)

    @property
    def aspect(self) -> float:
        """The region's width over its height, as drawn. Until there is a map, the study's region gives it."""
        if self.basemap.grid is None:
            region = self.state.choices.study.region
            grid = Grid.covering(region.west, region.east, region.south, region.north, region.resolution)
            return narrowing(grid) * (grid.east - grid.west) / (grid.north - grid.south)
        left, right, bottom, top = self.basemap.extent
        across = 1 if self.basemap.projection else narrowing(self.basemap.grid)
        return float(across * (right - left) / (top - bottom))

    def _grow_to(self, count: int) -> None:
        while len(self._cards) < count:
            live = LiveMap(self.basemap)
            head = self.markup(height=28, css_classes=["map-title"])
            live.figure.on_event(SelectionGeometry, self._draw_region)
            self._cards.append(_Card(live, head, card(head, figure_pane(live.figure), name="map")))
            self.panel.append(self._cards[-1].panel)

    def _show(self) -> None:
        if frame := self.state.frame:
            self._grow_to(len(frame.tiles))
            presenting = bool(frame.viewing.only)
            projected = frame.viewing.projected and not self.state.drawing
            self.basemap.outlines.choose(frame.viewing.names, frame.viewing.relief)
            stations = frame.stations[~frame.stations["off"]] if presenting else frame.stations
            self.basemap.show(frame.analysis.inputs().grid, stations, projected)
            if (aim := (frame.viewing.only, frame.viewing.zoom)) != self._aim:
                self._aim = aim
                self.basemap.view.show_box(frame.viewing.zoom)
            for index, shown in enumerate(self._cards):
                shown.panel.visible = index < len(frame.tiles)
                if shown.panel.visible:
                    tile = frame.tiles[index]
                    shown.map.show(
                        tile.image, tile.scale, _station_marks(tile, presenting), frame.viewing.borders
                    )
                    shown.map.hatch(tile.hatched)
                    shown.map.enlarge(presenting)
                    self._show_head(shown.head, frame, index)
            self._probe.show(frame, [shown.map for shown in self._cards])

    def _show_head(self, head: Markup, frame: Frame, index: int) -> None:
        tile = frame.tiles[index]
        titles = {title: key for key, title in frame.offered.items()}
        title = head.dropdown(f"map {index + 1}", "", titles, tile.key, partial(self._choose, frame, index))
        title = tag("span", escape(tile.kind.title), class_="heading") if frame.viewing.only else title
        summary = tag("span", tag("span", escape(tile.caption)), class_="caption figure")
        parts = [title, summary]
        if not frame.viewing.only:
            parts += [
                simulated_badge(frame.analysis.study, FILLED_BADGE),
                why(tile.kind.help),
                self.save_menu(head, tile_card(frame, tile)),
                swipe_button() if len(frame.tiles) > 1 else "",
                fill_button(),
            ]
        head.write(line(*parts, class_="head map-head"))

    def _choose(self, frame: Frame, index: int, key: str) -> None:
        self.state.view(maps=tuple(key if i == index else tile.key for i, tile in enumerate(frame.tiles)))

    def _set_drawing(self) -> None:
        for shown in self._cards:
            shown.map.tools.set_drawing(self.state.drawing)
        if self.state.viewing.projected:
            self._show()

    def _draw_region(self, event: Any) -> None:
        box = event.geometry
        state = self.state
        if event.final and box["type"] == "rect" and state.drawing:
            state.drawing = False
            state.revise(
                region=drawn(state.choices.study.region, (box["x0"], box["x1"]), (box["y0"], box["y1"]))
            )

    def _pick_station(self, attr: str, old: Any, new: Any) -> None:
        stations = self.basemap.stations.source
        if len(new) and new[0] < len(stations.data["site"]):
            self.state.station = (stations.data["source"][new[0]], stations.data["site"][new[0]])
            stations.selected.indices = []


def _station_marks(tile: Tile, presenting: bool) -> str:
    """The slide of the sources counts the stations, so in a presentation the sources' maps draw them."""
    if presenting and tile.key.startswith("input:"):
        return "values" if tile.kind.scale == "value" else "places"
    return tile.kind.stations
