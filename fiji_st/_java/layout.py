"""Give a filtered image back in the form in which the array came."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.image import Image
from fiji_st._io.arrays import _LETTER_OF
from fiji_st._java.images import stack_of
from fiji_st._output.outcome import Stack

_ORDER = "TZCYXS"


@dataclass(frozen=True, eq=False)
class Layout:
    """`letters` names each dimension of the `source` array."""

    source: Any
    letters: str
    stack: Stack

    @classmethod
    def of(cls, source: Any, image: Image, axes: str | None) -> "Layout":
        named = "".join(_LETTER_OF.get(str(d).lower(), "?") for d in getattr(source, "dims", "?"))
        ndim = np.ndim(source.data if isinstance(source, Image) else source)
        plain = "" if isinstance(source, Image) else "ZYX"[-ndim:]
        candidates = ((axes or "").upper(), named, plain)
        fitting = (c for c in candidates if len(c) == ndim and set(c) <= set(_ORDER))
        return cls(source, next(fitting, image.axes), stack_of(image))

    def restore(self, result: Stack) -> Any:
        data, stored = self._own_type(result.data), _ORDER[: result.data.ndim]
        before = dict(zip(_ORDER, self.stack.data.shape, strict=False))
        after = dict(zip(stored, data.shape, strict=True))
        # An axis that the command collapsed goes, and one that it made comes in front.
        kept = [
            a for a in self.letters if a in after and (after[a] > 1 or before[a] == 1 or a in "YX")
        ]
        made = [a for a in stored if after[a] > 1 and a not in kept]
        letters = [a for a in made if a != "S"] + kept + [a for a in made if a == "S"]
        data = data[tuple(slice(None) if a in letters else 0 for a in stored)]
        data = data.transpose([[a for a in stored if a in letters].index(a) for a in letters])
        return self._labelled(data, letters, result) if hasattr(self.source, "dims") else data

    def _own_type(self, data: NDArray[Any]) -> NDArray[Any]:
        dtype = self.stack.data.dtype
        if dtype == np.bool_ and data.dtype == np.uint8 and np.isin(data, (0, 255)).all():
            return data > 0
        if data.dtype != np.float32 or dtype in (np.uint8, np.uint16, np.bool_):
            return data
        if dtype.kind in "iu":
            limits = np.iinfo(dtype)
            data = np.clip(np.rint(data, dtype=np.float64), limits.min, limits.max)
        return data.astype(dtype, copy=False)

    def _labelled(self, data: NDArray[Any], letters: list[str], result: Stack) -> Any:
        source = self.source
        names = dict(zip(self.letters, source.dims, strict=False))
        dims = [names.get(letter, letter.lower()) for letter in letters]
        old_sides = dict(zip("XYZ", self.stack.spacing[::-1], strict=False))
        new_sides = dict(zip("XYZ", result.spacing[::-1], strict=False))
        coords = {}
        for letter, dim, length in zip(letters, dims, data.shape, strict=True):
            if dim not in source.coords:
                continue
            old = source.coords[dim]
            stretch = new_sides[letter] / old_sides[letter] if letter in old_sides else 1.0
            if len(old) == length and stretch == 1:
                coords[dim] = old
            elif len(old) > 1 and old.dtype.kind in "uif":
                first, second = map(float, old.values[:2])
                coords[dim] = (
                    dim,
                    first + (second - first) * stretch * np.arange(length),
                    old.attrs,
                )
        return type(source)(data, coords=coords, dims=dims, name=source.name, attrs=source.attrs)


def labelled(image: Image) -> Any:
    """The image as an xarray, whose coordinates hold its calibration."""
    import xarray

    sides = zip("xyz", image.spacing[::-1], strict=False)
    unit = {"units": image.unit}
    coords = {dim: (dim, side * np.arange(image.size(dim.upper())), unit) for dim, side in sides}
    return xarray.DataArray(image.data, coords, dims=list(image.axes.lower()), name=image.name)
