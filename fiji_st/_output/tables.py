"""Tables as CSV."""

import csv
import math
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from fiji_st._arrays.rows import LazyRows
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONGEST_CELL = 1 << 30  # warnings may be longer than csv's own limit


def columns_of(rows: Sequence[Row]) -> list[str]:
    rows = rows.models() if isinstance(rows, LazyRows) else rows
    return list(dict.fromkeys(column for row in rows for column in row))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    _write(path, columns_of(rows), (), rows)


def add_to_table(path: Path, rows: Sequence[Row], earlier: Path, images: Collection[str]) -> None:
    """Write the `earlier` table's rows for these `images` as they stand, and then the new rows."""
    kept = {_cell(name) for name in images}
    csv.field_size_limit(_LONGEST_CELL)
    try:
        with earlier.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.DictReader(file)
            if "image" not in (reader.fieldnames or ["image"]):
                raise csv.Error
            columns = dict.fromkeys([*(reader.fieldnames or ()), *columns_of(rows)])
            ordered = sorted(columns, key=lambda column: column == "warnings")
            _write(path, ordered, (row for row in reader if row["image"] in kept), rows)
    except (csv.Error, UnicodeDecodeError):
        raise InputError(
            f"{earlier} was saved again by another program, so rows cannot be added to it. "
            "Move it away, or choose another output folder."
        ) from None


def _write(
    path: Path, columns: list[str], texts: Iterable[dict[str, str]], rows: Sequence[Row]
) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([row.get(column, "NaN") for column in columns] for row in texts)
        writer.writerows([_cell(row.get(column, math.nan)) for column in columns] for row in rows)


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    if hasattr(value, "__index__"):
        return str(int(value))
    return "NaN" if math.isnan(value) else f"{value:.9g}"
