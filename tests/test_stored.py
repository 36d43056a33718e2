"""A stored fit gives the fresh one's numbers, and is never served for other data, options or code."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import tomli_w

from fusion_core.analysis import Analysis, open_study
from fusion_core.methods.joint import method as joint
from fusion_core.methods.joint.fit import JointFit
from fusion_core.methods.joint.satellites import imagery
from fusion_core.methods.joint.stations import fit as station_fit
from fusion_core.prepare import cache, loading, result_store
from fusion_core.support.memo import Memo
from fusion_core.validation import refits
from tests.builders import GROUND, SATELLITE, cloudy, document, image, stations

DAYS = 4


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYFUSE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def study(tmp_path, folder):
    own = tmp_path / "study"
    own.mkdir()
    stations(5, DAYS).to_csv(own / "stations.csv", index=False)
    cloudy(image(DAYS)).to_dataset(name="haze").to_netcdf(own / "satellite.nc")
    sources = GROUND | {"path": "stations.csv"}, SATELLITE | {"path": "satellite.nc"}
    (own / "study.toml").write_text(tomli_w.dumps(document(*sources, days=DAYS)))
    return open_study(own, "joint")


@pytest.fixture
def opened(monkeypatch):
    """Opens a study as a new process would. `opened.work` names the dear work done since."""

    def open_(study, stores=True):
        open_.work.clear()
        monkeypatch.setattr(loading, "_LAYERS", Memo(1e9))
        return Analysis(study, stores=stores)

    def record(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: open_.work.add(name) or original(*a, **k))

    open_.work = set()
    record(imagery, "maximize")
    record(joint, "estimate")
    record(station_fit, "estimate")
    record(JointFit, "predict_grid")
    record(refits, "held_out")
    # A result whose annotations do not describe it would be computed and written at every opening.
    record(result_store, "write_entry")
    return open_


def assert_same_map(one, other, step):
    np.testing.assert_array_equal(one.field(step).estimate, other.field(step).estimate)
    np.testing.assert_array_equal(one.field(step).sd, other.field(step).sd)


def test_it_opens_again_with_no_fitting_and_the_same_numbers(study, opened):
    fresh = opened(study, stores=False)
    first = opened(study)
    first.field(0)
    assert not first.is_validated("site")
    scores = first.validation()
    assert opened.work == {"maximize", "estimate", "predict_grid", "held_out", "write_entry"}

    again = opened(study)
    again.field(0)
    assert again.is_validated("site") and not again.is_validated("block")
    assert again.validation().to_dict() == scores.to_dict()
    assert again.validation().rows.equals(scores.rows)
    assert opened.work == set()
    # The second step's map was never stored, so it comes from the stored parameters.
    assert_same_map(again, fresh, 0)
    assert_same_map(again, fresh, 1)
    assert again.notes() == fresh.notes()
    assert again.fit_seconds == first.fit_seconds


def test_a_satellite_alone_opens_again_too(study, opened):
    alone = replace(study, sources=study.sources[1:])
    first = opened(alone)
    first.fit()
    again = opened(alone)
    again.fit()
    assert opened.work == set()
    np.testing.assert_array_equal(again.fit().predict_grid(1).mean, first.fit().predict_grid(1).mean)
    inputs = again.inputs()
    assert replace(inputs, reference=inputs.reference.take(slice(9))).store != inputs.store


def test_a_refit_takes_nothing_from_the_stored_fit_and_adds_nothing(study, opened, folder):
    opened(study).fit()
    stored = set(folder.iterdir())
    again = opened(study)
    held = again.inputs().reference.site == "S1"
    refitted = again.fit().hold_out(np.where(held, 0, -1), rest=again.inputs().without(held)).fit
    assert "estimate" in opened.work and set(folder.iterdir()) == stored
    fresh = opened(study, stores=False)
    from_nothing = fresh.fit().method.fit(fresh.inputs().without(held))
    warm, cold = refitted.predict_grid(0), from_nothing.predict_grid(0)
    assert np.abs((warm.mean - cold.mean) / np.sqrt(cold.variance)).max() < 0.05
    assert refitted.variogram != again.fit().variogram


def test_whatever_shapes_a_fit_changes_its_key(study, opened, folder, monkeypatch):
    def key(study):
        analysis = opened(study)
        return analysis.inputs().store.key

    ground, satellite = study.sources
    keys = [
        key(study),
        key(replace(study, sources=(replace(ground, exclude_sites=("S1",)), satellite))),
        key(replace(study, sources=(ground, replace(satellite, scale=2.0)))),
        key(replace(study, transform="log")),
        key(replace(study, region=replace(study.region, resolution=2 * study.region.resolution))),
    ]
    assert key(replace(study, title="Another name")) == keys[0]

    # Other values, in a file of the same size and time.
    table = study.folder / "stations.csv"
    before = table.stat()
    table.write_text(table.read_text().replace("S1,", "S9,"))
    os.utime(table, ns=(before.st_atime_ns, before.st_mtime_ns))
    shutil.rmtree(folder)
    keys.append(key(study))
    monkeypatch.setattr(result_store, "_code_digest", lambda: "another release")
    keys.append(key(study))
    assert len(set(keys)) == len(keys)


@pytest.mark.parametrize("options", [{"scales": 1}, {"variogram": {"range_km": 30.0}}])
def test_other_options_are_fitted_afresh(study, opened, options):
    opened(study).field(0)
    other = study.with_options("joint", **options)
    assert_same_map(opened(other), opened(other, stores=False), 0)


def test_damaged_entries_an_unusable_folder_and_uploads(study, opened, folder, monkeypatch):
    first = opened(study)
    first.field(0)
    entries = sorted(folder.glob("*.entry"))
    other_entry = entries[-1].read_bytes()
    for number, entry in enumerate(entries[:-1]):
        content = entry.read_bytes()
        flipped = content[:77] + bytes([content[77] ^ 1]) + content[78:]
        entry.write_bytes((flipped, content[: len(content) // 2], other_entry)[number % 3])
    assert_same_map(opened(study), first, 0)
    assert "maximize" in opened.work

    shutil.rmtree(folder)
    uploads = shutil.copytree(study.folder, study.folder.with_name(f"{cache.UPLOADS}x"))
    opened(open_study(uploads, "joint")).field(0)
    assert not folder.exists()
    monkeypatch.setenv("SKYFUSE_CACHE", str(study.folder / "study.toml" / "under a file"))
    assert_same_map(opened(study), first, 0)
