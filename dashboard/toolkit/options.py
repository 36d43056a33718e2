"""HoloViews' options, set quickly and from any thread.

HoloViews numbers the options of all objects in one table for the process, which is not safe for threads. And
`.opts` takes twice as long as making the element, for every layer at every move of a slider. So each distinct
set of options is entered once, under a lock, and shared by the objects that ask for it. They remain ordinary
options: `.opts` reads them, and changes them for that object alone.
"""

from collections import OrderedDict
from dataclasses import dataclass
from importlib import import_module
from threading import RLock
from typing import Any, TypeVar

import holoviews as hv

Plot = TypeVar("Plot")

HOLOVIEWS_LOCK = RLock()
"""Hold this to call `.opts` or to render."""

_MOST_REMEMBERED = 256


@dataclass(frozen=True)
class _Entry:
    options: dict[str, Any]
    holder: Any
    """An empty plot with those options. HoloViews forgets them when it and its clones are gone."""


_ENTRIES: OrderedDict[tuple[type, str], _Entry] = OrderedDict()


def load_backend(module: str) -> None:
    """Load GeoViews' `bokeh` or `mpl` plotting, and keep the backend that a notebook has chosen."""
    with HOLOVIEWS_LOCK:
        chosen = hv.Store.current_backend if hv.Store.renderers else "bokeh"
        import_module(f"geoviews.plotting.{module}")
        hv.Store.set_current_backend(chosen)


load_backend("bokeh")


def styled(plot: Plot, **options: Any) -> Plot:
    """Like `plot.opts(**options, backend="bokeh")`. Options are told apart by their `repr`, so give no arrays.

    >>> styled(hv.Curve([1, 2]), color="red").opts.get(backend="bokeh").kwargs["color"]
    'red'
    """
    target: Any = plot
    entry = _entry(plot, options_of(plot) | options)
    # The public `id` keeps a list of each number's users, which threads would prune at once.
    target._id = entry.holder.id
    target._shared_options = entry
    return plot


def options_of(plot: Any) -> dict[str, Any]:
    """The Bokeh options that were set on this very object, by `styled` or by `.opts`."""
    if plot.id is None:
        return {}
    entry = plot.__dict__.get("_shared_options")
    if entry and entry.holder.id == plot.id:
        return dict(entry.options)
    with HOLOVIEWS_LOCK:
        return dict(plot.opts.get(backend="bokeh", defaults=False).kwargs)


def _entry(plot: Any, options: dict[str, Any]) -> _Entry:
    kind = type(plot)
    key = (kind, repr(options))
    with HOLOVIEWS_LOCK:
        if key not in _ENTRIES:
            empty = kind(plot.data if isinstance(plot, hv.Annotation) else [])
            _ENTRIES[key] = _Entry(options, empty.opts(backend="bokeh", **options))
        _ENTRIES.move_to_end(key)
        if len(_ENTRIES) > _MOST_REMEMBERED:
            _ENTRIES.popitem(last=False)
        return _ENTRIES[key]
