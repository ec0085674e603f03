"""Automatic thresholds, from a sample of the image whose size is bounded.

Lightness parts stain from background. Colour then parts the stains, and shape tells which is the
fiber's, since nuclei are violet among blue fibers in one stain and brown among red in another.
"""

import dataclasses
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from skimage.filters import threshold_otsu

from fiji_st._arrays.blocks import grid_shape
from fiji_st._arrays.boxes import Box, shape_of
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._core.progress import track
from fiji_st._options.histology import MaskSettings
from fiji_st.histology._lab import to_lab
from fiji_st.histology._layout import selected_pixels
from fiji_st.histology._segment import EIGHT_NEIGHBOURS, Thresholds, read_plane

# The paper gives no automatic thresholds. These are our own choices, which the tests hold against
# simulated stains.
_PATCH = 128  # pixels
_PATCHES = 100
_PATCHES_FOR_SHAPES = 32
_CELL = 16
_FLAT = 0.2  # of the contrast of the most contrasted cells
_FAINTEST_STAIN = 5.0  # in L*
_DARK_FIELD = 25.0  # in L*
_LEAST_CORRELATION = 0.1  # of neighbouring pixels; noise alone has none
_ROUND_ASPECT, _ROUND_LENGTH = 2.5, 64  # the longest of a nucleus: over its width, and in pixels
_SPECK = 12  # pixels
_CLEAR_OF_THE_BACKGROUND = 1.7  # sigmas, beyond which lie under 5% of its pixels
# Of a normal law: its half width at half maximum, and the lower quartile of one side.
_HALF_WIDTH_PER_SIGMA, _QUARTILE_PER_SIGMA = 1.18, 0.32
_COLOUR_TRIALS = 9
_OTHER_HUE, _OTHER_COLOUR = 20.0, 10.0  # in degrees, and in a* and b*


def find_thresholds(scene: Scene, settings: MaskSettings) -> Thresholds:
    """Fill in what `settings` leaves automatic."""
    given = Thresholds(**{name: getattr(settings, name) for name in MaskSettings.options()})
    has_colour_limit = given.limits[1:] != ((None, None),) * 2
    if not scene.is_rgb:
        if has_colour_limit:
            warn("The image is grey, so the limits on a* and b* do not apply.")
        given = Thresholds(*given.limits[0], min_area=given.min_area)
    elif not all(0 <= limit <= 100 for limit in given.limits[0] if limit is not None):
        raise InputError(
            "The lightness of an RGB image is L*, from 0 to 100, but a lightness limit lies "
            "outside that. Divide a value from ImageJ's Color Threshold by 2.55."
        )
    if scene.is_rgb and given.white_level is None and scene.data.dtype == np.uint8:
        given = dataclasses.replace(given, white_level=255.0)
    colour_is_settled = not scene.is_rgb or (has_colour_limit and given.white_level is not None)
    if not given.finds_nothing and colour_is_settled:
        return given

    lab, white = _sample(scene, given.white_level)
    found = dataclasses.replace(given, white_level=white)
    textured = _textured(lab[0])
    tissue_shares = textured.mean(axis=(1, 2))
    with_tissue = np.flatnonzero(tissue_shares >= tissue_shares.max() / 2)
    few = lab[:, with_tissue[:_PATCHES_FOR_SHAPES]]  # The patches are in random order.
    if given.finds_nothing:
        found = dataclasses.replace(found, **_lightness_limit(lab, textured, few))
    if found.finds_nothing:
        warn("No stained fibers were found. If the image is not blank, set a lightness limit.")
    if found.finds_nothing or has_colour_limit or not scene.is_rgb:
        return found
    colour = _colour_limit(few, found.select(few))
    if colour and given.finds_nothing and found.lightness_max is not None:
        # Dark nuclei drew the lightness limit towards them, so it is found again without them.
        others = found.select(lab) & ~dataclasses.replace(found, **colour).select(lab)
        others = ndimage.binary_dilation(others, EIGHT_NEIGHBOURS[None])
        limit = _split(lab[0][textured & ~others], _FAINTEST_STAIN)
        if limit is not None and limit > found.lightness_max:
            found = dataclasses.replace(found, lightness_max=round(limit, 1))
            colour = _colour_limit(few, found.select(few)) or colour
    return dataclasses.replace(found, **colour)


def _sample(scene: Scene, white: float | None) -> tuple[NDArray[np.float32], float | None]:
    """Patches as (channels, patches, y, x), with NaN outside the regions, and the white level."""
    blocks = []
    for box, inside in track(_patches(scene), "Thresholds"):
        blocks.append((read_plane(scene.data, box), inside))
    if scene.is_rgb and white is None:
        white = _white_level([block for block, _ in blocks])
    lab = np.full((3 if scene.is_rgb else 1, len(blocks), _PATCH, _PATCH), np.nan, np.float32)
    for index, (block, inside) in enumerate(blocks):
        rows, columns = inside.shape
        lab[:, index, :rows, :columns] = np.where(inside, to_lab(block, white), np.nan)
    return lab, white


def _patches(scene: Scene) -> list[tuple[Box, NDArray[np.bool_]]]:
    """All patches of small regions, or else a seeded random choice of those that hold something."""
    sides = (1, _PATCH, _PATCH)[-len(scene.shape) :]
    grids = [grid_shape(shape_of(region.box), sides) for region in scene.regions]
    starts = np.cumsum([0, *map(math.prod, grids)])
    numbers = np.random.default_rng(0).choice(starts[-1], min(starts[-1], 20 * _PATCHES), False)
    patches: list[tuple[Box, NDArray[np.bool_]]] = []
    for number in numbers:
        which = int(np.searchsorted(starts, number, "right")) - 1
        region, place = scene.regions[which], np.unravel_index(number - starts[which], grids[which])
        box = tuple(
            slice(part.start + int(k) * side, min(part.start + (int(k) + 1) * side, part.stop))
            for part, k, side in zip(region.box, place, sides, strict=True)
        )
        inside = selected_pixels(scene, region, box)
        if inside.any() or (number == numbers[-1] and not patches):
            patches.append((box, inside))
        if len(patches) == _PATCHES:
            break
    return patches


def _white_level(blocks: list[NDArray[Any]]) -> float:
    top = max(float(block[np.isfinite(block)].max(initial=0)) for block in blocks)
    # Filters leave floats a little above their nominal range.
    slack = 1.2 if blocks[0].dtype.kind == "f" else 1.0
    return next(
        (w for w in (1.0, 255.0, 1023.0, 4095.0, 16383.0, 65535.0) if top <= w * slack), top
    )


def _textured(lightness: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Pixels in cells with some contrast. Bare glass would else be one of Otsu's two classes."""
    count = _PATCH // _CELL
    cells = lightness.reshape(-1, count, _CELL, count, _CELL)
    spans = np.fmax.reduce(cells, axis=2), np.fmin.reduce(cells, axis=2)
    contrast = np.nan_to_num(np.fmax.reduce(spans[0], axis=-1) - np.fmin.reduce(spans[1], axis=-1))
    if not contrast.any():
        return np.zeros(lightness.shape, bool)
    is_textured = contrast >= _FLAT * np.percentile(contrast[contrast > 0], 99)
    return is_textured.repeat(_CELL, 1).repeat(_CELL, 2) & np.isfinite(lightness)


def _lightness_limit(
    lab: NDArray[np.float32], textured: NDArray[np.bool_], few: NDArray[np.float32]
) -> dict[str, Any]:
    values, is_rgb = lab[0][textured], len(lab) == 3
    if not values.size or _is_noise(lab[0], textured):
        return {}
    values = values[:: 1 + values.size // 500_000].astype(np.float64)
    is_dark_field = is_rgb and np.median(values) < _DARK_FIELD
    if is_dark_field:
        warn("The RGB image is mostly dark, so its bright parts were taken as the fibers.")
    # With this sign, fibers have the low values.
    sign = 1 if is_rgb and not is_dark_field else -1
    faintest = _FAINTEST_STAIN if is_rgb else 0.0
    limit = _split(sign * values, faintest)
    if limit is None:
        return {}
    round_area, long_area = _areas_by_shape(sign * few[0] <= limit)
    if round_area > 2 * long_area:
        # Nuclei outshine the fibers, which then are the stronger part of what is left.
        others = ~ndimage.binary_dilation(sign * few[0] <= limit, EIGHT_NEIGHBOURS[None], 2)
        faintest = max(faintest, 0.1 * (np.median(sign * values) - limit))
        second = _split(sign * few[0][others & np.isfinite(few[0])].astype(np.float64), faintest)
        if second is not None:
            round_area, long_area = _areas_by_shape((sign * few[0] <= second) & others)
            limit = second if long_area > round_area else limit
    digits = 3 - math.floor(math.log10(values.std()))
    return {"lightness_max" if sign > 0 else "lightness_min": round(sign * limit, digits - 1)}


def _split(values: NDArray[np.floating], faintest: float) -> float | None:
    """Midway between the means of Otsu's classes, if they are further apart than `faintest`."""
    if not values.size or values.min() == values.max():
        return None
    # A few hot pixels must not make a class of their own.
    clipped = np.clip(values, *np.percentile(values, [0.1, 99.9]))
    values = clipped if clipped.min() < clipped.max() else values
    is_low = values <= threshold_otsu(values)
    low, high = values[is_low].mean(), values[~is_low].mean()
    if high - low <= faintest:
        return None
    limit = (low + high) / 2
    # Under a faint stain, Otsu's method cuts into the background's own peak.
    levels, density = _density(values, values.min(), values.max())
    mode = levels[density.argmax()]
    if mode > limit and (values > mode).any():
        # Fibers widen the near side and vacuoles the far one, so the narrower gives its sigma.
        half_height = levels[(levels < mode) & (density < density.max() / 2)].max(initial=low)
        near = (mode - half_height) / _HALF_WIDTH_PER_SIGMA
        far = np.percentile(values[values > mode] - mode, 25) / _QUARTILE_PER_SIGMA
        limit = np.clip(mode - _CLEAR_OF_THE_BACKGROUND * min(near, far), low, limit)
    return float(limit)


def _density(values: NDArray[np.floating], low: float, high: float) -> tuple[NDArray[Any], ...]:
    counts, edges = np.histogram(values.astype(np.float64), 64, (float(low), float(high)))
    return (edges[1:] + edges[:-1]) / 2, ndimage.gaussian_filter1d(counts.astype(np.float64), 3)


def _is_noise(lightness: NDArray[np.float32], textured: NDArray[np.bool_]) -> bool:
    steps = [np.diff(np.where(textured, lightness, np.nan), axis=axis) for axis in (1, 2)]
    steps = [step[np.isfinite(step)].astype(np.float64) for step in steps]
    noise = min((np.mean(step**2) / 2 for step in steps if step.size), default=np.inf)
    return bool(noise > (1 - _LEAST_CORRELATION) * lightness[textured].var(dtype=np.float64))


def _areas_by_shape(mask: NDArray[np.bool_]) -> tuple[int, int]:
    """The pixels of (patches, y, x) in round objects, and those in long or branched ones."""
    sheet = np.pad(mask, ((0, 0), (0, 1), (0, 0))).reshape(-1, mask.shape[-1])
    y, x = np.nonzero(sheet)
    labels = ndimage.label(sheet, EIGHT_NEIGHBOURS)[0][y, x] - 1
    area = np.bincount(labels)
    dy, dx = (along - (np.bincount(labels, along) / area)[labels] for along in (y, x))
    yy, xx, yx = (np.bincount(labels, product) / area for product in (dy * dy, dx * dx, dy * dx))
    mean, gap = (yy + xx) / 2, np.hypot((yy - xx) / 2, yx)
    # An ellipse's axis is four standard deviations long.
    longest = np.minimum(_ROUND_ASPECT**2 * (mean - gap), (_ROUND_LENGTH / 4) ** 2)
    is_round, counts = mean + gap < longest, area >= _SPECK
    return int(area[is_round & counts].sum()), int(area[~is_round & counts].sum())


def _colour_limit(lab: NDArray[np.float32], stained: NDArray[np.bool_]) -> dict[str, Any]:
    """The one limit that removes most round objects of another hue, and fewest long ones."""
    colours = (lab[1] + 1j * lab[2])[stained]
    best, best_gain = {}, 0.005 * colours.size
    if colours.size < _SPECK:
        return {}
    for (channel, letter), name in itertools.product(enumerate("ab", 1), ("min", "max")):
        values = lab[channel][stained]
        low, high = np.percentile(values, [0.5, 99.5])
        for limit in np.linspace(low, high, _COLOUR_TRIALS + 2)[1:-1]:
            beyond = np.less if name == "min" else np.greater
            is_out = beyond(values, limit)
            if is_out.all() or not is_out.any():
                continue
            out, kept = colours[is_out].mean(), colours[~is_out].mean()
            hue_gap = abs(np.angle(out * np.conj(kept), deg=True))
            if abs(out - kept) < _OTHER_COLOUR or hue_gap < _OTHER_HUE:
                continue
            removed = stained & beyond(lab[channel], limit)
            round_area, long_area = _areas_by_shape(removed)
            if round_area - long_area > best_gain:
                round_left, long_left = _areas_by_shape(stained & ~removed)
                if long_left > round_left:
                    valley = _valley(values[is_out], values[~is_out])
                    best = {f"{letter}_{name}": round(valley, 1)}
                    best_gain = round_area - long_area
    return best


def _valley(first: NDArray[np.floating], second: NDArray[np.floating]) -> float:
    """The middle of the trough between two classes, which a coarse trial only roughly parted."""
    ends = sorted(float(np.median(part)) for part in (first, second))
    levels, density = _density(np.concatenate([first, second]), *ends)
    floor = density.min()
    return float(np.median(levels[density <= floor + 0.2 * (min(density[[0, -1]]) - floor)]))
