"""The peer of the dashboard's start: a Panel page with one GeoViews image, and nothing else."""

import geoviews as gv
import numpy as np
import panel as pn


def page() -> pn.Column:
    values = np.random.default_rng(0).random((125, 75))
    return pn.Column(gv.Image((np.linspace(-85, -70, 75), np.linspace(25, 50, 125), values)))


if __name__ == "__main__":
    gv.extension("bokeh")
    gv.renderer("bokeh").webgl = False
    server = pn.serve(page, address="127.0.0.1", port=0, show=False, start=False, verbose=False)
    server.start()
    print(f"http://localhost:{server.port}/", flush=True)
    server.io_loop.start()
