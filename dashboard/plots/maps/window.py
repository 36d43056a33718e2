"""The part of a map that is looked at, and how closely."""

from dataclasses import dataclass, replace

from fusion_core.support.arrays import Floats, Mask

Extent = tuple[float, float, float, float]
"""Left, right, bottom and top."""


@dataclass(frozen=True)
class Window:
    """In the map's coordinates, as are the sides of a pixel."""

    left: float
    right: float
    bottom: float
    top: float
    pixel_width: float
    pixel_height: float

    @classmethod
    def fitting(cls, extent: Extent, pixels: float, narrowing: float = 1) -> "Window":
        """With the longer side `pixels` long. A unit across is drawn `narrowing` times as long as one up."""
        left, right, bottom, top = extent
        pixel = max((right - left) * narrowing, top - bottom) / pixels
        return cls(left, right, bottom, top, pixel / narrowing, pixel)

    @property
    def columns(self) -> float:
        return (self.right - self.left) / self.pixel_width

    @property
    def rows(self) -> float:
        return (self.top - self.bottom) / self.pixel_height

    def widened(self, share: float) -> "Window":
        """With this share of its longer side added all round."""
        pixels = share * max(self.columns, self.rows)
        across = pixels * self.pixel_width
        up = pixels * self.pixel_height
        return replace(
            self,
            left=self.left - across,
            right=self.right + across,
            bottom=self.bottom - up,
            top=self.top + up,
        )

    def coarsened(self, times: float) -> "Window":
        return replace(self, pixel_width=times * self.pixel_width, pixel_height=times * self.pixel_height)

    def holds(self, other: "Window") -> bool:
        across = self.left <= other.left and other.right <= self.right
        return across and self.bottom <= other.bottom and other.top <= self.top

    def contains(self, x: Floats, y: Floats) -> Mask:
        return (x >= self.left) & (x <= self.right) & (y >= self.bottom) & (y <= self.top)
