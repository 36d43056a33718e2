import os
import tomllib
from datetime import date
from pathlib import Path

import pytest
import tomli_w

from tests.builders import GROUND, HELD, SATELLITE, document, image, stations

# Not an address, so a download with no mock server is refused before it connects, in subprocesses too.
os.environ["SKYFUSE_MOCK_SERVICES"] = "none"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which is no part of the project."""
    folder = Path(os.environ.get("SKYFUSE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "cases").is_dir():
        pytest.skip(f"There is no real data in {folder}. Set SKYFUSE_TEST_DATA.")
    return folder


@pytest.fixture(scope="session")
def small_croatia(real_data, tmp_path_factory):
    """The study file of a real case with the default method, cut to six steps on a coarse grid."""
    folder = real_data.resolve() / "cases" / "croatia-temperature"
    study = tomllib.loads((folder / "study.toml").read_text(encoding="utf-8"))
    study["method"] = "joint"
    study["period"]["end"] = date(2006, 2, 17)
    study["region"]["resolution"] = 0.1
    for source in study["source"]:
        source["path"] = str(folder / source["path"])
    path = tmp_path_factory.mktemp("croatia") / "study.toml"
    path.write_text(tomli_w.dumps(study), encoding="utf-8")
    return path


@pytest.fixture
def study_file(tmp_path):
    """A study of two days on disk, with its stations and its satellite."""
    stations(days=2).to_csv(tmp_path / "stations.csv", index=False)
    image(days=2).to_dataset(name="haze").to_netcdf(tmp_path / "satellite.nc")
    sources = GROUND | {"path": "stations.csv", "error": 0.1}, SATELLITE | {"path": "satellite.nc"}
    path = tmp_path / "study.toml"
    path.write_text(tomli_w.dumps(document(*sources, days=2, uk={"variogram": HELD})))
    return path


@pytest.fixture
def few_methods(monkeypatch):
    """Keeps a comparison quick: two methods that apply, and one that does not."""
    from fusion_core.methods import METHODS

    whole = dict(METHODS)
    for name in whole.keys() - {"uk", "ok", "rkml"}:
        del METHODS[name]
    monkeypatch.setattr("fusion_core.methods.rkml.method._FEWEST_SITES", 1000)
    yield
    METHODS.clear()
    METHODS.update(whole)
