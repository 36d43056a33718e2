import json
from pathlib import Path

import holoviews as hv
import pytest

NOTEBOOK = Path(__file__).parents[2] / "docs" / "notebook.ipynb"


@pytest.mark.filterwarnings("error::fusion_core.SkyfuseWarning")
def test_the_example_notebook_runs_and_labels_its_data_as_simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    names = {}
    for cell in cells:
        if cell["cell_type"] == "code":
            assert cell["outputs"] == []
            exec("".join(cell["source"]), names)
    assert (tmp_path / "estimate.png").stat().st_size > 10_000
    for name in ("estimate", "charts"):
        for overlay in names[name].traverse(specs=[hv.Overlay]):
            assert "Simulated data" in overlay.opts.get(backend="bokeh").kwargs["title"]
    assert "simulated data" in repr(names["fusion"].validate())
