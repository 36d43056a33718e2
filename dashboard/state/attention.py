"""Whether somebody is waiting for the screen. All tabs share the processor, so there is one of these."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock

_LONGEST_CLAIM_SECONDS = 3.0
"""Longer work shares the processor. It may be waiting for the very work that gives way to it."""


class Attention:
    def __init__(self) -> None:
        self._lock = Lock()
        self._claims: dict[object, float] = {}
        """When each piece of work that is under way began."""
        self._last = -float("inf")

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Around work whose result is awaited."""
        claim = object()
        with self._lock:
            self._claims[claim] = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                del self._claims[claim]
            self.claim_for(0.0)

    def claim_for(self, seconds: float) -> None:
        """For work that is done elsewhere, such as the browser's."""
        with self._lock:
            self._last = max(self._last, time.monotonic() + seconds)

    def is_free(self, for_seconds: float) -> bool:
        """Whether there has been no claim for so long."""
        with self._lock:
            ends = [began + _LONGEST_CLAIM_SECONDS for began in self._claims.values()]
            return time.monotonic() > max([self._last, *ends]) + for_seconds


ATTENTION = Attention()
