"""Following an example as a reader would. Its fence's language says how."""

import argparse
import re
import tomllib
from importlib.util import find_spec
from pathlib import Path

from dashboard import cli
from dashboard.cli.parser import command_parser
from fusion_core.analysis import open_study
from fusion_core.methods import check_methods
from fusion_core.study import study_from_dict
from tests.builders import GROUND, document
from tests.docs.manual import ROOT, Example


def follow(example: Example, names: dict) -> None:
    """`names` holds what the page's earlier Python examples defined."""
    match example.language:
        case "python":
            # Blank lines first, so that a traceback gives the line of the page.
            exec(compile("\n" * example.line + example.code, str(example.page), "exec"), names)
        case "sh":
            for words in example.commands():
                run_command(words)
        case "toml":
            check_study(example.code)
        case "text":
            pass  # An equation, or what a command prints.
        case _:
            raise AssertionError("Mark the block as python, sh, toml or text.")


def check_study(text: str) -> None:
    """A whole study stands alone. Anything less is a part of one."""
    given = tomllib.loads(text)
    if "format" not in given:
        given = document(GROUND | {"path": "stations.csv"}) | given
    check_methods(study_from_dict(given, Path.cwd()))


def run_command(words: list[str]) -> None:
    """Skyfuse's commands run. Those that install, build or serve are checked for what they name."""
    match words:
        case ["skyfuse", "app", *_]:
            arguments = command_parser().parse_args(words[1:])
            if arguments.study:
                check_methods(open_study(arguments.study, arguments.method))
        case ["skyfuse", *arguments]:
            assert cli.main(arguments) == 0, f"{' '.join(words)} failed."
        case ["make", target, *_]:
            assert re.search(f"^{target}:", (ROOT / "Makefile").read_text(), re.M), f"No target {target}."
        case ["pip", "install", requirement] if extra := re.fullmatch(r"\.\[(\w+)\]", requirement):
            project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
            assert extra[1] in project["optional-dependencies"]
        case [".venv/bin/python" | "python", "-m", "pytest", path]:
            assert (ROOT / path).exists()
        case [".venv/bin/python" | "python", "-m", module, *_]:
            assert find_spec(module)
        case _:
            raise AssertionError(f"Teach tests/docs/running.py to check: {' '.join(words)}")


def command_flags() -> dict[str, set[str]]:
    """The flags of each of Skyfuse's commands."""
    group = next(each for each in command_parser()._actions if isinstance(each, argparse._SubParsersAction))
    return {name: set(parser._option_string_actions) for name, parser in group.choices.items()}
