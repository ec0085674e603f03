"""Boxes of a TIFF, from only the strips or tiles that they touch.

tifffile's own store needs the optional zarr, reads an uncompressed page whole for any box, and is
slower where boxes share strips or tiles (`benchmarks/tiff_boxes.py`).
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from io import FileIO
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tifffile import TiffFile, TiffPageSeries

from fiji_st._arrays.file_boxes import read_box
from fiji_st._arrays.lazy import Box, LazyArray, Shape, Source, part_between, runs
from fiji_st._arrays.pages import CACHE
from fiji_st._io.limits import decoding, require_memory
from fiji_st._io.raw import File, Raw
from fiji_st._io.tiff_open import open_tiff

_INDEXING = threading.Lock()


def lazy_pixels(path: Path, tiff: TiffFile, indices: range, level: int) -> LazyArray:
    """A level of the series `indices`, which are stacked if there are several."""
    series = tiff.series[indices[0]].levels[level]
    key = series.keyframe
    if series.dataoffset is not None and len(indices) == 1:
        dtype = series.dtype.newbyteorder(key.parent.byteorder)
        file = File.at(key.parent.filehandle.path)
        return LazyArray(Raw(file, series.dataoffset, series.shape, dtype))
    shape = (len(indices), *series.shape) if len(indices) > 1 else series.shape
    pages = len(indices) * series.size // key.size
    grain = (1,) * 5 if key.is_final else _segment_shape(key)
    require_memory(path, [n for n in grain if n > 1], series.dtype, "a compressed piece of ")
    source = _Pages(File.at(path), indices, level, (pages, *key.shaped), series.dtype, (1, *grain))
    return LazyArray(source).reshape(shape)


@dataclass(frozen=True, eq=False, slots=True)
class _Page:
    """Its shapes are tifffile's: separate samples, depth, rows, columns, interleaved samples."""

    file: File
    offsets: NDArray[np.int64]
    counts: NDArray[np.int64]
    segment: Shape
    decode: Callable[..., Any]
    nodata: float
    raw_type: np.dtype[Any] | None


@dataclass(eq=False)
class _Pages(Source):
    """It holds no list of segments, so that it is small enough to send with every task."""

    file: File
    indices: range
    level: int
    shape: Shape
    dtype: np.dtype[Any]
    grain: Shape

    def read(self, box: Box) -> NDArray[Any]:
        out = np.empty([len(run) for run in runs(box)], self.dtype)
        self.file.require_unchanged()
        with decoding(self.file.path):
            with _INDEXING:
                pages = _index(self.file, self.indices, self.level)
            for page, part in zip(pages[box[0]], out, strict=True):
                with page.file.open() as handle:
                    if page.raw_type is None:
                        self._assemble(handle, page, box[1:], part)
                    else:
                        start = int(page.offsets[0])
                        part[...] = read_box(handle, start, self.shape[1:], page.raw_type, box[1:])
        return out

    def _assemble(self, handle: FileIO, page: _Page, box: Box, out: NDArray[Any]) -> None:
        touched, later = [], 1
        for span, side, length in list(zip(box, page.segment, self.shape[1:], strict=True))[::-1]:
            cells = range(span.start // side, (span.stop - 1) // side + 1)
            cuts = [(i * later, part_between(span, i * side, (i + 1) * side)) for i in cells]
            touched.append([(number, *cut) for number, cut in cuts if cut])
            later *= -(-length // side)
        for cell in product(*touched[::-1]):
            numbers, here, there = zip(*cell, strict=True)
            number = sum(numbers)
            if page.offsets[number] and page.counts[number]:
                key = (page.file, int(page.offsets[number]), number)
                out[here] = CACHE.get(key, partial(_segment, handle, page, number))[there]
            else:
                out[here] = page.nodata


def _segment(handle: FileIO, page: _Page, number: int) -> NDArray[Any]:
    handle.seek(int(page.offsets[number]))
    wanted, encoded = int(page.counts[number]), b""
    while len(encoded) < wanted and (more := handle.read(wanted - len(encoded))):
        encoded += more
    return page.decode(encoded, number)[0][None]


def _segment_shape(key: Any) -> Shape:
    *_, rows, columns, samples = key.shaped
    if key.is_tiled:
        return (1, key.tiledepth, key.tilelength, key.tilewidth, samples)
    return (1, 1, min(key.rowsperstrip, rows), columns, samples)


@lru_cache(maxsize=8)
def _index(file: File, indices: range, level: int) -> list[_Page]:
    with open_tiff(file.path) as (tiff, _):
        return [page for i in indices for page in _pages_of(tiff.series[i].levels[level])]


def _pages_of(series: TiffPageSeries) -> list[_Page]:
    pages, file_at = [], lru_cache(maxsize=1)(File.at)
    for page in filter(None, series):
        key = page.keyframe or series.keyframe
        decode: Callable[..., Any] = key.decode
        if key.compression in (6, 7, 33007, 34892):
            decode = partial(decode, jpegtables=page.jpegtables, jpegheader=key.jpegheader)
        offsets, counts = (np.array(n, np.int64) for n in (page.dataoffsets, page.databytecounts))
        is_raw = key.is_final and offsets[0] and (np.diff(offsets) == counts[:-1]).all()
        raw_type = series.dtype.newbyteorder(page.parent.byteorder) if is_raw else None
        file = file_at(page.parent.filehandle.path)
        pages.append(
            _Page(file, offsets, counts, _segment_shape(key), decode, key.nodata, raw_type)
        )
    return pages
