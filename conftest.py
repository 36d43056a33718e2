"""Tests, and the processes that they start, keep out of the user's own cache."""

import os

import pytest

# Tests run two at a time, and BLAS threads that wait for a busy core are slower than none.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

_SIGNS_OF_A_LONG_TEST = {"browser", "real_data"}
_FOLDERS_OF_LONG_TESTS = {"methods", "joint", "validation", "support", "docs"}


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["SKYFUSE_CACHE"] = str(tmp_path_factory.mktemp("cache"))


def pytest_collection_modifyitems(items):
    """Files with long tests go first, so that the quick ones fill both workers to the end."""
    long_files = {
        item.path for item in items if _SIGNS_OF_A_LONG_TEST & set(getattr(item, "fixturenames", ()))
    }
    long_files |= {item.path for item in items if item.path.parent.name in _FOLDERS_OF_LONG_TESTS}
    items.sort(key=lambda item: ("readers" in item.path.parts, item.path not in long_files))
