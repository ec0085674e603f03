"""A display as files and the macro that opens them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fiji_st._core.bundle import Plot, Row
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES, plot_limits
from fiji_st._java.macro_text import format_options, literal
from fiji_st._output.outcome import Stack
from fiji_st._output.rois import MARK, encode_colours
from fiji_st._output.tables import columns_of
from fiji_st._output.tiff import write_stack
from fiji_st.imagej._display import Display

_HAS_WINDOWS = 'call("java.awt.GraphicsEnvironment.isHeadless") == "false"'

_FUNCTIONS = f"""function closeOurs(title) {{
  if (!isOpen(title)) return;
  selectImage(title);
  if (Property.get("{MARK}") != "" && !is("changes")) close();
}}
function blankRows(known, first, count) {{
  names = split(known, "\\t");
  for (k = 0; k < names.length; k++)
    if (names[k] != " " && names[k] != "Label")
      for (i = 0; i < count; i++) setResult(names[k], first + i, NaN);
}}
function blankColumn(known, first, name) {{
  if (indexOf("\\t" + known + "\\t", "\\t" + name + "\\t") < 0)
    for (i = 0; i < first; i++) setResult(name, i, NaN);
}}
function numbers(text) {{
  values = split(text, " ");
  for (i = 0; i < values.length; i++) values[i] = parseFloat(values[i]);
  return values;
}}
"""


def hidden(code: str) -> str:
    """Run `code`, which closes what it opens, in batch mode."""
    return (
        'wasHidden = is("Batch Mode"); if (!wasHidden) setBatchMode(true);\n'
        f"{code}\nif (!wasHidden) setBatchMode(false);\n"
    )


def overlay_macro(display: Display, users_rois: Sequence[bytes], image: str, folder: Path) -> str:
    """A macro can only replace an overlay whole, so the user's own elements travel with ours."""
    colours = [
        encode_colours(p.packed, p.opacity, p.position, display.sizes) for p in display.planes
    ]
    carrier = folder / "overlay.tif"
    one_pixel = Stack(np.zeros((1,) * 5, np.uint8), (1.0, 1.0), "pixel")
    write_stack(carrier, one_pixel, [*colours, *display.lines, *users_rois])
    fetch = f"open({literal(str(carrier))}); Overlay.copy; Overlay.remove; close();"
    select = f"selectImage({image});"
    return f"{hidden(fetch + select)}{select} Overlay.paste; Overlay.show;"


def windows_macro(display: Display, folder: Path) -> str:
    code = [_FUNCTIONS]
    for title, plot in display.plots.items():
        code += [
            f"closeOurs({literal(title)});",
            *_plot(title, plot),
            f'Property.set("{MARK}", "output");',
        ]
    for index, (title, stack) in enumerate(display.images.items()):
        path = folder / f"{index}.tif"
        write_stack(path, stack)
        code.append(f"closeOurs({literal(title)}); open({literal(str(path))});")
        code.append(f'rename({literal(title)}); Property.set("{MARK}", "output");')
    for path in display.virtual_stacks:
        title, options = literal(path.stem), literal(format_options({"open": str(path)}))
        code.append(f'closeOurs({title}); run("TIFF Virtual Stack...", {options});')
        code.append(f'rename({title}); Property.set("{MARK}", "output");')
    for title, rows in display.tables.items():
        name = literal(title)
        cells = "\n".join(
            f"values = {values}; Table.setColumn({c}, values, {name});"
            for c, values in _columns(rows)
        )
        code.append(f"if ({_HAS_WINDOWS}) {{")
        code.append(f"Table.create({name});\n{cells}\nTable.update({name}); }}")
    if display.results:
        # Cells that another command's rows or ours lack would read 0, which looks like an angle.
        code.append(
            'first = nResults; known = ""; if (first > 0) known = String.getResultsHeadings;'
        )
        code.append(f"blankRows(known, first, {len(display.results)});")
        for column, values in _columns(display.results):
            code.append(f"blankColumn(known, first, {column});")
            code.append(f"values = {values};")
            code.append(
                f"for (i = 0; i < values.length; i++) setResult({column}, first + i, values[i]);"
            )
        code.append("updateResults();")
    return "\n".join(code)


def _numbers(values: Sequence[float]) -> str:
    words = (
        repr(float(value)).replace("nan", "NaN").replace("inf", "Infinity") for value in values
    )
    return f'numbers("{" ".join(words)}")'


def _columns(rows: Sequence[Row]) -> list[tuple[str, str]]:
    """An expression for each column's name and one for its values."""
    columns = []
    for name in columns_of(rows):
        values = [row.get(name, np.nan) for row in rows]
        if any(isinstance(value, str) for value in values):
            array = f"newArray({','.join(literal(str(value)) for value in values)})"
        else:
            array = _numbers(values)  # type: ignore[arg-type]
        columns.append((literal(name), array))
    return columns


def _plot(title: str, plot: Plot) -> list[str]:
    code = [f"Plot.create({literal(title)}, {literal(plot.x_label)}, {literal(plot.y_label)});"]
    for index, (name, (x, y)) in enumerate(plot.curves.items()):
        code.append(f"x = {_numbers(x.tolist())}; y = {_numbers(y.tolist())};")
        code.append(f'Plot.setColor("{CURVE_COLOURS[index % len(CURVE_COLOURS)]}");')
        code.append(f'Plot.add("{"circle" if name in plot.dots else "line"}", x, y);')
    code.append('Plot.setColor("black");')
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        code.append(f"Plot.setLegend({literal(chr(10).join(plot.curves))});")
    return [*code, f"Plot.setLimits{plot_limits(plot)};", "Plot.show();"]
