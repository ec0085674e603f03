"""Run a command on every scene of an image, and join what comes back."""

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
from fiji_st._core.image import Image
from fiji_st._core.settings import Settings
from fiji_st._io.scenes import scene_layout, scenes
from fiji_st._io.settings import InputSettings


@dataclass(frozen=True, eq=False)
class Part:
    """One scene's bundle. `backdrop` is the scene's pixels, to draw the overlay on."""

    channel: int
    frame: int
    bundle: Bundle
    backdrop: NDArray[Any] | None = None


@dataclass(frozen=True, eq=False)
class Stack:
    """An output image in ImageJ's order: (frames, slices, channels, y, x), and 3 more if RGB."""

    data: NDArray[Any]
    spacing: tuple[float, ...]
    unit: str
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a command made of one image, or of none. `stem` starts its outputs' names."""

    stem: str
    image: Image | None
    parts: list[Part]
    tables: dict[str, list[Row]]
    warnings: list[str]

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
        volumes = [part.bundle.maps[key].data[(None,) * (3 - ndim)] for part in parts]
        joined = np.stack(volumes) if len(volumes) > 1 else volumes[0][None]
        data = joined.reshape(frames, -1, *joined.shape[1:]).swapaxes(1, 2)
        spacing, unit = (
            (self.image.spacing, self.image.unit) if self.image else ((1.0,) * 3, "pixel")
        )
        return Stack(data, (first.spacing or spacing)[-ndim:], first.unit or unit, first.limits)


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
    tables: dict[str, list[Row]] = {}
    places: dict[str, list[str]] = {}
    with collect_warnings() as about_image:
        layout = scene_layout(image, settings)
        for scene in scenes(image, settings, rois=rois, keep_rgb=command.takes == "colour"):
            with collect_warnings() as about_scene:
                bundle = run(replace(scene, stem=stem), settings)
            parts.append(Part(scene.channel, scene.frame, bundle, scene.data))
            place: Row = {"image": name, "channel": scene.channel, "frame": scene.frame}
            for key, rows in bundle.tables.items():
                notes: Row = {"warnings": " ".join(about_image + about_scene)}
                extra = notes if key == "summary" else {}
                tables.setdefault(key, []).extend({**place, **row, **extra} for row in rows)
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
    return Outcome(stem, layout, parts, tables, about_image + warnings)


def run_alone(command: Command, settings: Settings, output: Path | None) -> Outcome:
    """Run a command that takes no image."""
    with collect_warnings() as warnings:
        bundle = load(command.run)(settings, output)
    return Outcome(command.name, None, [Part(1, 1, bundle)], bundle.tables, warnings)
