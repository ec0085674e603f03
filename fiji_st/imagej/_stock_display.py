"""A display as files and the macro that opens them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from roifile import ROI_TYPE, ImagejRoi

from fiji_st._core.bundle import Plot, Row
from fiji_st._draw.plots import CURVE_COLOURS, MOST_LEGEND_ENTRIES, plot_limits
from fiji_st._java.macro_text import format_options, literal
from fiji_st._output.outcome import Stack
from fiji_st._output.rois import MARK, encode_colours
from fiji_st._output.tables import columns_of
from fiji_st._output.tiff import write_stack
from fiji_st.imagej._arrange import LOG, Bounds, Desktop
from fiji_st.imagej._display import PLOT_FRAME, RESULTS, Display
from fiji_st.imagej._rois import Rois

_HAS_WINDOWS = 'call("java.awt.GraphicsEnvironment.isHeadless") == "false"'

_FUNCTIONS = f"""function closeOurs(title) {{
  if (!isOpen(title)) return;
  selectImage(title);
  mark = Property.get("{MARK}");
  if (endsWith(mark, " " + title) && !is("changes")) close();
}}
function closeStale(ending) {{
  titles = getList("image.titles");
  for (k = 0; k < titles.length; k++) if (endsWith(titles[k], ending)) closeOurs(titles[k]);
}}
function imageBounds() {{
  getLocationAndSize(x, y, width, height);
  return "" + codes("" + x + "," + y + "," + width + "x" + height);
}}
function put(name, row, value, table) {{
  if (table == "{RESULTS}") setResult(name, row, value); // Table.set would take any open table
  else Table.set(name, row, value, table);
}}
function blankRows(known, first, count, table) {{
  names = split(known, "\\t");
  for (k = 0; k < names.length; k++)
    if (names[k] != " " && names[k] != "Label")
      for (i = 0; i < count; i++) put(names[k], first + i, NaN, table);
}}
function blankColumn(known, first, name, table) {{
  if (indexOf("\\t" + known + "\\t", "\\t" + name + "\\t") < 0)
    for (i = 0; i < first; i++) put(name, i, NaN, table);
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


def selecting(image: int | None) -> str:
    """selectImage waits for the window manager, from 10 ms to a second, even for nothing."""
    if image is None:
        return ""
    return f"if (isOpen({image})) if (getImageID() != {image}) selectImage({image});"


def overlay_macro(display: Display, rois: Rois, image: int, folder: Path) -> str:
    """A macro can only replace an overlay whole, so the user's own elements travel with ours."""
    ours = [encode_colours(p.packed, p.opacity, p.position, display.sizes) for p in display.planes]
    ours += display.lines
    elements = rois.overlay + ours if display.is_above_users_rois else ours + rois.overlay
    carrier = folder / "overlay.tif"
    one_pixel = Stack(np.zeros((1,) * 5, np.uint8), (1.0, 1.0), "pixel")
    write_stack(carrier, one_pixel, [_style_carrier(rois.style), *elements])
    fetch = f"open({literal(str(carrier))}); Overlay.removeSelection(0); Overlay.copy;"
    paste = f"if (isOpen({image})) {{ {selecting(image)} Overlay.paste; Overlay.show; }}"
    return hidden(f"{fetch} Overlay.remove; close(); {selecting(image)}") + paste


def _style_carrier(style: ImagejRoi | None) -> bytes:
    """ImageJ takes an overlay's labels and their font from its first element in a file."""
    blank = ImagejRoi(roitype=ROI_TYPE.RECT, right=1, bottom=1)
    if style is None:
        return blank.tobytes()
    options = sum(flag for flag in style.options if re.match("OVERLAY_|SCALE_L", str(flag.name)))
    return dataclasses.replace(
        blank,
        options=type(style.options)(options),
        overlay_label_color=style.overlay_label_color,
        overlay_font_size=style.overlay_font_size,
    ).tobytes()


def windows_macro(display: Display, image: int | None, folder: Path) -> str:
    """It returns what `desktop_of` reads."""
    openings = _openings(display, folder)
    closings = [f"closeStale({literal(ending)});" for ending in display.stale_endings]
    closings += [f"closeOurs({literal(title)});" for title in openings]
    code = [_FUNCTIONS, 'places = "";', hidden("".join(closings) + selecting(image))]
    for title, opening in openings.items():
        code.append(opening)
        code.append(f'Property.set("{MARK}", {literal(display.mark(title, image))});')
        code.append(f"places = places + codes({literal(title)}) + imageBounds();")
    code += [f'call("ij.IJ.log", {literal(line)});' for line in display.log]
    for title, rows in display.tables.items():
        name = literal(title)
        cells = "\n".join(
            f"values = {values}; Table.setColumn({c}, values, {name});"
            for c, values in _columns(rows)
        )
        code.append(f"if ({_HAS_WINDOWS}) {{")
        code.append(f"Table.create({name});\n{cells}\nTable.update({name}); }}")
    if display.results:
        code += _append(display.results, display.results_title)
    code.append('front = codes("");')
    if image is not None:
        code.append(f"if (isOpen({image})) {{ selectImage({image}); front = imageBounds(); }}")
    code.append(f'if (is("Batch Mode") || !({_HAS_WINDOWS})) return "[ok]";')
    for name in map(literal, (*display.table_titles(), LOG)):
        code.append(f'window = call("ij.WindowManager.getWindow", {name});')
        code.append(f"places = places + codes({name}) + codes(window);")
    code.append('screen = call("ij.gui.GUI.getMaxWindowBounds"); bar = call("ij.IJ.getInstance");')
    return "\n".join([*code, 'return "" + codes(screen) + codes(bar) + front + places;'])


def desktop_of(display: Display, reply: Sequence[str]) -> Desktop | None:
    if not reply:
        return None
    screen, toolbar, image = map(_bounds, reply[:3])
    places = dict(zip(reply[3::2], map(_bounds, reply[4::2]), strict=True))
    windows = {title: place for title in display.titles() if (place := places.get(title))}
    return Desktop(screen, toolbar, image, windows) if screen and toolbar else None


def _bounds(text: str) -> Bounds | None:
    """From the way that Java prints a window or a rectangle, which is all that a macro can get."""
    found = re.search(r"(?:x=)?(-?\d+),(?:y=)?(-?\d+),(?:width=)?(\d+)(?:x|,height=)(\d+)", text)
    return Bounds(*map(int, found.groups())) if found else None


def placing_macro(windows: Mapping[str, Bounds], zoomed: Sequence[str]) -> str:
    code = []
    for title, place in windows.items():
        name, numbers = literal(title), ", ".join(map(str, place))
        move = f"Table.setLocationAndSize({numbers}, {name});"  # it takes any window
        if title in zoomed:
            move = f"selectImage({name}); setLocation({numbers});"
        code.append(f"if (isOpen({name})) {{ {move} }}")
    return "\n".join(code)


def _openings(display: Display, folder: Path) -> dict[str, str]:
    """For each window that is an image to ImageJ, the code that opens it."""
    openings = {title: _plot(title, plot) for title, plot in display.plots.items()}
    for index, (title, stack) in enumerate(display.images.items()):
        path = folder / f"{index}.tif"
        write_stack(path, stack)
        openings[title] = f"open({literal(str(path))}); rename({literal(title)});"
    for path in display.virtual_stacks:
        options, name = literal(format_options({"open": str(path)})), literal(path.stem)
        openings[path.stem] = f'run("TIFF Virtual Stack...", {options}); rename({name});'
    return openings


def headings_macro(title: str) -> str:
    """Sets `first` to a table's number of rows, and `known` to its headings."""
    table = literal(title)
    count, headings = f"Table.size({table})", f"Table.headings({table})"
    if title == RESULTS:
        return 'first = nResults; known = ""; if (first > 0) known = String.getResultsHeadings;'
    return f'first = 0; known = ""; if (isOpen({table})) {{ first = {count}; known = {headings}; }}'


def _append(rows: Sequence[Row], title: str) -> list[str]:
    """Cells that another command's rows or ours lack would read 0, which looks like an angle."""
    table = literal(title)
    if title == RESULTS:
        code = ['ignored = call("ij.IJ.runPlugIn", "fijist.EmptyCells", "");']
    else:
        code = [f"if (!isOpen({table})) Table.create({table});"]
    code.append(headings_macro(title))
    code.append(f"blankRows(known, first, {len(rows)}, {table});")
    for column, values in _columns(rows):
        code.append(f"blankColumn(known, first, {column}, {table}); values = {values};")
        cell = f"put({column}, first + i, values[i], {table});"
        code.append(f"for (i = 0; i < values.length; i++) {cell}")
    return [*code, "updateResults();" if title == RESULTS else f"Table.update({table});"]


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


def _plot(title: str, plot: Plot) -> str:
    code = [f"Plot.create({literal(title)}, {literal(plot.x_label)}, {literal(plot.y_label)});"]
    code.append(f"Plot.setFrameSize{PLOT_FRAME};")
    for index, (name, (x, y)) in enumerate(plot.curves.items()):
        code.append(f"x = {_numbers(x.tolist())}; y = {_numbers(y.tolist())};")
        code.append(f'Plot.setColor("{CURVE_COLOURS[index % len(CURVE_COLOURS)]}");')
        code.append(f'Plot.add("{"circle" if name in plot.dots else "line"}", x, y);')
    code.append('Plot.setColor("black");')
    if 0 < len(plot.curves) <= MOST_LEGEND_ENTRIES:
        code.append(f"Plot.setLegend({literal(chr(10).join(plot.curves))});")
    return "\n".join([*code, f"Plot.setLimits{plot_limits(plot)};", "Plot.show();"])
