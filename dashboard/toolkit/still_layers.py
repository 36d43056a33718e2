"""Layers that seldom change are painted once on a canvas of their own, and then only copied.

Bokeh paints every layer of a figure again when any one changes. Outlines and names would then cost each new step
several times what its values do.
"""

from collections.abc import Sequence
from typing import Any

from bokeh import models

_KEEP = """
const view = cb_context.index.find_one(plot)
const members = view?.computed_renderer_views.filter(each => renderers.includes(each.model)) ?? []
if (members.length < renderers.length || members[0].is_kept_still) return
const primary = view.canvas_view.primary
const layer = new primary.constructor(primary.backend, primary.hidpi)
const painters = members.map(member => member.paint.bind(member))
let painted_for = null
for (const member of members) {
  const request_paint = member.request_paint.bind(member)
  member.request_paint = () => { painted_for = null; request_paint() }
  member.paint = () => {}
  member.is_kept_still = true
}
members[0].paint = (ctx) => {
  const {x_range: x, y_range: y} = plot
  const shown = renderers.map(renderer => renderer.visible)
  const sizes = [...view.frame.bbox.args, ctx.canvas.width, ctx.canvas.height]
  const state = [x.start, x.end, y.start, y.end, sizes, shown].join()
  if (state != painted_for) {
    layer.resize(primary.bbox.width, primary.bbox.height)
    const own = layer.prepare()
    for (const paint of painters) paint(own)
    layer.finish()
    painted_for = state
  }
  ctx.resetTransform()
  if (layer.canvas.width && layer.canvas.height) ctx.drawImage(layer.canvas, 0, 0)
}
"""


def keep_still(figure: Any, renderers: Sequence[Any]) -> None:
    """The `renderers` must follow one another, with no other layer between them."""
    keep = models.CustomJS(args={"plot": figure, "renderers": list(renderers)}, code=_KEEP)
    figure.js_on_change("inner_width", keep)
