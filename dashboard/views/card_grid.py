"""Pages made of cards, whose content is computed in the background when the page is looked at."""

from functools import partial
from typing import Any, ClassVar

import holoviews as hv
import pandas as pd

from dashboard.plots.card import Card, CardRows, Picture
from dashboard.state import State
from dashboard.state.frame import Frame
from dashboard.toolkit.markup import Markup, icon, line, tag
from dashboard.views.live_map.annotations import Annotations
from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap
from dashboard.views.parts import ChartPane, View, card, card_head, column, figure_pane, row
from fusion_core.outputs.points import inert
from fusion_core.support.progress import Progress

_ROW_HEIGHT = 370


class CardBody(View):
    """A figure and the text under it. Of maps that share a basemap, the `leading` one decides the view."""

    def __init__(self, state: State, content: Card, basemap: Basemap, leading: bool) -> None:
        super().__init__(state)
        self._foot = self.markup()
        self._basemap = basemap
        self._chart = ChartPane() if isinstance(content.figure, hv.Overlay) else None
        self.map = LiveMap(basemap) if isinstance(content.figure, Picture) else None
        figure = [self._chart.panel] if self._chart else [figure_pane(self.map.figure)] if self.map else []
        self._annotations: Annotations | None = None
        self.panels = [*figure, self._foot]
        self._kind = type(content.figure)
        self.leading = leading and self.map is not None
        if self.map and leading:
            self.map.lead()

    def fits(self, content: Card) -> bool:
        return type(content.figure) is self._kind

    def show(self, content: Card) -> None:
        # A change to the figure's own styles would have the browser lay out and paint the whole page again.
        veil = tag("div", class_="veil") if content.pending and (self._chart or self.map) else ""
        self._foot.write(
            tag("div", content.html, class_="scrolling", aria_busy=content.pending and "true"), veil
        )
        if self._chart and isinstance(content.figure, hv.Overlay):
            self._chart.show(content.figure)
        elif self.map and isinstance(picture := content.figure, Picture):
            lon, lat = picture.dots
            dots = pd.DataFrame({"lon": lon, "lat": lat, "value": float("nan"), "off": False})
            self._basemap.show(picture.grid, dots.assign(source="", site=""))
            self.map.show(picture.image, picture.scale, "places" if len(lon) else "none")
            self.map.hatch(picture.hatched)
            if self._annotations or picture.on_box or len(picture.pins[0]) or len(picture.outline[0]):
                self._annotations = self._annotations or Annotations(self.map)
                self._annotations.show(picture)


class CardView(View):
    """Its frame and title are quick to make. A figure is not, and waits for `build`.

    A pending card leaves the last figure up, dimmed, so that its successor is drawn in place.
    """

    def __init__(self, state: State, content: Card, basemap: Basemap, tall: bool) -> None:
        super().__init__(state)
        self._head = self.markup(height=28)
        self._content: Card | None = None
        self._basemap = basemap
        self._tall = tall
        self.body: CardBody | None = None
        flex = f"{content.width} 1 {content.width * 300:.0f}px"
        self.panel = card(
            self._head, flex=flex, name="page-card", sizing_mode="stretch_width", **self._height(content)
        )

    @property
    def is_built(self) -> bool:
        content = self._content
        return content is None or (self.body is not None and (content.pending or self.body.fits(content)))

    @property
    def has_map(self) -> bool:
        return self._content is not None and isinstance(self._content.figure, Picture)

    def show(self, content: Card) -> None:
        if content is self._content:
            return
        self._content = content
        self._head.write(card_head(content.title, content.help, self._tools(content)))
        if self.body and self.is_built:
            self.body.show(content)
        elif content.figure is None:
            self.build(leading=False)

    def build(self, leading: bool) -> None:
        content = self._content
        assert content is not None
        self.body = CardBody(self.state, content, self._basemap, leading)
        self.body.show(content)
        self.panel.param.update(objects=[self._head, *self.body.panels], **self._height(content))

    def _height(self, content: Card) -> dict[str, Any]:
        if content.figure:
            return {"height": _ROW_HEIGHT, "min_height": None}
        return {"height": None, "min_height": self._tall * _ROW_HEIGHT}

    def _tools(self, content: Card) -> str:
        if (rows := content.rows) is None:
            return self.figure_tools(self._head, content)

        def save() -> None:
            self.state.figure_to_save = content.title, "csv", lambda: inert(rows).to_csv(index=False).encode()

        return self._head.button("save csv", icon("download") + "CSV", save, title="Save this table")


class _CardRow(View):
    """Neighbouring maps move together."""

    def __init__(self, state: State, cards: list[Card]) -> None:
        super().__init__(state)
        self.shape = _shape(cards)
        basemap = Basemap()
        self.views = [
            CardView(state, content, basemap.with_own_stations(), _is_tall(cards)) for content in cards
        ]
        self.panel = row(*(view.panel for view in self.views), wrap=True, sizing_mode="stretch_width")

    def build(self, view: CardView) -> None:
        """The first map to be built decides the view, so the others must be of its size."""
        if sum(each.has_map for each in self.views) > 1:
            are_equal = len(set(self.shape[1])) == 1
            self.panel.css_classes = ["linked-maps", "equal" if are_equal else "mixed"]
        view.build(
            leading=not any(each.body and each.body.leading for each in self.views if each is not view)
        )


def _is_tall(cards: list[Card]) -> bool:
    return any(content.figure or content.pending for content in cards)


def _shape(cards: list[Card]) -> tuple[bool, list[float]]:
    return _is_tall(cards), [content.width for content in cards]


class CardGrid(View):
    """A row keeps its figures for as long as it keeps its shape. New ones come one by one, lest the page freeze."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.panel = column(sizing_mode="stretch_width")
        self.card_rows: CardRows = []
        self._rows: list[_CardRow] = []
        self._building = False

    def show(self, card_rows: CardRows) -> None:
        self.card_rows = [cards for cards in card_rows if cards]
        rows = []
        for index, cards in enumerate(self.card_rows):
            is_alike = index < len(self._rows) and self._rows[index].shape == _shape(cards)
            rows.append(self._rows[index] if is_alike else _CardRow(self.state, cards))
            for content, view in zip(cards, rows[-1].views, strict=True):
                view.show(content)
        if rows != self._rows:
            self._rows = rows
            self.panel.objects = [each.panel for each in rows]
        if not self._building:
            self._build_later()

    def _unbuilt(self) -> list[tuple[_CardRow, CardView]]:
        return [(each, view) for each in self._rows for view in each.views if not view.is_built]

    def _build_later(self) -> None:
        self._building = bool(self._unbuilt())
        if self._building:
            self.state.dispatch(self._build_next)

    def _build_next(self) -> None:
        self._building = False
        for card_row, view in self._unbuilt()[:1]:
            card_row.build(view)
        self._build_later()


class CardPage(View):
    """A subclass gives its `settings`, the `controls` that change them, and the `card_rows` that they make."""

    name: ClassVar[str]
    settings: Any = None
    follows_time: ClassVar[bool] = False

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._form = self.markup()
        self._view = CardGrid(state)
        self._queue = state.new_queue()
        self._requested: tuple[Any, ...] = ()
        self.panel = column(self._form, self._view.panel, sizing_mode="stretch_width")
        self.watch(self._refresh, "frame", "page")

    def controls(self, form: Markup, frame: Frame) -> list[str]:
        return []

    def card_rows(self, frame: Frame, settings: Any, progress: Progress) -> CardRows:
        """Runs in the background."""
        raise NotImplementedError

    def change(self, settings: Any) -> None:
        self.settings = settings
        self._refresh()

    def _refresh(self) -> None:
        frame = self.state.frame
        if frame is None or self.state.page != self.name:
            return
        controls = self.controls(self._form, frame)
        self._form.write(line(*controls, class_="toolbar"))
        self._form.visible = bool(controls)
        request = (frame.analysis, frame.step if self.follows_time else None, self.settings)
        if request != self._requested:
            self._requested = request
            self._queue.submit(
                self.name, partial(self._compute, frame, request), lambda: self._requested == request
            )

    def _compute(self, frame: Frame, request: tuple[Any, ...], progress: Progress) -> None:
        try:
            card_rows = self.card_rows(frame, request[-1], progress)
        except BaseException:
            # So that the same request, once cancelled or failed, can be made again.
            self._requested = () if self._requested is request else self._requested
            raise
        card_rows = [[card.worded(frame.analysis.inputs()) for card in cards] for cards in card_rows]
        self.state.dispatch(partial(self._view.show, card_rows))
