"""The study's seasons and sub-regions, checked."""

from collections.abc import Mapping, Sequence
from typing import Any

from fusion_core.errors import SkyfuseError
from fusion_core.study import keys
from fusion_core.support.groups import ALL_YEAR, SEASONS, Season, Subregion
from fusion_core.support.options import check_table


def seasons_in(table: Any, place: str) -> tuple[Season, ...]:
    if table is None:
        return SEASONS
    if not isinstance(table, Mapping) or not table:
        raise SkyfuseError(f"{place}: give each season a line under [seasons], such as Winter = [12, 1, 2].")
    _check_names(list(table), place)
    return tuple(Season(name, _months(months, f"{place}, '{name}'")) for name, months in table.items())


def subregions_in(tables: Any, origin: str) -> tuple[Subregion, ...]:
    if not isinstance(tables, list | tuple):
        raise SkyfuseError(f"{origin}: write each sub-region under [[subregion]], with double brackets.")
    boxes = tuple(_box(table, f"{origin}, [[subregion]] number {n}") for n, table in enumerate(tables, 1))
    _check_names([box.name for box in boxes], f"{origin}, [[subregion]]")
    return boxes


def _months(given: Any, place: str) -> tuple[int, ...]:
    months = tuple(given) if isinstance(given, list | tuple | range) else (given,)
    if not months or not all(type(month) is int and 1 <= month <= 12 for month in months):
        raise SkyfuseError(
            f"{place}: months are whole numbers from 1 to 12, as in [12, 1, 2], not {given!r}."
        )
    if len(set(months)) < len(months):
        raise SkyfuseError(f"{place}: a month is listed twice.")
    return months


def _box(table: Any, place: str) -> Subregion:
    box = Subregion(**check_table(table, keys.SUBREGION, place))
    if box.south >= box.north:
        raise SkyfuseError(f"{place}: south ({box.south:g}) must be below north ({box.north:g}).")
    if box.west == box.east or abs(box.east - box.west) > 360:
        raise SkyfuseError(f"{place}: west and east must differ, by at most 360 degrees.")
    return box


def _check_names(names: Sequence[Any], place: str) -> None:
    for name in names:
        if not isinstance(name, str) or not name.strip():
            raise SkyfuseError(f"{place}: each needs a name.")
        if name == ALL_YEAR.name:
            raise SkyfuseError(
                f"{place}: '{name}' stands for the whole, and is always shown. Use another name."
            )
        if names.count(name) > 1:
            raise SkyfuseError(f"{place}: two are named '{name}'. Each needs its own name.")
