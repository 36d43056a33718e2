import json
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
import xarray as xr

from dashboard.cli import main

SCORE_KEYS = [
    "name",
    "n",
    "rmse",
    "mae",
    "bias",
    "r",
    "rmspe",
    "crps",
    "within_1sd",
    "within_2sd",
    "within_3sd",
]


@pytest.fixture(autouse=True)
def beside_the_study(study_file, monkeypatch):
    monkeypatch.chdir(study_file.parent)
    Path("points.csv").write_text("id,lon,lat,time\n007,13.50,41,2020-01-02\n008,11,42,2020-01-01\n")


def refusal(command, capsys):
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert not out and err.count("skyfuse: ") == 1 and err.splitlines()[-1].startswith("skyfuse: ")
    return err


def test_cases_are_listed_name_first(capsys):
    assert main(["cases"]) == 0
    assert {"us-east-aod", "us-west-aod"} <= {
        line.split()[0] for line in capsys.readouterr().out.splitlines()
    }


def test_run_writes_maps_and_logs_a_line_a_task(capsys):
    assert main(["run", "study.toml", "--out", "out.nc"]) == 0
    assert xr.load_dataset("out.nc").sd.shape == (2, 6, 8)
    out, err = capsys.readouterr()
    assert not out
    assert err == "Reading Stations\nReading Satellite\nFilling Satellite\nMapping\nWriting\nWrote out.nc\n"


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["run", "study.toml", "--out", "out.nc"]) == 0
    assert "%|" in capsys.readouterr().err


def test_predict_keeps_rows_as_written():
    assert main(["predict", "study.toml", "--at", "points.csv", "--out", "out.csv"]) == 0
    table = pd.read_csv("out.csv", dtype=str)
    assert list(table) == ["id", "lon", "lat", "time", "estimate", "sd", "sd_with_error", "extrapolated"]
    assert table.iloc[:, :4].equals(pd.read_csv("points.csv", dtype=str)) and table.notna().all(axis=None)


def test_validate_prints_strict_json_or_a_table(capsys):
    assert main(["validate", "study.toml", "--json", "--folds", "block", "--method", "ok"]) == 0
    result = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (result["folds"], result["scores"][0]["name"]) == ("block", "ok")
    assert all(list(score) == SCORE_KEYS for score in result["scores"])
    assert main(["validate", "study.toml"]) == 0
    assert "uk where Satellite observed" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fuse", "invalid choice"),
        ("run study.toml", "--out"),
        ("app --port 99999", "not a port"),
        ("app nowhere.toml", "no such study"),
        ("validate us-east", "Did you mean 'us-east-aod'"),
        ("validate stations.csv", "not valid TOML"),
        ("validate ~study.toml", "no such study"),
        (f"validate {300 * 'a'}", "skyfuse: "),
        ("validate satellite.nc", "not valid TOML"),
        ("validate study.toml --folds time", "invalid choice"),
        ("validate study.toml --method idw", "no method 'idw'"),
        ("run study.toml --out nowhere/out.nc", "does not exist"),
        ("run study.toml --out .", "is a folder"),
        ("run study.toml --out out.xlsx", "ends in .nc, .zarr, .tif"),
        ("report study.toml --out out.pdf", "print it from a browser"),
        ("run study.toml --out satellite.nc", "would be lost"),
        ("predict study.toml --at nowhere.csv --out out.csv", "nowhere.csv"),
        ("predict study.toml --at satellite.nc --out out.csv", "not a table"),
    ],
)
def test_a_wrong_command_exits_2_with_one_message(command, message, capsys):
    assert message in refusal(command, capsys)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "stations.csv", "station.csv", "no file matches"),
        ("study.toml", "2020-", "2021-", "outside the period"),
        ("study.toml", "west = 10\neast = 14", "west = 20\neast = 24", "outside the region"),
        ("study.toml", "nugget", "nuget", "Did you mean 'nugget'"),
        ("study.toml", "error = 0.1", 'error = "sd"', "no column 'sd'"),
        ("study.toml", "error = 0.1", 'units = "K"', "cannot convert"),
        ("study.toml", "error = 0.1", "min_quality = 1", "no quality flag"),
        ("study.toml", "error = 0.1", 'time_from_name = "%Y"', "does not start like"),
        ("study.toml", "error = 0.1", 'time_from_name = "%Y%Y"', "twice"),
        ("study.toml", "[uk.v", '[uk]\ndrifts = ["Satelite"]\n[uk.v', "Did you mean 'Satellite'"),
        ("study.toml", "[uk.v", '[uk]\nvariogram_from = "Stations"\n[uk.v', "not a satellite"),
        ("stations.csv", "lat,", "y,", "no 'lat' column"),
        ("stations.csv", "2020-01-02", "2020-13-02", "line 17"),
        ("points.csv", ",time", ",when", "no 'time' column"),
        ("points.csv", ",42,", ",142,", "line 3"),
        ("points.csv", "2020", "1999", "study's period"),
    ],
)
def test_a_wrong_file_exits_2_with_one_message(file, old, new, message, capsys):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    assert message in refusal("predict study.toml --at points.csv --out out.csv", capsys)
    assert not Path("out.csv").exists()


@pytest.mark.parametrize("on_a_terminal", [False, True])
@pytest.mark.parametrize(
    "command",
    [
        "validate study.toml",
        "suspects study.toml",
        "decide study.toml --districts districts.geojson",
        "inspect stations.csv",
        "inspect stations.csv --variable absent",
    ],
)
def test_no_text_from_a_file_can_steer_the_terminal(command, on_a_terminal, capsys, monkeypatch):
    codes = "\x1b]0;title\x07\x1b[2J\x9b\u202e"
    study = tomllib.loads(Path("study.toml").read_text()) | {"title": f"Haze{codes}"}
    study["source"][0] |= {"name": f"Stations{codes}", "exclude_sites": [f"Elm{codes}"]}
    Path("study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    table = pd.read_csv("stations.csv").rename(columns={"value": f"haze{codes}"})
    table.assign(site=table.site + codes).to_csv("stations.csv", index=False)
    shape = {"type": "Polygon", "coordinates": [[[11, 41], [13, 41], [13, 42], [11, 41]]]}
    district = {"type": "Feature", "properties": {"name": f"North{codes}"}, "geometry": shape}
    Path("districts.geojson").write_text(json.dumps(district))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_a_terminal)

    main(command.split())
    printed = "".join(capsys.readouterr())
    assert r"\u001b]0;title\u0007" in printed
    assert not set(printed) & set("\x1b\x07\x9b\u202e")
    assert r"\u000d" not in printed
