"""The rows of earlier runs' tables, each with what its run's record says of its image."""

import json
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError, warn
from fiji_st._core.text import read_text
from fiji_st._io.text_tables import read_text_table
from fiji_st._options.files import RECORD_ENDING
from fiji_st._output.run_record import RunRecord

#: The tables that a folder stands for, with the commands that write them.
_TABLES = {
    "summary.csv": "analyze",
    "relative_summary.csv": "relative",
    "local_order.csv": "local-order",
}


@dataclass(frozen=True, eq=False)
class Observation:
    """One row. `entry` is its image's in the `record`, or empty if there is none."""

    cells: dict[str, str]
    table: Path
    line: int
    record: RunRecord | None
    entry: dict[str, Any]

    @property
    def image(self) -> str:
        return self.cells["image"]

    @property
    def region(self) -> str:
        return self.cells.get("region", "all")

    @property
    def scene(self) -> tuple[int, int]:
        """The channel and the frame."""
        channel, frame = (self.number(name) for name in ("channel", "frame"))
        return int(channel) if channel > 0 else 1, int(frame) if frame > 0 else 1

    @property
    def path(self) -> tuple[str, ...]:
        """The image's folders and name, on whichever system it was measured."""
        path = unicodedata.normalize("NFC", str(self.entry.get("path") or self.image))
        return tuple(path.replace("\\", "/").split("/"))

    @property
    def identity(self) -> tuple[Any, ...]:
        """What two rows of one image share, even if they come from different runs."""
        place = self.path if self.entry.get("path") else (self.table.parent, self.image)
        series = self.record and self.record.settings.get("series")
        return *place, self.image.rpartition("/")[2], series

    def number(self, column: str) -> float:
        """NaN for an empty or missing cell. A spreadsheet may have saved a decimal comma."""
        text = self.cells.get(column) or "nan"
        try:
            number = float(text.replace(",", ".").replace("−", "-"))
        except ValueError:
            raise InputError(
                f"Line {self.line} of {self.table} has {text[:40]!r} for {column}, where a number "
                "belongs."
            ) from None
        return number if math.isfinite(number) else math.nan


def read_observations(runs: Sequence[Path]) -> list[Observation]:
    if not runs:
        raise InputError("Name the folder of results (runs) that Fiber Batch or analyze wrote.")
    tables = dict.fromkeys(table.resolve() for run in runs for table in _tables_in(run))
    return [observation for table in tables for observation in _read(table)]


def _tables_in(run: Path) -> list[Path]:
    if not run.is_dir():
        return [run]
    found = (table for name in _TABLES for table in sorted(run.rglob(name)))
    # Hidden folders hold unfinished runs.
    tables = [t for t in found if not any(p.startswith(".") for p in t.relative_to(run).parts)]
    if not tables:
        raise InputError(
            f"There is no summary.csv in {run}. Measure the images with Fiber Batch or "
            "fiji-st analyze first, and give the folder of its results."
        )
    return tables


def _read(table: Path) -> list[Observation]:
    header, lines = read_text_table(
        table, lambda cells: "image" in cells, "the column image, as in summary.csv"
    )
    rows = {number: dict(zip(header, cells, strict=True)) for number, cells in lines}
    rows = {number: row for number, row in rows.items() if row["image"]}
    entries = _entries_beside(table, {row["image"] for row in rows.values()})
    return [
        Observation(row, table, number, *entries.get(row["image"], (None, {})))
        for number, row in rows.items()
    ]


def _entries_beside(table: Path, images: set[str]) -> dict[str, tuple[RunRecord, dict[str, Any]]]:
    """Each image's record and entry, from the record in the table's folder that lists them."""
    own = table.with_name(f"{_TABLES.get(table.name)}{RECORD_ENDING}")
    for file in [own] if own.exists() else sorted(table.parent.glob(f"*{RECORD_ENDING}")):
        try:
            records = RunRecord.of(table.parent, json.loads(read_text(file))).by_settings()
            entries = {
                unicodedata.normalize("NFC", entry["name"]).strip(): (record, entry)
                for record in records
                for entry in record.images
            }
        except (ValueError, KeyError, TypeError):
            continue
        if images & set(entries):
            return entries
    warn(f"{table.name} has no run's record beside it, so settings and voxel sizes are unchecked.")
    return {}
