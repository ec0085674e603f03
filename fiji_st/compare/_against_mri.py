"""Our tensors against a dMRI image's, voxel by voxel (Khan et al. 2015, figures 7 to 9)."""

import dataclasses
import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import Prepared, prepare_scene
from fiji_st._core import angles
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._io.world_frame import world_affine
from fiji_st._kernels.measures import scalar_map
from fiji_st._kernels.tensor.blocks import block_tensors, solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS
from fiji_st._kernels.tensor.tiles import Box
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import MriSettings
from fiji_st.compare import _mri_tables as tables
from fiji_st.compare._average import Grid, average, average_tensors, count_voxels, solve, tiles
from fiji_st.compare._comparison import Comparison
from fiji_st.compare._layouts import frame_axes
from fiji_st.compare._mri_input import Mri
from fiji_st.compare._mri_tables import Columns

_DISAGREEMENT = 10.0  # degrees


@dataclass(frozen=True, eq=False)
class _Overlap:
    """The dMRI voxels that the image fills. `filled` indexes `grid`, a crop of the dMRI image's."""

    grid: Grid
    filled: tuple[NDArray[np.intp], ...]
    counts: NDArray[np.float64]
    indices: NDArray[np.intp]
    regions: dict[str, NDArray[np.bool_]]


def against_mri(
    scene: Scene, mri: Mri, to_mri: NDArray[np.float64], settings: MriSettings
) -> Comparison:
    prepared = prepare_scene(scene, AnalysisSettings.part_of(settings))
    ndim = 2 if prepared.settings.per_slice else len(scene.shape)
    if settings.profile_axis == "z" and len(scene.shape) == 2:
        raise InputError("The image has one slice, so profile_axis must be x or y.")
    overlap = _overlap(prepared, mri, to_mri, settings.min_fill)
    linear = to_mri[:3, :3]
    stored, mri_fa, mri_eigenvalues = mri.at(overlap.indices)
    theirs = stored @ frame_axes(mri.frame, mri.affine).T

    # Positions are given in the image's own unit, along its own axes.
    to_ours = (np.linalg.inv(to_mri) @ mri.affine)[:3] * (1e3 if scene.unit == "µm" else 1)
    positions = overlap.indices @ to_ours[:, :3].T + to_ours[:, 3]
    shared: Columns = dict(zip("ijk", overlap.indices.T, strict=True))
    shared |= dict(zip("xyz", positions.T, strict=True))
    shared |= {"image_voxels": overlap.counts.astype(int), "mri_fa": mri_fa}
    shared |= _angles_of(theirs @ np.linalg.inv(linear).T, "mri_")
    shared |= {f"mri_eigenvalue_{k + 1}": mri_eigenvalues[:, k] for k in range(3)}
    is_wanted = ~(mri_fa < settings.min_mri_fa)
    if ndim == 2:
        is_wanted &= np.abs(shared["mri_elevation_deg"]) <= settings.max_elevation

    def compare(sigma: float, size: float | None) -> tuple[Columns, NDArray[np.float64], Row]:
        trial = dataclasses.replace(prepared.settings, sigma_gradient=sigma)
        own, ours = _measure(dataclasses.replace(prepared, settings=trial), overlap, size)
        ours = ours @ linear.T
        ours /= np.linalg.norm(ours, axis=-1, keepdims=True)
        difference = np.where(is_wanted, _difference(ours, theirs, linear, ndim), np.nan)
        label: Row = {"sigma_gradient": sigma, "neighbourhood": size or math.nan}
        return {"difference_deg": difference, **own, **shared}, ours, label | {"unit": scene.unit}

    assert prepared.settings.sigma_gradient is not None
    main = (prepared.settings.sigma_gradient, None)
    sweep = itertools.product(
        settings.sweep_sigmas or main[:1], (None, *settings.sweep_neighbourhoods)
    )
    trials = {trial: compare(*trial) for trial in dict.fromkeys([main, *sweep])}
    columns, ours, label = trials[main]
    _tell_doubts(columns["difference_deg"], ours, stored, mri, linear, ndim, overlap.regions)

    step = float(np.abs(to_ours["xyz".index(settings.profile_axis), :3]).max())
    result: dict[str, list[Row]] = {"compare": tables.summary(columns, overlap.regions, label)}
    if len(trials) > 1:
        result["compare_sweep"] = [
            row for c, _, at in trials.values() for row in tables.summary(c, overlap.regions, at)
        ]
    result["compare_profile"] = [
        row
        for c, _, at in trials.values()
        for row in tables.profile(c, overlap.regions, settings.profile_axis, step, at)
    ]
    result["compare_voxels"] = tables.voxels(columns, overlap.regions, scene.unit)

    compared = np.isfinite(columns["difference_deg"]) & np.any([*overlap.regions.values()], axis=0)
    shown = {"difference": columns["difference_deg"], "anisotropy": columns["anisotropy"]}
    maps = {}
    for name, values in (shown | {"direction": ours}).items():
        maps[name] = np.full((*mri.values.shape[:3], *values.shape[1:]), np.nan, np.float32)
        maps[name][*overlap.indices[compared].T] = values[compared]
    return Comparison(result, maps, mri.affine)


def _overlap(prepared: Prepared, mri: Mri, to_mri: NDArray[np.float64], least: float) -> _Overlap:
    scene, shape = prepared.scene, prepared.volume.shape
    placed = to_mri @ world_affine(prepared.spacing, scene.unit)
    full = Grid((np.linalg.inv(mri.affine) @ placed)[:3, [2, 1, 0, 3]], mri.values.shape[:3])
    whole = tuple(slice(0, n) for n in shape)
    part = full.reach(whole)
    grid = full.crop(part)
    mask = np.broadcast_to(True, shape) if scene.mask is None else scene.mask.reshape(shape)
    counts = count_voxels(grid, whole, mask)
    if not counts.any():
        raise InputError(
            f"The image misses the dMRI image. In the dMRI's world it spans "
            f"{_span(placed, shape[::-1])} mm, and the dMRI {_span(mri.affine, full.shape)} mm. "
            "Check the image's voxel size, its mask and the affine, or try invert_affine."
        )
    filled = np.nonzero(counts >= max(least * counts.max(), 1))
    regions = {}
    for region in scene.regions:
        box = (slice(0, 1), *region.box)[-3:]
        inside = region.inside[(None,) * (3 - len(region.box))]
        inside = inside if scene.mask is None else inside & mask[box]
        own = counts if region.is_whole(scene.shape) else count_voxels(grid, box, inside)
        regions[region.name] = 2 * own[filled] >= counts[filled]
    indices = np.column_stack(filled) + [side.start for side in part]
    return _Overlap(grid, filled, counts[filled], indices, regions)


def _span(affine: NDArray[np.float64], shape: tuple[int, ...]) -> str:
    corners = np.array(list(itertools.product(*((-0.5, n - 0.5) for n in shape), (1,)))) @ affine.T
    ends = zip("xyz", corners.min(axis=0), corners.max(axis=0), strict=False)
    return ", ".join(f"{axis} {low:.3g} to {high:.3g}" for axis, low, high in ends)


def _measure(
    prepared: Prepared, overlap: _Overlap, size: float | None
) -> tuple[Columns, NDArray[np.float64]]:
    """Our columns for the filled voxels, and our directions there as (x, y, z).

    With a neighbourhood `size`, each box has its own tensor, and a dMRI voxel gets the means of
    their anisotropies, eigenvalues and axes.
    """
    plan = prepared.plan(windowed=size is None)
    mask, ndim = prepared.mask(plan), plan.ndim
    if size is None:
        field = solve(average_tensors(prepared, plan, overlap.grid, mask)[0], prepared)
        scalars = np.concatenate([scalar_map(field, "anisotropy")[None], field[ndim:]])
    else:
        block = prepared.block((size,))
        boxes = solve(block_tensors(prepared.volume, plan, block, mask)[0], prepared)
        # I - v vᵀ is a structure tensor of direction v, and so is a mean of them.
        across = [(a == b) - boxes[a] * boxes[b] for a, b in COMPONENTS[ndim]]
        values = np.stack([scalar_map(boxes, "anisotropy"), *boxes[ndim:], *across])

        def values_in(box: Box) -> NDArray[np.float32]:
            z, y, x = (np.arange(p.start, p.stop) // n for p, n in zip(box, block, strict=True))
            return np.ascontiguousarray(values[:, z[:, None, None], y[:, None], x], np.float32)

        inside = None if mask is None else mask.__getitem__
        means, _ = average(overlap.grid, tiles(plan), len(values), values_in, inside)
        field, scalars = solve_tensors(means[1 + ndim :]), means[: 1 + ndim]
    i, j, k = overlap.filled
    directions = np.zeros((len(i), 3))
    directions[:, :ndim] = field[ndim - 1 :: -1][:, i, j, k].T
    anisotropy, *eigenvalues = scalars[:, i, j, k].astype(np.float64)
    columns = _angles_of(directions[:, :ndim], "") | {"anisotropy": anisotropy}
    return columns | {f"eigenvalue_{n}": v for n, v in enumerate(eigenvalues, 1)}, directions


def _angles_of(directions: NDArray[np.float64], prefix: str) -> Columns:
    return {
        f"{prefix}azimuth_deg": angles.azimuth(directions[:, ::-1]),
        f"{prefix}elevation_deg": angles.elevation(directions[:, ::-1]),
    }


def _difference(
    ours: NDArray[np.float64], theirs: NDArray[np.float64], linear: NDArray[np.float64], ndim: int
) -> NDArray[np.float64]:
    """In the dMRI's world. Against 2D directions, theirs are projected into the section."""
    if ndim == 2:
        normal = np.cross(linear[:, 0], linear[:, 1])
        theirs = theirs - np.outer(theirs @ normal, normal) / (normal @ normal)
        theirs[np.linalg.norm(theirs, axis=-1) < 1e-6] = np.nan
    return angles.angle_between(ours, theirs)


def _tell_doubts(
    difference: NDArray[np.float64],
    ours: NDArray[np.float64],
    stored: NDArray[np.float64],
    mri: Mri,
    linear: NDArray[np.float64],
    ndim: int,
    regions: dict[str, NDArray[np.bool_]],
) -> None:
    compared = np.isfinite(difference)
    if empty := [name for name, inside in regions.items() if not (inside & compared).any()]:
        names = ", ".join(empty[:5]) + (" and more" if len(empty) > 5 else "")
        warn(
            f"Nothing was compared in {'the image' if empty == ['all'] else f'region {names}'}. A "
            "dMRI voxel needs a direction in both images, and half of its pixels in the region."
        )
    if not compared.any() or (found := float(np.median(difference[compared]))) < _DISAGREEMENT:
        return
    # The commonest fault of a comparison is a frame, and it leaves this mark.
    own = frame_axes(mri.frame, mri.affine)
    others = {f"with mri_frame {f}": frame_axes(f, mri.affine) for f in ("world", "fsl", "voxel")}
    for axis, signs in zip("xyz", 1 - 2 * np.eye(3), strict=True):
        others[f"if {axis} of the dMRI's directions were flipped"] = own * signs
    medians = {
        how: np.median(
            np.nan_to_num(_difference(ours, stored @ axes.T, linear, ndim), nan=90)[compared]
        )
        for how, axes in others.items()
    }
    best = min(medians, key=lambda how: round(medians[how], 3))
    if medians[best] < found / 2:
        warn(
            f"The median difference is {found:.1f}°, but would be {medians[best]:.1f}° {best}. "
            "Check the dMRI's layout, its gradient table and the affine."
        )
