"""Relative Angles: the fibers' angle to a reference as maps, an overlay and a profile."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import driving, regions_in, union_of
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._arrays.boxes import Box
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Colours, Map
from fiji_st._core.errors import InputError
from fiji_st._core.image import Region, Scene
from fiji_st._draw.plots import round_step
from fiji_st._draw.scales import Scale
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.commands.spatial import RelativeCommandSettings
from fiji_st._options.spatial import RelativeSettings
from fiji_st.spatial._choose_reference import reference_of, shapes_of
from fiji_st.spatial._profile import ShellSums, count_shells
from fiji_st.spatial._references import Helix, Maps, Reference
from fiji_st.spatial._vote_check import VoteCheck, tally_of

_BYTES_PER_VOXEL = 110  # offsets, normals, the maps, and the counting of shells
_USUAL_SHELLS, _MOST_SHELLS = 16, 100_000  # along the image
_OPACITY, _WHITE = 0.7, 0xFFFFFF
_LIMITS = {"relative_angle": (0.0, 90.0), "distance": None, "helix_angle": (-90.0, 90.0)}
_RELATIVE = Scale("Relative angle", "viridis", 0, 90, ("0° along", "45°", "90° across"))
_RADIAL = Scale("Relative angle", "viridis", 0, 90, ("0° around", "45°", "90° radial"))
_HELIX = Scale("Helix angle", "coolwarm", -90, 90, ("−90° left-handed", "0°", "90° right-handed"))


def run(scene: Scene, settings: RelativeCommandSettings) -> Bundle:
    return measure_relative(scene, settings, measuring_bytes(scene, settings, _BYTES_PER_VOXEL))


def measure_relative(
    scene: Scene,
    settings: RelativeCommandSettings,
    bytes_at_once: float | None,
    boundary: Any = None,
) -> Bundle:
    """`boundary` is a mask in place of the file."""
    analysis = AnalysisSettings.part_of(settings)
    with driving(scene, bytes_at_once) as scene:
        shapes, scene = shapes_of(scene, settings, boundary)
        outline = Measurer.outline(scene, analysis).model
        reference = reference_of(shapes, settings, outline.tissue_spacing, outline.ndim)
        width = _shell_width(settings, scene.shape, outline.tissue_spacing)
        measurer = Measurer.fit(scene, analysis, _BYTES_PER_VOXEL)
        task = _Task(measurer, reference, scene.regions, width, settings.reach)
        profile = ShellSums([region.name for region in scene.regions], width, settings.reach)
        check = VoteCheck(measurer.model)

        def collect(box: Box, found: dict[str, Any]) -> None:
            profile.add(found["shells"])
            check.add(found["votes"])

        arrays = workspace().fill(
            task,
            scene.shape,
            measurer.cost(_BYTES_PER_VOXEL),
            "Relative angles",
            dict.fromkeys(task.map_names, np.float32) | {"colours": np.uint32},
            collect,
        )
    check.warn()
    bundle = Bundle(colours=Colours(arrays["colours"], _OPACITY), key=task.scale.key())
    bundle.maps = {name: Map(arrays[name], limits=_LIMITS[name]) for name in task.map_names}
    bundle.used = dict(measurer.model._used)
    if reference.name != "angle":
        bundle.used["shell_width"] = width
    profile.add_to(bundle, reference, scene.unit)
    return bundle


def _shell_width(
    settings: RelativeSettings, shape: Sequence[int], spacing: Sequence[float]
) -> float:
    extent = float(np.multiply(shape, spacing).max())
    if settings.shell_width is None:
        span = settings.reach[1] - settings.reach[0]
        return round_step(max(min(spacing), min(extent / _USUAL_SHELLS, span / 4)))
    if extent / settings.shell_width > _MOST_SHELLS:
        raise InputError(f"shell_width is too small for an image {extent:g} across. Raise it.")
    return settings.shell_width


@dataclass(frozen=True, eq=False)
class _Task:
    measurer: Measurer
    reference: Reference
    regions: tuple[Region, ...]
    shell_width: float
    reach: tuple[float, float]

    @property
    def map_names(self) -> list[str]:
        if isinstance(self.reference, Helix):
            return ["helix_angle", "relative_angle", "distance"]
        return ["relative_angle"] + ([] if self.reference.name == "angle" else ["distance"])

    @property
    def scale(self) -> Scale:
        return {"axis": _HELIX, "centre": _RADIAL}.get(self.reference.name, _RELATIVE)

    def __call__(self, box: Box) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
        result, regions = self.measurer.result(box), regions_in(self.regions, box)
        maps = self.reference.measure(box, result.vectors)
        left_out = (maps["distance"] < self.reach[0]) | (maps["distance"] >= self.reach[1])
        if (inside := union_of(regions, result.shape)) is not None:
            left_out |= ~inside
        for name in set(maps) - {"distance"}:
            maps[name][left_out] = math.nan
        counts = {r.name: count_shells(maps, result.weights, r, self.shell_width) for r in regions}
        arrays: dict[str, Any] = {name: np.ascontiguousarray(maps[name]) for name in self.map_names}
        arrays["colours"] = self._colours(maps, result.tissue_spacing)
        return arrays, {"shells": counts, "votes": tally_of(result, ~left_out)}

    def _colours(self, maps: Maps, spacing: tuple[float, ...]) -> NDArray[np.uint32]:
        """The first map in colour, and the reference as a white line."""
        packed = self.scale.paint(maps[self.map_names[0]])
        packed[np.abs(maps["distance"]) < 0.75 * max(spacing[-2:])] = _WHITE
        return packed
