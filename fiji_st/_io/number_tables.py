"""Tables of numbers as people, Windows and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError
from fiji_st._core.text import read_text

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
# A spreadsheet's #DIV/0! or #N/A is a bad cell, not a comment.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/?[ADV]\b)|^\s*%")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Line = tuple[int, list[str]]


def read_matrix(path: Path | str) -> NDArray[np.float64]:
    """A file's rows of numbers, as a 2D array. See `read_table`."""
    return read_table(path)[1]


def read_table(path: Path | str) -> tuple[list[str], NDArray[np.float64]]:
    """The column names (none if there is no header) and the rows of a table of numbers.

    Semicolons, tabs, spaces or commas part the numbers; with the first three a comma is a decimal
    mark. Titles above the table, empty lines, brackets and comments after # or % are passed over.
    """
    name = Path(path).name
    lines = _cells(read_text(path))
    start = next((i for i, (_, cells) in enumerate(lines) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers.")
    rows, width = lines[start:], len(lines[start][1])
    cells = [cell for _, row in rows for cell in row]
    commas = [cell for cell in cells if "," in cell]
    # 1,234 is a decimal only if another number shows that this file uses decimal commas.
    commas_are_clear = not all(map(_GROUPED.fullmatch, commas))
    for number, row in rows:
        for cell in row:
            if not _NUMBER.fullmatch(cell) or not math.isfinite(float(cell.replace(",", "."))):
                raise InputError(f"Line {number} of {name} has {cell!r} where a number belongs.")
            if "," in cell and not commas_are_clear:
                raise InputError(
                    f"Line {number} of {name} has {cell}, and that comma could mark decimals or "
                    f"thousands. Write {cell.replace(',', '')} for thousands, or else use a point."
                )
        if len(row) != width:
            raise InputError(
                f"Line {number} of {name} has {len(row)} numbers, but line {rows[0][0]} has "
                f"{width}. With decimal commas, part the numbers by semicolons or spaces."
            )
    header = lines[start - 1][1] if start and len(lines[start - 1][1]) == width else []
    return header, np.array([float(cell.replace(",", ".")) for cell in cells]).reshape(-1, width)


def _is_data(cells: list[str]) -> bool:
    """Generous, so that a first row with a typing error is reported and not taken for a title."""
    return bool(_count_numbers(cells[:1])) or 2 * _count_numbers(cells) > len(cells)


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _cells(text: str) -> list[Line]:
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–[]", "--  ", "\u200b"))
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        line = _COMMENT.split(line)[0].strip().rstrip(";,\t ")
        if not line or line.lower().startswith("sep="):
            continue
        if ";" in line:
            delimiter = ";"
        elif "\t" in line and ",\t" not in line:
            delimiter = "\t"
        elif re.search(r'[\d."] +[-+.\d"]', line) and ", " not in line:
            delimiter = " "
        else:
            delimiter = "," if "," in line else " "
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        if delimiter == "\t":  # Typed columns are lined up with any mixture of tabs and spaces.
            words = [word for cell in cells for word in cell.split()]
            cells = words if _count_numbers(words) == len(words) else cells
        lines.append((number, cells))
    return lines
