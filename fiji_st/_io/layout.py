"""Bring pixels into the axis order TCZYXS, and apply the user's axes and spacing."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.lazy import LazyArray, boxes, move_axis, view
from fiji_st._core.errors import InputError
from fiji_st._core.image import Image, Optics
from fiji_st._io.calibration import ABOUT_SPACING, Calibration, given_calibration

ORDER = "TCZYXS"
#: Begins every warning that the axes option settles.
ABOUT_AXES = "Axes: "
SINGLE_SLICE = "The stack has a single slice, so it is measured in 2D and has no elevation."

_LETTERS = "T frames, C channels, Z slices, Y rows, X columns, S red, green and blue"
_MOST_CHANNELS = 7  # that ImageJ shows as a composite; more are likely slices


@dataclass(frozen=True, eq=False)
class Stored:
    """What a reader found: pixels in the source's own order, with a letter for each dimension.

    Q marks one whose meaning is unknown. S may still hold alpha, after grey or after RGB.
    """

    data: Any  # an ndarray or a LazyArray
    axes: str
    calibration: Calibration = field(default_factory=Calibration)
    warnings: tuple[str, ...] = ()
    rois: tuple[bytes, ...] = ()
    optics: tuple[Optics, ...] = ()  # for each channel, or one for all


@dataclass(frozen=True, eq=False)
class SourcedImage(Image):
    """An image that remembers enough of its source for the axes option to apply to it later."""

    stored_axes: str = field(default="", repr=False)
    given_axes: str | None = field(default=None, repr=False)
    calibration: Calibration | None = field(default=None, repr=False)
    channel_optics: tuple[Optics, ...] = field(default=(), repr=False)


def build_image(stored: Stored, name: str, axes: str | None = None) -> Image:
    """Make an image of what a reader found. `axes` replaces the reader's letters."""
    data, letters, warnings = stored.data, stored.axes, list(stored.warnings)
    if data.dtype.kind not in "buif":
        advice = " Take their magnitude first." if data.dtype.kind == "c" else ""
        raise InputError(f"{name} holds {data.dtype} values, but pixels are real numbers.{advice}")
    if data.size == 0:
        raise InputError(f"{name} has no pixels: its shape is {data.shape}.")
    if axes is not None:
        data, letters = _relabel(data, letters, axes, name)
        warnings = [text for text in warnings if not text.startswith(ABOUT_AXES)]
    if "S" in letters and data.shape[letters.index("S")] in (2, 4):
        before: tuple[Any, ...] = (slice(None),) * letters.index("S")
        alpha, data = view(data, (*before, -1)), view(data, (*before, slice(-1)))
        if _varies(alpha):
            warnings.append("Transparency is ignored. To leave parts out, give the mask option.")
    data, letters = _squeeze(data, letters)
    if "Q" in letters:
        raise InputError(
            f"{name} has the size {' × '.join(map(str, data.shape))}, and does not say which of "
            f"those are slices, channels or frames. Give the axes option, such as CZYX "
            f"({_LETTERS})."
        )
    ordered = "".join(letter for letter in ORDER if letter in letters)
    described = stored.calibration.describe("Z" in ordered)
    return SourcedImage(
        data.transpose([letters.index(letter) for letter in ordered]),
        ordered,
        described.spacing,
        described.unit,
        described.spacing_source,
        name,
        (*warnings, *described.warnings),
        stored.rois,
        optics=_common(stored.optics),
        channel_optics=stored.optics,
        stored_axes=letters,
        given_axes=axes,
        calibration=stored.calibration,
    )


def imagej_axis_warnings(
    data: NDArray[Any], axes: str, calibration: Calibration, frame_interval: float
) -> tuple[str, ...]:
    """Warn where ImageJ's labels for the pages disagree with the rest of what it knows."""
    sizes = dict(zip(axes, data.shape, strict=True))
    frames, channels, slices = (sizes.get(letter, 1) for letter in "TCZ")
    letters = _squeeze(data, axes)[1]
    if slices > 1:
        if frames > 1 or not frame_interval or calibration.depth_known:
            return ()
        return (
            f"{ABOUT_AXES}the {slices} pages are labelled as slices, but have a frame interval and "
            f"no z spacing. If they are a time series, give axes={letters.replace('Z', 'T')}.",
        )
    if frames > 1 and (calibration.depth_known or not frame_interval):
        letter, count, noun = "T", frames, "frames"
    elif channels > _MOST_CHANNELS or (channels > 4 and calibration.depth_known):
        letter, count, noun = "C", channels, "channels"
    else:
        return ()
    return (
        f"{ABOUT_AXES}the image is labelled as {count} {noun}, so each is measured alone in 2D. "
        f"If they are the slices of a volume, give axes={letters.replace(letter, 'Z')}.",
    )


def override(image: Image, spacing: Sequence[float] | None, axes: str | None) -> Image:
    """Apply the two options. Applying them again changes nothing."""
    if axes is not None and not (isinstance(image, SourcedImage) and image.given_axes == axes):
        image = _with_axes(image, axes)
    if spacing is None:
        return image
    described = given_calibration(spacing, "Z" in image.axes).describe("Z" in image.axes)
    changes: dict[str, Any] = described._asdict()
    changes["warnings"] = _without_spacing_warnings(image.warnings)
    if isinstance(image, SourcedImage):
        changes["calibration"] = given_calibration(spacing, is_stack=False)
    return replace(image, **changes)


def stored_axes(image: Image) -> str:
    """The image's letters in its source's order, to which the axes option refers."""
    letters = image.stored_axes if isinstance(image, SourcedImage) else ""
    return letters if sorted(letters) == sorted(image.axes) else image.axes


def optics_of(image: Image, channel: int) -> Optics | None:
    """With the wavelength of a channel, counted from 1."""
    each = image.channel_optics if isinstance(image, SourcedImage) else ()
    is_known = len(each) == image.size("C") and image.optics == _common(each)
    return each[channel - 1] if is_known else image.optics


def _common(optics: Sequence[Optics]) -> Optics | None:
    if not optics:
        return None
    return optics[0] if len(set(optics)) == 1 else replace(optics[0], wavelength_um=None)


def _varies(alpha: Any) -> bool:
    if isinstance(alpha, LazyArray):
        if alpha.dask() is not None:
            return False
        # A warning is not worth a pass over a whole slide.
        cuts = boxes(alpha, 1 << 18)
        alpha = np.concatenate([alpha[cuts[i]].ravel() for i in {0, len(cuts) // 2, len(cuts) - 1}])
    return bool(alpha.min() != alpha.max())


def _with_axes(image: Image, axes: str) -> Image:
    letters = stored_axes(image)
    data = image.data.transpose([image.axes.index(letter) for letter in letters])
    calibration = image.calibration if isinstance(image, SourcedImage) else None
    if calibration is None or calibration.describe("Z" in letters).spacing != image.spacing:
        depth = image.spacing[0 if "Z" in letters else -1]
        known = "Z" in letters and image.spacing_source in ("file", "option")
        height, width = image.spacing[-2:]
        calibration = Calibration(depth, height, width, image.unit, image.spacing_source, known)
    warnings = _without_spacing_warnings(image.warnings)
    optics = (image.optics,) if image.optics else ()
    stored = Stored(data, letters, calibration, warnings, image.rois, optics)
    return build_image(stored, image.name, axes)


def _without_spacing_warnings(warnings: Iterable[str]) -> tuple[str, ...]:
    return tuple(text for text in warnings if not text.startswith(ABOUT_SPACING))


def _squeeze(data: NDArray[Any], letters: str) -> tuple[NDArray[Any], str]:
    keep = [n > 1 or letter in "YX" for letter, n in zip(letters, data.shape, strict=True)]
    squeezed = view(data, tuple(slice(None) if kept else 0 for kept in keep))
    return squeezed, "".join(letter for letter, kept in zip(letters, keep, strict=True) if kept)


def _relabel(data: NDArray[Any], old: str, axes: str, name: str) -> tuple[NDArray[Any], str]:
    text = re.sub(r"[\s,]", "", axes).upper()
    parts = re.findall(r"([TCZYXS])(\d{0,9})", text)
    new = "".join(letter for letter, _ in parts)
    if "".join(map("".join, parts)) != text or len(set(new)) < len(new) or set("YX") - set(new):
        raise InputError(
            f"axes is {axes!r}, but it takes Y, X and any of the other letters once each, as in "
            f"ZYX ({_LETTERS})."
        )
    counts = {letter: int(digits) for letter, digits in parts if digits}
    if counts or len(new) != data.ndim:
        data, old = _squeeze(data, old)
    found = f"{name} is stored as {old}, of size {' × '.join(map(str, data.shape))}"
    if counts:
        data = _split_pages(data, old, new, counts, f"axes is {axes}, but {found}")
    elif len(new) == data.ndim:
        if old.endswith("YXS") and new.endswith("YX") and data.shape[-1] <= 4:
            data = move_axis(data, -1, -3)
    elif old == "YX":
        new = "".join(letter for letter in new if letter in "YX")  # a plane in a batch of stacks
    else:
        raise InputError(
            f"axes is {axes}, but {found}. Give a letter for each dimension ({_LETTERS}), or "
            "split the pages by a count, as in ZC2YX."
        )
    if "S" in new and (samples := data.shape[new.index("S")]) not in (1, 3, 4):
        raise InputError(f"axes is {axes}, but S has {samples} values, not RGB's 3. Use C instead.")
    return data, new


def _split_pages(
    data: NDArray[Any], old: str, new: str, counts: dict[str, int], problem: str
) -> NDArray[Any]:
    """Deal the pages out over several axes, as ImageJ's Stack to Hyperstack does."""
    plane = old[old.index("Y") :]
    paging = new.removesuffix(plane)
    pages = math.prod(data.shape[: old.index("Y")])
    counted = math.prod(counts.values())
    uncounted = len(paging) - len(counts)
    fits = counted == pages if uncounted == 0 else uncounted == 1 and 0 < counted <= pages
    if paging == new or set(counts) - set(paging) or not fits or pages % counted:
        raise InputError(
            f"{problem}. The counts must divide its {pages} pages, only one letter before {plane} "
            "may go without a count, and the last of them varies fastest, as in ZC2YX."
        )
    shape = [counts.get(letter, pages // counted) for letter in paging]
    return data.reshape(*shape, *data.shape[old.index("Y") :])
