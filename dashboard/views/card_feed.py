"""Cards that appear one by one as each is ready, and are made again only when what they depend on changes."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from threading import RLock
from typing import Literal, get_args

from dashboard.plots.card import Card
from dashboard.state import State
from dashboard.toolkit.markup import caption
from dashboard.views.card_grid import CardGrid
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress

Urgency = Literal["at once", "soon", "long"]
"""Each has its own queue. The others start when the first is done, so that nothing holds it up."""

_WORKING = "Computing…"
_STOPPED = "Stopped. Change a setting to start again."


@dataclass(frozen=True, eq=False)
class Part:
    """Some neighbouring cards. `make` runs in the background, and may yield drafts before the finished ones."""

    name: str
    places: Sequence[Card]
    """Their titles and widths, which stand in for them meanwhile."""
    depends_on: Hashable
    make: Callable[[Progress], Iterable[Sequence[Card]]]
    urgency: Urgency


@dataclass(frozen=True, eq=False)
class _Made:
    depends_on: Hashable
    cards: Sequence[Card]
    finished: bool


class CardFeed:
    """Works only while its `page` is the one on the screen."""

    def __init__(self, state: State, grid: CardGrid, page: str) -> None:
        self._state = state
        self._grid = grid
        self._page = page
        self._queues = {urgency: state.new_queue() for urgency in get_args(Urgency)}
        self._rows: Sequence[Sequence[Part]] = []
        self._made: dict[str, _Made] = {}
        self._running: dict[Urgency, Part] = {}
        self._stopped: set[Urgency] = set()
        self._drawing = RLock()

    def show(self, rows: Sequence[Sequence[Part]]) -> None:
        self._rows = rows
        self._stopped = set()
        self._draw()
        self._start("at once")

    def _parts(self) -> list[Part]:
        return [part for parts in self._rows for part in parts]

    def _current(self, part: Part) -> _Made | None:
        made = self._made.get(part.name)
        return made if made and made.depends_on == part.depends_on else None

    def _next(self, urgency: Urgency) -> Part | None:
        for part in self._parts():
            made = self._current(part)
            if part.urgency == urgency and not (made and made.finished):
                return part
        return None

    def _is_wanted(self, urgency: Urgency) -> bool:
        """Whether the part that this urgency's queue is at is still asked for."""
        running = self._running.get(urgency)
        asked = {(part.name, part.depends_on) for part in self._parts()}
        return self._state.page == self._page and (not running or (running.name, running.depends_on) in asked)

    def _start(self, urgency: Urgency) -> None:
        self._queues[urgency].submit(
            self._page, partial(self._work, urgency), partial(self._is_wanted, urgency)
        )

    def _work(self, urgency: Urgency, progress: Progress) -> None:
        try:
            while self._state.page == self._page and (part := self._next(urgency)):
                self._running[urgency] = part
                progress(self._page, 0.0)
                self._make(part, progress)
        except BaseException:
            if self._is_wanted(urgency):
                self._stopped.update(self._queues if urgency == "at once" else [urgency])
                self._state.dispatch(self._draw)
            raise
        if urgency == "at once":
            self._start("soon")
            self._start("long")

    def _make(self, part: Part, progress: Progress) -> None:
        cards: Sequence[Card] = ()
        try:
            for cards in part.make(progress):
                self._made[part.name] = _Made(part.depends_on, cards, finished=False)
                self._state.dispatch(self._draw)
        except SkyfuseError as error:
            cards = [replace(place, html=caption(str(error))) for place in part.places]
        self._made[part.name] = _Made(part.depends_on, cards, finished=True)
        self._state.dispatch(self._draw)

    def _draw(self) -> None:
        # With no page behind the state, calls are made at once on the queues' own threads.
        with self._drawing:
            self._grid.show([[card for part in parts for card in self._cards(part)] for parts in self._rows])

    def _cards(self, part: Part) -> Sequence[Card]:
        if made := self._current(part):
            return made.cards
        text = caption(_STOPPED if part.urgency in self._stopped else _WORKING)
        return [replace(place, html=text, pending=True) for place in part.places]
