"""The terms that the stations' trend takes from the lie of the land, and from where people live."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from fusion_core.prepare import Places
from fusion_core.prepare.terrain import Terrain
from fusion_core.support.arrays import Floats

HEIGHT = "Height"


class Feature(NamedTuple):
    kind: Literal["terrain", "people"]
    """Each kind is shrunk by a prior of its own."""
    at: Callable[[Terrain, Places], Floats]
    least_unit: float
    """A difference that can matter. One that hardly varies among the stations is shrunk as if it varied so much."""
    per: str = ""
    varies: bool = False
    """Whether its slope changes with the weather."""


FEATURES = {
    HEIGHT: Feature("terrain", Terrain.height, 100.0, "m", varies=True),
    "Relative height": Feature("terrain", Terrain.relief, 50.0, "m", varies=True),
    "Nearness of the coast": Feature("terrain", Terrain.coast, 0.1),
    "Open water": Feature("terrain", Terrain.offshore, 0.2),
    # Stations are mostly in towns and cells mostly outside them, so a chance slope here would move the whole map.
    "People close by": Feature("people", Terrain.town, 4.0),
    "People around": Feature("people", Terrain.towns_around, 0.5, varies=True),
}
