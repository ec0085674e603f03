"""Real images whose fibers were traced by their sources' authors, and our errors on them."""

import numpy as np
import tifffile

import fiji_st as fs
from tests.phantoms import degrees_between

KINDS = ("axons", "collagen", "retina")
_AXONS_VOXEL = (0.9988, 0.32965, 0.32965)


def errors(path, **options):
    """The median angle to the trace, with no orientation as 90°, and the order's error."""
    image, mask = tifffile.imread(path), path.with_name(f"{path.stem}_mask.tif")
    trace = np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1)
    points, tangents = np.hsplit(trace, 2)
    spacing, inside = _AXONS_VOXEL[-image.ndim :], tifffile.imread(mask) if mask.exists() else None
    result = fs.analyze(image, spacing, mask=inside, **options)
    at = tuple(np.clip(np.rint(points), 0, np.array(image.shape) - 1).astype(int).T)
    angles = np.nan_to_num(degrees_between(result.vectors[at], tangents), nan=90)
    share = np.linalg.eigvalsh(tangents.T @ tangents / len(tangents))[-1]
    order = (image.ndim * share - 1) / (image.ndim - 1)
    return np.median(angles), abs(result.summary()["order_parameter"] - order)


def mean_errors(folder, kind, **options):
    paths = sorted(folder.glob(f"{kind}_?.tif"))
    return np.mean([errors(path, **options) for path in paths], axis=0)
