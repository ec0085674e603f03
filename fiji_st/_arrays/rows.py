"""Tables too long for memory."""

import bisect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from fiji_st._core.bundle import Row, rows_of

AT_A_TIME = 2048


class LazyRows(Sequence[Row]):
    """`length` rows with the same columns, which ``read(start, stop)`` makes when wanted."""

    def __init__(self, length: int, read: Callable[[int, int], Sequence[Row]]) -> None:
        self._length, self._read = length, read

    def models(self) -> Sequence[Row]:
        """Rows that have all the columns between them."""
        return self[:1]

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
        for start in range(0, self._length, AT_A_TIME):
            yield from self[start : start + AT_A_TIME]


def lazy_rows(columns: Mapping[str, NDArray[Any]], after: Row) -> LazyRows:
    """`rows_of`, made when wanted. Each row ends in `after`."""
    flat = {name: column.ravel() for name, column in columns.items()}

    def read(start: int, stop: int) -> list[Row]:
        part = {name: column[start:stop] for name, column in flat.items()}
        return [row | after for row in rows_of(part)]

    return LazyRows(len(next(iter(flat.values()))), read)


def mapped(rows: Sequence[Row], change: Callable[[Row], Row]) -> Sequence[Row]:
    """Each row changed. Lazy rows stay lazy."""

    def read(start: int, stop: int) -> list[Row]:
        return [change(row) for row in rows[start:stop]]

    return LazyRows(len(rows), read) if isinstance(rows, LazyRows) else read(0, len(rows))


def framed(before: Row, rows: Sequence[Row], after: Row) -> Sequence[Row]:
    """The rows with more columns."""
    return mapped(rows, lambda row: before | row | after)


def joined(tables: Sequence[Sequence[Row]]) -> Sequence[Row]:
    """One table after another: a list, unless one of them is lazy."""
    if not any(isinstance(table, LazyRows) for table in tables):
        return [row for table in tables for row in table]
    return _Joined(tables)


class _Joined(LazyRows):
    def __init__(self, tables: Sequence[Sequence[Row]]) -> None:
        self._tables, self._starts = tables, [0, *itertools.accumulate(map(len, tables))]
        super().__init__(self._starts[-1], self._rows)

    def models(self) -> Sequence[Row]:
        return [row for t in self._tables for row in (t.models() if isinstance(t, LazyRows) else t)]

    def _rows(self, start: int, stop: int) -> list[Row]:
        starts = self._starts
        return [
            row
            for k in range(bisect.bisect_right(starts, start) - 1, bisect.bisect_left(starts, stop))
            for row in self._tables[k][max(start - starts[k], 0) : stop - starts[k]]
        ]
