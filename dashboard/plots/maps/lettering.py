"""Text on a map, placed so that no two pieces touch."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dashboard.plots.colours import INK
from dashboard.plots.maps.window import Window

# In font sizes, and generous, since the font is the viewer's.
_LETTER_WIDTH = 0.62
_CAPITAL_WIDTH = 0.76
_LINE_HEIGHT = 1.2


@dataclass(frozen=True)
class Font:
    pixels: float
    colour: str
    style: str = "normal"


TOWN = Font(10.5, INK)
MARK = Font(6.5, INK)
COUNTRY = Font(9.5, "#3e4c59", "bold")
CONTOUR = Font(10, INK, "italic")


@dataclass(frozen=True)
class Label:
    """Centred `lift` pixels above a point of the map."""

    text: str
    x: float
    y: float
    font: Font
    lift: float = 0

    @property
    def width(self) -> float:
        """In pixels."""
        capitals = sum(map(str.isupper, self.text))
        return self.font.pixels * (_CAPITAL_WIDTH * capitals + _LETTER_WIDTH * (len(self.text) - capitals))

    @property
    def height(self) -> float:
        return _LINE_HEIGHT * self.font.pixels


class Lettering:
    """Takes labels in order of importance, and keeps those for which there is room."""

    def __init__(self, window: Window, taken: Iterable[Label] = (), in_view: Window | None = None) -> None:
        """If only a part of the window is `in_view`, no label is put where its edge would cut it."""
        self._in_view = in_view or window
        self.labels: list[Label] = []
        self._window = window
        self._centres = np.empty((0, 2))
        self._half_sizes = np.empty((0, 2))
        for label in taken:
            self._reserve(label)

    def place(self, label: Label, gap: float) -> bool:
        """Keep it if it lies within the window, and at least `gap` pixels from all others."""
        centre, half_size = self._box(label)
        corner = np.array([self._window.columns, self._window.rows])
        if (centre < half_size).any() or (centre + half_size > corner).any():
            return False
        if self._is_cut(label):
            return False
        clearance = np.abs(self._centres - centre) - self._half_sizes - half_size
        if (clearance < gap).all(axis=1).any():
            return False
        self.add(label)
        return True

    def add(self, label: Label) -> None:
        self.labels.append(label)
        self._reserve(label)

    def _is_cut(self, label: Label) -> bool:
        window = self._window
        x = label.x + window.pixel_width * label.width * np.array([-0.5, 0.5, 0.5, -0.5])
        y = label.y + window.pixel_height * (label.lift + label.height * np.array([-1, -1, 0.5, 0.5]))
        corners = self._in_view.contains(x, y)
        return bool(corners.any() and not corners.all())

    def _reserve(self, label: Label) -> None:
        centre, half_size = self._box(label)
        self._centres = np.vstack([self._centres, centre])
        self._half_sizes = np.vstack([self._half_sizes, half_size])

    def _box(self, label: Label) -> tuple[np.ndarray, np.ndarray]:
        """Its centre and half its size, in pixels from the window's lower left corner."""
        window = self._window
        across = (label.x - window.left) / window.pixel_width
        up = (label.y - window.bottom) / window.pixel_height + label.lift
        return np.array([across, up]), np.array([label.width, label.height]) / 2
