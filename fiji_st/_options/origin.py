"""Where a command's settings came from, and what a run's record holds of each image."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError


@dataclass(frozen=True)
class RecordedImage:
    """An entry of a record's `inputs`. It has no `shape` if the image failed.

    `from_imagej` says that its voxel size, axes and `rois` were set in ImageJ, and are not its
    file's. `rois` is None in format 1, which did not keep them. `checksum` is of some of its
    pixels. `settings` holds the values in which its run differed from the record's.
    """

    name: str
    path: Path | None = None
    axes: str = ""
    shape: tuple[int, ...] = ()
    spacing: tuple[float, ...] = ()
    unit: str = "pixel"
    spacing_source: str = "none"
    checksum: str | None = None
    from_imagej: bool = False
    rois: tuple[bytes, ...] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def from_json(cls, entry: Any) -> "RecordedImage":
        if not isinstance(entry, dict):
            raise InputError("each of its inputs must be an object, in braces.")
        path = typed(entry, "path", str, "")
        axes, unit = typed(entry, "axes", str, ""), typed(entry, "unit", str, "pixel")
        shape, spacing = _listed(entry, "shape", int), _listed(entry, "spacing", int | float)
        is_sound = len(axes) == len(shape) and all(0 < side < 1e30 for side in spacing)
        sides = 3 if "Z" in axes else 2
        if not is_sound or (axes and len(spacing) != sides) or "\0" in path:
            raise InputError("the path, axes, shape and spacing of an input do not fit together.")
        try:
            rois = tuple(base64.b64decode(r, validate=True) for r in _listed(entry, "rois", str))
        except ValueError:
            raise InputError("the rois of an input are not in Base64.") from None
        return cls(
            name=typed(entry, "name", str, Path(path).name),
            path=Path(path) if path else None,
            axes=axes,
            shape=shape,
            spacing=spacing,
            unit="µm" if unit == "µm" else "pixel",
            spacing_source=typed(entry, "spacing_source", str, "none"),
            checksum=typed(entry, "checksum", str, None),
            from_imagej=typed(entry, "from_imagej", bool, bool(shape) and not path),
            rois=rois if "rois" in entry else None,
            settings=typed(entry, "settings", dict, {}),
        )


@dataclass(frozen=True)
class Origin:
    """`notes` are warnings about the settings themselves. Each image's results repeat them."""

    file: Path | None = None
    images: tuple[RecordedImage, ...] = ()
    notes: tuple[str, ...] = ()

    def settings_of(self, name: str, path: Path | None) -> Mapping[str, Any]:
        """The values that an image had to itself. It is known by its file, or else its name."""
        same = [image for image in self.images if path and image.path == path.absolute()]
        same += [image for image in self.images if image.name == name and not (path and image.path)]
        return same[0].settings if same else {}


def typed(record: Mapping[str, Any], key: str, kind: Any, default: Any) -> Any:
    """A value of a record, which must be of its `kind` if it is there."""
    value = record.get(key)
    if value is not None and not isinstance(value, kind):
        raise InputError(f"{key} cannot be {str(value)[:40]}.")
    return default if value is None else value


def _listed(record: Mapping[str, Any], key: str, kind: Any) -> tuple[Any, ...]:
    items = typed(record, key, list, [])
    if not all(isinstance(item, kind) for item in items):
        raise InputError(f"{key} cannot be {str(items)[:40]}.")
    return tuple(items)
