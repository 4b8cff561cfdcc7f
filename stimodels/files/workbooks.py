"""Looks through a zipped workbook, before python-calamine opens it, for what that cannot tell.

Calamine makes room for the whole rectangle round a sheet's cells, so one stray value in a far
corner of a small file would take all the memory, and end the process. An xls sheet is too small
for that. Nor does it report the merged cells of an ods file.
"""

import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple
from xml.parsers import expat

from stimodels.errors import FadeoutError, LimitError

MOST_UNZIPPED = 500_000_000  # bytes

# A cell of an xlsx sheet that is not empty: its column's letters, and its row.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,9})(\d{1,20})["'][^<>]*+(?<!/)>""")

# The first and the last cell, each as its row and column from 0.
Merge = tuple[tuple[int, int], tuple[int, int]]


class Survey(NamedTuple):
    cells: int  # the most that a sheet spans, or 0 if that is not known
    merges: Mapping[str, list[Merge]]  # of an ods file, by sheet


def survey(content: bytes) -> Survey:
    if not content.startswith(b"PK"):
        return Survey(0, {})
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return _survey(archive)
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        EOFError,
        LookupError,
        OSError,
        RuntimeError,
        ValueError,
    ):
        raise FadeoutError(
            "cannot open it as a spreadsheet, as it is damaged or locked. Save it again with no "
            "password, as xlsx or CSV."
        ) from None


def _survey(archive: zipfile.ZipFile) -> Survey:
    if (size := sum(each.file_size for each in archive.infolist())) > MOST_UNZIPPED:
        raise LimitError(
            f"unzipped, the workbook has {size:,} bytes, and the limit is {MOST_UNZIPPED:,}. Save "
            "the part that you need as a file of its own."
        )
    names = archive.namelist()
    if "xl/workbook.bin" in map(str.lower, names):
        raise FadeoutError("this is a binary workbook (xlsb). Save it as xlsx or CSV.")
    if "content.xml" in names:
        sheets, parser = _OpenDocument(), expat.ParserCreate()
        parser.StartElementHandler = sheets.start
        parser.Parse(archive.read("content.xml"), True)
        return Survey(sheets.cells, sheets.merges)
    parts = (archive.read(name) for name in names if re.search(r"sheets/[^/]*xml$", name))
    return Survey(max(map(_span, parts), default=0), {})


def _span(sheet: bytes) -> int:
    columns, rows = set(), 0
    for cell in _CELL.finditer(sheet):
        columns.add(cell[1].upper())
        rows = max(rows, int(cell[2]))
    last = max(columns, key=lambda letters: (len(letters), letters), default=b"")
    return rows * sum((code - 64) * 26**place for place, code in enumerate(reversed(last)))


class _OpenDocument:
    """Follows the tags of an ods file, in which one row or cell may stand for many."""

    def __init__(self) -> None:
        self.cells = 0
        self.merges = defaultdict[str, list[Merge]](list)
        self._sheet = ""
        self._row = self._next_row = self._column = self._width = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        def number(what: str) -> int:
            return max(int(attributes.get(f"table:number-{what}", 1)), 1)

        if tag == "table:table":
            self._sheet, self._next_row, self._width = attributes.get("table:name", ""), 0, 0
        elif tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += number("rows-repeated")
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            row, column = self._row, self._column
            self._column += number("columns-repeated")
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._width = max(self._width, self._column)
                self.cells = max(self.cells, self._next_row * self._width)
            if (rows := number("rows-spanned")) > 1:
                last = (row + rows - 1, column + number("columns-spanned") - 1)
                self.merges[self._sheet].append(((row, column), last))
