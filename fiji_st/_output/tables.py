"""Tables as CSV."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path

from fiji_st._arrays.rows import LazyRows
from fiji_st._core.bundle import Row

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def columns_of(rows: Sequence[Row]) -> list[str]:
    rows = rows.models() if isinstance(rows, LazyRows) else rows
    return list(dict.fromkeys(column for row in rows for column in row))


def write_table(path: Path, rows: Sequence[Row]) -> None:
    columns = columns_of(rows)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column, math.nan)) for column in columns] for row in rows)


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return "'" + value if value.startswith(_FORMULA_STARTS) else value
    if hasattr(value, "__index__"):
        return str(int(value))
    return "NaN" if math.isnan(value) else f"{value:.9g}"
