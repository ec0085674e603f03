"""Zeiss CZI, Leica LIF and Nikon ND2, through the readers of the "vendor" extra."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fiji_st._core.errors import InputError
from fiji_st._core.extras import require
from fiji_st._core.progress import track
from fiji_st._io.calibration import calibrate
from fiji_st._io.layout import Stored
from fiji_st._io.limits import ForeignFormat, choose, require_memory
from fiji_st._io.optics import optics_from, xml_pairs


def read_czi(path: Path, series: int | None) -> Stored:
    czi = _reader("pylibCZIrw.czi", path)
    with czi.open_czi(str(path.absolute())) as file:
        scenes = file.scenes_bounding_rectangle_no_pyramid
        scenes = scenes or {None: file.total_bounding_rectangle_no_pyramid}
        chosen, warnings = choose(path, [f"{r.h} × {r.w}" for r in scenes.values()], series)
        scene, rectangle = list(scenes.items())[chosen]
        spans = {key: range(*span) for key, span in file.total_bounding_box.items()}
        if others := [key for key, span in spans.items() if key not in "TZCYX" and len(span) > 1]:
            raise ForeignFormat(
                f"{path.name} has the dimension {others[0]} (such as views or phases), which is "
                "not read here."
            )
        types = set(file.pixel_types.values())
        if len(types) > 1:
            raise ForeignFormat(f"The channels of {path.name} differ in pixel type.")

        def plane(index: tuple[int, ...], area: tuple[int, ...]) -> Any:
            at = {key: spans[key][i] for key, i in zip("TZC", index, strict=True)}
            return file.read(roi=area, plane=at, scene=scene)[..., ::-1]  # stored as BGR

        pages = tuple(len(spans[key]) for key in "TZC")
        pixel = plane((0, 0, 0), (rectangle.x, rectangle.y, 1, 1))
        shape = (*pages, rectangle.h, rectangle.w, pixel.shape[-1])
        require_memory(path, shape, pixel.dtype)
        data = np.empty(shape, pixel.dtype)
        for index in track(list(np.ndindex(pages)), "Reading"):
            data[index] = plane(index, tuple(rectangle))
        root = ElementTree.fromstring(file.raw_metadata)
    distances = root.findall("*/Scaling/Items/Distance")
    places = ("Image/ObjectiveSettings", "Instrument/Objectives", "Image/Dimensions/Channels")
    optics = optics_from(xml_pairs(*(root.find(f"*/Information/{place}") for place in places)))
    metres = {each.get("Id"): float(each.findtext("Value") or 0) for each in distances}
    calibration = calibrate([metres.get(axis) for axis in "ZYX"], ["m"] * 3)
    return Stored(data, "TZCYXS", calibration, tuple(warnings), optics=optics)


def read_lif(path: Path, series: int | None) -> Stored:
    liffile = _reader("liffile", path)
    with liffile.LifFile(path) as file:
        options = [(each, tile) for each in file.images for tile in range(each.sizes.get("M", 1))]
        if not options:
            raise InputError(f"{path.name} holds no image.")
        chosen, warnings = choose(path, [image.name for image, _ in options], series)
        image, tile = options[chosen]
        require_memory(path, image.shape, image.dtype)
        data, dims = image.asarray(), list(image.sizes)
        optics = optics_from(xml_pairs(image.xml_element))
        steps = {
            k: float(v[1] - v[0]) for k, v in image.coords.items() if k in "ZYX" and len(v) > 1
        }
    if "M" in dims:
        data = data.take(tile, dims.index("M"))
        dims.remove("M")
    axes = "".join(dims)
    if "C" not in axes:  # Each wavelength of a spectral scan is a channel.
        axes = axes.replace("λ" if "λ" in axes else "Λ", "C")
    if "Y" not in axes and "Z" in axes:
        axes, steps = axes.replace("Z", "Y"), {"Y": steps["Z"], "X": steps["X"]}
        warnings.append("This is an xz scan, measured in 2D with z in the place of y.")
    elif "Z" in axes and axes.index("Y") < axes.index("Z"):
        warnings.append(
            "This volume was scanned in xz planes. It is measured as xy slices, so its angles "
            "refer to the microscope's axes and not to the planes as they were acquired."
        )
    if set(axes) - set("TCZYXS") or set("YX") - set(axes):
        raise ForeignFormat(f"{path.name} has the dimensions {', '.join(dims)}.")
    calibration = calibrate([steps.get(axis) for axis in "ZYX"], ["m"] * 3)
    return Stored(data, axes, calibration, tuple(warnings), optics=optics)


def read_nd2(path: Path, series: int | None) -> Stored:
    nd2 = _reader("nd2", path)
    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        positions = sizes.get("P", 1)
        chosen, warnings = choose(path, [f"position {i + 1}" for i in range(positions)], series)
        if set(sizes) - set("PTCZYX"):
            raise ForeignFormat(f"{path.name} has the dimensions {', '.join(sizes)}.")
        require_memory(path, [math.prod(file.shape) // positions], file.dtype)
        # The copy outlives the reader's own map of the file.
        data = np.array(file.asarray(position=chosen))
        # Where an axis has no calibration, the reader reports a size of 1.
        known = (True,) * 3 if file.is_legacy else file.metadata.channels[0].volume.axesCalibrated
        steps = [size if ok else None for size, ok in zip(file.voxel_size(), known, strict=True)]
        if file.is_legacy:
            steps = [None if step == 1 else step for step in steps]
        channels = [] if file.is_legacy else file.metadata.channels
        parts = [vars(part) for each in channels for part in (each.microscope, each.channel)]
        optics = optics_from(pair for part in parts for pair in part.items())
    sizes.pop("P", None)
    calibration = calibrate(steps[::-1], ["µm"] * 3)
    data = data.reshape(list(sizes.values()))
    return Stored(data, "".join(sizes), calibration, tuple(warnings), optics=optics)


def _reader(module: str, path: Path) -> Any:
    try:
        return require(module, path.name, "vendor")
    except InputError as error:
        raise ForeignFormat(f"{error}\n") from None
