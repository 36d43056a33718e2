"""Maps that overshoot the data, and fits that do worse than the stations alone, are never handed over in silence."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from dashboard.cli import main
from dashboard.report.facts import caveats
from dashboard.report.subject import Subject
from dashboard.state import State
from dashboard.state.map_catalogue import FUSED, available_maps
from fusion_core import Fusion
from fusion_core.methods import METHODS, Prediction
from fusion_core.methods.kriging.fit import KrigingFit
from fusion_core.outputs.extremes import Extremes
from fusion_core.validation import spot_check
from tests.builders import GROUND, HELD, SATELLITE, analysis, document, image, points, stations

OVERSHOOT, WORSE = "overshoot the data", "does worse than the stations alone"
CALLS = {
    "run": lambda fusion, folder: fusion.run(),
    "write": lambda fusion, folder: fusion.write(folder / "maps.nc"),
    "predict": lambda fusion, folder: fusion.predict(points(11, 41)),
}
COMMANDS = [
    "run --out maps.nc",
    "run --out maps.tif",
    "run --out maps.csv",
    "predict --at at.csv --out to.csv",
]


def warned(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments)
    return " ".join(str(each.message) for each in caught)


def shift(monkeypatch, name, by):
    """Spoil one of kriging's ways to predict, except for `ok`."""
    original = getattr(KrigingFit, name)

    def shifted(fit, *arguments):
        found = original(fit, *arguments)
        return Prediction(found.mean + (0 if fit.method.name == "ok" else by), found.variance)

    monkeypatch.setattr(KrigingFit, name, shifted)


@pytest.fixture
def stand_in(monkeypatch):
    """Universal kriging under the name of `joint`."""
    monkeypatch.setitem(
        METHODS, "joint", type("StandIn", (METHODS["uk"],), {"name": "joint", "is_spot_checked": True})
    )


@pytest.mark.usefixtures("stand_in")
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_library_warns_of_a_bad_method_only(call, study_file, monkeypatch):
    assert warned(call, Fusion(study_file, method="joint"), study_file.parent) == ""
    shift(monkeypatch, "predict", 100)
    shift(monkeypatch, "hold_out", 5)
    said = warned(call, Fusion(study_file, method="joint"), study_file.parent)
    assert OVERSHOOT in said
    assert WORSE in said


@pytest.mark.parametrize("call", ["run", "predict"])
def test_an_event_on_the_map_is_no_overshoot(call):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame({"site": range(30), "lon": rng.uniform(10, 12, 30), "lat": rng.uniform(40, 42, 30)})
    table = sites.merge(pd.DataFrame({"time": ["2020-01-01", "2020-01-02", "2020-01-03"]}), how="cross")
    table["value"] = rng.normal(12, 1, len(table))
    table.loc[0, "value"] = 160
    fusion = Fusion(document(GROUND), method="ok", data={"Stations": table})
    said = warned(fusion.run) if call == "run" else warned(fusion.predict, table.head(1))
    assert "near the station only" in said
    assert OVERSHOOT not in said


@pytest.mark.usefixtures("stand_in")
@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_warn(command, study_file, monkeypatch, capsys):
    monkeypatch.chdir(study_file.parent)
    points(11, 41).to_csv("at.csv", index=False)
    shift(monkeypatch, "predict", 100)
    shift(monkeypatch, "hold_out", 5)
    main([*command.split(), str(study_file), "--method", "joint"])
    said = capsys.readouterr().err
    assert OVERSHOOT in said
    assert WORSE in said


@pytest.mark.usefixtures("stand_in")
def test_the_dashboard_warns_of_overshoot_and_makes_no_spot_check(monkeypatch):
    shift(monkeypatch, "predict", 100)
    checks = []
    monkeypatch.setattr(spot_check, "spot_check", lambda *arguments: checks.append(arguments))
    state = State(analysis(document(method="joint"), Stations=stations()))
    state.view(step=0)
    state.wait()
    state.close()
    assert OVERSHOOT in " ".join(state.notes)
    assert not checks


def notes_on(estimates, study, **data):
    extremes = Extremes()
    fit = analysis(study, **data).fit()
    extremes.record(fit, 0, np.array([*estimates, np.nan]))
    return " ".join(extremes.notes(fit))


def test_a_map_may_go_as_far_as_a_satellite_and_somewhat_further():
    known = stations(3).assign(value=[10.0, 11, 12])
    assert "from 11 to 15, where the readings run from 10 to 12" in notes_on(
        [11, 15], document(), Stations=known
    )
    assert notes_on([8.5, 13.5], document(), Stations=known) == ""
    assert notes_on([11, 15], document(GROUND, SATELLITE), Stations=known, Satellite=image()) == ""


def test_an_amount_far_below_zero_is_named():
    known = stations(4).assign(value=[0.1, 0.1, 0.1, 1.3])
    assert "cannot be negative" in notes_on([-0.6, 1], document(quantity="aod"), Stations=known)
    assert "cannot be negative" in notes_on([-0.6, 1], document(quantity="precipitation"), Stations=known)
    assert notes_on([-0.05, 1], document(quantity="aod"), Stations=known) == ""
    assert notes_on([-0.6, 1], document(), Stations=known) == ""


def test_the_spot_check_is_bounded():
    study = document(GROUND, SATELLITE, days=70, uk={"variogram": HELD}, ok={"variogram": HELD})
    fused = analysis(study, Stations=stations(50, 70), Satellite=image(70, 0.5))
    gain = spot_check.spot_check(fused.study, fused.fit())
    assert (gain.groups, gain.own.n) == (40, 40 * 60)


def test_the_spot_check_passes_joint_itself():
    study = document(GROUND, SATELLITE, days=4, method="joint")
    fused = analysis(study, Stations=stations(20, 4), Satellite=image(4, 0.5))
    assert spot_check.spot_check(fused.study, fused.fit()).own.n == 80
    assert fused.spot_check_notes() == ()


def spiked():
    table = stations(20, days=6)
    table.loc[0, "value"] *= 100
    return table


@pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")
@pytest.mark.parametrize("method", list(METHODS))
def test_files_name_a_doubtful_station_once(method, tmp_path):
    seen = image(6, 0.5) + np.random.default_rng(0).normal(0, 0.2, (6, 6, 8))
    study = document(GROUND, SATELLITE, days=6, method=method)
    fusion = Fusion(study, data={"Stations": spiked(), "Satellite": seen})
    fusion.write(tmp_path / "maps.nc")
    comment = xr.load_dataset(tmp_path / "maps.nc").attrs["comment"]
    assert comment.count("S0") == 1
    assert fusion.run().attrs["comment"] == comment


def test_the_report_names_kept_sites_and_a_single_source_is_not_fused():
    alone = analysis(document(days=6, uk={"variogram": HELD}), Stations=spiked())
    kept = alone.revised(replace(alone.study, sources=(replace(alone.study.sources[0], keep_sites=("S0",)),)))
    assert "(keep_sites): S0." in " ".join(caveats(Subject(kept), None, ""))
    assert available_maps(alone)[FUSED].title == "Estimate"
