"""Background work with progress, in which only the newest request matters."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress

_LOG = logging.getLogger(__name__)
# Work this short is finished even when overtaken, so that maps keep coming while a slider is dragged.
_PATIENCE_SECONDS = 0.4
_TICK_SECONDS = 0.2


class Abandoned(Exception):
    """Raised inside work that is no longer wanted."""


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

    def __init__(self, on_status: Callable[[], None], on_error: Callable[[str], None]) -> None:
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

        def progress(task: str, share: float) -> None:
            if self._stopped.is_set() or (
                time.monotonic() - started > _PATIENCE_SECONDS and not job.wanted()
            ):
                raise Abandoned
            latest[0] = Status(task, share) if share < 1 else Status(job.task, 0.0)

        ticker = threading.Thread(target=self._tick, args=(latest, done), daemon=True)
        ticker.start()
        try:
            job.work(progress)
        except Abandoned:
            pass
        except Exception as error:
            if job.wanted():
                self._on_error(_message(error))
        finally:
            done.set()
            ticker.join()

    def _tick(self, latest: list[Status], done: threading.Event) -> None:
        if done.wait(_PATIENCE_SECONDS):
            return
        while not done.is_set():
            self._show(latest[0])
            done.wait(_TICK_SECONDS)
        self._show(None)

    def _show(self, status: Status | None) -> None:
        if status != self.status:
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
