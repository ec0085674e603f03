"""Structure tensors as the images that diffusion tools read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.block_grid import require_room
from fiji_st._analysis.driver import driving
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._core.progress import track
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st._kernels.measures import scalar_map
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import ExportSettings
from fiji_st.compare._average import AVERAGING_BYTES, Target, mean_field
from fiji_st.compare._layouts import FRAMES, ORDERS, frame_axes

_RIDGE = 1e-3  # of the trace, added to each eigenvalue
_MEAN_DIFFUSIVITY = 0.7e-3  # mm²/s, as in brain, so that the tools' usual scales suit
_VOXEL_BYTES = 170  # for an exported voxel: its tensor, solved and inverted, and a file's copy


@dataclass(frozen=True, eq=False)
class Exported:
    """Volumes as (z, y, x, ...), with components in (x, y, z) and 0 where there is no direction.

    `tensors` is in MRtrix's order. `voxel_size` is (z, y, x) in `unit`.
    """

    tensors: NDArray[np.float32]
    directions: NDArray[np.float32]
    fa: NDArray[np.float32]
    anisotropy: NDArray[np.float32]
    affine: NDArray[np.float64]
    voxel_size: tuple[float, ...]
    unit: str
    settings: ExportSettings
    used: dict[str, Any]

    def colour_fa(self, z: int | slice = slice(None)) -> NDArray[np.float32]:
        if self.settings.colour_fa == "squared":
            return self.anisotropy[z, ..., None] * self.directions[z] ** 2
        return self.fa[z, ..., None] * np.abs(self.directions[z])

    def writers(self) -> dict[str, Callable[[Path], None]]:
        """By the ending of the file's name. Each makes its array only when it is called."""
        makers: dict[str, Callable[[], NDArray[Any]]] = {}
        for layout in self.settings.layouts:
            makers[f"tensor_{layout}"] = lambda layout=layout: self._tensors_for(layout)  # type: ignore[misc]
            makers[f"v1_{layout}"] = lambda layout=layout: self.directions * self._signs(layout)  # type: ignore[misc]
        makers |= {"fa": lambda: self.fa, "colour_fa": self.colour_fa}
        makers["anisotropy"] = lambda: self.anisotropy

        def writer(make: Callable[[], NDArray[Any]]) -> Callable[[Path], None]:
            return lambda path: write_nifti(path, make(), self.affine, self.unit)

        return {f"_{name}.nii.gz": writer(make) for name, make in makers.items()}

    def _signs(self, layout: str) -> NDArray[np.float32]:
        """Our grid is never turned, so a tool's frame differs from the world by signs alone."""
        return frame_axes(FRAMES[layout], self.affine).diagonal().round().astype(np.float32)

    def _tensors_for(self, layout: str) -> NDArray[np.float32]:
        signs, order = self._signs(layout), ORDERS[layout]
        stored = self.tensors[..., [ORDERS["mrtrix"].index(place) for place in order]]
        stored *= np.array([signs[row] * signs[column] for row, column in order])
        return stored


def export(scene: Scene, settings: ExportSettings) -> Exported:
    spacing = tuple(np.divide(scene.spacing, settings.shrinkage[-len(scene.shape) :]).tolist())
    shape, cell, target = (1, *scene.shape)[-3:], np.ones(3), None
    if settings.voxel_size is not None:
        cell[-len(spacing) :] = _voxel_size(settings.voxel_size, spacing, scene.unit) / spacing
        target = Target.of_cells(cell, shape)
    count = math.prod(shape if target is None else target.shape)
    require_room(count, _VOXEL_BYTES, "exported voxels", "Choose a larger voxel_size")
    at_once = None if target is None else measuring_bytes(scene, settings, AVERAGING_BYTES)
    with driving(scene, at_once) as scene:
        measurer = Measurer.fit(scene, AnalysisSettings.part_of(settings), AVERAGING_BYTES)
        field, tensors = mean_field(measurer, target, scene.regions)

    has_direction = np.isfinite(field[0])
    if not has_direction.any():
        warn("No voxel has an orientation: the image is flat or masked. The files hold only zeros.")
    ndim = measurer.ndim
    if ndim == 2:
        warn("Directions were measured in 2D, so every exported fiber lies in the xy plane.")
    diffusion = np.zeros((*has_direction.shape, 6), np.float32)
    fa = np.zeros(has_direction.shape, np.float32)
    for z in track(range(len(fa)), "Diffusion form"):
        inside = has_direction[z]
        diffusion[z][inside], fa[z][inside] = diffusion_form(tensors[:, z][:, inside])
    directions = np.zeros((*fa.shape, 3), np.float32)
    directions[..., :ndim] = np.moveaxis(np.nan_to_num(field[ndim - 1 :: -1]), 0, -1)
    return Exported(
        tensors=diffusion,
        directions=directions,
        fa=fa,
        anisotropy=np.nan_to_num(scalar_map(field, "anisotropy"), copy=False),
        affine=world_affine(spacing, scene.unit, tuple(cell)),
        voxel_size=tuple((cell * (min(spacing), *spacing)[-3:]).tolist()),
        unit=scene.unit,
        settings=settings,
        used=measurer.model._used,
    )


def diffusion_form(components: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """D ∝ (S + ε tr(S) I)⁻¹ as (n, 6) in MRtrix's order, and its FA, from (components, n).

    A 2D tensor gets its larger eigenvalue along z, as a round fiber in the plane would have.
    """
    parts = components.astype(np.float64)
    if len(parts) == 3:
        yy, xx, xy = parts
        zz, xz, yz = (xx + yy) / 2 + np.hypot((xx - yy) / 2, xy), 0 * xy, 0 * xy
    else:
        zz, yy, xx, yz, xz, xy = parts
    trace = xx + yy + zz
    xx, yy, zz = (part / trace + _RIDGE for part in (xx, yy, zz))
    xy, xz, yz = xy / trace, xz / trace, yz / trace
    # The adjugate is the inverse but for a factor, which the scaling below sets anyway.
    diagonal = np.stack([yy * zz - yz**2, xx * zz - xz**2, xx * yy - xy**2])
    others = np.stack([xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - yz * xx])
    total, squares = diagonal.sum(axis=0), (diagonal**2).sum(axis=0) + 2 * (others**2).sum(axis=0)
    fa = np.sqrt(np.clip(1.5 - 0.5 * total**2 / squares, 0, 1))
    return (np.concatenate([diagonal, others]) * (3 * _MEAN_DIFFUSIVITY / total)).T, fa


def _voxel_size(
    wanted: tuple[float, ...], own: tuple[float, ...], unit: str
) -> NDArray[np.float64]:
    if len(wanted) not in (1, len(own)):
        axes = ",".join("zyx"[-len(own) :])
        raise InputError(f"voxel_size has {len(wanted)} numbers. Give one, or {axes}.")
    if max(wanted) < min(own) * (1 - 1e-6):
        raise InputError(
            f"voxel_size is {max(wanted):g}, finer than the image's {min(own):g} {unit}. It is in "
            f"{unit}, not mm; leave it auto to keep the image's grid."
        )
    sides = np.maximum(wanted, own)
    if not np.allclose(sides, wanted):
        size = " × ".join(f"{side:.4g}" for side in sides)
        warn(
            f"The image is coarser than voxel_size along an axis, so the voxels are {size} {unit}."
        )
    return sides
