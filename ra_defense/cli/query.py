"""The `query` command: one pair's outcome for each state in a CSV file.

The file may be as people and spreadsheets save it, with any usual delimiter and decimal mark.
"""

import csv
import io
import itertools
import math
import re
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ra_defense.cli.common import load
from ra_defense.pairwise.query import query
from ra_defense.util.arrays import Floats
from ra_defense.util.errors import InputError
from ra_defense.util.progress import ProgressMeter
from ra_defense.util.text import parse_number, read_text

COLUMNS = ("ax", "ay", "dx", "dy")
MAX_BYTES = 256 << 20

_DELIMITERS = ",;\t| "
_TITLE_ROWS = 20
_COMMENT = re.compile(r"#+( |$)")  # but not a spreadsheet's #DIV/0!
_UNIT = re.compile(r"\s*[(\[]m[)\]]$")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|\d+\.?\d*e\+?\d{3,})", re.IGNORECASE)
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")

Row = tuple[int, list[str]]


def run(arguments: Namespace) -> int:
    with ProgressMeter("answering"):
        answers = query(
            load(arguments), read_states(arguments.states), arguments.defender, arguments.attacker
        )
    print("verdict,value")
    for verdict, value in zip(answers.verdict.tolist(), answers.value.tolist(), strict=True):
        print(f"{verdict}," if math.isnan(value) else f"{verdict},{value:.6f}")
    return 0


def read_states(path: Path) -> Floats:
    """The rows' ax, ay, dx, dy. Titles, comments, blank rows and other columns are passed over."""
    text = read_text(path, MAX_BYTES)
    try:
        delimiter, line, header, rows = _find_header(path, text)
        for column in COLUMNS:
            if header.count(column) > 1:
                raise InputError(f"{path}:{line}: the column '{column}' appears twice")
        columns = [header.index(column) for column in COLUMNS]
        cells = []
        for line, row in rows:
            if any(row[len(header) :]) or len(row) <= max(columns):
                hint = "; if it has decimal commas, separate with semicolons"
                raise InputError(
                    f"{path}:{line}: expected {len(header)} values, found {len(row)}"
                    + hint * (delimiter == "," and len(row) > len(header))
                )
            if row[columns[0]].lower() != COLUMNS[0]:  # joined files repeat their header
                cells.append((line, [row[column] for column in columns]))
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV: {error}") from None
    _check_decimal_marks(path, cells, delimiter)
    numbers = [
        _number(path, line, column, cell)
        for line, row in cells
        for column, cell in zip(COLUMNS, row, strict=True)
    ]
    return np.array(numbers, float).reshape(-1, len(COLUMNS))


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, each with its line number."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _find_header(path: Path, text: str) -> tuple[str, int, list[str], Iterator[Row]]:
    """The delimiter, the header's line number and column names, and the rows after it."""
    fewest_missing = list(COLUMNS)
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        for line, row in itertools.islice(rows, _TITLE_ROWS):
            header = [
                _UNIT.sub("", cell.lower().lstrip("# "))
                for cell in row
                if cell != "#" or delimiter != " "
            ]
            missing = [column for column in COLUMNS if column not in header]
            if not missing:
                return delimiter, line, header, (r for r in rows if not _COMMENT.match(r[1][0]))
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(
        f"{path}: expected a header row with the columns {','.join(COLUMNS)}; "
        f"missing: {', '.join(fewest_missing)}"
    )


def _check_decimal_marks(path: Path, cells: list[Row], delimiter: str) -> None:
    """Refuse a file whose commas could be thousands separators."""
    commas = [(line, cell) for line, row in cells for cell in row if "," in cell]
    if not commas:
        return
    mixed = any("." in cell for _, row in cells for cell in row)
    if mixed or (delimiter != ";" and all(_LIKE_THOUSANDS.fullmatch(cell) for _, cell in commas)):
        line, cell = commas[0]
        raise InputError(
            f"{path}:{line}: the comma in '{cell}' could mark decimals or thousands; "
            "use one decimal mark throughout, and no thousands separator"
        )


def _number(path: Path, line: int, column: str, cell: str) -> float:
    number = parse_number(cell.replace(",", "."))
    if number is not None:
        return number
    if _NOT_FINITE.fullmatch(cell):
        return math.nan
    raise InputError(f"{path}:{line}: {column}: expected a number, not '{cell}'")
