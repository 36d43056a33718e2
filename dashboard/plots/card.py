"""A page's content as rows of cards, each with a chart, a map or a table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import holoviews as hv
import numpy as np
import pandas as pd

from dashboard.state.map_catalogue import Scale
from fusion_core.prepare import Inputs
from fusion_core.prepare.wording import worded
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class Picture:
    """What a map shows. It becomes an overlay once its plane is known: see `maps.overlays`.

    `dots` are longitudes and latitudes to mark on it.
    """

    grid: Grid
    image: Floats
    scale: Scale
    dots: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
    pins: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
    """Like `dots`, but numbered."""
    outline: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
    on_box: Callable[[float, float, float, float], None] | None = None
    """With this, dragging draws a box, and gives it the west, east, south and north."""
    on_line: Callable[[float, float, float, float], None] | None = None
    """With this, dragging draws a line, and gives it the longitude and latitude of one end and of the other."""
    readings: Floats | None = None
    """Colour the `dots` in a saved figure."""
    sites: Sequence[str] | None = None
    """Name the `dots`."""
    borders: bool = True
    names: bool = True
    """Whether towns and countries are named."""
    relief: bool = False
    hatched: Mask | None = None
    """The cells that are unlike every station's place."""


@dataclass(frozen=True, eq=False)
class Card:
    title: str
    help: str
    figure: hv.Overlay | Picture | None = None
    html: str = ""
    """Goes under the figure."""
    width: float = 1
    rows: pd.DataFrame | None = None
    """A table's numbers, which can be saved as CSV."""
    pending: bool = False
    """Whether it only holds the place of a card that is being computed."""

    def worded(self, inputs: Inputs) -> "Card":
        """With a model's field not called a satellite."""
        return replace(self, title=worded(self.title, inputs), help=worded(self.help, inputs))


CardRows: TypeAlias = list[list[Card]]
