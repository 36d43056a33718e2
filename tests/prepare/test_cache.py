import shutil
from dataclasses import fields

import numpy as np
import pytest

from fusion_core.analysis import Analysis, open_study
from fusion_core.prepare import cache, loading
from fusion_core.support.memo import Memo


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYFUSE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def read(monkeypatch):
    """Prepares a study as a new process would, and counts the files that are parsed."""
    parsed, parse = [], loading.read_member
    monkeypatch.setattr(loading, "read_member", lambda *given: parsed.append(1) or parse(*given))

    def read_(study):
        parsed.clear()
        monkeypatch.setattr(loading, "_LAYERS", Memo(1e9))
        return Analysis(open_study(study)).inputs(), len(parsed)

    return read_


def assert_same(first, second):
    for own, other in zip(first.layers, second.layers, strict=True):
        assert (own.units, own.dropped, own.notes, list(own.by_step)) == (
            other.units,
            other.dropped,
            other.notes,
            list(other.by_step),
        )
        for step, rows in own.by_step.items():
            for field in fields(rows):
                np.testing.assert_equal(getattr(other.by_step[step], field.name), getattr(rows, field.name))


@pytest.mark.parametrize("held", [0, 1e9])
def test_cached_rows_are_the_parsed_ones(study_file, folder, read, monkeypatch, held):
    monkeypatch.setattr(cache, "_HELD_BYTES", held)
    assert read(study_file)[1] == 2
    cached, parsed = read(study_file)
    assert parsed == 0
    shutil.rmtree(folder)
    monkeypatch.setenv("SKYFUSE_CACHE", "off")
    assert_same(read(study_file)[0], cached)
    assert not folder.exists()


def test_a_changed_file_or_option_is_read_again(study_file, folder, read):
    read(study_file)
    table = study_file.with_name("stations.csv")
    table.write_text(table.read_text().replace("S1,", "Renamed,"))
    inputs, parsed = read(study_file)
    assert (parsed, "Renamed" in inputs.reference.site) == (1, True)
    study_file.write_text(study_file.read_text().replace("error = 0.1", "error = 0.2"))
    assert read(study_file)[0].reference.error == pytest.approx(0.2)


def test_a_damaged_entry_and_an_unusable_folder_do_no_harm(study_file, folder, read, monkeypatch):
    read(study_file)
    first, second = folder.iterdir()
    first.write_bytes(b"\1" * 16 + first.read_bytes()[16:])
    second.write_bytes(b"")
    mended, parsed = read(study_file)
    assert parsed == 2
    monkeypatch.setattr(cache, "_HELD_BYTES", 0)
    monkeypatch.setenv("SKYFUSE_CACHE", str(study_file / "under a file"))
    assert_same(read(study_file)[0], mended)


def test_it_is_bounded_and_leaves_other_files_alone(study_file, folder, read, monkeypatch):
    folder.mkdir()
    (folder / "mine.rows").write_bytes(bytes(50_000))
    monkeypatch.setattr(cache, "MOST_BYTES", 5000)
    assert read(study_file)[0].layer("Satellite").gridded(0).mean() > 1
    assert 50_000 < sum(file.stat().st_size for file in folder.iterdir()) <= 55_000


def test_uploads_leave_nothing(study_file, folder, read):
    uploads = shutil.copytree(study_file.parent, study_file.parent.with_name(f"{cache.UPLOADS}x"))
    read(uploads / study_file.name)
    assert not folder.exists()
