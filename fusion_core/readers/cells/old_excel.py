"""The sheets of an Excel 97-2003 workbook (.xls), with as much of openpyxl's interface as tables need."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import xlrd

from fusion_core.errors import SkyfuseError
from fusion_core.readers.files import DataFile


@dataclass(frozen=True)
class Worksheet:
    stored: Any

    @property
    def title(self) -> str:
        return str(self.stored.name)

    @property
    def sheet_state(self) -> str:
        return "hidden" if self.stored.visibility else "visible"

    def reset_dimensions(self) -> None:
        """The size is counted on opening, so it is right already."""

    def iter_rows(self, values_only: bool = True) -> Iterator[list[Any]]:
        for row in self.stored.get_rows():
            yield [self._value(cell) for cell in row]

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            if cell.value <= 1:
                return timedelta(seconds=round(cell.value * 86_400))
            return xlrd.xldate_as_datetime(cell.value, self.stored.book.datemode)
        if cell.ctype == xlrd.XL_CELL_NUMBER and float(cell.value).is_integer():
            return int(cell.value)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        # An error is stored as a small number, which must not pass for a value.
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value


def worksheets(file: DataFile) -> list[Worksheet]:
    try:
        book = xlrd.open_workbook(file_contents=file.content(), logfile=io.StringIO(), ragged_rows=True)
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError, struct.error, AssertionError) as error:
        raise SkyfuseError(
            f"is an old Office file, but no workbook that can be read ({error}). Save it as .xlsx or CSV."
        ) from None
    return [Worksheet(sheet) for sheet in book.sheets()]
