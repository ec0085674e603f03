"""Tables as an Excel workbook, in which names and numbers open alike in every language."""

import math
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import escape

from fiji_st._core.bundle import Row
from fiji_st._output.tables import columns_of

# Longer tables are for programs, and would make a workbook slow to write and to open.
_MOST_ROWS = 100_000
_MOST_CHARACTERS, _LONGEST_SHEET_NAME = 32_767, 31  # Excel's limits
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f"{_SCHEMAS}/spreadsheetml/2006/main"
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"


def write_workbook(path: Path, tables: Mapping[str, Sequence[Row]]) -> None:
    """A sheet for each table. Text is never a formula, and NaN is an empty cell."""
    sheets = {number: f"worksheets/sheet{number}.xml" for number in range(1, len(tables) + 1)}
    parts = {
        "[Content_Types].xml": _content_types(sheets.values()),
        "_rels/.rels": _relations("officeDocument", {1: "xl/workbook.xml"}),
        "xl/workbook.xml": _workbook(tables),
        "xl/_rels/workbook.xml.rels": _relations("worksheet", sheets),
    }
    for file, (name, rows) in zip(sheets.values(), tables.items(), strict=True):
        if len(rows) > _MOST_ROWS:
            rows = [{"note": f"This table has {len(rows):,} rows. They are in {name}.csv."}]
        parts[f"xl/{file}"] = _sheet(rows)
    with zipfile.ZipFile(path, "w") as book:
        for name, xml in parts.items():
            text = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n' + xml
            # A bare ZipInfo has no date, so a repeated run gives the same file.
            book.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)


def _content_types(sheets: Iterable[str]) -> str:
    kinds = {"workbook.xml": "sheet.main"} | dict.fromkeys(sheets, "worksheet")
    overrides = "".join(
        f'<Override PartName="/xl/{part}" ContentType="{_TYPE}officedocument.spreadsheetml.'
        f'{kind}+xml"/>'
        for part, kind in kinds.items()
    )
    return (
        f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
    )


def _relations(kind: str, targets: Mapping[int, str]) -> str:
    entries = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
        for number, target in targets.items()
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{entries}</Relationships>'


def _workbook(names: Iterable[str]) -> str:
    sheets = "".join(
        f'<sheet name="{name[:_LONGEST_SHEET_NAME]}" sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(names, 1)
    )
    return (
        f'<workbook xmlns="{_MAIN}" xmlns:r="{_RELATIONS}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets></workbook>"
    )


def _sheet(rows: Sequence[Row]) -> str:
    columns = columns_of(rows)
    letters = [_letters(index) for index in range(len(columns))]
    lines: list[Sequence[str | float]] = [columns]
    lines += ([row.get(column, math.nan) for column in columns] for row in rows)
    data = []
    for number, values in enumerate(lines, 1):
        cells = (_cell(f"{a}{number}", value) for a, value in zip(letters, values, strict=True))
        data.append(f'<row r="{number}">{"".join(cells)}</row>')
    frozen_header = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
    return (
        f'<worksheet xmlns="{_MAIN}">'
        f'<sheetViews><sheetView workbookViewId="0">{frozen_header}</sheetView></sheetViews>'
        '<sheetFormatPr defaultColWidth="18" defaultRowHeight="15"/>'
        f"<sheetData>{''.join(data)}</sheetData></worksheet>"
    )


def _letters(index: int) -> str:
    """ "A" for 0, "AA" for 26."""
    before = _letters(index // 26 - 1) if index >= 26 else ""
    return before + chr(ord("A") + index % 26)


def _cell(place: str, value: str | float) -> str:
    if isinstance(value, str):
        text = escape(_NOT_XML.sub("\ufffd", value[:_MOST_CHARACTERS]))
        return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
    if not math.isfinite(value):
        return ""
    digits = int(value) if hasattr(value, "__index__") else f"{value:.9g}"
    return f'<c r="{place}"><v>{digits}</v></c>'
