"""Whether a classic (NetCDF-3) file is whole. The library reads zeros past its end, and says nothing."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO

from fusion_core.errors import SkyfuseError

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


@dataclass(frozen=True)
class _Stored:
    """Where a variable's values lie. For one along the record dimension, those of the first record."""

    start: int
    size: int
    in_records: bool


def check_whole(path: Path) -> None:
    """Refuse a classic file that ends before its last value. Other files pass."""
    size = path.stat().st_size
    with path.open("rb") as file:
        signature = file.read(4)
        if signature not in _SIGNATURES:
            return
        try:
            needed = _Header(file, version=signature[3], size=size).end_of_values()
        except (EOFError, LookupError):
            raise SkyfuseError("is cut off or damaged: its header is not whole.") from None
    if size < needed:
        raise SkyfuseError(f"is cut off: it has {size:,} bytes of the {needed:,} that its header lists.")


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Reads the header from front to back, as the NetCDF format specification lays it out."""

    def __init__(self, file: IO[bytes], version: int, size: int) -> None:
        self.file = file
        self.size = size
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def end_of_values(self) -> int:
        records = self._count()
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._list()]

        ends = [variable.start + variable.size for variable in variables if not variable.in_records]
        repeated = [variable for variable in variables if variable.in_records]
        streamed = records == 256**self.count_bytes - 1
        if repeated and records and not streamed:
            # The records of a lone variable are not padded.
            record = (
                sum(_padded(variable.size) for variable in repeated) if repeated[1:] else repeated[0].size
            )
            ends += [variable.start + (records - 1) * record + variable.size for variable in repeated]
        return max(ends, default=0)

    def _number(self, width: int) -> int:
        content = self.file.read(width)
        if len(content) < width:
            raise EOFError
        return int.from_bytes(content, "big")

    def _count(self) -> int:
        return self._number(self.count_bytes)

    def _skip(self, size: int) -> None:
        if size > self.size:
            raise EOFError
        self.file.seek(_padded(size), 1)

    def _list(self) -> range:
        self._skip(4)
        return range(self._count())

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip(self._count())
            width = _TYPE_BYTES[self._number(4)]
            self._skip(width * self._count())

    def _variable(self, lengths: list[int]) -> _Stored:
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        width = _TYPE_BYTES[self._number(4)]
        # The size that comes next overflows for a large variable, so the shape is used.
        self._skip(self.count_bytes)
        start = self._number(self.offset_bytes)
        return _Stored(start, size=width * prod(filter(None, shape)), in_records=0 in shape)
