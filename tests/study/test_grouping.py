from pathlib import Path

import pytest

from fusion_core.errors import SkyfuseError
from fusion_core.study import parse_study, study_text
from fusion_core.support.groups import SEASONS, Season, Subregion

BASE = (Path(__file__).parent / "format-1.toml").read_text(encoding="utf-8") + "\n"
BOX = '[[subregion]]\nname = "Fiji"\nwest = 175\neast = -178\n'


def test_groups_keep_their_order_through_the_file():
    study = parse_study(f'{BASE}[seasons]\nWinter = [12, 1, 2]\n"Été sec" = 7\n{BOX}south = -20', Path())
    assert study.seasons == (Season("Winter", (12, 1, 2)), Season("Été sec", (7,)))
    assert study.subregions == (Subregion("Fiji", 175, -178, -20, 90),)
    assert parse_study(study_text(study), Path()) == study


def test_default_groups_are_not_written():
    study = parse_study(BASE, Path())
    assert (study.seasons, study.subregions) == (SEASONS, ())
    assert "season" not in study_text(study)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[seasons]", "give each season"),
        ("[seasons]\nWet = [13]", "'Wet': months are whole"),
        ("[seasons]\nWet = [true]", "'Wet': months are whole"),
        ("[seasons]\nWet = [1, 1]", "twice"),
        ("[seasons]\nAll = [1]", "the whole"),
        ("[season]\nWet = [1]", "seasons"),
        ('[subregion]\nname = "A"', "double brackets"),
        (BOX + BOX, "two are named"),
        (BOX + "south = 5\nnorth = 5", "number 1: south"),
    ],
)
def test_bad_groups_are_refused(text, cause):
    with pytest.raises(SkyfuseError, match=cause):
        parse_study(BASE + text, Path())
