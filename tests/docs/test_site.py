"""The site builds with no broken link, needs no network, and shows pictures that can be made again."""

import re
import subprocess
import sys

import pytest

from docs.tools import pictures
from fusion_core import Fusion
from tests.docs.manual import PAGES, ROOT, prose


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    # Not with --quiet, which hides the warnings that a strict build fails on.
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", folder], cwd=ROOT, check=True)
    return folder


def test_the_api_page_has_every_method_of_fusion(site):
    page = (site / "api.html").read_text(encoding="utf-8")
    public = [name for name in vars(Fusion) if not name.startswith("_")]
    assert [name for name in public if f'id="fusion_core.Fusion.{name}"' not in page] == []


def test_no_page_loads_anything_from_the_network(site):
    remote = re.compile(r'<(?:script|link|img)[^>]*(?:src|href)="(?:https?:)?//[^"]*')
    assert [found for page in site.glob("*.html") for found in remote.findall(page.read_text("utf-8"))] == []


def test_each_picture_is_shown_small_and_has_a_recipe():
    shown = {name for page in PAGES for name in re.findall(r"pictures/([\w-]+)\.png\)", prose(page))}
    sizes = {path.stem: path.stat().st_size for path in pictures.FOLDER.iterdir()}
    assert shown == set(sizes) == set(pictures.PICTURES)
    assert max(sizes.values()) < 300_000


def test_a_picture_of_real_data_is_skipped_without_them(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SKYFUSE_TEST_DATA", str(tmp_path))
    monkeypatch.setattr(pictures, "FOLDER", tmp_path)
    pictures.main(["joint-maps"])
    assert "joint-maps: skipped" in capsys.readouterr().out
    assert list(tmp_path.iterdir()) == []
