"""Sharing the cores in a way that is safe to call from several threads at once."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import TypeVar

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before the controller looks for it.)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_limiting = Lock()


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chunks(count: int, size: int) -> list[slice]:
    """Slices of at most `size` that cover `count` items."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


@dataclass(frozen=True)
class _Pace:
    check: Callable[[], None] = lambda: None
    most_threads: int | None = None


_PACE: ContextVar[_Pace | None] = ContextVar("pace", default=None)


@contextmanager
def paced(check: Callable[[], None], most_threads: int | None = None) -> Iterator[None]:
    """Within the block, this thread's `map_threads` calls `check` before each item. That may wait, or raise."""
    token = _PACE.set(_Pace(check, most_threads))
    try:
        yield
    finally:
        _PACE.reset(token)


def map_threads(
    work: Callable[[Item], Result], items: Sequence[Item], most: int | None = None
) -> list[Result]:
    """The results in order, from at `most` so many threads. Calls within `work` share the cores that are left.

    This gains time only where `work` releases the interpreter lock.
    """
    pace = _PACE.get() or _Pace()
    cores = pace.most_threads or core_count()
    workers = max(1, min(cores, len(items), most or cores))

    def checked(item: Item) -> Result:
        pace.check()
        with paced(pace.check, cores // workers):
            return work(item)

    with serial_blas():
        if workers == 1:
            return [checked(item) for item in items]
        with ThreadPoolExecutor(workers) as pool:
            return list(pool.map(checked, items))


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, since on small matrices its threads cost more than they gain.

    The limit is the whole process's, and only the thread that set it can lift it. Callers that arrive
    meanwhile share it, so that no order of leaving can make it permanent.
    """
    with ExitStack() as stack:
        if _limiting.acquire(blocking=False):
            stack.callback(_limiting.release)
            stack.enter_context(_controller().limit(limits=1, user_api="blas"))
        yield


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
