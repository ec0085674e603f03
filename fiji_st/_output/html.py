"""The pieces of a self-contained web page. All that they are given is text, never markup."""

import base64
import html
import io
import math
from collections.abc import Iterable, Sequence

from fiji_st._core.bundle import Picture, Row
from fiji_st._draw.figures import save_figure
from fiji_st._output.tables import columns_of

_MOST_ROWS = 500
# Should a name ever slip through as markup, the browser still runs and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
  max-width: 68em; margin: 2em auto; padding: 0 1em; overflow-wrap: anywhere }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
img { max-width: 100% }
.table { overflow-x: auto; margin: 1em 0 }
table { border-collapse: collapse; font-size: 14px; overflow-wrap: normal }
th, td { padding: .25em .7em; text-align: left; border-bottom: 1px solid #ddd }
td { font-variant-numeric: tabular-nums; white-space: pre }
.warnings, .flagged { background: #fff6e0; border-left: 4px solid #e69f00 }
.warnings { padding: .6em 1em .6em 2em }
.gallery { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26em, 100%), 1fr));
  gap: 1em }
figure { margin: 0; padding: .5em; border: 1px solid #ddd; break-inside: avoid }
figcaption { font-size: 13px }
figcaption p { margin: .2em 0 }
summary { cursor: pointer }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """`parts` are what the other functions here return."""
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{element('title', title)}<style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, element("h1", title), *parts, "</body></html>\n"])


def element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"


def around(tag: str, parts: Iterable[str], style: str = "") -> str:
    """An element that holds others. `style` is a class of the style sheet."""
    opening = f'{tag} class="{style}"' if style else tag
    return f"<{opening}>{''.join(parts)}</{tag}>"


def items(tag: str, texts: Sequence[str], style: str = "") -> str:
    """A list, "ul" or "ol"; nothing if it is empty."""
    return around(tag, (element("li", text) for text in texts), style) if texts else ""


def folded(heading: str, part: str) -> str:
    return around("details", [element("summary", heading), part])


def table(rows: Sequence[Row]) -> str:
    """The start of a table, without the columns that are empty."""
    shown = rows[:_MOST_ROWS]
    cells = {c: [cell_text(row.get(c, "")) for row in shown] for c in columns_of(shown)}
    cells = {column: texts for column, texts in cells.items() if any(texts)}
    lines = [around("tr", (element("th", column) for column in cells))]
    for texts in zip(*cells.values(), strict=True):
        lines.append(around("tr", (element("td", text) for text in texts)))
    rest = len(rows) - len(shown)
    note = element("p", f"{rest:,} more rows are in the workbook.") if rest else ""
    return around("div", [around("table", lines)], "table") + note


def cell_text(value: str | float) -> str:
    if isinstance(value, str) or hasattr(value, "__index__"):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def image(data: bytes, kind: str, description: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return f'<img alt="{html.escape(description)}" src="{source}">'


def figure(picture: Picture, description: str) -> str:
    file = io.BytesIO()
    save_figure(file, picture, "svg")
    return around("p", [image(file.getvalue(), "svg+xml", description)])
