"""The `skyfuse download` command."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from dashboard.cli.terminal import progress_bars, say
from fusion_core.errors import SkyfuseError

if TYPE_CHECKING:
    from fusion_core.downloads.order import Order

_SOURCES = (
    "aeronet, aeronet-1.5, aqs or aqs-pm10, with maiac, modis, modis-aqua, misr, merra2; "
    "or isd or ghcnh, with mod11, myd11, airs, climcaps, climcaps-noaa20, merra2"
)


def add_download_options(parser: ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("case", nargs="?", metavar="CASE", help="a bundled case, to fetch its real twin")
    what.add_argument("--sources", nargs="+", metavar="NAME", help=_SOURCES)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="for the data and the study"
    )
    parser.add_argument("--box", type=float, nargs=4, metavar=("W", "E", "S", "N"), help="in degrees")
    parser.add_argument("--start", metavar="DATE")
    parser.add_argument("--end", metavar="DATE", help="included")
    parser.add_argument("--step", help="as in a study file")
    parser.add_argument("--resolution", type=float, metavar="DEGREES")
    parser.add_argument("--yes", action="store_true", help="do not ask after showing the size")


def download(arguments: Namespace) -> None:
    """Fetch real data for a bundled case, or for a region and period, and write a study."""
    # No other command needs the HTTP library.
    from fusion_core.downloads.plan import fetch, make_plan

    order = _order(arguments)
    with progress_bars() as progress:
        plan = make_plan(order, arguments.out.expanduser(), progress)
    say(*plan.sizes(), *plan.order.notes)
    plan.check_space()
    if plan.pending() and not arguments.yes and not _agreed():
        return say("Nothing was downloaded.")
    with progress_bars() as progress:
        outcome = fetch(plan, progress)
    say(*(note for note in outcome.notes if note not in plan.order.notes))
    when = "Open it" if outcome.ready else f"Once you have added {order.awaited}, open it"
    say(f"Wrote {outcome.path}. {when} with: skyfuse app {shlex.quote(str(outcome.path))}")


def _order(arguments: Namespace) -> "Order":
    from fusion_core.downloads.order import custom, twin

    given = {key: getattr(arguments, key) for key in ("start", "end", "step", "resolution")}
    given |= zip(("west", "east", "south", "north"), arguments.box or (), strict=False)
    given = {key: value for key, value in given.items() if value is not None}
    if arguments.case is not None:
        return twin(arguments.case, given)
    if lacking := [f"--{key}" for key in ("box", "start", "end") if not getattr(arguments, key)]:
        raise SkyfuseError(f"--sources also needs {', '.join(lacking)}.")
    return custom([name for word in arguments.sources for name in word.lower().split(",") if name], given)


def _agreed() -> bool:
    print("Download? [y/N] ", end="", file=sys.stderr, flush=True)
    if not (answer := sys.stdin.readline()):
        say("")
        raise SkyfuseError("There is nobody to answer. Add --yes to download without being asked.")
    return answer.strip().lower() in ("y", "yes")
