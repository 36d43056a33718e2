"""`joint` against an earlier release, which is taken from git and timed in the same run."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path

import tomli_w

from benchmarks import national
from benchmarks.timing import Row, real_cases

RELEASE = "ed97806"
_ROOT = Path(__file__).parents[1]
_NATIONAL_DAYS = 100
_TASKS = {
    "run": ("`run` on Croatia, once fitted", 3),
    "validate": ("`validate` on Croatia, once fitted", 5),
    "variogram": ("A step of Croatia that was seen before, after a change to the variogram", 10),
    "stations": ("The same, after a station is switched off", 10),
    "refit": ("The fit after a station is switched off", 2),
    "national": (f"`validate` on {_NATIONAL_DAYS} simulated days of 1,000 monitors, once fitted", 5),
}


def measure() -> list[Row]:
    croatia = real_cases() / "croatia-temperature"
    if not croatia.is_dir():
        print(f"release: skipped, since {croatia} is missing. Set SKYFUSE_TEST_DATA.")
        return []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder / "release", filter="data")
        national.write(folder, _NATIONAL_DAYS)
        (folder / "study.toml").write_text(tomli_w.dumps(national.study(folder, _NATIONAL_DAYS)))
        ours, theirs = (_seconds(code, croatia, folder) for code in (_ROOT, folder / "release"))
    return [Row(task, RELEASE, ours[key], theirs[key], aim) for key, (task, aim) in _TASKS.items()]


def _seconds(code: Path, croatia: Path, large: Path) -> dict[str, float]:
    command = [sys.executable, "-P", Path(__file__).with_name("release_tasks.py"), croatia, large]
    environment = os.environ | {"PYTHONPATH": str(code), "SKYFUSE_CACHE": "off"}
    return json.loads(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)
