"""The maps of Analyze Fibers."""

from collections.abc import Mapping, Sequence
from typing import Any

from fiji_st._analysis.driver import union_of as union_of
from fiji_st._analysis.overlay import Painter
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, whole
from fiji_st._core.bundle import Map
from fiji_st._draw.colours import unpack

_LIMITS = {"azimuth": (-90.0, 90.0), "elevation": (-90.0, 90.0), "anisotropy": (0.0, 1.0)}


def maps_of(
    result: Result, names: Sequence[str], painter: Painter, box: Box | None = None
) -> dict[str, Map]:
    """`box` is the result's place in the painter's image."""
    maps, spacing = {}, result.spacing
    for name in dict.fromkeys(names):
        if name == "vectors":
            for k, axis in enumerate("zyx"[-result.ndim :]):
                maps[f"vector_{axis}"] = Map(result.vectors[..., k], spacing, limits=(-1, 1))
        elif name == "eigenvalues":
            for k in range(result.ndim):
                maps[f"eigenvalue_{k + 1}"] = Map(
                    result.eigenvalues[..., k], spacing, averages=True
                )
        elif name == "colour":
            packed = painter.paint(result, box or whole(result.shape))
            maps[name] = Map(unpack(packed), spacing, is_rgb=True)
        elif name != "elevation" or result.ndim == 3:
            averages = name in ("anisotropy", "energy")
            data = getattr(result, name)
            maps[name] = Map(data, spacing, limits=_LIMITS.get(name), averages=averages)
    return maps


def dtypes_of(maps: Mapping[str, Map]) -> dict[str, Any]:
    """For ``Workspace.fill``."""
    return {
        name: (each.data.dtype, (3,)) if each.is_rgb else each.data.dtype
        for name, each in maps.items()
    }
