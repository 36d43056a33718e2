"""Rendering with HoloViews' Bokeh backend on any thread, and copying what it made.

Bokeh's current document is one for the whole process, so on a thread it may be somebody else's tab. A renderer
also keeps its last plot, which would keep a closed tab in memory.
"""

from copy import copy
from functools import cache
from typing import Any

import holoviews as hv
from bokeh.core.has_props import HasProps
from bokeh.core.property.vectorization import Field
from bokeh.document import Document
from bokeh.model import Model
from bokeh.util.serialization import make_id

from dashboard.toolkit.options import HOLOVIEWS_LOCK

# Without a graphics card, WebGL repaints several times more slowly than a plain canvas.
# Only in server mode does the renderer take the document that it is given.
_RENDERER = hv.Store.renderers["bokeh"].instance(webgl=False, mode="server")


def render(plot: Any) -> Any:
    """HoloViews' plot object. Its `state` is a Bokeh figure with no toolbar, which fills its container."""
    with HOLOVIEWS_LOCK:
        drawn = _RENDERER.get_plot(plot, doc=Document(), responsive=True, default_tools=[], toolbar=None)
        _RENDERER.last_plot = None
    figure = drawn.state
    figure.update(title=None, sizing_mode="stretch_both", width=None, height=None)
    for renderer in figure.renderers:
        if hasattr(renderer, "glyph"):
            renderer.update(selection_glyph=None, nonselection_glyph=None, hover_glyph=None, muted_glyph=None)
    return drawn


def copied(value: Any, copies: dict[Model, Model] | None = None) -> Any:
    """Bokeh's models with all that they refer to, as new ones. That is quicker than rendering.

    The originals are remembered, so they must never change. `copies` gives models to use in place of some.
    """
    copies = {} if copies is None else copies
    if isinstance(value, Model):
        if value not in copies:
            # As Bokeh does in reading a document: a figure's own constructor would add axes and tools.
            twin: Any = type(value).__new__(type(value), id=make_id())
            HasProps.__init__(twin)
            copies[value] = twin
            for name, held in _settings(value).items():
                setattr(twin, name, copied(held, copies))
        return copies[value]
    if isinstance(value, dict):
        return {key: copied(item, copies) for key, item in value.items()}
    if isinstance(value, list):
        return [copied(item, copies) for item in value]
    if isinstance(value, Field) and isinstance(value.transform, Model):
        mapped = copy(value)
        mapped.transform = copied(value.transform, copies)
        return mapped
    return value


@cache
def _settings(model: Model) -> dict[str, Any]:
    given = model.properties_with_values(include_defaults=False)
    return {name: value for name, value in given.items() if not model.lookup(name).property.readonly}
