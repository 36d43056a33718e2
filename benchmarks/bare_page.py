"""The peer of the dashboard: a Bokeh page with a slider and a study's four images, and nothing else."""

import sys

import numpy as np
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource, Slider
from bokeh.plotting import figure
from bokeh.server.server import Server

from fusion_core.analysis import Analysis, open_study


def main() -> None:
    analysis = Analysis(open_study(sys.argv[1], "ok"))  # The quickest method: only the images' size matters.
    inputs, field = analysis.inputs(), analysis.field(0)
    seen = [layer.gridded(0).reshape(inputs.grid.shape) for layer in inputs.with_role("satellite")]
    images = [image.astype(np.float32) for image in (*seen, field.estimate, field.sd)]

    def page(document: Document) -> None:
        sources = [ColumnDataSource({"image": [image]}) for image in images]
        plots = [figure(width=385, height=430, toolbar_location=None) for _ in images]
        for plot, source in zip(plots, sources, strict=True):
            plot.image("image", x=0, y=0, dw=1, dh=1, source=source, palette="Viridis256")

        def update(attr: str, old: float, new: float) -> None:
            for source, image in zip(sources, images, strict=True):
                source.data = {"image": [image * new]}

        slider = Slider(start=1, end=100, value=1, step=1)
        slider.on_change("value", update)
        document.add_root(column(slider, row(*plots)))

    server = Server({"/": page}, address="127.0.0.1", port=0)
    server.start()
    print(f"http://localhost:{server.port}/", flush=True)
    server.io_loop.start()


if __name__ == "__main__":
    main()
