"""The simulated worlds and the bundled study files, by name."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.geography import ASSETS
from fusion_core.simulation.world import World
from fusion_core.simulation.worlds import (
    china_aod,
    conus_nsat,
    india_aod,
    po_valley_pm10,
    us_east_aod,
    us_west_aod,
)

DEFAULT_CASE = "us-east-aod"

WORLDS: dict[str, Callable[[np.random.Generator], World]] = {
    "us-east-aod": us_east_aod.build,
    "us-west-aod": us_west_aod.build,
    "india-aod": india_aod.build,
    "conus-nsat": conus_nsat.build,
    "china-aod": china_aod.build,
    "po-valley-pm10": po_valley_pm10.build,
}


@lru_cache(maxsize=4)
def simulate(world: str, seed: int) -> World:
    """Simulate a world, with its measurements and its truth.

    Parameters
    ----------
    world
        The name of a bundled case.
    seed
        Zero or more. One seed always gives the same weather and the same measurements.

    Returns
    -------
    World
        Shared between callers, so do not change its arrays.

    Raises
    ------
    SkyfuseError
        If there is no such world, or the seed is negative.

    Examples
    --------
    >>> "modis" in simulate("us-east-aod", 2001).sources
    True
    """
    if world not in WORLDS:
        raise SkyfuseError(f"There is no simulated world called '{world}'. {suggestion(world, WORLDS)}")
    if seed < 0:
        raise SkyfuseError(f"The seed of the simulated world '{world}' is {seed}. It must be 0 or more.")
    return WORLDS[world](np.random.default_rng(seed))


def cases() -> dict[str, Path]:
    """List the bundled cases, all of which are simulated.

    Returns
    -------
    dict
        The path of each study file by the case's name, the default first.

    Examples
    --------
    >>> next(iter(cases()))
    'us-east-aod'
    """
    paths = sorted((ASSETS / "cases").glob("*.toml"), key=lambda path: (path.stem != DEFAULT_CASE, path.stem))
    return {path.stem: path for path in paths}
