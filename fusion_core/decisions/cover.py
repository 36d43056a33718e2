"""Polygons on a grid: the part that lies on it, and the exact share of each cell that they cover."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.arrays import Floats, Integers

_SLIVER = 1e-9


@dataclass(frozen=True, eq=False)
class Cover:
    """The cells that a shape reaches, by flat index, and its share of each."""

    cells: Integers
    shares: Floats


def on_grid(shape: Any, grid: Grid) -> Any:
    """The polygons that lie on the grid, in the grid's longitudes."""
    frame = shapely.box(grid.west, grid.south, grid.east, grid.north)
    west, south, east, north = shape.bounds
    pieces = []
    for shift in range(-1080, 1081, 360):
        if (
            west + shift < grid.east
            and east + shift > grid.west
            and south < grid.north
            and north > grid.south
        ):
            moved = translate(shape, shift) if shift else shape
            pieces.append(moved if frame.covers(moved.envelope) else moved & frame)
    parts = shapely.get_parts(pieces[0] if len(pieces) == 1 else shapely.union_all(pieces))
    return shapely.MultiPolygon(list(parts[shapely.area(parts) > 0]))


def spherical_area(shape: Any) -> float:
    """In square degrees of the equator, by Lambert's cylindrical projection."""

    def projected(corners: Floats) -> Floats:
        lon, lat = corners.T
        return np.column_stack([lon, np.degrees(np.sin(np.radians(lat)))])

    return shapely.transform(shapely.segmentize(shape, 0.5), projected).area


def cover(shape: Any, grid: Grid) -> Cover:
    """Of polygons that lie on the grid, by Green's theorem.

    The outline is cut at the cells' edges. With the inside on its left, a piece that falls by h adds h to every
    cell east of it in its row, and to its own cell h times the share of the cell's width that lies east of it.
    """
    if shape.is_empty:
        return Cover(np.empty(0, np.intp), np.empty(0))
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners = (corners - [grid.west, grid.south]) / grid.resolution
    corners = corners.clip(0, [grid.columns, grid.rows])
    is_edge = ring[:-1] == ring[1:]
    starts, ends = _cut_at_whole_numbers(corners[:-1][is_edge], corners[1:][is_edge])

    x, y = ((starts + ends) / 2).T
    _, fall = (starts - ends).T
    column = np.minimum(x.astype(np.intp), grid.columns - 1)
    row = np.minimum(y.astype(np.intp), grid.rows - 1)
    west_of_piece = x - column

    # Only the block of cells around the shape is held.
    first_row = row.min()
    first_column = column.min()
    changes = np.zeros((row.max() - first_row + 1, column.max() - first_column + 2))
    np.add.at(changes, (row - first_row, column - first_column), fall * (1 - west_of_piece))
    np.add.at(changes, (row - first_row, column - first_column + 1), fall * west_of_piece)
    shares = np.cumsum(changes, axis=1)[:, :-1]

    rows, columns = np.nonzero(shares > _SLIVER * shares.max())
    cells = (rows + first_row) * grid.columns + columns + first_column
    return Cover(cells, np.minimum(shares[rows, columns], 1))


def _cut_at_whole_numbers(starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The same edges in pieces, none of which crosses a whole x or y."""
    every_edge = np.arange(len(starts))
    edges = [every_edge, every_edge]
    fractions = [np.zeros(len(starts)), np.ones(len(starts))]
    for start, end in zip(starts.T, ends.T, strict=True):
        first_line = np.floor(np.minimum(start, end)) + 1
        crossings = np.maximum(np.ceil(np.maximum(start, end)) - first_line, 0).astype(np.intp)
        edge = np.repeat(every_edge, crossings)
        nth = np.arange(len(edge)) - (np.cumsum(crossings) - crossings)[edge]
        edges.append(edge)
        fractions.append((first_line[edge] + nth - start[edge]) / (end - start)[edge])
    edge = np.concatenate(edges)
    fraction = np.concatenate(fractions)
    order = np.lexsort((fraction, edge))
    edge = edge[order]
    cuts = starts[edge] + fraction[order, None] * (ends - starts)[edge]
    same_edge = edge[:-1] == edge[1:]
    return cuts[:-1][same_edge], cuts[1:][same_edge]
