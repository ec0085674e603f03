"""A `Result` as a colour image, as files, and in a notebook."""

import base64
import html
import io
import os
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from numpy.typing import NDArray

from fiji_st._analysis.command import bundle_of
from fiji_st._analysis.overlay import Painter
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import whole
from fiji_st._core.errors import collect_warnings
from fiji_st._core.image import Image, Region, Scene, Unit
from fiji_st._draw.colours import unpack
from fiji_st._draw.overview import Overview
from fiji_st._io.results import stem_of
from fiji_st._options.commands import all_commands
from fiji_st._options.commands.analyze import AnalyzeSettings
from fiji_st._options.files import settings_text
from fiji_st._options.overlay import OverlaySettings
from fiji_st._output.folder import OutputFolder
from fiji_st._output.outcome import Outcome, Part
from fiji_st._output.tables import write_table
from fiji_st._output.writers import writers_for


def colour_image(result: Result, brightness: str) -> NDArray[np.uint8]:
    painter = Painter.of(result._scene, OverlaySettings.from_values({"brightness": brightness}))
    return unpack(painter.paint(result, whole(result.shape)))


def outcome_of(result: Result, scene: Scene, settings: AnalyzeSettings, name: str) -> Outcome:
    """What Analyze Fibers makes of a result that is at hand."""
    with collect_warnings():  # its rows have them
        bundle = bundle_of(result, scene, settings)
    for row in bundle.tables["summary"]:
        row["warnings"] = " ".join(filter(None, (*result.warnings, str(row["warnings"]))))
    place = {"image": name, "channel": scene.channel, "frame": scene.frame}
    tables: Any = {key: [place | row for row in rows] for key, rows in bundle.tables.items()}
    image = Image(scene.data, "ZYX"[-len(scene.shape) :], scene.spacing, scene.unit, name=name)
    part = Part(scene.channel, scene.frame, bundle, scene.data)
    return Outcome(stem_of(name), image, [part], tables, [])


def save(
    result: Result, folder: str | os.PathLike[str], name: str, *, overwrite: bool
) -> list[str]:
    settings = AnalyzeSettings.from_values(all_commands()["analyze"].file_defaults)
    outcome = outcome_of(result, _scene_of(result), settings, name)
    writers = writers_for(outcome, "analyze")
    for key, rows in outcome.tables.items():
        writers[f"{key}.csv"] = partial(write_table, rows=rows)
    text = settings_text(result.settings)
    writers[f"{outcome.stem}_settings.json"] = partial(_write_text, text=text)
    OutputFolder(Path(folder).expanduser(), overwrite=overwrite).write(writers)
    return sorted(writers)


def notebook_html(result: Result) -> str:
    """The overview and the summary. A Dask result is not computed for being shown."""
    if not isinstance(result.vectors, np.ndarray):
        return f"<code>{html.escape(repr(result))}</code>"
    scene = _scene_of(result)
    outcome = outcome_of(result, scene, AnalyzeSettings(), "")
    overview = Overview("", scene.data, scene.spacing, scene.unit, outcome.parts[0].bundle)
    PIL.Image.fromarray(overview.pixels()).save(picture := io.BytesIO(), "png")
    source = f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
    cells = (
        (name, f"{value:.4g}" if isinstance(value, float) else html.escape(str(value)))
        for name, value in outcome.tables["summary"][0].items()
        if value == value and value != ""
    )
    rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in cells)
    return f'<img src="{source}" alt="The fibers, coloured by direction"><table>{rows}</table>'


def _write_text(path: Path, text: str) -> None:
    path.write_text(text, "utf-8")


def _scene_of(result: Result) -> Scene:
    """Blocks have no image, and are shown over their energy."""
    if result._scene is not None:
        return result._scene
    unit: Unit = "µm" if result.unit == "µm" else "pixel"
    return Scene(np.asarray(result.energy), result.spacing, unit, (Region.whole(result.shape),))
