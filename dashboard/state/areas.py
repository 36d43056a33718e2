"""What an area does on the screen: masks the maps, sets the region, and comes from a user's file."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import ceil, floor
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import shapely

from dashboard.state.choices import with_bounds
from dashboard.state.files import Files
from fusion_core.decisions import gazetteer
from fusion_core.decisions.areas import Area, grid_of
from fusion_core.decisions.cover import on_grid
from fusion_core.errors import SkyfuseError
from fusion_core.geography import is_land
from fusion_core.prepare import Inputs
from fusion_core.readers.files import sidecars
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.study import Region
from fusion_core.support.arrays import Mask

if TYPE_CHECKING:
    from dashboard.toolkit.markup import Upload

MOST_UPLOAD_BYTES = 10_000_000
_WORLD = Grid.covering(-180, 180, -90, 90, 1.0)


@dataclass(frozen=True, eq=False)
class ShownCells:
    """The cells that maps show, by row and column, and what a sentence calls them."""

    cells: Mask
    name: str


def shown_cells(inputs: Inputs, land_only: bool, mask: Area | None) -> ShownCells | None:
    """None if all are shown. A mask that the region has moved away from hides nothing."""
    grid = inputs.grid
    shown = None
    if land_only:
        places = inputs.cells
        land = inputs.memo.get("land", lambda: is_land(places.lon, places.lat).reshape(grid.shape))
        shown = ShownCells(land, "the land")
    if mask:
        inside = inputs.memo.get(("mask", mask), lambda: mask.mask(grid).reshape(grid.shape))
        if inside.any():
            name = mask.name_on(grid)
            shown = (
                ShownCells(inside & shown.cells, f"the land in {name}") if shown else ShownCells(inside, name)
            )
    return shown


def home_country(inputs: Inputs) -> Area | None:
    """The one that holds most of the region's stations."""

    def compute() -> Area | None:
        readings = inputs.reference
        lon, lat = np.unique(np.stack([readings.lon, readings.lat]), axis=1)
        inside = inputs.grid.contains(lon, lat)
        country = gazetteer.country_of_most(lon[inside], lat[inside])
        return Area.named(country) if country else None

    return inputs.memo.get("home country", compute) if inputs.has_stations else None


@lru_cache(maxsize=8)
def region_around(area: Area, own: Region) -> Region:
    """The whole cells that cover the area. A country's lands that are far from the study's `own` are left out."""
    parts = shapely.get_parts(on_grid(area.shape, _WORLD))
    if area.division:
        near = [part for part in parts if on_grid(part, grid_of(own)).area > 0]
        parts = _with_neighbours(near, parts) if near else parts
    west, east = _shortest_span(parts)
    _, south, _, north = shapely.total_bounds(parts)
    size = with_bounds(own, west, east, south, north).resolution

    west = own.west + floor((west - own.west) / size + 1e-6) * size
    east = own.west + ceil((east - own.west) / size - 1e-6) * size
    south = max(-90, own.south + floor((south - own.south) / size + 1e-6) * size)
    north = min(90, own.south + ceil((north - own.south) / size - 1e-6) * size)
    if east - west >= 360 - size / 2:
        west = -180
        east = 180
    edges = {
        "west": (west + 180) % 360 - 180,
        "east": 180 - (180 - east) % 360,
        "south": south,
        "north": north,
    }
    return replace(own, resolution=size, **{side: round(float(edge), 6) for side, edge in edges.items()})


def _with_neighbours(near: list, parts: np.ndarray) -> np.ndarray:
    """The near parts, and the islands that are within a degree of their bounds, across the date line too."""
    west, east = _shortest_span(np.array(near))
    _, south, _, north = shapely.total_bounds(near)
    frames = [shapely.box(west - 1 + turn, south - 1, east + 1 + turn, north + 1) for turn in (-360, 0, 360)]
    return parts[shapely.intersects(parts, shapely.union_all(frames))]


def _shortest_span(parts: np.ndarray) -> tuple[float, float]:
    """West and east of polygons, leaving out the widest gap between them. East may run on past 180."""
    wests, _, easts, _ = shapely.bounds(parts).T
    order = np.argsort(wests)
    wests = wests[order]
    reached = np.maximum.accumulate(easts[order])
    gaps = wests - np.append(reached[-1] - 360, reached[:-1])
    widest = int(gaps.argmax())
    return float(wests[widest]), float(wests[widest] + 360 - gaps[widest])


def uploaded(files: Files, upload: "Upload") -> Path:
    """Kept with the tab's other uploads."""
    try:
        content = upload.read()
    except SkyfuseError as error:
        raise SkyfuseError(f"{error} Put a larger file in the data directory, and type its name.") from None
    path = files.uploads.receive(upload.name, len(content), 0, content)
    assert path is not None
    return path


def in_data_directory(files: Files, name: str) -> Path:
    """A file that the tab may read, as it may a shapefile's other parts."""
    path = files.place(name)
    if not path.is_file():
        raise SkyfuseError(f"{name}: there is no such file in the data directory.")
    for part in sidecars(path):
        files.place(part.name, part.parent)
    return path
