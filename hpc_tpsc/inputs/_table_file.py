"""Read a file of two columns, time and value, as people and spreadsheets save it.

One delimiter and one decimal mark hold for the whole file. Text above the first row is a title or
a header. Below it, a line that is not a row is an error: nothing is skipped or guessed in silence.
"""

import csv
import math
import re
from itertools import islice
from pathlib import Path

from hpc_tpsc.errors import InputError
from hpc_tpsc.inputs._problems import show
from hpc_tpsc.inputs._text import read_text
from hpc_tpsc.inputs.limits import MAX_TABLE_BYTES, MAX_TABLE_ROWS

_BLANKS = " "
_DELIMITERS = (";", "|", "\t", _BLANKS, ",")
_LINES_SAMPLED = 200
_MAX_LINE_LENGTH = 10_000

# A spreadsheet's error cell is not a comment: as one, it would drop its row unnoticed.
_COMMENT = re.compile(r"(^\s*[%!]|#(?!N/A|DIV/0!|VALUE!|REF!|NUM!|NULL!|NAME\?)|//).*")
_CONTENT = re.compile(r"""[^\s,;|"']""")
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*|,[0-9]+)?|\.[0-9]+)([eEdD][-+]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_TIME_LABEL = re.compile(r"(t|times?)\s*([(\[].*)?", re.IGNORECASE)
_TO_PYTHON_NUMBER = str.maketrans(",dD", ".ee")


def read_table(path: Path) -> tuple[list[float], list[float], list[int]]:
    """Return the times, the values and the line number of each row."""
    all_lines = read_text(path, MAX_TABLE_BYTES).replace("\N{MINUS SIGN}", "-").split("\n")
    lines = _content_lines(all_lines, path)
    delimiter = _find_delimiter(lines)
    rows = _rows(lines, delimiter, path)
    _check_decimal_mark(rows, path)
    times = [_to_float(row[0], number, path) for number, row in rows.items()]
    values = [_to_float(row[1], number, path) for number, row in rows.items()]
    if _header_puts_time_second(all_lines[: min(rows) - 1], delimiter):
        times, values = values, times
    return times, values, list(rows)


def _content_lines(all_lines: list[str], path: Path) -> dict[int, str]:
    """The lines that hold more than comments and empty cells, by line number."""
    lines = {}
    for number, line in enumerate(all_lines, start=1):
        if line and _CONTENT.search(content := _COMMENT.sub("", line)):
            if len(content) > _MAX_LINE_LENGTH:
                raise InputError(f"{path}, line {number}: too long for a row; put each time on a line of its own")
            lines[number] = content
            if len(lines) > MAX_TABLE_ROWS + _LINES_SAMPLED:
                raise InputError(f"{path} has more rows than the limit of {MAX_TABLE_ROWS}")
    return lines


def _cells(line: str, delimiter: str) -> list[str]:
    """Split a line, dropping quotes and the empty columns that spreadsheets leave on either side."""
    if delimiter == _BLANKS:
        cells = line.split()
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [bare for cell in cells if (bare := cell.strip(" \t\"'"))]


def _all_numbers(cells: list[str]) -> bool:
    return all(map(_NUMBER.fullmatch, cells))


def _is_row(cells: list[str]) -> bool:
    return len(cells) == 2 and _all_numbers(cells)


def _find_delimiter(lines: dict[int, str]) -> str:
    """The delimiter that splits most lines into numbers. Blanks, which include tabs, win a tie."""
    sample = [*islice(lines.values(), _LINES_SAMPLED), *islice(reversed(lines.values()), _LINES_SAMPLED)]

    def merit(delimiter: str) -> tuple[int, bool]:
        split_lines = (_cells(line, delimiter) for line in sample)
        return sum(len(cells) > 1 and _all_numbers(cells) for cells in split_lines), delimiter == _BLANKS

    return max(_DELIMITERS, key=merit)


def _rows(lines: dict[int, str], delimiter: str, path: Path) -> dict[int, list[str]]:
    rows: dict[int, list[str]] = {}
    for number, line in lines.items():
        cells = _cells(line, delimiter)
        if _is_row(cells):
            rows[number] = cells
        elif rows or _is_broken_row(cells):
            message = f"{path}, line {number}: expected two numbers, a time and a value, got {show(line.strip())}"
            if delimiter == "," and len(cells) > 2 and _all_numbers(cells) and "." not in line:
                message += "; with decimal commas, separate the columns by semicolons or tabs"
            raise InputError(message)
    if not rows:
        ending = f"; it ends with {show(lines[max(lines)].strip())}" if lines else ""
        raise InputError(f"{path} has no line with just two numbers, a time and a value{ending}")
    return rows


def _is_broken_row(cells: list[str]) -> bool:
    """Whether a line above the first row looks more like damaged data than like a title."""
    return bool(cells) and _all_numbers(cells[:1] if len(cells) <= 2 else cells)


def _check_decimal_mark(rows: dict[int, list[str]], path: Path) -> None:
    with_comma = [(number, cell) for number, row in rows.items() for cell in row if "," in cell]
    if not with_comma:
        return
    comma_line, comma_cell = with_comma[0]
    for number, row in rows.items():
        for cell in row:
            if "." in cell:
                raise InputError(
                    f"{path}: line {comma_line} has {comma_cell} and line {number} has {cell}; "
                    "use one decimal mark throughout, and no thousands separators"
                )
    if all(_MAYBE_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
        raise InputError(
            f"{path}, line {comma_line}: the comma in {comma_cell} could mark decimals or thousands; "
            f"write {comma_cell.replace(',', '.')} or {comma_cell.replace(',', '')}"
        )


def _to_float(cell: str, line_number: int, path: Path) -> float:
    value = float(cell.translate(_TO_PYTHON_NUMBER))
    if not math.isfinite(value):
        raise InputError(f"{path}, line {line_number}: {show(cell)} is too large")
    return value


def _header_puts_time_second(lines_above: list[str], delimiter: str) -> bool:
    """Whether the last line of text above the rows, commented out or not, reads like "U, t"."""
    header = next((line for line in reversed(lines_above) if _CONTENT.search(line)), "")
    labels = _cells(header.lstrip("#%!/ ")[:_MAX_LINE_LENGTH], delimiter)
    return [bool(_TIME_LABEL.fullmatch(label)) for label in labels] == [False, True]
