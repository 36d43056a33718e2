"""Tests, and the processes that they start, keep out of the user's own cache."""

import os

import pytest

# Tests run two at a time, and BLAS threads that wait for a busy core are slower than none.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["SKYFUSE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
