"""The bundled countries and their states, which are Natural Earth's first-level divisions."""

import json
import unicodedata
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import shapely

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.geography import ASSETS
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.sphere import wrap_longitude
from fusion_core.support.arrays import Floats

STEPS_PER_DEGREE = 1000
"""Corners are stored as whole steps from the corner before."""


@dataclass(frozen=True, eq=False)
class Division:
    """A country, or a state of the `country`."""

    name: str
    country: str
    other_names: list[str]
    shape: Any

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.country}" if self.country else self.name


def countries(grid: Grid | None = None) -> tuple[Division, ...]:
    """By name; with a grid, those that reach it."""
    return states_of("", grid)


@lru_cache(maxsize=32)
def states_of(country: str, grid: Grid | None = None) -> tuple[Division, ...]:
    """By name; with a grid, those that reach it. Some small countries have none."""
    own = [each for each in _divisions() if each.country == country]
    reaching = [each for each in own if grid is None or _reaches(each, grid)]
    return tuple(sorted(reaching, key=lambda each: plain(each.name)))


def find(name: str, grid: Grid | None = None) -> Division:
    """Case and accents do not matter. Among namesakes, those on the grid come first, and then a country.

    >>> find("cote d'ivoire").name, find("Georgia, USA").full_name
    ("Côte d'Ivoire", 'Georgia, United States')
    """
    found = _by_name().get(plain(name))
    if found is None:
        hint = suggestion(name, (each.name for each in _divisions()))
        hint = f" {hint}" if hint.startswith("Did you mean") else ""
        raise SkyfuseError(f"{name}: there is no such file, country or state.{hint}")
    if grid is not None and len(found) > 1:
        found = [each for each in found if _reaches(each, grid)] or found
    found = [each for each in found if not each.country] or found
    if len(found) > 1:
        choices = " or ".join(f"'{each.full_name}'" for each in found)
        raise SkyfuseError(f"{name}: several states have this name. Give {choices}.")
    return found[0]


def country_of_most(lon: Floats, lat: Floats) -> Division | None:
    """The country that holds more than half of these places, if one does."""
    everyone = countries()
    places = shapely.STRtree(shapely.points(wrap_longitude(lon), lat))
    holders, _ = places.query([country.shape for country in everyone], predicate="intersects")
    counts = np.bincount(holders, minlength=len(everyone))
    return everyone[counts.argmax()] if counts.max() > len(lon) / 2 else None


def _reaches(division: Division, grid: Grid) -> bool:
    frames = [shapely.box(grid.west - turn, grid.south, grid.east - turn, grid.north) for turn in (0, 360)]
    return bool(shapely.intersects(frames, division.shape).any())


def plain(name: str) -> str:
    """As names are matched: with no capitals, accents, spaces or marks but the comma."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return "".join(letter for letter in letters if letter.isalnum() or letter == ",")


@cache
def _by_name() -> dict[str, list[Division]]:
    """A state is also known as "state, country", by any of the country's names."""
    spellings = {each.name: {each.name, *each.other_names} for each in countries()}
    index: dict[str, list[Division]] = {}
    for each in _divisions():
        names = [each.name, *each.other_names]
        names += [f"{each.name},{country}" for country in spellings.get(each.country, ())]
        for name in set(map(plain, names)):
            index.setdefault(name, []).append(each)
    return index


@cache
def _divisions() -> list[Division]:
    with np.load(ASSETS / "areas.npz", allow_pickle=False) as stored:
        entries = json.loads(stored["entries"].tobytes())
        corners = np.ascontiguousarray(np.cumsum(stored["steps"], axis=0) / STEPS_PER_DEGREE)
        starts = stored["ring_starts"], stored["polygon_starts"], stored["shape_starts"]
    shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, corners, starts)
    return [Division(**entry, shape=shape) for entry, shape in zip(entries, shapes, strict=True)]
