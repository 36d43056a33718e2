"""Background work with progress, in which only the newest request matters."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass

from dashboard.state.attention import ATTENTION
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress
from fusion_core.support.threads import core_count, paced

_LOG = logging.getLogger(__name__)
# Work this short is finished even when overtaken, so that maps keep coming while a slider is dragged.
_PATIENCE_SECONDS = 0.4
_TICK_SECONDS = 0.2
_POLL_SECONDS = 0.05
# Work that gives way still gets a turn now and then, or another tab that is left playing would stop it for good.
_LONGEST_PAUSE_SECONDS = 3.0
_OWN_TURN_SECONDS = 0.6


class Abandoned(Exception):
    """Raised inside work that is no longer wanted."""


def only_while(wanted: Callable[[], bool]) -> AbstractContextManager[None]:
    """Within the block, numerical work is abandoned as soon as it is not wanted."""

    def check() -> None:
        if not wanted():
            raise Abandoned

    return paced(check)


@dataclass(frozen=True)
class Status:
    task: str
    share: float


@dataclass(frozen=True)
class Job:
    work: Callable[[Progress], None]
    wanted: Callable[[], bool]
    task: str


class WorkQueue:
    """Runs jobs one at a time and in order, so that an older result never follows a newer one.

    A job that is overtaken while it waits is skipped. Threads end when there is nothing to do.
    """

    def __init__(
        self,
        on_status: Callable[[], None] | None,
        on_error: Callable[[str], None],
        gives_way: float | None = None,
    ) -> None:
        """Work that `gives_way` leaves a core free, and pauses until other work has been over for so many seconds.

        With no `on_status`, the work goes unannounced.
        """
        self._gives_way = gives_way
        self.status: Status | None = None
        """What is under way, once it has taken long enough to be worth saying."""
        self._on_status = on_status
        self._on_error = on_error
        self._waiting: Job | None = None
        self._stopped = threading.Event()
        self._lock = threading.Lock()
        self._idle = threading.Event()
        self._idle.set()

    @property
    def idle(self) -> bool:
        return self._idle.is_set()

    def submit(self, task: str, work: Callable[[Progress], None], wanted: Callable[[], bool]) -> None:
        with self._lock:
            self._waiting = Job(work, wanted, task)
            if self._idle.is_set():
                self._idle.clear()
                threading.Thread(target=self._work, daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._waiting = None
            self._stopped.set()

    def wait(self, seconds: float) -> bool:
        return self._idle.wait(seconds)

    def _work(self) -> None:
        while True:
            with self._lock:
                job = self._waiting
                self._waiting = None
                self._stopped.clear()
                if job is None:
                    self._idle.set()
                    return
            self._run(job)

    def _run(self, job: Job) -> None:
        started = time.monotonic()
        latest = [Status(job.task, 0.0)]
        done = threading.Event()
        own_turn_until = started

        def stop_if_unwanted() -> None:
            overdue = time.monotonic() - started > _PATIENCE_SECONDS
            if self._stopped.is_set() or (overdue and not job.wanted()):
                raise Abandoned

        def check() -> None:
            nonlocal own_turn_until
            stop_if_unwanted()
            paused = time.monotonic()
            if self._gives_way is None or paused < own_turn_until:
                return
            while not ATTENTION.is_free(self._gives_way):
                if time.monotonic() - paused > _LONGEST_PAUSE_SECONDS:
                    own_turn_until = time.monotonic() + _OWN_TURN_SECONDS
                    return
                time.sleep(_POLL_SECONDS)
                stop_if_unwanted()

        def progress(task: str, share: float) -> None:
            check()
            latest[0] = Status(task, share) if share < 1 else Status(job.task, 0.0)

        ticker = threading.Thread(target=self._tick, args=(latest, done), daemon=True)
        ticker.start()
        try:
            with self._turn(check):
                job.work(progress)
        except Abandoned:
            pass
        except Exception as error:
            if job.wanted():
                self._on_error(_message(error))
        finally:
            done.set()
            ticker.join()

    def _turn(self, check: Callable[[], None]) -> AbstractContextManager[None]:
        if self._gives_way is None:
            return ATTENTION.claimed()
        return paced(check, most_threads=max(1, core_count() - 1))

    def _tick(self, latest: list[Status], done: threading.Event) -> None:
        if done.wait(_PATIENCE_SECONDS):
            return
        while not done.is_set():
            self._show(latest[0])
            done.wait(_TICK_SECONDS)
        self._show(None)

    def _show(self, status: Status | None) -> None:
        if self._on_status and status != self.status:
            self.status = status
            self._on_status()


def _message(error: Exception) -> str:
    if isinstance(error, SkyfuseError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "There is not enough memory for this. Try a smaller region, a coarser grid or a shorter period."
        )
    _LOG.exception("The dashboard's work failed")
    return f"Something went wrong inside Skyfuse ({type(error).__name__}: {error})."
