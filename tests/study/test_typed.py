import pytest

from fusion_core import SkyfuseError
from fusion_core.study import load_study, parse_study, study_text

CLEAN = """title = "São João"
quantity = "aod"
[region]
west = -10
east = 10
south = 0
north = 5
resolution = 0.5
[period]
start = 2020-01-31
end = 2020-03-01
step = "day"
[[source]]
name = "A"
role = "ground"
path = "a.csv"
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "s.toml").write_text(CLEAN, encoding=encoding, newline="\r\n")
    assert load_study(tmp_path / "s.toml") == parse_study(CLEAN, tmp_path)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ('"aod"', "\u201caod\u201d"),
        ('"day"', "\u2018day\u2019"),
        ('"ground"', "Ground  # stations"),
        (" = -10", "\u00a0= \u221210"),
        ("0.5", "0,5"),
        ("0.5", ".5"),
        ("2020-01-31", '"31 Jan 2020"'),
        ("2020-01-31", '"31. Januar 2020"'),
        ("2020-01-31", '"January 31st, 2020"'),
        ("2020-01-31", "2020/1/31"),
        ("2020-01-31", '"1/31/2020"'),
        ("title", "```toml\ntitle"),
    ],
)
def test_as_typed(tmp_path, clean, typed):
    assert parse_study(CLEAN.replace(clean, typed), tmp_path) == parse_study(CLEAN, tmp_path)


@pytest.mark.parametrize("path", [r"data\new\table.csv", r"C:\Users\me\a.csv", r"\\host\share", "data\\"])
def test_windows_paths(tmp_path, path):
    study = parse_study(CLEAN.replace("a.csv", path), tmp_path)
    assert study.sources[0].path == path
    assert parse_study(study_text(study), tmp_path) == study


@pytest.mark.parametrize("typed", ["31/01/20", "Jan 2020", "31 Feb 2020", "43861", "2020-31-01"])
def test_a_date_needs_a_real_day_and_the_whole_year(tmp_path, typed):
    with pytest.raises(SkyfuseError, match=r"'start' must be a date"):
        parse_study(CLEAN.replace("2020-01-31", f'"{typed}"'), tmp_path)


def test_an_unclear_date_is_refused(tmp_path):
    with pytest.raises(SkyfuseError, match=r"'start'.*day or the month first"):
        parse_study(CLEAN.replace("2020-01-31", '"01/02/2020"'), tmp_path)
