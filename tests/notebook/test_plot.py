import subprocess
import sys

import holoviews as hv
import numpy as np
import pytest
from bokeh.models import LinearColorMapper
from PIL import Image

from dashboard import plot
from fusion_core import Fusion, SkyfuseError
from tests.builders import HELD, REGION, document, stations

AWKWARD = r"$\oops{a}$ $$x$$"


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, dashboard; print({'panel', 'bokeh', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("name", plot.__all__)
def test_each_plot_renders_in_both_backends_with_awkward_names(small, name):
    shown = getattr(plot, name)(small(satellite=AWKWARD, quantity=AWKWARD))
    hv.render(shown, backend="bokeh")
    figure = hv.render(shown, backend="matplotlib")
    if not isinstance(shown, hv.Layout):  # Which is drawn as it is laid out.
        figure.canvas.draw()


def test_the_maps_hold_the_result_and_can_be_restyled(small):
    fusion = small()
    result = fusion.run().isel(time=1)
    estimate, sd = plot.maps(fusion, time="2020-01-02")
    for overlay, name in ((estimate, "estimate"), (sd, "sd")):
        image = overlay.Image.I
        np.testing.assert_allclose(image.dimension_values(name, flat=False), result[name], rtol=1e-6)
        np.testing.assert_allclose(image.dimension_values("lat", expanded=False), result["lat"])
    figure = hv.render(estimate.opts(hv.opts.Image(clim=(-3, 7))).opts(title="Mine"), backend="bokeh")
    assert figure.title.text == "Mine"
    assert (-3, 7) in [(mapper.low, mapper.high) for mapper in figure.select(LinearColorMapper)]


def test_a_region_across_the_date_line_is_drawn_whole():
    study = document(region=REGION | {"west": 178, "east": -178}, method="ok", ok={"variogram": HELD})
    readings = stations().assign(lon=lambda table: (table["lon"] + 348) % 360 - 180)
    estimate = plot.maps(Fusion(study, data={"Stations": readings}))[0]
    figure = hv.render(estimate, backend="bokeh")
    assert figure.x_range.end - figure.x_range.start == pytest.approx(4, abs=0.01)
    assert len(estimate.Points.I) == len(readings)


def test_what_cannot_be_plotted_is_explained(small):
    with pytest.raises(SkyfuseError, match="no drift"):
        plot.coefficients(small(method="ok"))
    with pytest.raises(SkyfuseError, match="needs a Fusion"):
        plot.maps("us-east-aod")


def test_a_map_with_a_layer_added_keeps_its_title_and_is_saved_whole(small, tmp_path):
    estimate = plot.maps(small())[0]
    layered = estimate * hv.Curve([(11, 41), (12, 42)])
    hv.save(estimate, tmp_path / "alone.png", backend="matplotlib")
    hv.save(layered, tmp_path / "layered.png", backend="matplotlib")
    with Image.open(tmp_path / "alone.png") as alone, Image.open(tmp_path / "layered.png") as saved:
        assert saved.size == alone.size
        assert saved.width > saved.height
    assert hv.render(layered, backend="bokeh").title.text.startswith("Fused")
