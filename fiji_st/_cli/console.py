"""Progress and results in a terminal."""

import sys
from collections.abc import Sequence
from typing import Any

from fiji_st._core.bundle import Row

_MOST_ROWS, _MOST_COLUMNS = 20, 10


class Console:
    """A progress bar in a terminal, and a line for each image anywhere else."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._subject = ""
        self._bar: Any = None
        if not quiet and sys.stderr is not None and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=1, bar_format="{desc} {bar:24} {percentage:3.0f}%", leave=False)

    def begin(self, subject: str) -> None:
        self._subject = subject
        if self._bar is None and not self._quiet:
            self.tell(subject)

    def progress(self, stage: str, fraction: float) -> None:
        if self._bar is not None:
            self._bar.set_description_str(f"{self._subject}: {stage:18}", refresh=fraction == 0)
            self._bar.update(fraction - self._bar.n)

    def tell(self, message: str) -> None:
        if self._bar is None:
            print(message, file=sys.stderr, flush=True)
        else:
            self._bar.write(message, file=sys.stderr)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def table_text(rows: Sequence[Row]) -> str:
    """The start of a table, lined up."""
    columns = [column for column in rows[0] if column != "warnings"][:_MOST_COLUMNS]
    cells = [columns] + [[_cell(row.get(c, "")) for c in columns] for row in rows[:_MOST_ROWS]]
    widths = [max(len(line[k]) for line in cells) for k in range(len(columns))]
    lines = ["  ".join(map(str.rjust, line, widths)) for line in cells]
    if len(rows) > _MOST_ROWS:
        lines.append(f"... and {len(rows) - _MOST_ROWS} more")
    return "\n".join(lines)


def _cell(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
