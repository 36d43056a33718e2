"""The options of `skyfuse decide`, and the answers that they ask for."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from fusion_core import Fusion
from fusion_core.decisions.areas import Area
from fusion_core.decisions.districts import Districts
from fusion_core.decisions.population import check_raster
from fusion_core.errors import SkyfuseError
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.support.progress import Progress

Question = Callable[[Fusion, Progress], xr.Dataset | pd.DataFrame]
_BELONGS_TO = {
    "time": ("simulations", "districts"),
    "seed": ("simulations",),
    "land_only": ("stations",),
    "within": ("stations",),
    "threshold": ("districts",),
    "population": ("districts",),
    "names": ("districts",),
    "density": ("population",),
}


def add_questions(parser: ArgumentParser) -> None:
    one = parser.add_mutually_exclusive_group(required=True)
    one.add_argument("--exceed", type=float, metavar="T", help="map the probability of exceeding T")
    one.add_argument("--area", metavar="AREA", help="the mean over a country, a state or a file's polygons")
    one.add_argument("--box", type=float, nargs=4, metavar=("W", "E", "S", "N"), help="the mean over a box")
    one.add_argument("--simulations", type=int, metavar="N", help="draw N conditional simulations")
    one.add_argument("--stations", type=int, metavar="K", help="where K new stations would help most")
    one.add_argument(
        "--districts",
        metavar="WHICH",
        help="a table by a country's states, by 'countries', or by a file's polygons",
    )
    parser.add_argument("--time", metavar="DATE", help="the step to simulate or tabulate")
    parser.add_argument("--seed", type=int, metavar="N", help="of the simulations; default: 0")
    parser.add_argument(
        "--land-only", action="store_true", default=None, help="site stations on and for land"
    )
    parser.add_argument("--within", metavar="AREA", help="site stations in and for this area")
    parser.add_argument("--threshold", type=float, metavar="T", help="add each district's share above T")
    parser.add_argument("--population", type=Path, metavar="FILE.tif", help="weigh districts by their people")
    parser.add_argument(
        "--density", action="store_true", default=None, help="the raster holds people per km²"
    )
    parser.add_argument("--names", metavar="PROPERTY", help="the property that names a file's districts")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help=".nc for maps; .csv for tables, else printed"
    )


def question(given: Namespace, grid: Grid) -> Question:
    """Refuses what it can before anything is fitted."""
    _check(given)
    if given.exceed is not None:
        return lambda fusion, progress: fusion.exceedance(given.exceed, progress=progress)
    if given.simulations is not None:
        return lambda fusion, progress: fusion.simulate(
            given.simulations, time=given.time, seed=given.seed or 0, progress=progress
        )
    if given.stations is not None:
        within = None if given.within is None else Area.of(given.within, grid)
        return lambda fusion, progress: fusion.next_stations(
            given.stations, land_only=bool(given.land_only), area=within, progress=progress
        )
    if given.districts is not None:
        districts = Districts.of(given.districts, grid, given.names)
        if given.population:
            check_raster(given.population)
        return lambda fusion, progress: fusion.districts(
            districts,
            threshold=given.threshold,
            population=given.population,
            density=bool(given.density),
            time=given.time,
            progress=progress,
        )
    area = Area.of(given.box or given.area, grid)
    return lambda fusion, progress: fusion.area_mean(area, progress=progress)


def _check(given: Namespace) -> None:
    for option, owners in _BELONGS_TO.items():
        if getattr(given, option) is not None and all(getattr(given, owner) is None for owner in owners):
            raise SkyfuseError(f"--{option.replace('_', '-')} goes with --{' or --'.join(owners)}.")
    maps = given.exceed is not None or given.simulations is not None
    if maps and (given.out is None or given.out.suffix.lower() != ".nc"):
        raise SkyfuseError("Maps are written as NetCDF, so give --out FILE.nc.")
    if not maps and given.out and given.out.suffix.lower() != ".csv":
        raise SkyfuseError(f"{given.out}: tables are written as CSV, so name a file that ends in .csv.")
