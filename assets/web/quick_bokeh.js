// Two things that BokehJS does at every layout and paint, and that this page has no use for.
// Both go by private names, so each is left alone in a release that lacks them.
(() => {
  function prototypeOf(module, name) {
    try {
      return Bokeh.require(module)[name].prototype
    } catch {
      return {}
    }
  }

  // Every colour, width and font is first looked for among the `--bk-` variables of the style sheets, which has the
  // browser work out its styles again. The page sets none of those.
  const visuals = prototypeOf("core/visuals/visual", "VisualProperties")
  if (visuals._get_css_value) visuals._get_css_value = () => ""

  // A piece of text that changes size has every figure under its root measured again. Figures watch their own sizes.
  const layout = prototypeOf("models/layouts/layout_dom", "LayoutDOMView")
  const afterResize = layout._after_resize
  if (afterResize) {
    layout._after_resize = function () {
      if (this.is_layout_root || !this.model.esm) afterResize.call(this)
    }
  }

  // A figure that was measured since it changed size takes itself for laid out, and would keep its old canvas.
  const plot = prototypeOf("models/plots/plot_canvas", "PlotView")
  const resized = plot.after_resize
  if (afterResize && resized) {
    plot.after_resize = function () {
      resized.call(this)
      const drawn = this.canvas_view.bbox
      const isStale = Math.abs(drawn.width - this.bbox.width) > 1 || Math.abs(drawn.height - this.bbox.height) > 1
      if (isStale && this.is_displayed && this._was_built) this.compute_layout()
    }
  }
})()
