"""The `warnings` column, in which one region's warning stays out of the other regions' rows."""

import re
from collections.abc import Collection, Sequence

from fiji_st._arrays.rows import LazyRows, mapped
from fiji_st._core.bundle import Row


def with_warnings(
    rows: Sequence[Row], about_image: Sequence[str], about_scene: Sequence[str]
) -> Sequence[Row]:
    """The rows with a last column: the warnings that hold for them all, then each row's own.

    A message is a row's own if the row has its text already, or if it begins "Region <name>: ".
    """
    is_long = isinstance(rows, LazyRows) and not any("warnings" in row for row in rows[:1])
    searched = () if is_long else rows
    own = {str(row.get("warnings", "")).lower() for row in searched}
    regions = {str(row["region"]) for row in searched if "region" in row}
    every_text = "\n".join(own)
    shared, by_region = list(about_image), dict[str, list[str]]()
    for message in about_scene:
        region, text = _split(message, regions)
        if text.lower() in own or text.lower() in every_text:
            continue
        if region is None:
            shared.append(message)
        else:
            by_region.setdefault(region, []).append(text[:1].upper() + text[1:])

    def noted(row: Row) -> Row:
        row = dict(row)
        named = by_region.get(str(row.get("region")), [])
        texts = [*shared, *named, str(row.pop("warnings", ""))]
        return row | {"warnings": " ".join(texts).strip()}

    return mapped(rows, noted)


def _split(message: str, regions: Collection[str]) -> tuple[str | None, str]:
    """The region that a message names, if any, and what it says after the place that it names."""
    marks = list(re.finditer("[:,] ", message))
    if start := re.match("Region ", message):
        for mark in reversed(marks):  # A name may hold a comma.
            if (name := message[start.end() : mark.start()]) in regions:
                return name, message[mark.end() :]
    return None, message[marks[0].end() :] if marks else message
