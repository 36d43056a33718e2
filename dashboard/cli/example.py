"""`skyfuse example`."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dashboard.cli.terminal import progress_bars, say
from fusion_core.simulation.files import write_case


def add_example_options(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a bundled case's name; see 'skyfuse cases'")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="made if it is not there")


def example(arguments: Namespace) -> None:
    """Write a bundled case's simulated inputs as ordinary files, with a study file."""
    with progress_bars() as progress:
        study_path = write_case(arguments.case, arguments.out, progress)
    say(f"Wrote {study_path} and its data, which are simulated.")
