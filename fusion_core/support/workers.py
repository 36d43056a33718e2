"""Spreading work over Dask's workers. With no cluster, it is a plain loop."""

import logging
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, TypeVar

from fusion_core.errors import SkyfuseError
from fusion_core.version import __version__

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")

_CLIENT: ContextVar[Any] = ContextVar("client", default=None)
_NO_PAGES = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
"""The scheduler always opens a port for its status. This keeps it on loopback."""
_TASKS_A_THREAD = 2
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


@contextmanager
def cluster(*, workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Send files, steps and folds to Dask's workers, within a `with` block.

    With neither argument, work stays in this process. A script that starts workers needs the usual
    `if __name__ == "__main__":`.

    Parameters
    ----------
    workers
        How many processes to start on this computer. They stop when the block ends.
    scheduler
        Or the address of a running Dask scheduler, whose workers have the same release of Skyfuse.

    Raises
    ------
    SkyfuseError
        If both are given, or the scheduler cannot be reached or has no suitable worker.
    """
    if workers is not None and (scheduler or workers < 1):
        raise SkyfuseError("Give a number of workers, of at least 1, or a scheduler's address, but not both.")
    with ExitStack() as stack:
        if workers or scheduler:
            stack.callback(_CLIENT.reset, _CLIENT.set(_connected(stack, workers, scheduler)))
        yield


def on_cluster() -> bool:
    return _CLIENT.get() is not None


def spread(
    function: Callable[[Shared, Item], Result], shared: Shared, items: Sequence[Item]
) -> Iterator[Result]:
    """`function(shared, item)` for each item, in order. Only a few results wait at any time."""
    client = _CLIENT.get()
    if client is None or len(items) < 2:
        yield from (function(shared, item) for item in items)
        return
    from distributed.protocol import serialize_bytes

    with warnings.catch_warnings():
        # Unlike scattered data, a task can be run again when the worker that held its result is lost.
        warnings.filterwarnings("ignore", "Sending large graph")
        sent = client.submit(
            _Serialized.itself,
            _Serialized(serialize_bytes(shared, serializers=["pickle"], on_error="raise")),
            pure=False,
        )
    futures = (client.submit(_Serialized.apply, sent, function, item, pure=False) for item in items)
    waiting = deque(islice(futures, _TASKS_A_THREAD * max(1, sum(client.nthreads().values()))))
    while waiting:
        waiting.extend(islice(futures, 1))
        yield _result(client, waiting.popleft())


class _Serialized:
    """Packed once, and opened once by each worker. A live object could change while it is passed on."""

    def __init__(self, packed: Any) -> None:
        self._packed = packed
        self._opened: list[Any] = []

    def __reduce__(self) -> Any:
        return _Serialized, (self._packed,)

    def itself(self) -> "_Serialized":
        return self

    def apply(self, function: Callable[[Any, Any], Any], item: Any) -> Any:
        from distributed.protocol import deserialize_bytes

        if not self._opened:
            self._opened.append(deserialize_bytes(bytearray(self._packed)))
        return function(self._opened[0], item)


def _result(client: Any, future: Any) -> Any:
    from distributed import KilledWorker

    while True:
        try:
            return future.result(timeout=_WORKER_SECONDS)
        except KilledWorker:
            raise SkyfuseError(
                "Workers died again and again on one task. They may need more memory."
            ) from None
        except (CancelledError, OSError) as error:
            # The task's own error, which a plain loop would raise too.
            if future.status == "error":
                raise
            if not isinstance(error, TimeoutError):
                raise _lost(error) from None
        try:
            _require_workers(client)
        except (CancelledError, OSError) as error:
            raise _lost(error) from None


def _lost(error: BaseException) -> SkyfuseError:
    return SkyfuseError(f"The connection to the scheduler was lost ({error}).")


def _connected(stack: ExitStack, workers: int | None, scheduler: str | None) -> Any:
    # Dask takes a second to import, and most runs do without it.
    from distributed import Client, LocalCluster

    target: Any = scheduler
    if workers:
        quiet = {"dashboard_address": None, "silence_logs": logging.CRITICAL, "memory_limit": 0}
        local = LocalCluster(
            workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=_NO_PAGES, **quiet
        )
        target = stack.enter_context(local)
    try:
        client = stack.enter_context(Client(target, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, KeyError) as error:
        raise SkyfuseError(f"The scheduler at {scheduler} cannot be reached ({error}).") from None
    _require_workers(client)
    for address, version in client.run(_version_there()).items():
        if version != __version__:
            raise SkyfuseError(f"The worker at {address} needs Skyfuse {__version__}, and has {version}.")
    return client


def _require_workers(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise SkyfuseError(f"The scheduler has had no worker for {_WORKER_SECONDS} seconds.") from None


def _version_there() -> Callable[[], str]:
    """A nested function travels whole, so a worker with no Skyfuse can still answer."""

    def version() -> str:
        try:
            from fusion_core.version import __version__ as own
        except ImportError:
            return "none"
        return own

    return version
