"""Warnings about a whole scene, each of which names a cause that makes its numbers wrong."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.survey.blur import blur_from_image
from fiji_st._analysis.survey.patches import Patches, selection_box, take_patches
from fiji_st._core.errors import warn, warn_in
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening
from fiji_st._prep.blanks import Blanks
from fiji_st._prep.pipeline import Corrections
from fiji_st._prep.stripes import Destripe, find_stripes

_STRIPES_SIDE = 512
_STRIPES_SLICES = 3
_LINE_REACH = 16  # pixels; about that of the filters and their window
_MOST_CROSSED = 100  # regions that each get a message; beyond it, all rows share one
_LEAST_PADDING = 0.001  # of the image
# In simulated beaded tissue, the tensor's order is off by 0.1 from about this blur on, in
# multiples of the gradient's sigma.
_UNEVEN_BLUR = 1.5
_STEADY_SLICES = 8
_HOT = 6.0  # sigmas of the noise
_MOST_SPILL = 0.1  # of a peak, into its neighbours; a PSF's sigma of half a pixel spills 0.14
_HOT_SHARE = 0.05  # of the fibers' length, which moves the order by as much


def check_stripes(scene: Scene, corrections: Corrections) -> None:
    """Look at the middle of the selection."""
    *depth, rows, columns = selection_box(scene)
    window = []
    for part in (rows, columns):
        spare = max(part.stop - part.start - _STRIPES_SIDE, 0) // 2
        window.append(slice(part.start + spare, part.stop - spare))
    boxes: list[Any] = [tuple(window)]
    if depth:
        middles = np.linspace(depth[0].start, depth[0].stop, 2 * _STRIPES_SLICES + 1)[1::2]
        boxes = [(slice(z, z + 1), *window) for z in np.unique(middles.astype(int)).tolist()]
    with listening(None):
        planes = np.array([corrections.read(scene.data, box) for box in boxes], np.float64)
    if scene.mask is not None:
        planes[~np.array([scene.mask[box] for box in boxes], bool)] = np.nan
    planes = planes.reshape(-1, *planes.shape[-2:])
    known = np.isfinite(planes)
    if not known.any():
        return
    planes[~known] = np.nan
    low, high = np.nanmin(planes), np.nanmax(planes)
    planes -= low
    planes /= high - low or 1
    removed = {step.along for step in corrections.steps if isinstance(step, Destripe)}
    lines = {
        name: at for name, at in find_stripes(planes.astype("f4")).items() if name not in removed
    }
    if not lines:
        return
    choice = next(iter(lines)) if len(lines) == 1 and not removed else "both"
    warning = (
        f"Straight lines run exactly along the {' and '.join(lines)}, as light-sheet stripes, "
        "scan noise and tile seams do, and they pull the angles their way. Unless they are "
        f"fibers, set remove_stripes to {choice}."
    )
    crossed = [region.name for region in scene.regions if _is_crossed(region, window, lines)]
    if 0 < len(crossed) <= min(len(scene.regions) / 2, _MOST_CROSSED):
        for name in crossed:
            warn_in(name, warning)
    else:
        warn(warning)


def _is_crossed(region: Region, window: list[slice], lines: dict[str, NDArray[np.intp]]) -> bool:
    """Whether a line comes near. Beyond the window that was searched, one may."""
    for name, own, searched in zip(("rows", "columns"), region.box[-2:], window, strict=True):
        if name in lines:
            at = searched.start + lines[name]
            is_near = (at >= own.start - _LINE_REACH) & (at < own.stop + _LINE_REACH)
            if is_near.any() or own.start < searched.start or own.stop > searched.stop:
                return True
    return False


def check_hot_pixels(patches: Patches, spacing: tuple[float, ...], fiber_length: float) -> None:
    """A camera's hot pixel is at one place in every slice, and so a perfect fiber along z."""
    if len(spacing) == 2 or patches.is_binary or not patches.noise_power:
        return
    count = sum(_hot_pixels(pixels, patches.noise) for pixels in patches.pixels)
    if count * len(patches.pixels[0]) * spacing[0] > _HOT_SHARE * fiber_length:
        warn(
            "Single pixels are bright in every slice, as a camera's hot pixels are, and they count "
            "as fibers along z. Set median_radius to 1."
        )


def _hot_pixels(pixels: NDArray[np.float32], noise: float) -> int:
    """How many stand above their neighbours in each of some slices, and spill no light on them."""
    planes = pixels[:: -(-len(pixels) // _STEADY_SLICES)]
    _, height, width = planes.shape

    def around(distance: int) -> NDArray[np.float32]:
        steps = ((0, distance), (0, -distance), (distance, 0), (-distance, 0))
        shifted = [planes[:, 2 + y : height - 2 + y, 2 + x : width - 2 + x] for y, x in steps]
        return np.asarray(functools.reduce(np.maximum, shifted))

    beside = around(1)
    peak = (planes[:, 2:-2, 2:-2] - beside).min(axis=0)
    spill = (beside - around(2)).mean(axis=0)
    return int(np.count_nonzero((peak > _HOT * noise) & (spill < _MOST_SPILL * peak)))


def check_for_tensor(scene: Scene, corrections: Corrections, blanks: Blanks, sigma: float) -> None:
    """What the tensor takes for fibers. `sigma` is its gradient's in 3D, and 0 in 2D."""
    if blanks.share >= _LEAST_PADDING:
        warn(
            f"{blanks.share:.1%} of the image is padding or a painted area of one value. The "
            "tensor takes its edges for fibers, even if it is masked out. Crop it away, set it to "
            "NaN, or use method=robust."
        )
    if sigma and corrections.psf_blur is None:
        blur = blur_from_image(take_patches(scene, corrections, 3, most=1), corrections.spacing)
        if blur is not None and blur > _UNEVEN_BLUR * sigma:
            warn(
                "The stack is more blurred along z than in the plane, which tilts the tensor's "
                "directions towards z. Give psf_xy and psf_z, or use method=robust."
            )
