"""ImageJ2's images: a Dataset, an ImgPlus, an op's output, or a slice of one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scyjava import jimport

from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Image
from fiji_st._draw.colours import unpack
from fiji_st._io.arrays import as_image, from_imagej
from fiji_st._io.calibration import imagej_calibration

_LETTERS = {"X": "X", "Y": "Y", "Z": "Z", "Channel": "C", "Time": "T"}
# By pixel type, the factory of an array that holds it, and that array's meaning.
_STORAGE = {
    "UnsignedByteType": ("unsignedBytes", "u1"),
    "BitType": ("unsignedBytes", "u1"),
    "BoolType": ("unsignedBytes", "u1"),
    "ByteType": ("bytes", "i1"),
    "UnsignedShortType": ("unsignedShorts", "u2"),
    "ShortType": ("shorts", "i2"),
    "IntType": ("ints", "i4"),
    "FloatType": ("floats", "f4"),
    "ARGBType": ("argbs", "u4"),
}


@dataclass(frozen=True)
class _Axis:
    label: str
    step: float = 1.0
    unit: str | None = None


def from_imglib(source: Any, axes: str | None = None) -> Image:
    """`axes` are for an image with none of its own, in NumPy's order, which is Java's reversed."""
    data, (origin, found) = _pixels(source), _axes_of(source)
    if found is None:
        is_rgb = data.ndim > source.numDimensions()
        return as_image(data, axes=axes or ("ZYXS"[-data.ndim :] if is_rgb else None))
    sizes = data.shape[: len(found)]
    kept = [axis for axis, size in zip(found[::-1], sizes, strict=True) if size > 1]
    data = data.squeeze(tuple(k for k, size in enumerate(sizes) if size == 1))
    by_letter = dict(zip(_letters(kept), kept, strict=True))
    letters = "".join(by_letter) + "S" * (data.ndim - len(kept))
    if "C" in letters and hasattr(origin, "isRGBMerged") and origin.isRGBMerged():
        letters = letters.replace("C", "S") if data.shape[letters.index("C")] == 3 else letters
    order = "TZCYXS" if "S" in letters else "TZCYX"
    data = data.transpose([letters.index(letter) for letter in order if letter in letters])
    data = data[tuple(slice(None) if letter in letters else None for letter in order)]
    x, y = by_letter["X"], by_letter["Y"]
    z = by_letter.get("Z", _Axis("Z"))
    calibration = imagej_calibration(x.step, y.step, z.step, x.unit, y.unit, z.unit)
    return from_imagej(data, order, calibration, name=str(origin.getName() or "image"))


def _pixels(source: Any) -> NDArray[Any]:
    views = jimport("net.imglib2.view.Views")
    sizes = [int(source.dimension(d)) for d in range(source.numDimensions())]
    kind = str(views.iterable(source).firstElement().getClass().getSimpleName())
    factory, dtype = _STORAGE.get(kind, ("doubles", "f8"))
    copy = getattr(jimport("net.imglib2.img.array.ArrayImgs"), factory)(*sizes)
    if kind == "ARGBType":
        jimport("net.imglib2.util.ImgUtil").copy(views.zeroMin(source), copy)
    else:
        jimport("net.imglib2.converter.RealTypeConverters").copyFromTo(views.zeroMin(source), copy)
    stored = np.array(copy.update(None).getCurrentStorageArray()).view(dtype).reshape(sizes[::-1])
    return unpack(stored) if kind == "ARGBType" else stored


def _axes_of(image: Any) -> tuple[Any, list[_Axis] | None]:
    """The calibrated image behind any views, and the axes that they leave of it.

    pyimagej's slices are views, which have no axes themselves.
    """
    dimensions = range(image.numDimensions())
    if hasattr(image, "averageScale"):
        own = (image.axis(d) for d in dimensions)
        return image, [
            _Axis(str(a.type().getLabel()), float(a.averageScale(0, 1)), a.unit() and str(a.unit()))
            for a in own
        ]
    kind = str(image.getClass().getSimpleName())
    if kind not in ("IntervalView", "MixedTransformView", "SubsampleView", "SubsampleIntervalView"):
        return image, None
    origin, axes = _axes_of(image.getSource())
    if axes is None or kind == "IntervalView":
        return origin, axes
    if kind == "MixedTransformView":
        transform = image.getTransformToSource()
        remaining = {
            int(transform.getComponentMapping(d)): axis
            for d, axis in enumerate(axes)
            if not transform.getComponentZero(d)
        }
        return origin, [remaining.get(d, _Axis("Unknown")) for d in dimensions]
    steps = map(int, image.getSteps())
    return origin, [replace(a, step=a.step * step) for a, step in zip(axes, steps, strict=True)]


def _letters(axes: list[_Axis]) -> list[str]:
    """Slowest first. A section along z is an image whose rows are the slices."""
    letters = [_LETTERS.get(axis.label, "?") for axis in axes]
    space = [k for k, letter in enumerate(letters) if letter not in "CT"]
    if len(space) < 2:
        raise InputError("This slice of the image is a line or a point. Keep two axes of space.")
    if len(space) > 3:
        label = axes[letters.index("?")].label
        raise InputError(f"The Dataset has an axis {label}. Name it Z, Channel or Time.")
    wanted = "ZYX"[-len(space) :]
    if sorted(letters[k] for k in space) != sorted(wanted):
        if len(space) == 3:
            label, step = axes[space[0]].label, axes[space[0]].step
            warn(f"The Dataset's axis {label} is taken as z, with a spacing of {step:g}.")
        for k, letter in zip(space, wanted, strict=True):
            letters[k] = letter
    return letters
