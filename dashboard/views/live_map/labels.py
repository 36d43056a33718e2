"""Text on the page's maps, on a pale halo. HoloViews' `Labels` have neither a halo nor a font for each."""

from collections.abc import Sequence
from typing import Any

from bokeh.core.properties import value

from dashboard.plots.colours import FONT
from dashboard.plots.maps.layers import HALO_ALPHA
from dashboard.plots.maps.lettering import TOWN, Label
from dashboard.toolkit.in_place import set_data


def label_columns(labels: Sequence[Label], enlargement: float = 1) -> dict[str, Any]:
    """Never empty, since Bokeh reads the first row's font whether there is one or not."""
    labels = labels or [Label("", 0, 0, TOWN)]
    return {
        "x": [float(label.x) for label in labels],
        "y": [float(label.y) for label in labels],
        "text": [label.text for label in labels],
        "drop": [-enlargement * label.lift for label in labels],
        "size": [f"{enlargement * label.font.pixels:g}px" for label in labels],
        "colour": [label.font.colour for label in labels],
        "style": [label.font.style for label in labels],
    }


def show_labels(source: Any, labels: Sequence[Label], enlargement: float) -> None:
    """Bokeh lays text out over several turns, and fails if the rows become fewer meanwhile. Blanks fill them."""
    blanks = [Label("", 0, 0, TOWN)] * (len(source.data["text"]) - len(labels))
    set_data(source, label_columns([*labels, *blanks], enlargement))


def add_labels(figure: Any, source: Any) -> tuple[Any, Any]:
    """The renderers of the halo and the text, for a source of `label_columns`."""
    shared = {
        "source": source,
        "y_offset": "drop",
        "text_font": value(FONT),
        "text_font_size": "size",
        "text_font_style": "style",
        "text_align": "center",
        "text_baseline": "middle",
    }
    halo = figure.text(
        text_color="white",
        text_outline_color="white",
        text_outline_width=2.5,
        text_alpha=HALO_ALPHA,
        **shared,
    )
    text = figure.text(text_color="colour", **shared)
    for renderer in (halo, text):
        renderer.update(selection_glyph=None, nonselection_glyph=None, muted_glyph=None)
    return halo, text
