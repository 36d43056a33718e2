"""How the variogram's dots are made, and its place in a link."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from fusion_core.errors import SkyfuseError
from fusion_core.spatial.variogram.lags import Lags


@dataclass(frozen=True)
class Pairing:
    """It changes what is drawn, and no fit."""

    lags: Lags = Lags()  # noqa: RUF009  (It is frozen.)
    by_direction: bool = False

    def query(self) -> dict[str, str]:
        given = {"lag": self.lags.width_km, "reach": self.lags.reach_km, "directions": self.by_direction}
        return {key: f"{value:.10g}" for key, value in given.items() if value}

    @classmethod
    def read(cls, query: Mapping[str, str]) -> "Pairing":
        lags = Lags(_kilometres(query, "lag"), _kilometres(query, "reach"))
        return cls(lags, query.get("directions") == "1")


def _kilometres(query: Mapping[str, str], key: str) -> float | None:
    if key not in query:
        return None
    try:
        value = float(query[key])
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise SkyfuseError(f"its '{key}' must be a distance above zero, in kilometres.")
    return value
