"""With a real scheduler and real worker processes, on loopback."""

import json
import socket
import subprocess
import sys
import time

import pandas as pd
import pytest
import tomli_w
import xarray as xr

from dashboard.cli import main
from fusion_core import Fusion, SkyfuseError, cluster
from fusion_core.methods import METHODS
from fusion_core.prepare import loading
from fusion_core.support import workers
from fusion_core.support.memo import Memo
from tests.builders import GROUND, SATELLITE, cloudy, document, image, stations

pytestmark = pytest.mark.filterwarnings("ignore::fusion_core.SkyfuseWarning")

DAYS = 8


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """The scheduler's address, and its two workers."""
    note = tmp_path_factory.mktemp("dask") / "scheduler.json"

    def start(kind, *more):
        own = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--scheduler-file",
            note,
        ]
        return subprocess.Popen([sys.executable, "-m", "dask", kind, *own, *more], stderr=subprocess.DEVNULL)

    started = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)),
    ]
    try:
        deadline = time.monotonic() + 90
        while not (note.exists() and note.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(note.read_text())["address"]
        with cluster(scheduler=address):
            workers._CLIENT.get().wait_for_workers(2, timeout=90)
        yield address, started[1:]
    finally:
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A granule a day and a broken one, read afresh by every run."""
    monkeypatch.setenv("SKYFUSE_CACHE", "off")
    monkeypatch.setattr(Memo, "get", _never_for_layers(Memo.get))
    stations(12, DAYS).to_csv(tmp_path / "stations.csv", index=False)
    for day in range(DAYS):
        cloudy(image(DAYS, 0.5))[[day]].to_dataset(name="haze").to_netcdf(tmp_path / f"day{day}.nc")
    (tmp_path / "day9.nc").write_bytes(b"\x89HDF\r\n\x1a\n cut off")
    sources = GROUND | {"path": "stations.csv"}, SATELLITE | {"path": "day*.nc"}
    options = {"ssdf": {"levels": 1}, "frs": {"levels": 1}, "dcm": {"components": 1}}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(document(*sources, days=DAYS, **options)))
    return tmp_path / "study.toml"


def _never_for_layers(get):
    return lambda self, key, compute: compute() if self is loading._LAYERS else get(self, key, compute)


@pytest.mark.parametrize("method", METHODS)
def test_maps_notes_and_folds_equal_the_local_runs(servers, study, method):
    local = Fusion(study, method=method)
    with cluster(scheduler=servers[0]):
        spread = Fusion(study, method=method)
        maps, rows = spread.run(), spread.validate().rows
    xr.testing.assert_allclose(maps, local.run(), rtol=1e-9)
    assert "day9.nc" in maps.attrs["comment"] == local.run().attrs["comment"]
    pd.testing.assert_frame_equal(rows, local.validate().rows, rtol=1e-9)


def test_a_mistake_on_a_worker_is_the_same_message(servers, study, capsys):
    study.write_text(tomli_w.dumps(document(SATELLITE | {"path": "day*.nc", "variable": "hase"}, days=DAYS)))
    said = []
    for flags in ([], ["--scheduler", servers[0]]):
        assert main(["validate", str(study), *flags]) == 2
        said.append(capsys.readouterr().err.splitlines()[-1])
    assert "hase" in said[0] == said[1]


def test_workers_of_another_release_are_refused(servers, monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0.0")
    with pytest.raises(SkyfuseError, match=r"needs Skyfuse 0\.0\.0"), cluster(scheduler=servers[0]):
        pass


def test_a_worker_can_be_killed_part_way(servers, study):
    def kill(task, share):
        if task == "Mapping" and share > 0:
            servers[1][0].kill()

    with cluster(scheduler=servers[0]):
        Fusion(study).write(path := study.with_name("maps.nc"), progress=kill)
    assert servers[1][0].wait() == -9
    xr.testing.assert_allclose(xr.load_dataset(path), Fusion(study).run(), rtol=1e-9)


def test_the_command_starts_its_own_workers(study):
    command = [sys.executable, "-m", "dashboard", "run", study, "--out", path := study.with_name("maps.nc")]
    done = subprocess.run([*command, "--workers", "2"], capture_output=True, text=True, check=True)
    assert "Traceback" not in done.stderr
    xr.testing.assert_allclose(xr.load_dataset(path), Fusion(study).run(), rtol=1e-9)


def test_a_scheduler_that_is_not_there(study, monkeypatch, capsys):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        assert main(["validate", str(study), "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}"]) == 2
    assert "cannot be reached" in capsys.readouterr().err


@pytest.mark.parametrize("kind", [PermissionError, TimeoutError])
def test_a_tasks_own_error_is_not_a_lost_scheduler(servers, kind):
    def fail(shared, item):
        raise kind("the task's own")

    with cluster(scheduler=servers[0]), pytest.raises(kind, match="the task's own"):
        list(workers.spread(fail, None, [1, 2]))
