"""Remembering results that are dear to compute."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Event, Lock
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class lazy(Generic[Value]):
    """A `cached_property` without the lock that, before Python 3.12, all instances of its class wait for."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


class Memo:
    """Keeps the most recently used values, up to a total weight. Threads may share one.

    Two threads that ask for the same missing value both compute it, so that neither waits on work
    that the other may cancel. Both get the value of whichever finished first.

    >>> memo = Memo(capacity=1)
    >>> memo.get("a", lambda: 1), memo.get("a", lambda: 2), memo.get("b", lambda: 3), memo.get("a", lambda: 4)
    (1, 1, 3, 4)
    """

    def __init__(
        self, capacity: float, weight: Callable[[Any], float] = lambda value: 1, travels: bool = False
    ) -> None:
        """A memo that is sent to a worker arrives empty, unless its values `travel` with it."""
        self._capacity = capacity
        self._weigh = weight
        self._travels = travels
        self._entries: OrderedDict[Hashable, tuple[Any, float]] = OrderedDict()
        self._under_way: dict[Hashable, Event] = {}
        self._total = 0.0
        self._lock = Lock()

    def __reduce__(self) -> Any:
        with self._lock:
            kept = {"_entries": self._entries.copy(), "_total": self._total} if self._travels else None
        return Memo, (self._capacity, self._weigh, self._travels), kept

    def __contains__(self, key: Hashable) -> bool:
        with self._lock:
            return key in self._entries

    def shared(self, key: Hashable, compute: Callable[[], Value], waiting: Callable[[], None]) -> Value:
        """Like `get`, for long work: wait for a thread that is at it already, and take over if that one gives up.

        `waiting` is called now and then, and may raise.
        """
        while True:
            with self._lock:
                mine = Event()
                under_way = self._under_way.setdefault(key, mine)
            if under_way is mine:
                break
            while not under_way.wait(0.1):
                waiting()
        try:
            return self.get(key, compute)
        finally:
            with self._lock:
                del self._under_way[key]
            mine.set()

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
                return self._entries[key][0]
        value = compute()
        weight = self._weigh(value)
        with self._lock:
            if key not in self._entries:
                self._entries[key] = (value, weight)
                self._total += weight
            value = self._entries[key][0]
            while self._total > self._capacity and len(self._entries) > 1:
                self._total -= self._entries.popitem(last=False)[1][1]
        return value
