"""Reads a file of contacts as people save it: two people a row, and perhaps a date."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from stimodels.errors import FadeoutError, quoted
from stimodels.files.cells import read_cells, without_margin
from stimodels.files.dates import DAYS_IN

_HEADER_WITHIN = 20  # rows from the top
_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|[.,]\d+)(e[-+]?\d+)?")
# Ids as spreadsheets and R may write them. "1,000" is left as it is, for it may not be 1.
_WHOLE = re.compile(r"\d+[.,](?!000$)0+|\d(\.\d+)?e\+0\d")
_SHEET_ERROR = r"#(n/a|div/0!|value!|ref!|name\?|num!|null!)"
_MISSING = re.compile(rf"|n/?a|nan|null|none|[-.?]|{_SHEET_ERROR}")
_COMMENT = re.compile(rf"\s*+(?!{_SHEET_ERROR})(#|%|```)", re.IGNORECASE)

SEX_WORDS = (
    {"m", "man", "men", "male", "males", "husband"},
    {"f", "w", "woman", "women", "female", "females", "wife"},
)
_END_WORDS = {"source", "target", "src", "dst", "from", "to", "ego", "alter", "head", "tail"}
_PERSON_WORDS = _END_WORDS | {
    *("id", "pid", "node", "vertex", "person", "partner", "name", "index", "contact"),
    *("first", "second", "client", "worker", "buyer", "seller", "u", "v", "i", "j"),
}
_DATE_WORDS = {"t", "time", "timestamp", "date", "when"}
_TIME_WORDS = _DATE_WORDS | {unit + end for unit in DAYS_IN for end in ("", "s")}


@dataclass(frozen=True)
class EdgeFile:
    """Columns of text, a row a contact. Ids are folded to one case."""

    lines: list[int]
    ids: tuple[list[str], list[str]]
    times: list[str]  # empty where a row has none
    headings: tuple[str, str, str]  # of the two people and the time; empty with no header
    separator: str  # empty for a spreadsheet


def words_in(heading: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()))


def read_edge_file(path: Path, groups: Iterable[str]) -> EdgeFile:
    """`groups` are the model's names for the sexes, which a header may use."""
    found, separator = read_cells(path, trim=_without_remarks)
    rows = [(line, list(cells)) for line, cells in without_margin(found)]
    start, header = _find_header([cells for _, cells in rows], {g.casefold() for g in groups})
    rows = [(line, cells) for line, cells in rows[start:] if cells != header]
    if not rows:
        raise FadeoutError("the file has no contacts. Each row needs two people, as in '1,2'.")
    first, second, time = _columns(header, rows[0][1])
    one, other = ([_id(_cell(cells, column)) for _, cells in rows] for column in (first, second))
    for (line, cells), *ids in zip(rows, one, other, strict=True):
        if any(map(_MISSING.fullmatch, ids)):
            raise FadeoutError(f"line {line}: a contact needs two people, not {quoted(cells)}.")
    times = [_cell(cells, time) for _, cells in rows]
    headings = (_cell(header, first), _cell(header, second), _cell(header, time))
    return EdgeFile([line for line, _ in rows], (one, other), times, headings, separator)


def _id(cell: str) -> str:
    text = cell.casefold()
    return f"{float(text.replace(',', '.')):.0f}" if _WHOLE.fullmatch(text) else text


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _without_remarks(line: str) -> str:
    """Nothing of a comment line, and none of the attributes that NetworkX writes after an edge."""
    if _COMMENT.match(line):
        return ""
    return re.split(r"\s\{", line, maxsplit=1)[0] if line.rstrip().endswith("}") else line


def _find_header(rows: list[list[str]], groups: set[str]) -> tuple[int, list[str]]:
    """Where the contacts begin, and the header, if there is one."""
    vocabulary = _PERSON_WORDS.union(_TIME_WORDS, groups, *SEX_WORDS)
    top = rows[:_HEADER_WITHIN]
    # Ids such as "m1" or "person 1" look like headings, but so do those under them.
    for index, cells in enumerate(top):
        if sum(bool(words_in(cell) & vocabulary) for cell in cells) >= 2:
            under = [row for row in rows[index + 1 : index + 200] if row != cells]
            below = {_shape(cell) for row in under for cell in row}
            if not below & {_shape(cell) for cell in cells if cell} and (
                under or not _shape("".join(cells)).count("0")
            ):
                return index + 1, cells
    # Or the ids all have digits, and the rows above them have none.
    worded = [not re.search(r"\d", "".join(cells[:2])) for cells in rows[:200]]
    if not any(worded):
        worded = [not any(map(_NUMBER.fullmatch, cells[:2])) for cells in rows[:200]]
    start = worded.index(False) if False in worded else 0
    if 0 < start < _HEADER_WITHIN and not any(worded[start:]):
        return start, rows[start - 1]
    is_title = [bool(cells[0]) and not any(cells[1:]) and not cells[0].isdigit() for cells in top]
    return is_title.index(False) if False in is_title else 0, []


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", cell.casefold())


def _columns(header: list[str], row: list[str]) -> tuple[int, int, int]:
    """The columns of the two people and of the time."""
    columns = list(range(max(len(header), len(row), 3)))
    if len(header) > 2 and not header[0]:
        columns.append(columns.pop(0))  # row numbers, as pandas and R write them

    def headed(words: set[str]) -> list[int]:
        found = {column: words_in(_cell(header, column)) for column in columns}
        return [column for column, own in found.items() if own & words and "duration" not in own]

    dated = [c for c in columns if len(row) > 2 and re.match(r"\d+([-/.])\w+\1\d+", _cell(row, c))]
    choices = (headed(SEX_WORDS[0] | SEX_WORDS[1]), headed(_END_WORDS))
    times = headed(_DATE_WORDS) or (dated if len(dated) == 1 else headed(_TIME_WORDS))
    others = [column for column in columns if column not in times[:1]]
    first, second = next((each for each in choices if len(each) == 2), others[:2])
    return first, second, (times or [c for c in columns if c not in (first, second)])[0]
