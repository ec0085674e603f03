"""Run a command on every scene of an image, and join what comes back."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Bundle, Picture, Plot, Row
from fiji_st._core.command import Command, load
from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._core.image import Image, Scene
from fiji_st._core.settings import Settings
from fiji_st._io.lazy import LazyArray
from fiji_st._io.scenes import in_memory, scene_layout, scenes
from fiji_st._io.settings import InputSettings
from fiji_st._large.disk_array import DiskArray
from fiji_st._large.memory import size_text
from fiji_st._large.rows import LazyRows, framed, joined
from fiji_st._large.workspace import working_in, workspace
from fiji_st._output.volumes import Joined
from fiji_st.corrections._settings import CorrectionSettings


@dataclass(frozen=True, eq=False)
class Part:
    """One scene's bundle. `backdrop` is the scene's pixels, to draw the overlay on."""

    channel: int
    frame: int
    bundle: Bundle
    backdrop: Any = None


@dataclass(frozen=True, eq=False)
class Stack:
    """An output image in ImageJ's order: (frames, slices, channels, y, x), and 3 more if RGB.

    `data` may be lazy. `stored` is the one array on disk that holds it all, if there is one.
    """

    data: Any
    spacing: tuple[float, ...]
    unit: str
    limits: tuple[float, float] | None = None
    averages: bool = False
    stored: DiskArray | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a command made of one image, or of none. `stem` starts its outputs' names."""

    stem: str
    image: Image | None
    parts: list[Part]
    tables: dict[str, Sequence[Row]]
    warnings: list[str]

    @property
    def on_disk(self) -> bool:
        """Whether maps, colours or tables are in the workspace, and so too large to show."""
        arrays = [array for part in self.parts for array in _arrays_of(part.bundle)]
        return any(not isinstance(array, np.ndarray) for array in arrays) or any(
            isinstance(rows, LazyRows) for rows in self.tables.values()
        )

    def suffix(self, part: Part) -> str:
        """What tells this part's outputs from the others': "", "_c2", "_t5" or "_c2_t5"."""
        channels, frames = self._positions()
        return f"_c{part.channel}" * (len(channels) > 1) + f"_t{part.frame}" * (len(frames) > 1)

    def stacks(self) -> dict[str, Stack]:
        """Each map, joined over channels and frames where all of them have it in one shape."""
        channels, frames = self._positions()
        stacks = {}
        for key in dict.fromkeys(key for part in self.parts for key in part.bundle.maps):
            having = [part for part in self.parts if key in part.bundle.maps]
            shapes = {part.bundle.maps[key].data.shape for part in having}
            if len(having) == len(channels) * len(frames) and len(shapes) == 1:
                stacks[key] = self._join(key, having, len(frames))
            else:
                stacks |= {key + self.suffix(p): self._join(key, [p], 1) for p in having}
        return stacks

    def plots(self) -> dict[str, Plot]:
        """Each plot, with the curves of all channels and frames."""
        plots: dict[str, Plot] = {}
        for part in self.parts:
            tag = self.suffix(part).replace("_", " ")
            for key, plot in part.bundle.plots.items():
                old = plots.get(key, Plot(plot.x_label, plot.y_label, {}))
                curves = old.curves | {name + tag: xy for name, xy in plot.curves.items()}
                dots = (*old.dots, *(name + tag for name in plot.dots))
                plots[key] = Plot(plot.x_label, plot.y_label, curves, dots)
        return plots

    def pictures(self) -> dict[str, Picture]:
        return {
            key + self.suffix(part): picture
            for part in self.parts
            for key, picture in part.bundle.pictures.items()
        }

    def key(self) -> NDArray[np.uint8] | None:
        return next((p.bundle.key for p in self.parts if p.bundle.key is not None), None)

    def _positions(self) -> tuple[set[int], set[int]]:
        return {part.channel for part in self.parts}, {part.frame for part in self.parts}

    def _join(self, key: str, parts: list[Part], frames: int) -> Stack:
        first = parts[0].bundle.maps[key]
        ndim = first.data.ndim - first.is_rgb
        volumes = [part.bundle.maps[key].data for part in parts]
        data: Any
        if len(volumes) == 1 and isinstance(first.data, np.ndarray):
            data = first.data[(None,) * (4 - ndim)][:, :, None]
        else:
            data = LazyArray(Joined(volumes, frames, ndim))
            if all(isinstance(volume, np.ndarray) for volume in volumes):
                data = np.asarray(data)
        stored = first.data if len(volumes) == 1 and isinstance(first.data, DiskArray) else None
        spacing, unit = (
            (self.image.spacing, self.image.unit) if self.image else ((1.0,) * 3, "pixel")
        )
        spacing = (first.spacing or spacing)[-ndim:]
        return Stack(data, spacing, first.unit or unit, first.limits, first.averages, stored)


def _arrays_of(bundle: Bundle) -> list[Any]:
    colours = [] if bundle.colours is None else [bundle.colours.packed]
    return [each.data for each in bundle.maps.values()] + colours


def stem_of(name: str) -> str:
    """A file's name or a window's title without its extension, fit to start file names."""
    stem = re.sub(r"(?i)(\.ome)?\.(nii\.gz|[a-z][a-z0-9]{1,3})$", "", name)
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", stem).strip() or "image"


def run_on_image(
    command: Command,
    image: Image,
    settings: Settings,
    *,
    rois: Sequence[bytes] = (),
    name: str | None = None,
    stem: str | None = None,
    function: str | None = None,
) -> Outcome:
    """`name` goes into the tables. `function` stands in for the command's own."""
    assert isinstance(settings, InputSettings)
    run, name = load(function or command.run), name or image.name
    stem = stem or stem_of(name)
    parts: list[Part] = []
    tables: dict[str, list[Sequence[Row]]] = {}
    kept = 0
    places: dict[str, list[str]] = {}
    with collect_warnings() as about_image:
        layout = scene_layout(image, settings)
        for scene in scenes(image, settings, rois=rois, keep_rgb=command.takes == "colour"):
            space = workspace().part(f"c{scene.channel}t{scene.frame}", kept)
            given = scene
            if function or not command.streams:
                given = _loaded(scene, command, None if function else settings)
            with collect_warnings() as about_scene, working_in(space):
                bundle = run(replace(given, stem=stem), settings)
            kept += sum(a.nbytes for a in _arrays_of(bundle) if isinstance(a, np.ndarray))
            parts.append(Part(scene.channel, scene.frame, bundle, scene.data))
            place: Row = {"image": name, "channel": scene.channel, "frame": scene.frame}
            for key, rows in bundle.tables.items():
                notes: Row = {"warnings": " ".join(about_image + about_scene)}
                extra = notes if key == "summary" else {}
                tables.setdefault(key, []).append(framed(place, rows, extra))
            where = f"Channel {scene.channel}, frame {scene.frame}: "
            for message in about_scene:
                places.setdefault(message, []).append(where)
    if not parts:
        raise InputError(f"No channel and frame of {name} has a region to measure.")
    # What holds for every scene is said once.
    warnings = [
        where + message
        for message, scenes_named in places.items()
        for where in ([""] if len(scenes_named) == len(parts) else scenes_named)
    ]
    whole_tables = {key: joined(pieces) for key, pieces in tables.items()}
    return Outcome(stem, layout, parts, whole_tables, about_image + warnings)


def _loaded(scene: Scene, command: Command, settings: Settings | None) -> Scene:
    """The scene in memory, if the command fits. With no `settings`, only its pixels must fit."""
    memory = workspace().memory
    needed: float = scene.data.nbytes if isinstance(scene.data, LazyArray) else 0
    if settings is not None:
        own = command.bytes_per_voxel
        each = own(settings) if callable(own) else own
        if isinstance(settings, CorrectionSettings):
            from fiji_st.corrections._pipeline import working_bytes

            each += working_bytes(settings)
        needed = scene.data.nbytes + each * math.prod(scene.shape)
    if needed > memory:
        raise InputError(
            f"{command.title} needs the whole image in memory. That takes about "
            f"{size_text(1.01 * needed)}, more than the {size_text(memory)} allowed. Give that "
            "much (--memory), or use a crop or a coarser level of the image (--level)."
        )
    return in_memory(scene)


def run_alone(command: Command, settings: Settings, output: Path | None) -> Outcome:
    """Run a command that takes no image."""
    with collect_warnings() as warnings:
        bundle = load(command.run)(settings, output)
    return Outcome(command.name, None, [Part(1, 1, bundle)], bundle.tables, warnings)
