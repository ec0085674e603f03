"""Tables of text with named columns, as people type them and spreadsheets save them."""

import csv
import io
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from xml.etree import ElementTree

from fiji_st._core.errors import InputError
from fiji_st._core.text import read_text

Line = tuple[int, list[str]]

_DELIMITERS = "\t;,| "
_LARGEST_PART = 1 << 27  # of a workbook, unpacked
# How spreadsheets, R and people mark a cell that has no value.
_NO_VALUE = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]|NA|[Nn]/[Aa]|NaN|nan|[-–?]")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def read_text_table(
    path: Path, is_header: Callable[[list[str]], bool], wanted: str
) -> tuple[list[str], list[Line]]:
    """The header of a CSV, text or .xlsx file, and each row beneath it with its line's number.

    The header is the first line that `is_header` accepts, under whichever delimiter or on whichever
    sheet. `wanted` says in words what it must have. Every row is as long as the header, and
    marks such as #N/A become empty cells.
    """
    readings = _sheets(path) if path.suffix.lower() in (".xlsx", ".xlsm") else _partings(path)
    for raw_lines in readings:
        lines = [(number, [_tidy(cell) for cell in cells]) for number, cells in raw_lines]
        for index, (_, header) in enumerate(lines):
            if is_header(header):
                rows = [line for line in lines[index + 1 :] if any(line[1]) and line[1] != header]
                return header, [_fitted(line, len(header), path) for line in rows]
    raise InputError(f"{path.name} needs a line of headings with {wanted}.")


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).strip()
    if _NO_VALUE.fullmatch(cell):
        return ""
    if as_formula := re.fullmatch(r'="(.*)"', cell):  # how Excel is told to keep text as it is
        return as_formula[1]
    return re.sub(r"^'(?=[=+\-@])", "", cell)


def _fitted(line: Line, width: int, path: Path) -> Line:
    number, cells = line
    if any(cells[width:]):
        raise InputError(
            f"Line {number} of {path.name} has more cells than there are headings. "
            "Give each column a heading, and put a name that has a comma or a space in quotes."
        )
    return number, cells[:width] + [""] * (width - len(cells))


def _partings(path: Path) -> Iterator[list[Line]]:
    """The file as each delimiter parts it."""
    text = read_text(path)
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            yield [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            continue


def _sheets(path: Path) -> list[list[Line]]:
    try:
        with zipfile.ZipFile(path) as book:
            names = [name for name in book.namelist() if re.match(r"xl/worksheets/[^/]+$", name)]
            shared = []
            if "xl/sharedStrings.xml" in book.namelist():
                shared = [_text_of(item) for item in _part(book, "xl/sharedStrings.xml")]
            return [_lines_of(_part(book, name), shared) for name in sorted(names)]
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (zipfile.BadZipFile, ElementTree.ParseError, ValueError, IndexError) as error:
        raise InputError(f"{path.name} is no sound workbook ({error}). Save it as CSV.") from None


def _part(book: zipfile.ZipFile, name: str) -> ElementTree.Element:
    if book.getinfo(name).file_size > _LARGEST_PART:
        raise ValueError("it is too large")
    return ElementTree.fromstring(book.read(name))


def _text_of(element: ElementTree.Element) -> str:
    """Plain or styled text, without the readings that Japanese Excel stores beside it."""
    pieces = element.findall("{*}t") + element.findall("{*}r/{*}t")
    return "".join(piece.text or "" for piece in pieces)


def _lines_of(sheet: ElementTree.Element, shared: list[str]) -> list[Line]:
    lines = []
    for count, row in enumerate(sheet.iterfind("{*}sheetData/{*}row"), 1):
        cells: list[str] = []
        for cell in row.iterfind("{*}c"):
            cells += [""] * (_column_of(cell.get("r", "")) - len(cells))
            value, inline = cell.findtext("{*}v", ""), cell.find("{*}is")
            if inline is not None:
                value = _text_of(inline)
            cells.append(shared[int(value)] if cell.get("t") == "s" else value)
        lines.append((int(row.get("r", count)), cells))
    return lines


def _column_of(reference: str) -> int:
    """0 for "A7", 26 for "AA7"."""
    number = 0
    for letter in reference.rstrip("0123456789")[:3]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
