"""Our tensors against a dMRI image's, voxel by voxel (Khan et al. 2015, figures 7 to 9)."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import driving
from fiji_st._analysis.measurer import Measurer, measuring_bytes
from fiji_st._arrays.boxes import whole
from fiji_st._core import angles
from fiji_st._core.bundle import Row
from fiji_st._core.errors import InputError, warn, warn_of_rows
from fiji_st._core.image import Region, Scene
from fiji_st._io.world_frame import world_affine
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.compare import MriSettings
from fiji_st.compare import _mri_tables as tables
from fiji_st.compare._average import AVERAGING_BYTES, Target
from fiji_st.compare._comparison import DISAGREEMENT, Comparison
from fiji_st.compare._layouts import frame_axes
from fiji_st.compare._mri_input import Mri
from fiji_st.compare._mri_tables import VoxelColumns
from fiji_st.compare._sections import Sections
from fiji_st.compare._trials import GridValues, Trial, angle_columns, run_trials


@dataclass(frozen=True, eq=False)
class _Overlap:
    """The voxels of a grid that the image fills, and which of them belong to each region."""

    filled: tuple[NDArray[np.intp], ...]
    counts: NDArray[np.float64]
    regions: dict[str, NDArray[np.bool_]]

    @classmethod
    def of(cls, scene: Scene, target: Target, min_fill: float) -> "_Overlap":
        counts = target.count(Region.whole(scene.shape), scene.mask)
        filled = np.nonzero(counts >= max(min_fill * counts.max(initial=0), 1))
        regions = {}
        for region in scene.regions:
            own = counts if region.is_whole(scene.shape) else target.count(region, scene.mask)
            regions[region.name] = 2 * own[filled] >= counts[filled]
        return cls(filled, counts[filled], regions)


def against_mri(
    scene: Scene, mri: Mri | None, to_mri: NDArray[np.float64], settings: MriSettings
) -> Comparison:
    """With no dMRI image, only the profiles of the neighbourhoods."""
    if settings.profile_axis == "z" and len(scene.shape) == 2:
        raise InputError("The image has one slice, so profile_axis must be x or y.")
    if mri is None and not settings.sweep_neighbourhoods:
        raise InputError(
            "There is nothing to compare with. Give mri or angle_map; or, for profiles of this "
            "image alone, sweep_neighbourhoods."
        )
    with driving(scene, measuring_bytes(scene, settings, AVERAGING_BYTES)) as scene:
        measurer = Measurer.fit(scene, AnalysisSettings.part_of(settings), AVERAGING_BYTES)
        if mri is None:
            return _profiles_alone(scene, measurer, settings)
        return _compare(scene, measurer, mri, to_mri, settings)


def _profiles_alone(scene: Scene, measurer: Measurer, settings: MriSettings) -> Comparison:
    trials, summary, profile = list(run_trials(scene, measurer, None, settings)), [], []
    sides, axis = (0.0, *measurer.corrections.spacing)[-3:], "zyx".index(settings.profile_axis)
    for trial in trials:
        overlap = _Overlap.of(scene, trial.own.target, settings.min_fill)
        columns, _ = trial.own.columns(overlap.filled)
        positions = trial.own.target.centres(overlap.filled) * sides
        columns |= dict(zip("zyx", positions.T, strict=True))
        step = sides[axis] / trial.own.target.matrix[axis, axis]
        summary += tables.summary_alone(columns, overlap.regions, trial.label)
        profile += tables.profile(
            columns, overlap.regions, settings.profile_axis, step, trial.label
        )
    sections = Sections.of(measurer, trials, None)
    return Comparison({"compare": summary, "compare_profile": profile}, {}, _sections=sections)


def _compare(
    scene: Scene, measurer: Measurer, mri: Mri, to_mri: NDArray[np.float64], settings: MriSettings
) -> Comparison:
    ndim, linear, shape = measurer.ndim, to_mri[:3, :3], (1, *scene.shape)[-3:]
    placed = to_mri @ world_affine(measurer.corrections.spacing, scene.unit)
    full = Target((np.linalg.inv(mri.affine) @ placed)[:3, [2, 1, 0, 3]], mri.values.shape[:3])
    reached = full.reach(whole(shape))
    target = full.crop(reached)
    overlap = _Overlap.of(scene, target, settings.min_fill)
    if not len(overlap.counts):
        raise InputError(
            f"The image misses the dMRI image. In the dMRI's world it spans "
            f"{_span(placed, shape[::-1])} mm, and the dMRI {_span(mri.affine, full.shape)} mm. "
            "Check the image's voxel size, its mask and the affine, or try invert_affine."
        )
    indices = np.column_stack(overlap.filled) + [side.start for side in reached]
    stored, mri_fa, mri_eigenvalues = mri.at(indices)
    theirs = stored @ frame_axes(mri.frame, mri.affine).T
    along_ours = _unit(theirs @ np.linalg.inv(linear).T)

    # Positions are given in the image's own unit, along its own axes.
    to_ours = (np.linalg.inv(to_mri) @ mri.affine)[:3] * (1e3 if scene.unit == "µm" else 1)
    positions = indices @ to_ours[:, :3].T + to_ours[:, 3]
    shared: VoxelColumns = dict(zip("ijkxyz", (*indices.T, *positions.T), strict=True))
    shared |= {"image_voxels": overlap.counts.astype(int), "mri_fa": mri_fa}
    shared |= angle_columns(along_ours, "mri_")
    shared |= {f"mri_eigenvalue_{k + 1}": mri_eigenvalues[:, k] for k in range(3)}
    is_wanted = ~(mri_fa < settings.min_mri_fa)
    if ndim == 2:
        is_wanted &= np.abs(shared["mri_elevation_deg"]) <= settings.max_elevation

    def compare(trial: Trial) -> tuple[VoxelColumns, NDArray[np.float64]]:
        own, directions = trial.averaged.columns(overlap.filled)
        ours = _unit(directions @ linear.T)
        difference = np.where(is_wanted, _difference(ours, theirs, linear, ndim), np.nan)
        return {"difference_deg": difference, **own, **shared}, ours

    trials = list(run_trials(scene, measurer, target, settings))
    columns, ours = compare(trials[0])
    _warn_of_another_frame(columns["difference_deg"], ours, stored, mri, linear, ndim)
    step = float(np.abs(to_ours["xyz".index(settings.profile_axis), :3]).max())
    summary = tables.summary(columns, overlap.regions, trials[0].label)
    found: dict[str, list[Row]] = {"compare": _with_warnings(summary)}
    for trial in trials:
        arguments = compare(trial)[0], overlap.regions
        if len(trials) > 1:
            found.setdefault("compare_sweep", []).extend(tables.summary(*arguments, trial.label))
        rows = tables.profile(*arguments, settings.profile_axis, step, trial.label)
        found.setdefault("compare_profile", []).extend(rows)
    found["compare_voxels"] = tables.voxels(columns, overlap.regions, scene.unit)

    compared = np.isfinite(columns["difference_deg"]) & np.any([*overlap.regions.values()], axis=0)
    shown = {"difference": columns["difference_deg"], "anisotropy": columns["anisotropy"]}
    maps = {}
    for name, values in (shown | {"direction": ours}).items():
        maps[name] = np.full((*full.shape, *values.shape[1:]), np.nan, np.float32)
        maps[name][*indices[compared].T] = values[compared]
    scan = np.full((*target.shape, 4), np.nan, np.float32)
    scan[overlap.filled] = np.where(compared[:, None], np.c_[along_ours, mri_fa], np.nan)
    return Comparison(
        found, maps, mri.affine, Sections.of(measurer, trials, GridValues(target, scan))
    )


def _unit(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _with_warnings(rows: list[Row]) -> list[Row]:
    text = (
        "Nothing was compared. A dMRI voxel needs a direction in both images, and half of its "
        "pixels in the region."
    )
    for row in rows:
        row["warnings"] = "" if row["voxels"] else text
    warn_of_rows(rows)
    return rows


def _span(affine: NDArray[np.float64], shape: tuple[int, ...]) -> str:
    corners = np.array(list(itertools.product(*((-0.5, n - 0.5) for n in shape), (1,)))) @ affine.T
    ends = zip("xyz", corners.min(axis=0), corners.max(axis=0), strict=False)
    return ", ".join(f"{axis} {low:.3g} to {high:.3g}" for axis, low, high in ends)


def _difference(
    ours: NDArray[np.float64], theirs: NDArray[np.float64], linear: NDArray[np.float64], ndim: int
) -> NDArray[np.float64]:
    """In the dMRI's world. Against 2D directions, theirs are projected into the section."""
    if ndim == 2:
        normal = np.cross(linear[:, 0], linear[:, 1])
        theirs = theirs - np.outer(theirs @ normal, normal) / (normal @ normal)
        theirs[np.linalg.norm(theirs, axis=-1) < 1e-6] = np.nan
    return angles.angle_between(ours, theirs)


def _warn_of_another_frame(
    difference: NDArray[np.float64],
    ours: NDArray[np.float64],
    stored: NDArray[np.float64],
    mri: Mri,
    linear: NDArray[np.float64],
    ndim: int,
) -> None:
    compared = np.isfinite(difference)
    if not compared.any() or (found := float(np.median(difference[compared]))) < DISAGREEMENT:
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
