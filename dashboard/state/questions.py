"""What a person asks on the Decide page, and how that and the mask are written in a link."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

from fusion_core.decisions import gazetteer
from fusion_core.decisions.areas import Area
from fusion_core.decisions.districts import COUNTRIES, Districts
from fusion_core.decisions.stations import MOST_STATIONS
from fusion_core.errors import SkyfuseError

WHOLE_REGION = "region"


@dataclass(frozen=True)
class PopulationFile:
    path: Path
    name: str
    density: bool


@dataclass(frozen=True)
class Questions:
    """What is None is chosen to suit the study."""

    threshold: float | None = None
    area: Area | str | None = None
    """Or `WHOLE_REGION`."""
    seed: int = 0
    stations: int = 5
    land_only: bool = True
    districts: Districts | str | None = None
    """A user's file, or `COUNTRIES`. By default, the states of the area's country."""
    population: PopulationFile | None = None


def areas_query(mask: Area | None, asked: Questions) -> dict[str, str]:
    """Only what differs from the usual. Files are left out, since a link never says which are read."""
    usual = Questions()
    parts = {
        "mask": _written(mask),
        "area": _written(asked.area),
        "districts": asked.districts if asked.districts == COUNTRIES else None,
    }
    for key in ("threshold", "seed", "stations", "land_only"):
        parts[key] = None if getattr(asked, key) == getattr(usual, key) else getattr(asked, key)
    given = {key: value for key, value in parts.items() if value is not None}
    return {"areas": json.dumps(given, separators=(",", ":"), ensure_ascii=False)} if given else {}


def read_areas(query: Mapping[str, str]) -> tuple[Area | None, Questions]:
    """The mask and the questions."""
    usual = Questions()
    try:
        given = json.loads(query.get("areas", "{}"))
        threshold = float(given["threshold"]) if "threshold" in given else None
        asked = Questions(
            threshold=threshold if threshold is None or isfinite(threshold) else None,
            area=WHOLE_REGION if given.get("area") == WHOLE_REGION else _read(given.get("area")),
            seed=int(given.get("seed", usual.seed)) % 2**32,
            stations=min(MOST_STATIONS, max(1, int(given.get("stations", usual.stations)))),
            land_only=bool(given.get("land_only", usual.land_only)),
            districts=COUNTRIES if given.get("districts") == COUNTRIES else None,
        )
        return _read(given.get("mask")), asked
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        raise SkyfuseError("its 'areas' is cut short, misspelled or names an unknown place.") from None


def _written(area: Area | str | None) -> Any:
    if not isinstance(area, Area):
        return area
    return area.name if area.division else area.edges


def _read(written: Any) -> Area | None:
    """A name is looked up among the bundled places, and never as a file."""
    if written is None:
        return None
    return Area.named(gazetteer.find(written)) if isinstance(written, str) else Area.box(*map(float, written))
