"""Getting results from background threads onto a page."""

import asyncio
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import panel as pn
from panel.io.state import set_curdoc

Dispatch = Callable[[Callable[[], None]], Any]
"""Has a call made on the page's own thread, as `Mailbox.post` does."""


class Mailbox:
    """Runs calls in order while holding the page's lock, and sends their changes together.

    Changes made between serving a page and its connecting would be lost, so calls wait for `open`.
    """

    def __init__(self) -> None:
        self._document: Callable[[], Any] = lambda: None
        self._calls: deque[Callable[[], None]] = deque()
        self._loop: asyncio.AbstractEventLoop | None = None

    def attach(self, document: Any) -> None:
        self._document = weakref.ref(document)

    def post(self, call: Callable[[], None]) -> None:
        self._calls.append(call)
        # Bokeh can lose a callback that is added from another thread while the document is held.
        if self._loop:
            with suppress(RuntimeError):  # The server has stopped.
                self._loop.call_soon_threadsafe(self._schedule)

    def open(self) -> None:
        """On the server's thread."""
        self._loop = asyncio.get_running_loop()
        self._schedule()

    def empty(self) -> None:
        while self._calls:
            self._calls.popleft()()

    def _schedule(self) -> None:
        document = self._document()
        if document is not None and document.session_context is not None:
            document.add_next_tick_callback(self._deliver)

    def _deliver(self) -> None:
        if document := self._document():
            with set_curdoc(document), pn.io.hold(document):
                self.empty()
