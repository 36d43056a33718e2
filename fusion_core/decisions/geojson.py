"""The polygons of a GeoJSON document, with errors that say where it is wrong."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from fusion_core.errors import SkyfuseError

_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}
_WITHOUT_AREA = ("Point", "MultiPoint", "LineString", "MultiLineString")


def polygons(node: Any, place: str) -> Iterator[Any]:
    """As valid shapes. `place` names the node in error messages."""
    kind = str(node.get("type")) if isinstance(node, Mapping) else None
    if kind in _MEMBERS:
        for number, member in enumerate(_listed(node, _MEMBERS[kind], place), 1):
            yield from polygons(member, f"{place}, item {number}")
    elif kind == "Feature":
        if node.get("geometry") is not None:
            yield from polygons(node["geometry"], place)
    elif kind == "Polygon":
        yield _polygon(_listed(node, "coordinates", place), place)
    elif kind == "MultiPolygon":
        for number, rings in enumerate(_listed(node, "coordinates", place), 1):
            yield _polygon(rings, f"{place}, polygon {number}")
    elif kind not in _WITHOUT_AREA:
        raise SkyfuseError(f"{place}: is not GeoJSON, since its 'type' is no feature or geometry.")


def _listed(node: Mapping[str, Any], key: str, place: str) -> Sequence[Any]:
    if not isinstance(node.get(key), list | tuple):
        raise SkyfuseError(f"{place}: '{key}' must be a list.")
    return node[key]


def _polygon(rings: Any, place: str) -> Any:
    if not isinstance(rings, list | tuple) or not rings:
        raise SkyfuseError(f"{place}: a polygon must be a list of rings.")
    shell, *holes = (_ring(ring, f"{place}, ring {number}") for number, ring in enumerate(rings, 1))
    turns = (-360, 0, 360)
    return shell - shapely.union_all([translate(hole, turn) for hole in holes for turn in turns])


def _ring(positions: Any, place: str) -> Any:
    try:
        lon, lat = np.array([position[:2] for position in positions], float).T
    except (TypeError, ValueError, KeyError, OverflowError):
        raise SkyfuseError(f"{place}: must be a list of [longitude, latitude] positions.") from None
    if lon.ndim != 1 or len(lon) < 3:
        raise SkyfuseError(f"{place}: needs at least three [longitude, latitude] positions.")
    if not ((np.abs(lon) <= 360).all() and (np.abs(lat) <= 90).all()):
        raise SkyfuseError(f"{place}: positions must be longitude then latitude, in degrees (WGS 84).")
    # An edge takes the short way round, unless it runs the whole width of the map.
    jumps = np.diff(lon, append=lon[0])
    turns = np.cumsum(np.where(np.abs(jumps) < 360, -np.round(jumps / 360), 0))
    if turns[-1] == 0:
        lon = lon + 360 * np.append(0, turns[:-1])
    parts = shapely.get_parts(shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat]))))
    return shapely.union_all(parts[shapely.area(parts) > 0])
