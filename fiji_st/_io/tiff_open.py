"""Open a TIFF so that tifffile's series are the file's own pixels, and hear its complaints."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tifffile import TiffFile

from fiji_st._io.ome_links import linked_xml

_PADDING = 16  # bytes that a writer may leave after its last record
_MOST_PLANES = 10**7  # A header that claims more was never any stack's.
_CHANGING_FILTERS = threading.Lock()


@contextmanager
def open_tiff(path: Path) -> Iterator[tuple[TiffFile, list[logging.LogRecord]]]:
    """The file, and what tifffile logs of it: it carries on past damage, and only says so."""
    with _complaints() as complaints:
        tiff = TiffFile(path)
        try:
            with _complaints() as first_look:
                flags = _flags(tiff, path, first_look)
            if flags:
                tiff.close()
                tiff = TiffFile(path, **flags)
            else:
                complaints += first_look
            yield tiff, complaints
        finally:
            tiff.close()


def has_foreign_header(tiff: TiffFile) -> bool:
    """Whether the file's pages were cut from a stack, whose description they kept."""
    first = tiff.pages.first
    is_described = first.is_imagej or first.is_ome or first.is_shaped
    return is_described and not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped)


def _flags(tiff: TiffFile, path: Path, complaints: list[logging.LogRecord]) -> dict[str, Any]:
    if not tiff.pages:
        return {}
    stated = _stated_planes(tiff)
    if 1 < stated <= _MOST_PLANES and _has_fewer_pages(tiff, stated) and not complaints:
        return {"is_imagej": False, "is_ome": False, "is_shaped": False, "is_mmstack": False}
    if tiff.is_ome:  # Micro-Manager's own index would merge all stage positions into one series.
        return {"is_mmstack": False, "omexml": linked_xml(path, tiff.ome_metadata or "")}
    # tifffile knows neither averaging nor volumes, but only it finds pages past 2 GB in old files.
    if tiff.is_scanimage and (tiff.is_bigtiff or tiff.filehandle.size < 1 << 31):
        return {"is_scanimage": False}
    return {}


def _stated_planes(tiff: TiffFile) -> int:
    """The planes that the description claims for this one file."""
    first = tiff.pages.first
    if tiff.is_ome:
        xml = tiff.ome_metadata or ""
        files = set(re.findall(r'FileName="([^"]*)"', xml))
        if tiff.pages.is_multipage or len(files) > 1 or len(re.findall(r"[<:]Pixels ", xml)) > 1:
            return 1
        sizes = re.findall(r'Size[ZCT]="(\d{1,12})"', re.sub(r"PhysicalSize", "", xml))
        return math.prod(map(int, sizes)) // first.samplesperpixel
    if tiff.is_imagej:
        images = (tiff.imagej_metadata or {}).get("images", 1)
        return images // first.samplesperpixel if isinstance(images, int) else 1
    shape = re.match(r'\{"shape": \[([\d, ]+)\]', first.description)
    if shape is None or tiff.pages.is_multipage:
        return 1
    return math.prod(map(int, re.findall(r"\d+", shape[1]))) // max(first.size, 1)


def _has_fewer_pages(tiff: TiffFile, stated: int) -> bool:
    """Whether it has fewer, and ends where they do. A stack that was cut short ends anywhere."""
    first, size = tiff.pages.first, tiff.filehandle.size
    if first.is_final and size >= stated * first.nbytes:
        return False
    if len(tiff.pages) >= stated:
        return False
    ends: list[int] = []
    for page in (first, tiff.pages[-1].aspage()):
        ends += map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        ends += [tag.offset + tiff.tiff.tagsize + tiff.tiff.offsetsize for tag in page.tags]
        ends += [tag.valueoffset + tag.valuebytecount for tag in page.tags]
    return 0 <= size - max(ends) <= _PADDING


@contextmanager
def _complaints() -> Iterator[list[logging.LogRecord]]:
    """Keep what tifffile logs on this thread from the user, and collect it."""
    records: list[logging.LogRecord] = []
    thread = threading.get_ident()

    def keep(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            records.append(record)
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    # The list is replaced, not changed: another thread's record may be passing through it.
    with _CHANGING_FILTERS:
        logger.filters = [keep, *logger.filters]  # The innermost block hears first.
    try:
        yield records
    finally:
        with _CHANGING_FILTERS:
            logger.filters = [each for each in logger.filters if each is not keep]
