"""Reads delimited text or a spreadsheet as rows of text cells, with no view on what they mean."""

import csv
import datetime
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from stimodels.errors import FadeoutError, LimitError, quoted, suggest
from stimodels.files.text import as_text, composed, read_bytes
from stimodels.files.workbooks import Merge, survey

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

MOST_BYTES = 50_000_000
MOST_CELLS = 5_000_000

# In order of preference. A comma may be part of a number, and a space part of anything.
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 300
_RECORD_LINES = 100  # after which a quote is taken to be never closed
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zipped (xlsx, ods), and xls
# Invisible characters go, and the full-width forms of East Asian keyboards become plain ones.
_PLAIN = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\xad"), "")
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_EXCEL_TEXT = re.compile(r'^="(.*)"$')  # keeps a spreadsheet from reading 007 as 7


class Row(NamedTuple):
    line: int  # from 1, as an editor or a spreadsheet numbers it
    cells: tuple[str, ...]  # trimmed; the last is not blank

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Cells(NamedTuple):
    rows: list[Row]  # without the blank ones
    separator: str  # empty for a spreadsheet


def read_cells(
    path: Path, *, sheet: str | None = None, trim: Callable[[str], str] | None = None
) -> Cells:
    """The file's rows. Its content says what kind of file it is, whatever its name.

    `sheet` is needed only if it is hidden, or if several sheets hold a table. `trim` gives
    the part of each line of text to read. Errors do not name the file.
    """
    content = read_bytes(path, most_bytes=MOST_BYTES)
    if content.startswith(_WORKBOOK_MARKS):
        return Cells(_workbook_rows(content, sheet), "")
    if sheet is not None:
        raise FadeoutError(f"this is a text file, so it has no sheet {quoted(sheet)}.")
    text = as_text(content)
    check_size(text.count("\n"))
    lines = [*map(trim, text.split("\n"))] if trim else text.split("\n")
    if re.match(r"\s*<(!doctype|html|table|\?xml)", lines[0], re.IGNORECASE):
        raise FadeoutError("this is a web page or XML. Open it in a spreadsheet, and save as CSV.")
    if declared := re.fullmatch(r'"?sep=([^"])"?\W*', lines[0], re.IGNORECASE):
        lines[0], separator = "", declared[1]
    else:
        separator = _separator([*islice(filter(str.strip, lines), _SAMPLE_LINES)])
    check_size(
        sum(len(line.split()) if separator == " " else line.count(separator) + 1 for line in lines)
    )
    return Cells([*_text_rows(lines, separator)], separator)


def cell_text(value: object) -> str:
    """A cell's value as plain text: whole numbers with no point, and dates in ISO form."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    text = str(value)
    if not text.isascii():
        text = composed(text.translate(_PLAIN))
    return " ".join((_EXCEL_TEXT.sub(r"\1", text) if text[:1] == "=" else text).split())


def without_margin(rows: list[Row]) -> list[Row]:
    """The rows without the empty columns to the left of the table, and any titles in those."""
    starts = (row.cells.index(next(filter(None, row.cells))) for row in rows if row.filled > 1)
    margin = min(starts, default=0)
    return [Row(row.line, row.cells[margin:]) for row in rows if row.cells[margin:]]


def _separator(lines: list[str]) -> str:
    """The separator that cuts the most lines into equally many cells."""

    def agreement(separator: str) -> float:
        records = [cells for _, cells in _records(lines, separator)]
        widths = Counter(len(cells) for cells in records if len(cells) > 1)
        # Rows may leave off their last cells, so those of other widths count for something.
        score = (max(widths.values(), default=0) + widths.total()) / 2
        return score * {" ": 0.45, ",": 0.75}.get(separator, 1)

    return max(_SEPARATORS, key=agreement)


def _records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record and its first line. A quote that is never closed spoils only its own line."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    done = 0

    def rest() -> Iterator[str]:
        index = done
        while index < min(len(lines), done + _RECORD_LINES):
            yield lines[index] + "\n"
            index += 1

    while done < len(lines):
        first = done
        reader = csv.reader(rest(), delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield done + 1, cells
                done = first + reader.line_num
        except csv.Error:
            if len(lines[done]) > csv.field_size_limit():
                raise LimitError(f"line {done + 1} is too long to be a row of a table.") from None
            alone = csv.reader([lines[done]], delimiter=separator, skipinitialspace=True)
            done += 1
            yield done, next(alone)


def _text_rows(lines: list[str], separator: str) -> Iterator[Row]:
    for line, cells in _records(lines, separator):
        if (row := _row(line, cells)).cells:
            yield row


def _row(line: int, values: Sequence[object]) -> Row:
    cells = [*map(cell_text, values)]
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, tuple(cells))


def _workbook_rows(content: bytes, sheet: str | None) -> list[Row]:
    sheets = _sheets(content, hidden=sheet is not None)
    if sheet is not None:
        if sheet not in sheets:
            raise FadeoutError(f"there is no sheet {quoted(sheet)}. {suggest(str(sheet), sheets)}")
        return sheets[sheet]
    tables = [name for name, rows in sheets.items() if _holds_a_table(rows)]
    if len(tables) > 1:
        raise FadeoutError(
            f"several sheets hold a table: {', '.join(map(quoted, tables))}. Name the sheet to "
            "read, or save it as a file of its own."
        )
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])


def _sheets(content: bytes, *, hidden: bool) -> dict[str, list[Row]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    surveyed = survey(content)
    check_size(surveyed.cells)
    sheets = {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for each in book.sheets_metadata:
            if hidden or each.visible == SheetVisibleEnum.Visible:
                page = book.get_sheet_by_name(each.name)
                sheets[each.name] = _sheet_rows(page, surveyed.merges.get(each.name, []))
    except BaseException as error:
        # On some damaged files the reader panics, which is not an `Exception`.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise FadeoutError(
            f"cannot open it as a spreadsheet ({error}). Unzip it, or save it again with no "
            "password, as xlsx or CSV."
        ) from None
    return sheets


def _sheet_rows(page: "CalamineSheet", merges: list[Merge]) -> list[Row]:
    bottom, right = page.end or (0, 0)
    check_size((bottom + 1) * (right + 1))
    grid = page.to_python(skip_empty_area=False)
    for (top, column), (last, _) in page.merged_cell_ranges or merges:
        if column <= right and len(spanned := grid[top : last + 1]) > 1:
            value = _merged_value(spanned, column, top + 1)
            for values in spanned:
                values[column] = value
    rows = (_row(line, values) for line, values in enumerate(grid, 1))
    return [row for row in rows if row.cells]


def _merged_value(spanned: list[list[Any]], column: int, line: int) -> Any:
    """A cell that is merged downwards labels every row that it spans.

    But a number after labels that differ may be their sum, so it is made text that says why.
    """
    value = spanned[0][column]
    is_amount = isinstance(value, int | float) and value not in range(1900, 2100)
    if is_amount and spanned[0][:column] != spanned[-1][:column]:
        return f"{cell_text(value)} merged over rows {line} to {line + len(spanned) - 1}"
    return value


def _holds_a_table(rows: list[Row]) -> bool:
    """Whether two rows have a number beside something else, which covers and notes do not."""
    numbered = (
        row
        for row in rows
        if any(row.cells[:-1]) and any(re.fullmatch(r"[\d.,]+", cell) for cell in row.cells[1:])
    )
    return len([*islice(numbered, 2)]) == 2


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise LimitError(
            f"the table has {cells:,} cells, and the limit is {MOST_CELLS:,}. Save the part that "
            "you need as a file of its own."
        )
