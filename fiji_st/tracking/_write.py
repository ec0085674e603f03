"""Streamlines and their weights as the diffusion tools read them."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.errors import InputError
from fiji_st._io.world_frame import world_affine
from fiji_st._kernels.jit import kernel
from fiji_st._version import __version__
from fiji_st.tracking._geometry import Offsets, Points
from fiji_st.tracking._tracks import Tracks

#: A .tck header line of ours: this version, "um" or "pixel", the image's shape, its tissue spacing.
GRID_KEY, GRID_VERSION = "fiji_st_grid", 1
LONGEST_TRK_SIDE = 32767
_LINES_AT_A_TIME = 2048


def write_tck(path: Path, tracks: Tracks) -> None:
    """nibabel's writer goes line by line in Python, and takes far longer than the tracking."""
    scale = np.diag(world_affine(tracks.spacing, tracks.unit))[:3].copy()
    grid = [",".join(map(repr, numbers)) for numbers in (tracks.shape, tracks.spacing)]
    fields: dict[str, Any] = {"datatype": "Float32LE", "fiji_st_version": __version__}
    fields[GRID_KEY] = " ".join([str(GRID_VERSION), tracks.unit.replace("µ", "u"), *grid])
    some = tracks[:: len(tracks) // 1000 + 1]
    steps = np.diff(some._offsets) - 1
    if steps.any() and np.allclose(paces := (some.lengths[steps > 0] / steps[steps > 0]), paces[0]):
        fields["step_size"] = f"{paces[0] * scale[0] / tracks.spacing[-1]:.7g}"
    fields["count"] = len(tracks)
    header = "mrtrix tracks\n" + "".join(f"{key}: {value}\n" for key, value in fields.items())
    start = (len(header) + 32) // 4 * 4
    with path.open("wb") as file:
        file.write(f"{header}file: . {start}\nEND\n".encode().ljust(start, b"\0"))
        for first in range(0, len(tracks), _LINES_AT_A_TIME):
            bounds = tracks._offsets[first : first + _LINES_AT_A_TIME + 1]
            file.write(_delimited(tracks._points, bounds, scale).astype("<f4", copy=False).data)
        file.write(np.full(3, np.inf, "<f4").data)


@kernel
def _delimited(points: Points, offsets: Offsets, scale: NDArray[np.float64]) -> Points:
    """World (x, y, z), with a row of NaN after each line."""
    out, row = np.empty((offsets[-1] - offsets[0] + len(offsets) - 1, 3), np.float32), 0
    for line in range(len(offsets) - 1):
        given, placed = points[offsets[line] : offsets[line + 1]], out[row:]
        for k in range(len(given)):
            z, y, x = given[k, 0] * scale[2], given[k, 1] * scale[1], given[k, 2] * scale[0]
            placed[k, 0], placed[k, 1], placed[k, 2] = x, y, z
        placed[len(given)] = np.nan
        row += len(given) + 1
    return out


def write_trk(path: Path, tracks: Tracks) -> None:
    from nibabel.streamlines import Field, LazyTractogram, TrkFile

    if max(tracks.shape) > LONGEST_TRK_SIDE:
        raise InputError(
            f"A .trk file holds sides of {LONGEST_TRK_SIDE:,} voxels at most. Use .tck."
        )
    affine = world_affine(tracks.spacing, tracks.unit)
    header = {
        Field.VOXEL_TO_RASMM: affine,
        Field.VOXEL_SIZES: np.diag(affine)[:3],
        Field.DIMENSIONS: tracks._grid.shape_3d[::-1],
        Field.VOXEL_ORDER: "RAS",
    }
    bounds = list(zip(tracks._offsets[:-1], tracks._offsets[1:], strict=True))
    lines = LazyTractogram(
        lambda: (tracks._points[a:b, ::-1] * np.diag(affine)[:3] for a, b in bounds),
        affine_to_rasmm=np.eye(4),
    )
    TrkFile(lines, header).save(str(path))


def write_weights(path: Path, weights: NDArray[np.float64]) -> None:
    """One number for each streamline, as MRtrix's -tck_weights_in takes them."""
    np.savetxt(path, weights, "%.9g")


WRITERS = {".tck": write_tck, ".trk": write_trk}
