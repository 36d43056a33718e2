import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from fusion_core.simulation import cases

CHECKOUT = Path(__file__).parents[1]

USE_THE_ASSETS = """
import json
from fusion_core import geography
from fusion_core.simulation import cases, simulate

print(json.dumps({
    "assets": str(geography.ASSETS),
    "cases": {name: path.read_text(encoding="utf-8") for name, path in cases().items()},
    "coast_points": len(geography.outlines("coastlines", -85, -70, 25, 50)[0]),
    "sites": len(set(simulate("us-east-aod", 0).observations("aeronet").site)),
}))
"""


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    pytest.importorskip("hatchling", reason="building the wheel needs hatchling, from the dev extra")
    folder = tmp_path_factory.mktemp("wheel")
    command = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(command, cwd=CHECKOUT, check=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return (folder / "site").resolve()


def test_the_wheel_adds_two_top_level_names(unpacked):
    names = {path.name for path in unpacked.iterdir() if path.suffix != ".dist-info"}
    assert names == {"fusion_core", "dashboard"}


def test_both_packages_say_that_they_are_typed(unpacked):
    assert (unpacked / "fusion_core/py.typed").is_file()
    assert (unpacked / "dashboard/py.typed").is_file()


def test_the_credits_ship_with_the_data_but_the_script_does_not(unpacked):
    assert (unpacked / "fusion_core/bundled/CREDITS.md").is_file()
    assert not list((unpacked / "fusion_core/bundled").glob("derive*.py"))


def test_assets_and_cases_load_outside_the_checkout(unpacked, tmp_path):
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    command = [sys.executable, "-c", USE_THE_ASSETS]
    found = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert Path(found["assets"]) == unpacked / "fusion_core/bundled"
    assert found["cases"] == {name: path.read_text(encoding="utf-8") for name, path in cases().items()}
    assert found["coast_points"] > 500
    assert found["sites"] == 10
