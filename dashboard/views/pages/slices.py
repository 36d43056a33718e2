"""The page of transects and Hovmöller plots."""

from dataclasses import replace
from functools import partial
from typing import Any

from dashboard.plots.card import Card, CardRows
from dashboard.plots.cards.slices import hovmoller_cards, transect_cards
from dashboard.plots.cards.tiles import tile_picture
from dashboard.state import State
from dashboard.state.areas import shown_cells
from dashboard.state.frame import Frame, make_frame
from dashboard.state.hovmoller import hovmoller, sliceable_maps
from dashboard.state.map_catalogue import FUSED
from dashboard.state.probing import Position
from dashboard.state.transect import transect, usual_line
from dashboard.toolkit.markup import line
from dashboard.views.card_grid import CardGrid
from dashboard.views.parts import View, column
from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.great_circle import Arc
from fusion_core.support.progress import Progress

_GIVES_WAY_SECONDS = 0.1
_CORRIDOR = "Stations this near the line are shown beside it. Empty suits it to the line's length."


class SlicesPage(View):
    """The transect follows the step. The Hovmöller plots need every step's map, and fill in as those come."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._line_form = self.markup()
        self._source_form = self.markup()
        self.transect = CardGrid(state)
        self.hovmoller = CardGrid(state)
        parts = self._line_form, self.transect.panel, self._source_form, self.hovmoller.panel
        self.panel = column(*parts, sizing_mode="stretch_width")
        self._transect_queue = state.new_queue()
        self._hovmoller_queue = state.new_queue(gives_way=_GIVES_WAY_SECONDS)
        self._transect_request: tuple[Any, ...] = ()
        self._hovmoller_request: tuple[Any, ...] = ()
        self._is_sliced = False
        self.watch(self._refresh, "frame", "page", "probing")

    def _refresh(self) -> None:
        frame = self.state.frame
        if frame and self.state.page == "Slices":
            self._request_transect(frame)
            self._request_hovmoller(frame)
        elif not self._is_sliced:
            self._hovmoller_request = ()

    def _request_transect(self, frame: Frame) -> None:
        probing = self.state.probing
        ends = probing.line or usual_line(frame.analysis.inputs().grid)
        form = self._line_form
        boxes = []
        for end, side in enumerate(("From", "To")):
            for axis, word in (("lon", "longitude"), ("lat", "latitude")):
                act = partial(self._type, ends, end, axis)
                boxes.append(
                    form.number(f"{axis} {end + 1}", f"{side} {word}", getattr(ends[end], axis), act)
                )
        corridor = form.number(
            "corridor", "Stations within, km", probing.corridor_km, self._widen, _CORRIDOR, "auto"
        )
        form.write(line(*boxes, corridor, class_="toolbar"))
        request = (frame, ends, probing.corridor_km)
        if request != self._transect_request:
            self._transect_request = request
            work = partial(self._cut, frame, ends, probing.corridor_km)
            self._transect_queue.submit("Slicing", work, lambda: self._transect_request is request)

    def _request_hovmoller(self, frame: Frame) -> None:
        kinds = sliceable_maps(frame.analysis)
        key = self.state.probing.sliced if self.state.probing.sliced in kinds else FUSED
        titles = {kind.title: key for key, kind in kinds.items()}
        form = self._source_form
        choice = form.dropdown(
            "sliced", "Hovmöller plots of", titles, key, lambda key: self._change(sliced=key)
        )
        anomaly = self.state.probing.sliced_anomaly
        tick = form.tick(
            "sliced anomaly", "Less the period's mean", anomaly, lambda on: self._change(sliced_anomaly=on)
        )
        form.write(line(choice, tick, class_="toolbar"))
        look = frame.viewing
        request = (
            frame.analysis,
            key,
            anomaly,
            frame.units,
            look.land_only,
            look.mask,
            look.palette,
            look.reverse,
        )
        was_cancelled = self._hovmoller_queue.idle and not self._is_sliced
        if request != self._hovmoller_request or was_cancelled:
            self._hovmoller_request = request
            self._is_sliced = False
            work = partial(self._average, frame, key, anomaly, request)
            self._hovmoller_queue.submit("Slicing", work, lambda: self._hovmoller_request is request)

    def _cut(
        self, frame: Frame, ends: tuple[Position, Position], corridor_km: float | None, progress: Progress
    ) -> None:
        inputs = frame.analysis.inputs()
        of_estimate = replace(frame.viewing, step=frame.step, only=(FUSED,), anomaly=False)
        frame = make_frame(frame.analysis, frame.untuned, of_estimate)
        shown = shown_cells(inputs, frame.viewing.land_only, frame.viewing.mask)
        found = transect(frame, ends, corridor_km, shown.cells if shown else None)
        picture = replace(tile_picture(frame, frame.tiles[0]), on_line=self._draw)
        when = inputs.steps.label(frame.step)
        cards = transect_cards(found, picture, f"{frame.tiles[0].kind.title} · {when}", when)
        self.state.dispatch(partial(self.transect.show, _worded(frame, cards)))

    def _average(
        self, frame: Frame, key: str, anomaly: bool, request: tuple[Any, ...], progress: Progress
    ) -> None:
        shown = shown_cells(frame.analysis.inputs(), frame.viewing.land_only, frame.viewing.mask)
        for found in hovmoller(
            frame.analysis, key, shown.cells if shown else None, frame.units, progress, anomaly
        ):
            cards = hovmoller_cards(found, shown.name if shown else "", frame.viewing)
            self.state.dispatch(partial(self.hovmoller.show, _worded(frame, cards)))
        self._is_sliced = self._hovmoller_request is request

    def _draw(self, from_lon: float, from_lat: float, to_lon: float, to_lat: float) -> None:
        self._take_line(Position.rounded(from_lon, from_lat, 3), Position.rounded(to_lon, to_lat, 3))

    def _type(self, ends: tuple[Position, Position], end: int, axis: str, degrees: float) -> None:
        limit = 90 if axis == "lat" else 360
        if abs(degrees) > limit:
            self.state.error = f"The transect: {degrees:g} is not between -{limit} and {limit} degrees."
            return
        changed = list(ends)
        changed[end] = ends[end]._replace(**{axis: degrees})
        self._take_line(*changed)

    def _take_line(self, start: Position, end: Position) -> None:
        try:
            Arc.between(start, end)
        except SkyfuseError as error:
            self.state.error = str(error)
        else:
            self._change(line=(start, end))

    def _widen(self, corridor_km: float | None) -> None:
        if corridor_km is not None and corridor_km <= 0:
            self.state.error = "Stations within: give more than 0 km, or leave it empty."
        else:
            self._change(corridor_km=corridor_km)

    def _change(self, **changes: Any) -> None:
        self.state.param.update(probing=replace(self.state.probing, **changes), error="")


def _worded(frame: Frame, cards: list[Card]) -> CardRows:
    return [[card.worded(frame.analysis.inputs()) for card in cards]]
