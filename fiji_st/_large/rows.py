"""Tables too long for memory."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from fiji_st._core.bundle import Row

_AT_A_TIME = 2048


class LazyRows(Sequence[Row]):
    """`length` rows. ``read(start, stop)`` makes them when they are wanted."""

    def __init__(self, length: int, read: Callable[[int, int], Sequence[Row]]) -> None:
        self._length, self._read = length, read

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        chosen = range(self._length)[index]
        if isinstance(chosen, int):
            return self._read(chosen, chosen + 1)[0]
        if chosen.step == 1 and chosen:
            return list(self._read(chosen.start, chosen.stop))
        return [self[k] for k in chosen]

    def __iter__(self) -> Iterator[Row]:
        for start in range(0, self._length, _AT_A_TIME):
            yield from self[start : start + _AT_A_TIME]


def framed(before: Row, rows: Sequence[Row], after: Row) -> Sequence[Row]:
    """The rows with more columns. Lazy rows stay lazy."""

    def read(start: int, stop: int) -> list[Row]:
        return [{**before, **row, **after} for row in rows[start:stop]]

    return LazyRows(len(rows), read) if isinstance(rows, LazyRows) else read(0, len(rows))


def joined(tables: Sequence[Sequence[Row]]) -> Sequence[Row]:
    """One table after another: a list, unless one of them is lazy."""
    if not any(isinstance(table, LazyRows) for table in tables):
        return [row for table in tables for row in table]
    starts = [0, *itertools.accumulate(map(len, tables))]

    def read(start: int, stop: int) -> list[Row]:
        reached = range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop))
        return [
            row for k in reached for row in tables[k][max(start - starts[k], 0) : stop - starts[k]]
        ]

    return LazyRows(starts[-1], read)
