import pytest

from fusion_core.readers import Request, read_file
from fusion_core.study import study_from_dict
from tests.builders import GROUND, document


@pytest.fixture
def read(tmp_path):
    """Read text, or a file, with a source's keys as a study would give them. `listed` is its `sites` file."""

    def read(content, quantity=None, name="table.csv", listed=None, **keys):
        path = content
        if isinstance(content, str):
            path = tmp_path / name
            path.write_text(content, encoding="utf-8")
        if listed:
            (tmp_path / "sites.csv").write_text(listed, encoding="utf-8")
            keys["sites"] = "sites.csv"
        source = study_from_dict(document(GROUND | keys), tmp_path).sources[0]
        return read_file(path, Request(source, None, quantity, tmp_path))

    return read
