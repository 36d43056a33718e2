"""Observations as raw columns in a file, each described in JSON."""

import hashlib
import mmap
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import IO, Any

import numpy as np
import pandas as pd

from fusion_core.observations import Observations
from fusion_core.support.spans import Span

Record = dict[str, Any]

_RESIDENT_BYTES = 32e6


def put(file: IO[bytes], rows: Observations) -> Record:
    """Append the rows, and say where and what they are."""
    record: Record = {"count": len(rows), "columns": {}, "about": {}}
    for name in (each.name for each in fields(rows)):
        value = getattr(rows, name)
        if isinstance(value, np.ndarray):
            record["columns"][name] = _put_column(file, value)
        else:
            record["about"][name] = vars(value) if isinstance(value, Span) else value
    return record


def _put_column(file: IO[bytes], column: np.ndarray) -> Record:
    names = None
    if column.dtype.kind in "OUT":
        column, labels = pd.factorize(column, use_na_sentinel=False)
        names = [str(label) for label in labels]
    stored = np.ascontiguousarray(column[:1] if column.strides == (0,) else column)
    file.write(bytes(-file.tell() % 8))
    place = {"offset": file.tell(), "dtype": stored.dtype.str, "count": len(stored), "names": names}
    file.write(stored.view(np.uint8).data)
    return place


def get(buffer: Any, record: Record) -> Observations:
    """The columns are views of the buffer."""
    about: Record = {
        name: tuple(value) if isinstance(value, list) else value for name, value in record["about"].items()
    }
    about["duration"] = about["duration"] and Span(**about["duration"])
    for name, place in record["columns"].items():
        column = np.frombuffer(buffer, place["dtype"], place["count"], place["offset"])
        if place["names"] is not None:
            column = np.array(place["names"], object)[column]
        about[name] = column if len(column) == record["count"] else np.broadcast_to(column, record["count"])
    return Observations(**about)


class RowsDigest:
    """Of the content of a source's steps."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def add(self, step: int, rows: Observations) -> None:
        self._hash.update(repr((step, len(rows))).encode())
        for name in (each.name for each in fields(rows)):
            value = getattr(rows, name)
            if not isinstance(value, np.ndarray):
                self._hash.update(repr((name, value)).encode())
                continue
            column = value[:1] if value.strides == (0,) else value
            self._hash.update(repr((name, column.dtype.str, len(column))).encode())
            if column.dtype.kind in "OUT":
                self._hash.update(repr([str(label) for label in column.tolist()]).encode())
            else:
                self._hash.update(np.ascontiguousarray(column).view(np.uint8).data)

    def text(self) -> str:
        return self._hash.hexdigest()


def digest_of(by_step: Mapping[int, Observations]) -> str:
    """Equal only for equal rows. That of a cached source was taken as it was written."""
    if isinstance(by_step, MappedSteps):
        return by_step.digest
    digest = RowsDigest()
    for step, rows in by_step.items():
        digest.add(step, rows)
    return digest.text()


class MappedSteps(Mapping[int, Observations]):
    """Each step's rows, read from a file as they are used. The mapping outlives the file's deletion."""

    def __init__(self, buffer: mmap.mmap, records: Mapping[int, Record], digest: str) -> None:
        self.digest = digest
        self._buffer = buffer
        self._handed_out = 0
        self._rows = {step: get(buffer, record) for step, record in records.items()}
        self._sizes = {step: rows.nbytes for step, rows in self._rows.items()}
        self._recent: set[int] = set()

    def __getitem__(self, step: int) -> Observations:
        size = self._sizes[step]
        if step not in self._recent:
            if self._handed_out > _RESIDENT_BYTES:
                release(self._buffer)
                self._handed_out = 0
                self._recent = set()
            self._recent.add(step)
            self._handed_out += size
        return self._rows[step]

    def __contains__(self, step: object) -> bool:
        return step in self._rows

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __reduce__(self) -> Any:
        """A worker may be on another machine, and gets the rows themselves."""
        return dict, (self._rows,)


def release(buffer: mmap.mmap) -> None:
    """Give back the pages that were read. They are read again if they are needed."""
    if hasattr(mmap, "MADV_DONTNEED"):
        buffer.madvise(mmap.MADV_DONTNEED)
