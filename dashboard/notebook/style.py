"""Giving a HoloViews object its look in both backends, with users' text kept as text."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import holoviews as hv

from fusion_core.study import Study
from fusion_core.support.display import SIMULATED

# A backend takes options only once it is loaded, and `hv.opts` knows the elements only once one is chosen.
_CHOSEN = hv.Store.current_backend if hv.Store.renderers else "bokeh"
import_module("geoviews.plotting.bokeh")
import_module("geoviews.plotting.mpl")
hv.Store.set_current_backend(_CHOSEN)

_NO_WIDTH = "\u200b"
_LABELS = ("xlabel", "ylabel", "clabel")


def styled(plot: Any, *, bokeh: Mapping[str, Any], matplotlib: Mapping[str, Any], **shared: Any) -> Any:
    """Set each backend's options. `shared` go to both, and their titles, labels and ticks are plain text."""
    for backend, own in (("bokeh", bokeh), ("matplotlib", matplotlib)):
        options = {name: _as_text(name, value, backend) for name, value in shared.items()}
        plot = plot.opts(backend=backend, **options, **own)
    return plot


def titled(title: str, study: Study, separator: str = " · ") -> str:
    return f"{title}{separator}{SIMULATED}" if study.simulation else title


def _as_text(option: str, value: Any, backend: str) -> Any:
    if option == "title":
        # HoloViews takes a title as a format string.
        return _literal(value, backend).replace("{", "{{").replace("}", "}}")
    if option in _LABELS:
        return _literal(value, backend)
    if option == "yticks":
        return [(position, _literal(label, backend)) for position, label in value]
    return value


def _literal(text: str, backend: str) -> str:
    """Break up what the backend would set as mathematics."""
    if backend == "matplotlib":
        return text.replace("$", r"\$")
    return text.replace("$", f"${_NO_WIDTH}").replace("\\", f"\\{_NO_WIDTH}")
