"""Dear results in the cache, under a digest of all that shapes them. Any trouble means computing them again."""

import hashlib
import os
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
from fusion_core.prepare import records
from fusion_core.prepare.cache import cache_folder, trim, write_entry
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
        if found := self._load(kind):
            return found[0]
        value = compute()
        if self.folder:
            write_entry(self._path(self.folder), lambda file: records.write(file, (self.key, value)))
            trim(self.folder)
        return value

    def holds(self, kind: Any) -> bool:
        return bool(self._load(kind))

    def _load(self, kind: Any) -> tuple[Any, ...]:
        """The value alone in a tuple, since it may be None; or an empty tuple."""
        if self.folder is None:
            return ()
        path = self._path(self.folder)
        try:
            with path.open("rb") as file:
                key, value = records.read(file, kind)
        except Exception:  # A damaged archive can raise nearly anything.
            return ()
        with suppress(OSError):
            os.utime(path)
        return (value,) if key == self.key else ()

    def _path(self, folder: Path) -> Path:
        return folder / f"{self.key}.npz"


NOWHERE = ResultStore()


@cache
def _code_digest() -> str:
    """Of the release, the numerical libraries' versions, and the library's own source and geography."""
    digest = hashlib.sha256(repr((__version__, np.__version__, scipy.__version__, pd.__version__)).encode())
    source = sorted(Path(__file__).parents[1].rglob("*.py"))
    for file in (*source, ASSETS / "elevation.npz", ASSETS / "surface.npz"):
        digest.update(file.read_bytes())
    return digest.hexdigest()
