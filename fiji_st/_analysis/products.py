"""The maps, tables and plot of Analyze Fibers, for a whole scene and for its parts alike."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.result import Result, shares_of
from fiji_st._core.bundle import Bundle, Map, Plot, Row
from fiji_st._core.errors import warn
from fiji_st._core.image import Region
from fiji_st._draw.colours import colour_field, unpack
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._stats.axial import doubt, summarise
from fiji_st._stats.votes import Tally

BLOCK_MAPS = ("azimuth", "elevation", "anisotropy", "colour")
_LIMITS = {"azimuth": (-90.0, 90.0), "elevation": (-90.0, 90.0), "anisotropy": (0.0, 1.0)}


def maps_of(result: Result, names: Sequence[str], squared: bool) -> dict[str, Map]:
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
            packed = colour_field(result._field, squared=squared)
            maps[name] = Map(unpack(packed.reshape(result.shape)), spacing, is_rgb=True)
        elif name != "elevation" or result.ndim == 3:
            averages = name in ("anisotropy", "energy")
            data = getattr(result, name)
            maps[name] = Map(data, spacing, limits=_LIMITS.get(name), averages=averages)
    return maps


def union_of(regions: Sequence[Region], shape: tuple[int, ...]) -> NDArray[np.bool_] | None:
    """Where the overlay shows; None for everywhere."""
    if any(region.is_whole(shape) for region in regions):
        return None
    inside = np.zeros(shape, bool)
    for region in regions:
        inside[region.box] |= region.inside
    return inside


def slice_tallies(result: Result, region: Region) -> dict[int, Tally]:
    return {
        z: result._tally(
            Region(region.name, (slice(z, z + 1), *region.box[1:]), region.inside[k : k + 1])
        )
        for k, z in enumerate(range(region.box[0].start, region.box[0].stop))
    }


def add_statistics(
    bundle: Bundle,
    tallies: Mapping[str, Tally],
    slices: Mapping[str, Mapping[int, Tally]] | None,
    settings: AnalysisSettings,
    unit: str,
) -> None:
    """`tallies` and `slices` are by region."""
    bundle.used = {name: getattr(settings, name) for name in ("sigma_gradient", "sigma_window")}
    for name, counted in tallies.items():
        if reason := doubt(counted):
            warn(f"In {'the image' if name == 'all' else f'region {name}'}, {reason}")
    bundle.tables["summary"] = [
        {"region": name, **summarise(counted), **bundle.used, "unit": unit}
        for name, counted in tallies.items()
    ]
    if slices is not None:
        bundle.tables["slices"] = [
            {"region": name, "slice": z + 1, **summarise(by_slice[z])}
            for name, by_slice in slices.items()
            for z in sorted(by_slice)
        ]
    curves = {}
    for region, counted in tallies.items():
        shares = shares_of(counted)
        centres = shares.pop("angle_deg")
        for angle, share in shares.items():
            curves[angle if region == "all" else f"{region} {angle}"] = (centres, share)
    bundle.plots["histogram"] = Plot("Angle (degrees)", "Share of the votes", curves)


def block_rows(
    blocks: Result, first: int, grid: tuple[int, ...], extents: Sequence[float]
) -> list[Row]:
    """A row for each block, placed by its centre in the image as acquired.

    `blocks` holds the cells of `grid` from number `first` on. `extents` is the image's size.
    """
    numbers = np.arange(first, first + np.prod(blocks.shape))
    columns: dict[str, np.ndarray] = {"block": numbers + 1}
    index = np.unravel_index(numbers, grid)
    for axis, name in zip((-1, -2, -3), "xyz"[: len(grid)], strict=False):
        side = blocks.spacing[axis]
        end = np.minimum((index[axis] + 1) * side, extents[axis])
        columns[name] = (index[axis] * side + end) / 2
    columns |= {"azimuth_deg": blocks.azimuth, "elevation_deg": blocks.elevation}
    columns |= {"anisotropy": blocks.anisotropy, "energy": blocks.energy}
    columns |= {f"eigenvalue_{k + 1}": blocks.eigenvalues[..., k] for k in range(blocks.ndim)}
    values = zip(*(column.ravel().tolist() for column in columns.values()), strict=True)
    return [{**dict(zip(columns, row, strict=True)), "unit": blocks.unit} for row in values]
