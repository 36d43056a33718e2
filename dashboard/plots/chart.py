"""A chart as plain data, so that a live page can update one in place and a file can draw the same one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from dashboard.plots.colours import ACCENT
from dashboard.state.map_catalogue import Scale

Shape = Literal["line", "dots", "segments", "band", "bars"]


@dataclass(frozen=True, eq=False)
class Mark:
    """Columns by shape: `x` and `y`; `segments` and `bars` reach to `x1` and `y1`; a `band` up to `y1`.

    A `size` column sizes dots, and a `colour` column colours each item.
    """

    shape: Shape
    data: Mapping[str, Any]
    colour: str = ACCENT
    label: str = ""
    size: float = 2
    alpha: float = 1
    dashed: bool = False
    marker: Literal["circle", "diamond", "triangle", "square"] = "circle"
    tips: tuple[tuple[str, str], ...] = ()
    """Heading and column of each line of a tooltip."""


@dataclass(frozen=True, eq=False)
class Chart:
    marks: tuple[Mark, ...]
    x_label: str = ""
    y_label: str = ""
    x_range: tuple[float, float] = (0, 1)
    y_range: tuple[float, float] = (0, 1)
    x_names: Sequence[str] = field(default=())
    """Names for the positions 0, 1, 2 and so on, in place of numbers."""
    y_names: Sequence[str] = field(default=())
    dates: bool = False
    """Whether x is in milliseconds since 1970."""
    scale: Scale | None = None
    """Colours the marks that have a `value` column."""


def padded(*columns: Any, share: float = 0.06) -> tuple[float, float]:
    """A range that holds all the finite values, with room to spare."""
    values = np.concatenate([np.ravel(np.asarray(column, float)) for column in columns] or [np.empty(0)])
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 1.0)
    room = share * (high - low) or 0.1 * abs(high) or 1.0
    return low - room, high + room


def milliseconds(times: Any) -> np.ndarray:
    return np.asarray(times, "datetime64[ms]").astype(float)
