"""Dear results in the cache, under a digest of all that shapes them. Any trouble means computing them again."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy

from fusion_core.geography import ASSETS
from fusion_core.prepare.cache import Entry, Unreadable, cache_folder, entry_path, write_entry
from fusion_core.version import __version__

Value = TypeVar("Value")


@dataclass(frozen=True)
class ResultStore:
    """The place of one result, and the root of the places `within` it. With no folder, nothing is kept."""

    folder: Path | None = None
    key: str = ""

    @classmethod
    def of(cls, *causes: object) -> "ResultStore":
        """For what this code makes of these causes, whose `repr` must tell all about them."""
        return cls(cache_folder(), _code_digest()).within(*causes)

    def within(self, *causes: object) -> "ResultStore":
        if self.folder is None:
            return self
        return ResultStore(self.folder, hashlib.sha256(repr((self.key, causes)).encode()).hexdigest()[:40])

    def get(self, kind: Any, compute: Callable[[], Value]) -> Value:
        """The stored value, of the type `kind`; or else the computed one, which is then stored."""
        if self.folder is None:
            return compute()
        path = entry_path(self.folder, self.key)
        with suppress(Unreadable), Entry(path) as entry:
            return entry.record("value", kind | None)
        value = compute()
        with suppress(Unreadable):
            write_entry(path, [("value", value)]).close()
        return value

    def holds(self, kind: Any) -> bool:
        """Only the entry's list of contents is read. Damage within the value is left for `get` to find."""
        if self.folder is None:
            return False
        with suppress(Unreadable), Entry(entry_path(self.folder, self.key)) as entry:
            return entry.has("value")
        return False


NOWHERE = ResultStore()


@cache
def _code_digest() -> str:
    """Of the release, the numerical libraries' versions, and the library's own source and geography."""
    digest = hashlib.sha256(repr((__version__, np.__version__, scipy.__version__, pd.__version__)).encode())
    source = sorted(Path(__file__).parents[1].rglob("*.py"))
    for file in (*source, *(ASSETS / f"{name}.npz" for name in ("elevation", "surface", "settlements"))):
        digest.update(file.read_bytes())
    return digest.hexdigest()
