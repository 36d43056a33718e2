"""The questions that "Your own data" asks of each kind of file, and what a model's field is called."""

import re
from dataclasses import replace

import pytest

from dashboard.cli import main
from dashboard.report.document import report_html
from dashboard.report.subject import Subject
from dashboard.state import State
from dashboard.state.draft import Draft
from dashboard.state.saving import save_study
from dashboard.toolkit.markup import Markup
from dashboard.views.pages.data_source import SourceCard
from fusion_core.analysis import Analysis
from fusion_core.errors import SkyfuseError
from fusion_core.prepare.wording import worded
from fusion_core.proposal import Question
from fusion_core.readers import Request, read_object
from fusion_core.study import Source, parse_study, study_text
from tests.app.test_own_data import CASE, picked, upload
from tests.builders import GROUND, SATELLITE, analysis, document, image, stations
from tests.readers.cells.test_containers import (
    READINGS,
    dly,
    era5_download,
    ghcn_list,
    shapefile,
    table,
    written,
)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.fixture
def state(root):
    state = State(Analysis(CASE), data_dir=root)
    yield state
    state.close()


def card(state, draft, entry):
    return SourceCard(Markup(state.dispatch), draft, entry).html()


def answer(state, draft, key, choice):
    """Answers the one open question as its card would, and gives what the file then holds."""
    entry = next(entry for entry in draft.entries if entry.finding.question and not draft.placed_by(entry))
    question = entry.finding.question
    assert question.key == key
    assert choice in question.choices or not question.choices
    assert f'name="{key} ' in card(state, draft, entry)
    draft.answer(entry.path, question, choice)
    state.wait()
    return next(other.finding for other in draft.entries if other.path == entry.path)


def test_an_archive_of_two_variables_asks_which(state, root, tmp_path):
    draft = Draft(state)
    upload(state, draft, era5_download(tmp_path))
    found = answer(state, draft, "variable", "t2m")
    assert (found.summary["mean"], set(found.variables)) == (281, {"tp", "t2m"})
    assert ">Satellite<" not in card(state, draft, draft.entries[0])


def test_files_of_one_pattern_that_hold_different_variables_ask_which(state, root):
    written(root / "daily_42602.csv", table("no2", 90))
    written(root / "daily_88101.csv", table("pm25", 10))
    found = answer(state, picked(state), "variable", "pm25")
    assert (found.summary["mean"], found.source.quantity) == (10, "pm25")


def test_a_shapefile_is_one_card_and_is_saved_whole(state, root, tmp_path):
    shapefile(tmp_path)
    draft = Draft(state)
    upload(state, draft, written(tmp_path / "readings.csv", READINGS), *tmp_path.glob("sites.*"))
    assert [entry.files[0].name for entry in draft.entries] == ["readings.csv", "sites.shp"]
    assert answer(state, draft, "sites", draft.entries[1].path).summary["mean"] == 12
    assert "Gives the positions for readings.csv" in card(state, draft, draft.entries[1])
    study = save_study(state.files, draft.proposal(), "mine")
    assert {".shp", ".shx", ".dbf", ".prj"} <= {file.suffix for file in (root / "mine-data").iterdir()}
    assert Analysis(study).inputs().layers[0].count == 2


@pytest.mark.parametrize("name", ["sites.dbf", "sites.prj", "ghcnd-stations.txt"])
def test_a_companion_may_not_lead_out_of_the_data_directory(state, root, tmp_path, name):
    shapefile(root), ghcn_list(root), dly(root), written(root / "readings.csv", READINGS)
    (root / name).rename(tmp_path / name)
    (root / name).symlink_to(tmp_path / name)
    keys = {"path": "ZZM00000001.dly"} if "ghcnd" in name else {"path": "readings.csv", "sites": "sites.shp"}
    with pytest.raises(SkyfuseError, match="outside the data directory"):
        state.files.read_for(Source("S", "ground", **keys), root)


def test_one_station_may_be_given_its_position(state, root):
    dly(root)
    draft = picked(state)
    assert answer(state, draft, "variable", "TMAX").question.key == "sites"
    draft.set_position(draft.entries[0].path, "95, 7")
    assert "not a latitude" in draft.problem
    draft.set_position(draft.entries[0].path, "50.5, -7.25")
    state.wait()
    found = draft.entries[0].finding.summary
    assert (found["count"], found["south"], found["west"]) == (26, 50.5, -7.25)


def test_inspect_takes_sites_and_a_quantity(tmp_path, capsys):
    assert main(["inspect", str(era5_download(tmp_path)), "--quantity", "temperature", "--json"]) == 0
    assert '"mean": 281.0' in capsys.readouterr().out
    readings = str(written(tmp_path / "readings.csv", READINGS))
    assert main(["inspect", readings, "--sites", str(shapefile(tmp_path)), "--json"]) == 0
    assert '"mean": 12.0' in capsys.readouterr().out
    assert main(["inspect", readings, "--where", "station"]) == 2
    assert "NAME=VALUE" in capsys.readouterr().err


def test_a_model_is_not_called_a_satellite():
    field = read_object(image(2), Request(Source("CMAQ", "satellite")))
    study = document(GROUND, SATELLITE | {"name": "CMAQ"}, days=2, method="uk", title="Haze")
    fused = analysis(study, Stations=stations(days=2), CMAQ=replace(field, format="CMAQ"))
    text = re.sub(r"<pre.*?</pre>|base64,[^\"]*", "", report_html(Subject(fused)), flags=re.S)
    assert not re.findall(r".{0,40}satellite.{0,40}", text, re.I)
    assert "CMAQ, a model, covered" in text
    own = "Satellite Beach, in satellite.nc"
    assert worded(f"Satellites miss {own}", fused.inputs()) == f"Model fields miss {own}"


HEAD = "site,lon,lat,"
ASKING = {
    "variable": (
        f"{HEAD}date,parameter,value\nA,7,50,2022-03-04,pm25,12\nA,7,50,2022-03-04,co,400\n",
        "pm25",
    ),
    "where": (f"{HEAD}date,pm25,unit\nA,7,50,2022-03-04,12,ug/m3\nB,8,51,2022-03-04,3,ppb\n", "ug/m3"),
    "columns": (f"{HEAD}sampled,analysed,pm25\nA,7,50,2022-03-04,2022-03-05,12\n", "analysed"),
    "crs": ("site,easting,northing,date,pm25\nA,500000,5600000,2022-03-04,12\n", "EPSG:32632"),
    "scale": (f"{HEAD}date,aod\nA,7,50,2022-03-04,1200\n", "0.01"),
}


@pytest.mark.parametrize("key", ASKING)
def test_what_a_table_leaves_open_is_asked(state, root, key):
    text, choice = ASKING[key]
    written(root / "readings.csv", text)
    draft = picked(state)
    assert bool(draft.questions()[0].choices) == (key not in ("crs", "scale"))
    assert answer(state, draft, key, choice).summary["mean"] == pytest.approx(12)
    study = parse_study(study_text(draft.proposal()), root)
    assert Analysis(study).inputs().layers[0].count == 1


def test_unknown_columns_of_positions_are_offered(state, root):
    written(root / "readings.csv", "site,across,up,date,pm25\nA,7,50,2022-03-04,12\n")
    draft = picked(state)
    for meaning, heading in (("lon", "across"), ("lat", "up")):
        assert f'name="{meaning} ' in card(state, draft, draft.entries[0])
        draft.answer(draft.entries[0].path, Question("columns", "", entry=meaning), heading)
        state.wait()
    assert draft.entries[0].finding.summary["west"] == 7


def test_a_file_for_each_numbered_station_is_one_source(state, root):
    for number in (71, 305):
        written(root / f"{number} 2022-03-04 hourly.csv", "time,pm25\n2022-03-04 10:00,12\n")
    written(root / "sites.csv", "site,lon,lat\n71,7,50\n305,8,51\n")
    draft = picked(state)
    assert answer(state, draft, "sites", draft.entries[1].path).summary["sites"] == 2


REAL = {
    "air/openaq_v3.csv": ("pm25", 1000, 31.653),
    "air/eea_timeseries.csv": ("", 15368, 29.797),
    "air/airnow_embassy.csv": ("Raw Conc.", 7179, 22.369),
    "air/ukair_hourly.csv": ("", 8737, 6.756),
    "air/aqs_daily_88101.csv": ("", 176, 7.689),
    "weather/produkt_klima_tag_19481201_19511130_00408.txt": ("TMK", 1095, 10.317),
    "grids/goes_lst.nc": ("", 46692, 306.504),
    "grids/cmaq_ozone_lcc.ncf": ("", 66304, 42.589),
    "grids/cams_europe.nc": ("", 8784, 5.824),
    "air/cpcb_BWSSB.xlsx": ("PM2.5", 7889, 30.623),
    "air/epa_airdata_va.csv": ("", 7703, 8.771),
    "weather/ghcnd_cdo.csv": ("TMIN", 2862, 49.446),
    "modis/MOD11A1.A2021227.h11v05.061.2021228105320.hdf": ("", 63129, 298.257),
    "grids/wrf_mercator.nc": ("", 9216, 302.457),
    "grids/cams_data_sfc.nc": ("", 21600, 297.445),
    "grids/merra2_slv.nc4": ("", 714, 99674.9),
}


def settled(state, draft, variable=""):
    """With each question answered: by the list of sites that is there, by `variable`, or by the first choice."""
    for _ in range(4):
        for entry in draft.entries:
            assert card(state, draft, entry)
        entry = next((entry for entry in draft.entries if entry.finding.question), None)
        if entry is None:
            break
        question = entry.finding.question
        lists = [other.path for other in draft.entries if other.finding.companion]
        usual = {"sites": next(iter(lists), ""), "variable": variable, "time_zone": "UTC", "scale": "0.001"}
        if question.key == "sites" and not lists:
            draft.set_position(entry.path, "45, 9")
        else:
            draft.answer(entry.path, question, usual.get(question.key) or question.choices[0])
        state.wait()
    assert not draft.questions()
    return draft.findings()


@pytest.fixture
def real_state(real_data):
    state = State(Analysis(CASE), data_dir=real_data)
    yield state
    state.close()


def test_every_real_file_gives_its_reference_value(real_state):
    for name, (variable, count, mean) in REAL.items():
        draft = picked(real_state, f"more-formats/{name}")
        if "produkt" in name:
            draft.pick("more-formats/weather/KL_Tageswerte_Beschreibung_Stationen.txt")
            real_state.wait()
        found = settled(real_state, draft, variable)[0].summary
        assert (found["count"], found["mean"]) == (count, pytest.approx(mean, rel=1e-4)), name


def test_every_small_folder_can_be_read(real_state, real_data):
    for folder in sorted((real_data / "small").glob("*/")):
        assert settled(real_state, picked(real_state, f"small/{folder.name}")), folder.name
