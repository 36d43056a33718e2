"""The Overview's maps as something to point at: the cursor's readings, a click's place, and the weights there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dashboard.plots.makeup import LEAST_DRAWN_WEIGHT, weight_layers
from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.state.place import cell_of, centre
from dashboard.state.probing import Position
from dashboard.toolkit.in_place import LiveLayer
from dashboard.toolkit.rendering import copied, render
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap
from dashboard.views.live_map.readout import Readout
from dashboard.views.parts import View

_MOST_DRAWN = 14


class MapProbe(View):
    """Its layers are made at the first click, and all the maps draw them from the same data."""

    def __init__(self, state: State, basemap: Basemap) -> None:
        super().__init__(state)
        self._basemap = basemap
        self._readout = Readout(basemap)
        self._frame: Frame | None = None
        self._maps: Sequence[LiveMap] = ()
        self._layers: list[LiveLayer] = []
        self._renderers: dict[LiveMap, list[Any]] = {}
        self._marked: tuple[Any, ...] = ()
        self.watch(self._mark, "probing", "makeup")

    def show(self, frame: Frame, maps: Sequence[LiveMap]) -> None:
        """`maps` have just been given the frame's tiles, in their order."""
        for live in maps[len(self._maps) :]:
            live.tools.take_places(self._pick)
        self._frame = frame
        self._maps = maps
        self._readout.show(frame, maps)
        self._mark()

    def _pick(self, x: float, y: float) -> None:
        if self._frame and (place := self._readout.place_at(self._frame, x, y)):
            probing = replace(self.state.probing, place=Position.rounded(*place))
            self.state.param.update(probing=probing, station=None)

    def _mark(self) -> None:
        grid = self._basemap.grid
        if self._frame is None or grid is None:
            return
        cell = cell_of(grid, self.state.probing.place)
        if cell is None and not self._layers:
            return
        makeup = None if cell is None else self.state.makeup
        marked = (cell, makeup, grid, self._basemap.projection)
        if marked != self._marked:
            self._marked = marked
            self._draw(None if cell is None else centre(grid, cell), makeup.readings if makeup else None)
        for tile, live in zip(self._frame.tiles, self._maps, strict=False):
            *of_weights, _of_place = self._renderers_on(live)
            for renderer in of_weights:
                renderer.visible = tile.kind.stations != "none"

    def _draw(self, at: Position | None, readings: pd.DataFrame | None) -> None:
        place = np.array(at or []).reshape(-1, 2)
        lon = lat = weights = np.empty(0)
        if readings is not None:
            drawn = readings[readings["weight"].abs() >= LEAST_DRAWN_WEIGHT].head(_MOST_DRAWN)
            lon = drawn["lon"].to_numpy()
            lat = drawn["lat"].to_numpy()
            weights = drawn["weight"].to_numpy()
        elements = weight_layers(self._basemap.place(*place.T), *self._basemap.place(lon, lat), weights)
        self._layers = self._layers or [LiveLayer(render(element), element) for element in elements]
        for layer, element in zip(self._layers, elements, strict=True):
            layer.show(element)

    def _renderers_on(self, live: LiveMap) -> list[Any]:
        if live not in self._renderers:
            originals = [layer.renderer for layer in self._layers]
            self._renderers[live] = copied(
                originals, {each.data_source: each.data_source for each in originals}
            )
            live.figure.renderers.extend(self._renderers[live])
        return self._renderers[live]
