"""The options of `skyfuse decide`, and the answers that they ask for."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from fusion_core import Fusion
from fusion_core.decisions.areas import Area
from fusion_core.errors import SkyfuseError
from fusion_core.support.progress import Progress

Question = Callable[[Fusion, Progress], xr.Dataset | pd.DataFrame]
_BELONGS_TO = {"time": "simulations", "seed": "simulations", "land_only": "stations"}


def add_questions(parser: ArgumentParser) -> None:
    one = parser.add_mutually_exclusive_group(required=True)
    one.add_argument("--exceed", type=float, metavar="T", help="map the probability of exceeding T")
    one.add_argument("--area", type=Path, metavar="FILE.geojson", help="the mean over its polygons")
    one.add_argument("--box", type=float, nargs=4, metavar=("W", "E", "S", "N"), help="the mean over a box")
    one.add_argument("--simulations", type=int, metavar="N", help="draw N conditional simulations")
    one.add_argument("--stations", type=int, metavar="K", help="where K new stations would help most")
    parser.add_argument("--time", metavar="DATE", help="the step to simulate")
    parser.add_argument("--seed", type=int, metavar="N", help="of the simulations; default: 0")
    parser.add_argument(
        "--land-only", action="store_true", default=None, help="site stations on and for land"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help=".nc for maps; .csv for tables, else printed"
    )


def question(given: Namespace) -> Question:
    """Refuses what it can before anything is fitted."""
    _check(given)
    if given.exceed is not None:
        return lambda fusion, progress: fusion.exceedance(given.exceed, progress=progress)
    if given.simulations is not None:
        return lambda fusion, progress: fusion.simulate(
            given.simulations, time=given.time, seed=given.seed or 0, progress=progress
        )
    if given.stations is not None:
        return lambda fusion, progress: fusion.next_stations(
            given.stations, land_only=bool(given.land_only), progress=progress
        )
    area = Area.of(given.area or given.box)
    return lambda fusion, progress: fusion.area_mean(area, progress=progress)


def _check(given: Namespace) -> None:
    for option, owner in _BELONGS_TO.items():
        if getattr(given, option) is not None and getattr(given, owner) is None:
            raise SkyfuseError(f"--{option.replace('_', '-')} goes with --{owner}.")
    maps = given.exceed is not None or given.simulations is not None
    if maps and (given.out is None or given.out.suffix.lower() != ".nc"):
        raise SkyfuseError("Maps are written as NetCDF, so give --out FILE.nc.")
    if not maps and given.out and given.out.suffix.lower() != ".csv":
        raise SkyfuseError(f"{given.out}: tables are written as CSV, so name a file that ends in .csv.")
