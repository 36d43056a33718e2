"""A download in the making: what is asked for, its size, and how it went."""

from collections.abc import Callable, Mapping
from typing import Any

import param

from dashboard.state.tab import State
from dashboard.state.work import Abandoned
from fusion_core.downloads.order import Order, custom, twin
from fusion_core.downloads.plan import Plan, fetch, make_plan
from fusion_core.downloads.products import PARTICLES, PRODUCTS
from fusion_core.errors import SkyfuseError
from fusion_core.simulation import DEFAULT_CASE, cases
from fusion_core.support.progress import Progress

_USUAL = {
    "aod": ("aeronet", "modis", "misr"),
    "pm25": ("aqs", "maiac"),
    "pm10": ("aqs-pm10", "maiac"),
    "temperature": ("ghcnh", "airs"),
}
_CANCELLED = "Cancelled. What has arrived is kept, and the same download carries on from there."


class Download(param.Parameterized):
    """`subject` is a bundled case, or a quantity whose products are ticked by hand."""

    subject = param.String()
    products: param.Parameter[tuple[str, ...]] = param.Parameter(())
    given: param.Parameter[Mapping[str, Any]] = param.Parameter({}, doc="Keys of the region and period.")
    folder = param.String(doc="Relative to the data directory; empty for the usual one.")
    plan: param.Parameter[Plan | None] = param.Parameter(None)
    lines: param.Parameter[tuple[str, ...]] = param.Parameter((), doc="The sizes, or what came of it.")
    notes: param.Parameter[tuple[str, ...]] = param.Parameter(())
    problem = param.String()
    busy = param.Boolean(False)

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._queue = state.new_queue()
        self._cancelled = False
        origin = state.choices.study.origin
        self.choose(origin if origin in cases() else DEFAULT_CASE)

    @property
    def usual_folder(self) -> str:
        return f"real-{self.subject}"

    def choose(self, subject: str) -> None:
        """A case brings its own region and period; a quantity starts from those on the screen."""
        study = twin(subject, {}).study if subject in cases() else self._state.choices.study
        region = study.region
        period = study.period
        given = {key: getattr(region, key) for key in ("west", "east", "south", "north", "resolution")}
        self._start = given | {"start": period.start, "end": period.end, "step": str(period.step)}
        if subject in PARTICLES and period.step.mean_days < 1:
            self._start["step"] = "day"
        self.change(subject=subject, products=_USUAL.get(subject, ()), given=self._start)

    def set_key(self, key: str, value: Any) -> None:
        self.change(given={**self.given, key: value})

    def switch(self, product: str, on: bool) -> None:
        """The ground products of a quantity hold the same stations, so one takes the other's place."""
        replacing = on and PRODUCTS[product].role == "ground"
        kept = {p for p in self.products if not (replacing and PRODUCTS[p].role == "ground")}
        self.change(products=tuple(p for p in PRODUCTS if (on if p == product else p in kept)))

    def change(self, **values: Any) -> None:
        """A size holds only for what it was worked out for."""
        if not self.busy:
            self.param.update(plan=None, lines=(), notes=(), problem="", **values)

    def measure(self) -> None:
        def work(progress: Progress) -> dict[str, Any]:
            files = self._state.files
            folder = files.place(self.folder or self.usual_folder)
            if not folder.resolve().is_relative_to(files.root):
                raise SkyfuseError("Name a folder in the data directory.")
            plan = make_plan(self._order(), folder, progress)
            plan.check_space()
            return {"plan": plan, "lines": tuple(plan.sizes()), "notes": plan.order.notes}

        self.change()
        self._submit("Searching", work)

    def start(self) -> None:
        if (plan := self.plan) is None:
            return

        def work(progress: Progress) -> dict[str, Any]:
            files = self._state.files
            files.place(str(plan.folder))
            outcome = fetch(plan, progress)
            name = outcome.path.resolve().relative_to(files.root).as_posix()
            if outcome.ready:
                study = files.open_study(name)
                self._state.dispatch(lambda: self._state.open(study))
                self._state.publish(page="Overview")
            return {"plan": None, "lines": (f"Wrote {name}.",), "notes": outcome.notes}

        self._submit("Downloading", work)

    def cancel(self) -> None:
        self._cancelled = True

    def _order(self) -> Order:
        if self.subject in cases():
            return twin(self.subject, {k: v for k, v in self.given.items() if v != self._start[k]})
        if self.subject in PARTICLES and not any(PRODUCTS[key].role == "ground" for key in self.products):
            raise SkyfuseError("Tick EPA AQS: no satellite measures particles at the ground.")
        return custom(self.products, self.given)

    def _submit(self, task: str, work: Callable[[Progress], dict[str, Any]]) -> None:
        if self.busy:
            return

        def run(progress: Progress) -> None:
            def watched(task: str, share: float) -> None:
                if self._cancelled:
                    raise Abandoned
                progress(task, share)

            values: dict[str, Any] = {}
            try:
                values = work(watched)
            except Abandoned:
                values = {"plan": None, "lines": (_CANCELLED,), "notes": ()}
            except (SkyfuseError, OSError) as error:
                values = {"problem": str(error)}
            finally:
                self._state.dispatch(lambda: self._finish(values))

        self._cancelled = False
        self.param.update(busy=True, problem="")
        self._queue.submit(task, run, lambda: True)

    def _finish(self, values: Mapping[str, Any]) -> None:
        self.param.update(busy=False, **values)
