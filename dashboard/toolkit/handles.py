"""Handles over a chart. Bokeh's own editing tools take over every touch on a figure, and report no drag's end."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import param
from panel.custom import JSComponent

from dashboard.toolkit.dispatch import Dispatch
from dashboard.toolkit.markup import WEB

_COVERING = {
    "position": "absolute",
    "inset": "0",
    "width": "100%",
    "height": "100%",
    "pointer-events": "none",
}


class Handles(JSComponent):
    """Covers its parent, which must be positioned and hold the figure."""

    figure_id = param.String()
    handles: param.Parameter[list[dict[str, Any]]] = param.List(
        doc="Each has a `name`, `x`, `y`, and whether it moves `sideways`."
    )
    group = param.String(doc="The `data-tuning` of the controls whose drags and focus are reported too.")
    _esm = (WEB / "handles.js").read_text(encoding="utf-8")

    def __init__(
        self,
        dispatch: Dispatch,
        group: str,
        on_drag: Callable[[str, float, float], None],
        on_event: Mapping[str, Callable[[], None]],
    ) -> None:
        """`on_drag` gets a handle's name and place. The events are `grab`, `release`, `engage`, `undo` and `redo`."""
        super().__init__(group=group, margin=0, styles=_COVERING)
        self._dispatch = dispatch
        self._on_drag = on_drag
        self._on_event = on_event

    def _handle_msg(self, data: Any) -> None:
        if data["kind"] in self._on_event:
            self._dispatch(self._on_event[data["kind"]])
        elif all(isinstance(data.get(axis), int | float) and math.isfinite(data[axis]) for axis in "xy"):
            self._dispatch(partial(self._on_drag, str(data["name"]), data["x"], data["y"]))
