"""A batch as one web page and one workbook, and the sections that other reports share."""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from fiji_st._core.bundle import Plot, Row
from fiji_st._core.threads import map_threads
from fiji_st._draw.figures import plot_picture
from fiji_st._output import html
from fiji_st._output.methods_text import methods_of
from fiji_st._output.run_record import RunRecord
from fiji_st._output.workbook import write_workbook

#: A run, the entry of one of its images, and the caption.
Shown = tuple[RunRecord, dict[str, Any], str]

_THUMBNAIL = (840, 420)
_MOST_WARNINGS = 5  # under one image
_MOST_THUMBNAILS = 300  # about 20 MB, which a browser opens and a mail server takes


def report_writers(
    folder: Path, record: str, tables: Mapping[str, Sequence[Row]]
) -> dict[str, Callable[[Path], None]]:
    """The report and the workbook of a run whose images' files are in `folder`, by their names.

    `record` is the text of its record.
    """
    run = RunRecord.of(folder, json.loads(record))
    writers: dict[str, Callable[[Path], None]] = {
        f"{run.command}_report.html": lambda path: write_page(path, _batch_page(run, tables))
    }
    if tables:
        writers[f"{run.command}_tables.xlsx"] = partial(write_workbook, tables=tables)
    return writers


def write_page(path: Path, page: str) -> None:
    path.write_text(page, "utf-8", "backslashreplace")


def _batch_page(run: RunRecord, tables: Mapping[str, Sequence[Row]]) -> str:
    rows = next(iter(tables.values()), ())
    parts = list(gallery([(run, entry, entry["name"]) for entry in run.images], [run]))
    if len(rows):
        parts += [html.element("h2", "Results"), *_scatter(rows)]
        parts.append(html.table(_without_warnings(rows)))
    return html.page(
        f"{run.title}: {len(run.images)} images", [*parts, *methods(run.by_settings())]
    )


def _without_warnings(rows: Sequence[Row]) -> Sequence[Row]:
    """The gallery has them."""
    if not isinstance(rows, list):
        return rows
    return [{column: row[column] for column in row if column != "warnings"} for row in rows]


def _scatter(rows: Sequence[Row]) -> Iterator[str]:
    columns = ("azimuth_deg", "order_parameter")
    if not set(columns) <= set(rows[0]):
        return
    points = np.array([[row[column] for column in columns] for row in rows], np.float64)
    is_flagged = np.array([bool(row.get("warnings")) for row in rows])
    kinds = {"no warning": points[~is_flagged], "flagged": points[is_flagged]}
    curves = {name: (own[:, 0], own[:, 1]) for name, own in kinds.items()}
    plot = Plot("Azimuth (degrees)", "Order parameter", curves, tuple(curves))
    yield html.figure(plot_picture(plot, (560, 340)), "The order and the azimuth of each row")


def gallery(shown: Sequence[Shown], records: Sequence[RunRecord]) -> Iterator[str]:
    """The inputs of `records` that failed, then the images with warnings, then the rest."""
    yield html.element("h2", "Images")
    failures = [entry for record in records for entry in record.failures]
    failed = [f"{entry['name']} was not measured: {entry['error']}" for entry in failures]
    yield html.items("ul", failed, "warnings")
    flagged = sum(bool(entry.get("warnings")) for _, entry, _ in shown)
    yield html.element("p", f"Flagged with a warning, and shown first: {flagged} of {len(shown)}.")
    cards = []
    ordered = sorted(shown, key=_is_sound)
    pictures = map_threads(lambda each: _thumbnail(*each[:2]), ordered[:_MOST_THUMBNAILS], "Report")
    for count, (_, entry, caption) in enumerate(ordered):
        warnings = list(entry.get("warnings") or ())
        if len(warnings) > _MOST_WARNINGS:
            warnings[_MOST_WARNINGS:] = ["The table has more warnings."]
        texts = [html.element("b", caption), *(html.element("p", str(text)) for text in warnings)]
        picture = pictures[count] if count < _MOST_THUMBNAILS else ""
        parts = [picture, html.around("figcaption", texts)]
        cards.append(html.around("figure", parts, "flagged" if warnings else ""))
    yield html.around("div", cards, "gallery")


def _is_sound(shown: Shown) -> bool:
    return not shown[1].get("warnings")


def _thumbnail(record: RunRecord, entry: Mapping[str, Any]) -> str:
    """The image's overview, or else its first picture. Nothing if that has been deleted."""
    names = [Path(name).name for name in entry["files"] if name.endswith(".png")]
    for name in sorted(names, key=lambda name: not name.endswith("_overview.png")):
        try:
            with Image.open(record.folder / name) as picture:
                small = picture.convert("RGB")
        except OSError:
            continue
        small.thumbnail(_THUMBNAIL)
        file = io.BytesIO()
        small.save(file, "JPEG", quality=70)
        return html.image(file.getvalue(), "jpeg", f"The overview of {entry['name']}")
    return ""


def methods(
    records: Sequence[RunRecord], statistics: Sequence[str] = (), cited: Sequence[str] = ()
) -> Iterator[str]:
    """`statistics` are paragraphs that follow those of the runs, and that cite `cited`."""
    paragraphs, references = methods_of(records)
    yield html.element("h2", "Methods")
    yield from (html.element("p", paragraph) for paragraph in (*paragraphs, *statistics))
    yield html.items("ul", sorted([*references, *cited]))
    distinct = {(record.title, *record.measuring().items()): record for record in records}
    for record in distinct.values():
        rows: list[Row] = [{"setting": n, "value": text} for n, text in record.measuring().items()]
        yield html.folded(f"All settings of {record.title}", html.table(rows))
