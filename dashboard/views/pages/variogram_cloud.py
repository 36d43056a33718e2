"""The variogram cloud beside a map of its pairs. Choosing in either shows in both."""

from functools import partial
from typing import Any

import numpy as np
from bokeh import events, models
from scipy.spatial import KDTree

from dashboard.plots.card import Card, Picture
from dashboard.plots.cards.variogram_page import cloud_card
from dashboard.state import State
from dashboard.state.map_catalogue import Scale
from dashboard.toolkit.markup import caption
from dashboard.toolkit.options import options_of
from dashboard.views.card_grid import CardGrid
from dashboard.views.parts import ChartPane, View, card, card_head, row
from fusion_core import geography
from fusion_core.methods.variogram_dots import Dots
from fusion_core.prepare import Inputs
from fusion_core.spatial.geometry.sphere import lon_lat
from fusion_core.spatial.variogram.cloud import Cloud
from fusion_core.support.arrays import Floats, Integers

_MAP = "The pairs that are chosen in the cloud, over the land's height. Drag a box round some places to find theirs."
_AT_FIRST = 12
_MOST_ON_THE_MAP = 300
_POINTS_OF_A_LINK = 9
_HEIGHT = 370


class LinkedCloud(View):
    """Until someone chooses, it shows the pairs that differ most from what the model expects."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._head = self.markup(height=28)
        self._chart = ChartPane()
        self._map = CardGrid(state)
        self._map.panel.styles = self._map.panel.styles | {"flex": "1 1 300px", "width": "auto", "gap": "0"}
        self._shown: tuple[Cloud, Dots, Inputs] | None = None
        self._chosen: Integers | None = None
        self._listening_to: Any = None
        cloud = card(
            self._head,
            self._chart.panel,
            flex="1 1 300px",
            name="cloud",
            height=_HEIGHT,
            sizing_mode="stretch_width",
        )
        self.panel = row(cloud, self._map.panel, wrap=True, sizing_mode="stretch_width")

    def show(self, cloud: Cloud, current: Dots, inputs: Inputs) -> None:
        if self._shown is None or not np.array_equal(self._shown[0].distance_km, cloud.distance_km):
            self._chosen = None
        self._shown = cloud, current, inputs
        self.panel.visible = bool(len(cloud.distance_km))
        self._choose(self._chosen)

    def _choose(self, points: Integers | None) -> None:
        if self._shown is None:
            return
        cloud, current, inputs = self._shown
        self._chosen = points if points is not None and len(points) else None
        if self._chosen is None:
            chosen = cloud.most_unlike(_AT_FIRST)
            said = f"The {len(chosen)} pairs that lie furthest above what the model expects."
        else:
            chosen = self._chosen[np.argsort(-cloud.semivariance[self._chosen])[:_MOST_ON_THE_MAP]]
            highest = (
                f", of which the highest {len(chosen)} are drawn" if len(chosen) < len(self._chosen) else ""
            )
            said = f"Pairs chosen: {len(self._chosen):,}{highest}."
        content = cloud_card(cloud, chosen, current, inputs.study)
        if content.figure is not None and not isinstance(content.figure, Picture):
            self._chart.show(content.figure)
        self._listen()
        self._head.write(card_head(content.title, content.help, self.save_menu(self._head, content)))
        self._map.show([[Card("Pairs", _MAP, self._picture(cloud, chosen, inputs), caption(said))]])

    def _picture(self, cloud: Cloud, chosen: Integers, inputs: Inputs) -> Picture:
        grid = inputs.grid
        height = inputs.memo.get("height of the cells", lambda: geography.elevation(*grid.centres()))
        # The darkest greys are left out, so that lines read over them.
        scale = Scale(0.0, 2 * max(float(np.nanmax(height, initial=0)), 100.0), "Greys", "Elevation (m)")
        places = np.unique(np.vstack([cloud.first_xyz, cloud.second_xyz]), axis=0)
        return Picture(
            grid,
            height.reshape(grid.shape),
            scale,
            dots=_in_degrees(places, inputs),
            outline=_links(cloud.first_xyz[chosen], cloud.second_xyz[chosen], inputs),
            on_box=self._take_places,
        )

    def _listen(self) -> None:
        figure = self._chart.live.figure if self._chart.live else None
        if figure is not None and figure is not self._listening_to:
            self._listening_to = figure
            box = models.BoxSelectTool(renderers=[])
            figure.add_tools(box)
            figure.toolbar.active_drag = box
            figure.on_event(events.SelectionGeometry, self._take_box)
            figure.on_event(events.Tap, self._take_tap)

    def _take_box(self, event: Any) -> None:
        box = event.geometry
        if event.final and box["type"] == "rect" and self._shown:
            cloud, *_ = self._shown
            inside = _between(cloud.distance_km, box["x0"], box["x1"]) & _between(
                cloud.semivariance, box["y0"], box["y1"]
            )
            self.state.dispatch(partial(self._choose, np.flatnonzero(inside)))

    def _take_tap(self, event: Any) -> None:
        """The nearest point, in shares of the axes."""
        if self._shown and event.x is not None and event.y is not None:
            cloud, *_ = self._shown
            options = options_of(self._chart.chart)
            spans = np.array([np.ptp(options["xlim"]), np.ptp(options["ylim"])])
            points = np.column_stack([cloud.distance_km, cloud.semivariance]) / spans
            _, nearest = KDTree(points).query(np.array([event.x, event.y]) / spans)
            self.state.dispatch(partial(self._choose, np.array([nearest])))

    def _take_places(self, west: float, east: float, south: float, north: float) -> None:
        if self._shown:
            cloud, _, inputs = self._shown
            touching = np.zeros(len(cloud.distance_km), bool)
            for xyz in (cloud.first_xyz, cloud.second_xyz):
                lon, lat = _in_degrees(xyz, inputs)
                touching |= _between(lon, west, east) & _between(lat, south, north)
            self.state.dispatch(partial(self._choose, np.flatnonzero(touching)))


def _between(values: Floats, one_end: float, other_end: float) -> np.ndarray:
    return (values >= min(one_end, other_end)) & (values <= max(one_end, other_end))


def _in_degrees(xyz: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
    lon, lat = lon_lat(xyz, inputs.grid.centre)
    return inputs.grid.unwrap(lon), lat


def _links(first_xyz: Floats, second_xyz: Floats, inputs: Inputs) -> tuple[Floats, Floats]:
    """Great circles as one path, with NaN between them and where one leaves a side of the map."""
    shares = np.append(np.linspace(0, 1, _POINTS_OF_A_LINK), np.nan)[:, None]
    xyz = first_xyz[:, None] + shares * (second_xyz - first_xyz)[:, None]
    lon, lat = _in_degrees(xyz.reshape(-1, 3), inputs)
    jumps = np.flatnonzero(np.abs(np.diff(lon)) > 180) + 1
    return np.insert(lon, jumps, np.nan), np.insert(lat, jumps, np.nan)
