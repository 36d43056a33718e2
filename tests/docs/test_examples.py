"""Every example in the manual works. A page's examples run in order, in one folder and one namespace."""

import io
import re

import holoviews as hv
import pytest
from PIL import Image

from fusion_core import SkyfuseError
from fusion_core.methods import METHODS
from fusion_core.readers import reading
from tests.docs.manual import PAGES, ROOT, examples, prose
from tests.docs.running import command_flags, follow
from tests.downloads.conftest import loopback_only, services, waits  # noqa: F401


@pytest.fixture
def folder(study_file, monkeypatch):
    """Where the reader stands: beside a small `study.toml` and its `stations.csv`."""
    monkeypatch.chdir(study_file.parent)
    # A download shows its plan and asks, and the reader declines.
    monkeypatch.setattr("sys.stdin", io.StringIO("n\n" * 100))
    # What examples register or select lasts for their page only.
    monkeypatch.setattr(reading, "_FORMATS", reading._FORMATS)
    monkeypatch.setattr(hv.Store, "current_backend", hv.Store.current_backend)
    methods = dict(METHODS)
    yield study_file.parent
    METHODS.clear()
    METHODS.update(methods)


def follow_page(page):
    names = {"__name__": "example"}
    for example in examples(page):
        try:
            follow(example, names)
        except Exception as error:
            error.add_note(f"In the example at {page.name}:{example.line}")
            raise
    return names


@pytest.mark.filterwarnings("error::fusion_core.SkyfuseWarning:example")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_work_and_say_what_the_page_quotes(page, folder, request, capsys):
    if "skyfuse download" in page.read_text(encoding="utf-8"):
        request.getfixturevalue("services")
    follow_page(page)
    printed = capsys.readouterr().out.split()
    for quotation in re.findall(r"(?:^> .*\n)+", prose(page), flags=re.M):
        words = re.sub("^> ", "", quotation, flags=re.M).split()
        assert " ".join(words) in " ".join(printed)
    # A map whose frame has gone wrong is saved with no error, as its colour bar alone.
    for path in folder.glob("*.png"):
        with Image.open(path) as image:
            assert image.width > image.height / 2, f"{path.name} is only a strip."


def test_commands_in_running_text_exist_with_their_flags():
    known = command_flags()
    wrong = []
    for page in PAGES:
        for command, rest in re.findall(r"`skyfuse ([a-z]+)([^`]*)`", prose(page)):
            flags = set(re.findall(r"--[a-z][a-z-]*", rest))
            if command not in known or not flags <= known[command]:
                wrong.append(f"{page.name}: skyfuse {command}{rest}")
    assert wrong == []


def test_every_command_is_listed():
    page = prose(ROOT / "docs" / "command-line.md")
    assert [command for command in command_flags() if f"`skyfuse {command}" not in page] == []


@pytest.mark.parametrize(
    ("language", "code", "error"),
    [
        ("python", "from fusion_core import Fusoin", ImportError),
        ("sh", "skyfuse inspect gone.csv", AssertionError),
        ("sh", "skyfuse app --prot 80", SkyfuseError),
        ("sh", "skyfuse app gone.toml", SkyfuseError),
        ("sh", "make nothing", AssertionError),
        ("sh", "unknown-tool", AssertionError),
        ("toml", "[uk]\ndrift = []", SkyfuseError),
        ("", "skyfuse cases", AssertionError),
    ],
)
def test_a_broken_example_is_found(language, code, error, folder):
    page = folder / "page.md"
    page.write_text(f"Try:\n\n```{language}\n{code}\n```\n")
    with pytest.raises(error) as raised:
        follow_page(page)
    assert raised.value.__notes__ == ["In the example at page.md:3"]
