"""Tractograms, ours or other tools', brought onto an image's grid."""

import itertools
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.inputs import prepare
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._io.world_frame import world_affine
from fiji_st._options.corrections import CorrectionSettings
from fiji_st._options.settings import refuse_unknown, takes_options
from fiji_st.tracking._geometry import offsets_of, transform
from fiji_st.tracking._tracks import Grid, Tracks, require_room_for
from fiji_st.tracking._write import GRID_KEY, GRID_VERSION, WRITERS

_STRAY = 0.02  # of the points may lie outside the image without remark
_FIRST_FEW = 20  # streamlines
_COPIES = 3  # of the points: nibabel's, its joined copy, and ours
_SHRINKAGE = {"shrink_xy", "shrink_z", "cut_thickness", "mounted_thickness"}


@dataclass(frozen=True, kw_only=True)
class _Placing(CorrectionSettings):
    """Of the corrections, only the shrinkage bears on where streamlines lie."""

    withdrawn = tuple(CorrectionSettings.options().keys() - _SHRINKAGE)


@takes_options(_Placing)
def read_tracks(
    path: str | os.PathLike[str],
    image: Any = None,
    spacing: float | Sequence[float] | None = None,
    *,
    reference: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Tracks:
    """Read a .tck or .trk file.

    Parameters
    ----------
    path
        The file.
    image, spacing
        The image that the streamlines lie in, as for `fiji_st.analyze`. Our .tck files and all
        .trk files state their grid, and need none.
    reference
        A NIfTI file that covers the same box as the image, in whose world the streamlines are.
        Without it they are in the frame of our NIfTI maps.

    Returns
    -------
    Tracks
        The streamlines as array indices of the image.

    Examples
    --------
    >>> import tempfile
    >>> from fiji_st.tracking import Tracks, read_tracks
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Tracks([[(1, 1), (1, 7)]], shape=(8, 8), spacing=0.5).save(f"{folder}/one.tck")
    ...     read_tracks(f"{folder}/one.tck").lengths.round(3)
    array([3.])
    """
    grid = None
    if image is None:
        refuse_unknown(options, ["image"])
    else:
        grid = grid_of(*prepare(image, _Placing, dict(options, spacing=spacing)))
    return load(Path(path).expanduser(), grid, None if reference is None else Path(reference))


def grid_of(scene: Scene, settings: CorrectionSettings) -> Grid:
    tissue = np.divide(scene.spacing, settings.shrinkage[-len(scene.shape) :])
    return Grid(scene.shape, tuple(tissue.tolist()), scene.unit)


def find_tractogram(folder: Path, scene: Scene) -> Path:
    """The file in `folder` that is named as Track Fibers names this scene's."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    files = {path.name.casefold(): path for path in folder.iterdir()}
    channel, frame = f"_c{scene.channel}", f"_t{scene.frame}"
    for suffix in (channel + frame, channel, frame, ""):
        names = (f"{scene.stem}{suffix}{ending}".casefold() for ending in WRITERS)
        if named := [files[name] for name in names if name in files]:
            found = _current(named)
            if (scene.frame > 1 and frame not in suffix) or (scene.channel > 1 and not suffix):
                warn(f"{found.name} serves every channel and frame with no file of its own.")
            return found
    raise InputError(
        f"{folder} holds no {scene.stem}.tck or {scene.stem}.trk. Name each tractogram after its "
        "image, as Track Fibers does."
    )


def _current(paths: list[Path]) -> Path:
    """Of a .tck and a .trk of one name, the first if they agree, and else the newer."""
    if len(paths) == 1:
        return paths[0]
    (count, start), (other_count, other_start) = map(_beginning, paths)
    is_alike = count == other_count and start.shape == other_start.shape
    if is_alike and np.allclose(start, other_start, rtol=1e-4, atol=1e-6):
        return paths[0]
    older, newer = sorted(paths, key=lambda path: path.stat().st_mtime_ns)
    warn(
        f"{older.name} and {newer.name} hold different streamlines, so the newer, {newer.name}, "
        "was used. Delete the one that is out of date."
    )
    return newer


def _beginning(path: Path) -> tuple[int, NDArray[Any]]:
    """How many streamlines a file announces, and the points of its first few."""
    file, _ = _open(path, lazily=True)
    try:
        first = list(itertools.islice(file.streamlines, _FIRST_FEW))
    except Exception as error:
        raise _damaged(path, error) from error
    return _announced(file), np.concatenate([np.zeros((0, 3)), *first])


def load(path: Path, grid: Grid | None, reference: Path | None = None) -> Tracks:
    announced = _announced(_open(path, lazily=True)[0])
    require_room_for(_COPIES * path.stat().st_size, f"Reading {path.name}", "Use fewer streamlines")
    file, remarks = _open(path)
    for remark in remarks:
        warn(f"{path.name}: {remark}")
    if announced and announced != len(file.streamlines):
        warn(
            f"{path.name} announces {announced:,} streamlines, but {len(file.streamlines):,} have "
            "points. Other tools may then not match our weights to them."
        )
    own_grid, affine = _stated_grid(file.header, path)
    if grid is None and (own_grid is None or reference):
        raise InputError(f"Give the image that the streamlines of {path.name} lie in.")
    grid = grid or own_grid
    assert grid is not None
    if reference is not None:
        affine = _reference_affine(reference.expanduser(), grid)
    elif own_grid is None or own_grid.shape_3d != grid.shape_3d:
        affine = world_affine(grid.spacing, grid.unit)
        if own_grid is not None:
            warn(
                f"{path.name} was made on an image of {' × '.join(map(str, own_grid.shape))}, not "
                f"{' × '.join(map(str, grid.shape))}. It is placed by its lengths in mm."
            )
    elif not np.allclose(_millimetres(own_grid), _millimetres(grid), rtol=1e-3, atol=0):
        warn(
            f"{path.name} was made with another voxel size or shrinkage. It is placed by its "
            "voxels, and its lengths are now those of this run."
        )

    world = file.streamlines.get_data().reshape(-1, 3)
    if not np.isfinite(world).all():
        raise InputError(f"{path.name} is damaged: some of its points are not finite.")
    points = transform(world.astype(np.float32, copy=False), np.linalg.inv(affine)[2::-1].copy())
    _check_placement(points, grid, path)
    if len(grid.shape) == 2:
        points[:, 0] = 0
    return Tracks._from_points(points, offsets_of([len(line) for line in file.streamlines]), grid)


def _open(path: Path, *, lazily: bool = False) -> tuple[Any, list[str]]:
    """nibabel's file, and what it remarked of the header."""
    from nibabel import streamlines

    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    with path.open("rb") as opened:
        start = opened.read(16)
    kinds: Any = (streamlines.TckFile, streamlines.TrkFile)
    kind = next((kind for kind in kinds if start.startswith(kind.MAGIC_NUMBER)), None)
    if kind is None:
        raise InputError(f"{path.name} is no .tck or .trk file. MRtrix's tckconvert makes those.")
    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always", streamlines.tractogram_file.HeaderWarning)
            file = kind.load(str(path), lazy_load=lazily)
    except MemoryError:
        raise
    except Exception as error:  # nibabel meets damage with errors of many types.
        raise _damaged(path, error) from error
    return file, [str(remark.message) for remark in remarks]


def _announced(file: Any) -> int:
    count = str(file.header.get("count", file.header.get("nb_streamlines")))
    return int(count) if count.isdecimal() else 0


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path.name} is damaged or cut short ({error}).")


def _stated_grid(header: Any, path: Path) -> tuple[Grid | None, NDArray[np.float64]]:
    """The grid that a file names, if any, and the affine from its (x, y, z) voxels."""
    try:
        if "dimensions" in header and min(header["dimensions"]) > 0:
            shape = tuple(map(int, header["dimensions"][::-1]))
            spacing = tuple(1000 * float(side) for side in header["voxel_sizes"][::-1])
            first = int(shape[0] == 1)
            grid = Grid(shape[first:], spacing[first:], "µm")
            affine = np.asarray(header["voxel_to_rasmm"], np.float64)
            if np.array_equal(affine, np.eye(4)):  # as we write an image with no calibration
                grid = Grid(grid.shape, (1.0,) * len(grid.shape), "pixel")
        elif GRID_KEY in header:
            version, unit, sizes, sides = header[GRID_KEY].split()[:4]
            if int(version) > GRID_VERSION:
                raise ValueError(f"it has version {version}: upgrade fiji-st")
            stated = Tracks([], [*map(int, sizes.split(","))], [*map(float, sides.split(","))])
            grid = Grid(stated.shape, stated.spacing, "µm" if unit == "um" else "pixel")
            affine = world_affine(grid.spacing, grid.unit)
        else:
            return None, np.eye(4)
        np.linalg.inv(affine)
    except ValueError as error:
        raise InputError(
            f"The grid in the header of {path.name} cannot be read ({error})."
        ) from None
    return grid, affine


def _millimetres(grid: Grid) -> NDArray[np.float64]:
    return np.diag(world_affine(grid.spacing, grid.unit))[: len(grid.shape)]


def _reference_affine(path: Path, grid: Grid) -> NDArray[np.float64]:
    """From our voxels to the world of a NIfTI file that divides the same box into its own."""
    import nibabel

    try:
        volume: Any = nibabel.load(path)
        np.linalg.inv(volume.affine)
    except Exception as error:
        raise InputError(f"The reference {path} is no readable NIfTI file ({error}).") from error
    ratios = np.divide((*volume.shape, 1)[:3], grid.shape_3d[::-1])
    if (ratios != 1).any():
        warn(f"{path.name} has another shape than the image. It is taken to cover the same box.")
    to_theirs = np.diag([*ratios, 1.0])
    to_theirs[:3, 3] = (ratios - 1) / 2
    return volume.affine @ to_theirs


def _check_placement(points: NDArray[np.float32], grid: Grid, path: Path) -> None:
    some = points[:: len(points) // 100_000 + 1]
    if not len(some):
        return
    outside = ((some < -1) | (some > grid.shape_3d)).any(axis=1).mean()
    remedy = (
        "Give the voxel size and shrinkage that they were made with, or, for another tool's "
        "streamlines, the NIfTI file that it tracked on as the reference."
    )
    if np.ptp(some, axis=0).max() < 1:
        raise InputError(f"All streamlines of {path.name} lie within one voxel. {remedy}")
    message = f"{outside:.0%} of the points of {path.name} lie outside the image. {remedy}"
    if outside > 0.9:
        raise InputError(message)
    if outside > _STRAY:
        warn(message)
