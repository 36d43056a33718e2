"""Delimited text with a known heading, of which only a few columns are wanted."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.readers.cells import parquet
from fusion_core.readers.files import DataFile
from fusion_core.readers.tables import columns
from fusion_core.support.arrays import Floats, Labels, Times

CUT_OFF = "cut-off last line"
MALFORMED = "malformed line"
REPEATED_HEADING = "repeated heading"
_OPENING_CHARACTERS = 12_000


def opens_with(file: DataFile, pattern: str) -> bool:
    """Whether one of the first lines of a text file matches, in any letter case."""
    return file.kind == "text" and bool(re.search(pattern, file.opening[:_OPENING_CHARACTERS], re.I | re.M))


def has_columns(file: DataFile, *words: str) -> bool:
    """Whether one of the first lines holds all these words."""
    return opens_with(file, "^" + "".join(rf"(?=.*\b{word}\b)" for word in words))


@dataclass(frozen=True)
class Cells:
    """Some columns of a sheet, as text, with an account of the lines that were left out."""

    text: dict[str, Labels]
    lines: list[int]
    dropped: dict[str, int]
    decimal_comma: bool

    def __len__(self) -> int:
        return len(self.lines)

    def labels(self, name: str) -> Labels:
        codes, distinct = pd.factorize(self.text[name])
        return np.array([label.strip() for label in distinct], dtype=object)[codes]

    def numbers(self, name: str) -> Floats:
        try:
            return self.text[name].astype(float)
        except ValueError:
            column = self._series(name)
            return columns.numbers(column.str.replace(",", ".") if self.decimal_comma else column)

    def times(self, name: str, pattern: str, spelling: str) -> Times:
        """Only the producer's spelling is read, since a spreadsheet's may have swapped day and month."""
        column = self._series(name)
        parsed = pd.to_datetime(column, format=pattern, errors="coerce", utc=True)
        self.refuse(name, (parsed.isna() & (column != "")).to_numpy(), spelling)
        return parsed.dt.tz_localize(None).to_numpy().astype("datetime64[s]")

    def refuse(self, name: str, wrong: np.ndarray, spelling: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise SkyfuseError(
                f"line {self.lines[row]}, column '{name}': '{self.text[name][row]}' is not {spelling}. "
                "If a spreadsheet changed it, use the file as it was downloaded."
            )

    def _series(self, name: str) -> pd.Series:
        return pd.Series(self.labels(name), pd.Index(self.lines, name="line"), dtype=str, name=name)


class Headed:
    """Finds columns by their headings, whatever the case and punctuation."""

    @property
    def names(self) -> list[str]:
        raise NotImplementedError

    @cached_property
    def _by_plain_name(self) -> dict[str, str]:
        return {columns.plain(name): name for name in reversed(self.names)}

    def find(self, *plain_names: str) -> str | None:
        return next((self._by_plain_name[name] for name in plain_names if name in self._by_plain_name), None)

    def require(self, *plain_names: str) -> str:
        name = self.find(*plain_names)
        if name is None:
            raise SkyfuseError(f"has lost its '{plain_names[-1]}' column. Use the file as it was downloaded.")
        return name


@dataclass(frozen=True)
class ParquetSheet(Headed):
    """The same columns, stored as Parquet."""

    file: DataFile

    @cached_property
    def names(self) -> list[str]:
        return parquet.headings(self.file)

    def cells(self, wanted: Iterable[str | None], ragged: bool = False) -> Cells:
        table = parquet.cells(self.file, [name for name in dict.fromkeys(wanted) if name])
        text = {name: table[name].to_numpy() for name in table}
        return Cells(text, table.index.tolist(), dropped={}, decimal_comma=False)


@dataclass(frozen=True)
class Sheet(Headed):
    preamble: str
    heading: str
    body: list[str]
    """The lines below the heading. The last is empty if the file ends with a line end."""

    @classmethod
    def split(cls, text: str, heading: str) -> "Sheet":
        """Split text at the first line that the pattern `heading` is found in."""
        match = re.search(heading, text, re.I | re.M)
        if match is None:
            raise SkyfuseError("has no line of column names, and may be cut off.")
        start = text.rfind("\n", 0, match.end()) + 1
        first, *body = text[start:].split("\n")
        return cls(text[:start], first, body)

    @cached_property
    def separator(self) -> str:
        return max(",;\t|", key=self.heading.count)

    @cached_property
    def names(self) -> list[str]:
        names = [name.strip() for name in next(self.rows([self.heading]))]
        while names and not names[-1]:
            names.pop()
        return names

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        # Remarks between bars may hold a stray quotation mark.
        bare = self.separator == "|" and '"' not in self.heading
        try:
            yield from csv.reader(
                lines,
                delimiter=self.separator,
                skipinitialspace=True,
                quoting=csv.QUOTE_NONE if bare else csv.QUOTE_MINIMAL,
            )
        except csv.Error as error:
            raise SkyfuseError(f"is damaged ({error}).") from None

    def cells(self, wanted: Iterable[str | None], ragged: bool = False) -> Cells:
        """Two or more columns. With `ragged`, a line may leave out the empty cells at its end."""
        names = [name for name in dict.fromkeys(wanted) if name]
        places = [self.names.index(name) for name in names]
        pick = itemgetter(*places)
        first = self.preamble.count("\n") + 2
        needed = max(places) + 1 if ragged else len(self.names)
        kept = []
        lines = []
        dropped = Counter[str]()
        for index, row in enumerate(self.rows(self.body)):
            if not any(map(str.strip, row)):
                continue
            if fault := self._fault(row, needed, last=index == len(self.body) - 1):
                dropped[fault] += 1
            else:
                kept.append(pick(row))
                lines.append(first + index)
        if dropped[MALFORMED] > len(kept):
            raise SkyfuseError(f"most lines do not have a cell for each of its {len(self.names)} columns.")
        table = np.array(kept, dtype=object).reshape(-1, len(names))
        return Cells(dict(zip(names, table.T, strict=True)), lines, dict(+dropped), self.separator != ",")

    def _fault(self, row: list[str], needed: int, last: bool) -> str | None:
        width = len(self.names)
        if last and len(row) < width:
            return CUT_OFF
        if len(row) < needed or any(map(str.strip, row[width:])):
            return MALFORMED
        return REPEATED_HEADING if row[0] == self.names[0] else None
