"""Correct a scene, and find the populations of its regions and blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import fit_slices
from fiji_st._analysis.products import union_of
from fiji_st._arrays.boxes import whole
from fiji_st._arrays.workspace import workspace
from fiji_st._core import angles
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening, track
from fiji_st._options.crossing import DirectionSettings
from fiji_st._prep.pipeline import correct
from fiji_st.crossing._moments import Box, Moments, block_moments
from fiji_st.crossing._probe import Floats, Probe
from fiji_st.crossing._solve import Fits, fit_all
from fiji_st.crossing._survey import survey

_SURVEYED_SLICES = 5
_UNDERSAMPLED = 3.0
_POOR_FIT = {2: 0.8, 3: 0.5}  # real tissue with one clear direction leaves up to 0.7 and 0.46
_BLOCK_PIXELS, _BLOCK_SIGMAS = {2: 32, 3: 24}, {2: 20, 3: 14}
_MOST_BLOCKS_ACROSS = 32
_FEWEST_BLOCK_SLICES = 8
_TILE_SHARE = 0.25  # of the memory; the pixels that the tiles are cut from have their own
_MOST_BLOCKS = 1_000_000


@dataclass(frozen=True, eq=False)
class Populations:
    """The fiber populations of an image, or of each of its blocks. `fiber_populations` makes it.

    For blocks, every array starts with the axes of the grid of blocks.

    Attributes
    ----------
    count
        The number of populations: 0, 1 or 2.
    directions
        (2, ndim) unit vectors as (y, x) or (z, y, x), the stronger first. NaN beyond `count`.
    shares
        (2,) shares of the contrast, which add up to 1. NaN beyond `count`.
    unexplained
        The share of the image's fine detail that the directions leave unexplained: 0 for straight,
        noise-free fibers, and near 1 for noise.
    voxels
        The number of voxels that were measured.
    blocks
        If `block_size` was given, the populations of the blocks; else None.
    """

    count: NDArray[np.int64]
    directions: Floats
    shares: Floats
    unexplained: Floats
    voxels: NDArray[np.int64]
    blocks: "Populations | None" = None


@dataclass(frozen=True, eq=False)
class _Slice:
    """One slice of a stack that may not be in memory, with its gain applied."""

    stack: Any
    z: int
    gain: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stack.shape[1:])

    def __getitem__(self, box: Box) -> NDArray[Any]:
        pixels = np.asarray(self.stack[slice(self.z, self.z + 1), *box])[0]
        return pixels if self.gain == 1 else pixels * self.gain


class Finder:
    """A scene after its corrections and the first pass. `spacing` is the tissue's."""

    def __init__(self, scene: Scene, settings: DirectionSettings) -> None:
        settings = fit_slices(scene, settings)
        self._scene, self._settings = scene, settings
        self._data, self.spacing, self._gains = self._corrected()
        self.per_slice = len(scene.shape) == 3 and settings.per_slice
        self.probe = self._survey()
        if self.probe.sharpness > _UNDERSAMPLED:
            warn(
                "The image has its strongest detail from one row, column or slice to the next. It "
                "is undersampled, striped or flickering, and the directions may be false."
            )

    def region(self, region: Region) -> Populations:
        return self.regions([region])[0]

    def regions(self, regions: Sequence[Region]) -> list[Populations]:
        """Each region's populations, with a warning if they are doubtful."""
        found = []
        for region, values in zip(regions, self._sums_of(regions), strict=True):
            fits = fit_all(Moments(self.probe, values))
            if reason := _doubt(fits, self._settings.count):
                place = "the image" if region.name == "all" else f"region {region.name}"
                warn(f"In {place}, {reason}")
            found.append(choose(fits, self._settings.count, ()))
        return found

    def blocks(self, block: tuple[int, ...]) -> Populations:
        """The populations of each block, within the scene's regions."""
        shape = self._scene.shape
        inside = union_of(self._scene.regions, shape)
        values = self._sums(self._data, self._scene.mask, whole(shape), block, inside)
        return choose(fit_all(Moments(self.probe, values)), self._settings.count, values.shape[:-2])

    def block(self, size: tuple[float, ...] | None) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels; with None, a fitting one."""
        shape, sides = self._scene.shape, self.probe.spacing
        if size is None:
            widest = max(np.multiply(shape, self.spacing)[-2:])
            side = max(
                _BLOCK_PIXELS[len(sides)] * min(sides),
                _BLOCK_SIGMAS[len(sides)] * self.probe.sigma,
                widest / _MOST_BLOCKS_ACROSS,
            )
            # Blocks of equal size leave no sliver at the far edges.
            wanted = np.maximum(np.divide(side, sides), _FEWEST_BLOCK_SLICES)
            lengths = np.array(self.probe.shape)
            voxels = np.ceil(lengths / np.maximum(1, np.round(lengths / wanted)))
        elif len(size) in (1, len(sides), len(shape)):
            voxels = np.round(np.divide(size, self.spacing if len(size) > len(sides) else sides))
        else:
            axes = ",".join("zyx"[-len(sides) :])
            raise InputError(f"block_size has {len(size)} numbers. Give one, or {axes}.")
        block = tuple(np.clip((1, *voxels)[-len(shape) :], 1, shape).astype(int).tolist())
        if min(block[-2:]) < min(4, *shape[-2:]) or np.prod(np.divide(shape, block)) > _MOST_BLOCKS:
            raise InputError(
                f"block_size gives blocks of {' × '.join(map(str, block))} voxels. Choose blocks "
                f"at least 4 pixels wide, and no more than {_MOST_BLOCKS:,} of them. The size is "
                "in µm on a calibrated image."
            )
        return block

    def _corrected(self) -> tuple[Any, tuple[float, ...], Floats | None]:
        scene = self._scene
        corrected = correct(scene.data, scene.spacing, self._settings, scene.mask, unit=scene.unit)
        return corrected.data, corrected.spacing, corrected.gains

    def _sums_of(self, regions: Sequence[Region]) -> list[Floats]:
        return [self._sums(self._data, self._scene.mask, r.box, None, r.inside) for r in regions]

    def _survey(self) -> Probe:
        settings, mask = self._settings, self._scene.mask
        survey_of = partial(
            survey,
            sigma=settings.sigma,
            mixing=settings.mixing,
            is_legacy=settings.method == "tensor",
        )
        if not self.per_slice:
            return survey_of(self._data, self.spacing, gains=self._gains, mask=mask)
        probes = [
            survey_of(self._slice(self._data, z), self.spacing[1:], mask=_plane(mask, z))
            for z in np.unique(
                np.linspace(0, self._scene.shape[0] - 1, _SURVEYED_SLICES, dtype=int)
            )
        ]
        return min(probes, key=lambda probe: probe.clutter if probe.energy else np.inf)

    def _slice(self, data: Any, z: int) -> _Slice:
        return _Slice(data, z, 1.0 if self._gains is None else float(self._gains[z]))

    def _sums(
        self,
        data: Any,
        mask: Any,
        box: Box,
        block: tuple[int, ...] | None,
        inside: Any,
        only: Box | None = None,
    ) -> Floats:
        """The values of `block_moments`, in 3D or slice by slice."""
        probe, only, memory = self.probe, only or box, _TILE_SHARE * workspace().memory
        if not self.per_slice:
            return block_moments(
                data, probe, box, block, inside, mask, only=only, memory=memory
            ).values
        layers: dict[int, Floats] = {}
        for z in track(range(only[0].start, only[0].stop), "Second derivatives"):
            k = z - box[0].start
            where = box[1:], block and block[1:], _plane(inside, k), _plane(mask, z)
            with listening(None):
                moments = block_moments(
                    self._slice(data, z), probe, *where, only=only[1:], memory=memory
                )
            layer = k // block[0] if block else 0
            layers[layer] = layers.get(layer, 0) + moments.values
        return np.array([*layers.values()])


def _plane(stack: Any, z: int) -> Any:
    return None if stack is None else _Slice(stack, z)


def choose(fits: Fits, wanted: str, grid: tuple[int, ...]) -> Populations:
    has_data = np.isfinite(fits.single[:, 0])
    count = fits.found if wanted == "auto" else int(wanted) * has_data
    one, two = count == 1, count == 2
    directions, shares = np.full_like(fits.pair, np.nan), np.full_like(fits.shares, np.nan)
    directions[one, 0], shares[one, 0] = fits.single[one], 1.0
    directions[two], shares[two] = fits.pair[two], fits.shares[two]
    unexplained = np.where(one, *fits.unexplained.T)
    arrays: list[Any] = [count, directions, shares, unexplained, fits.voxels]
    return Populations(*(array.reshape(grid + array.shape[1:])[()] for array in arrays))


def _doubt(fits: Fits, wanted: str) -> str | None:
    found = int(fits.found[0])
    if not np.isfinite(fits.single[0, 0]):
        return "nothing can be measured: it is flat or masked, or lies on the image's very edge."
    if not found:
        return "no direction stands out from noise" + (
            "." if wanted == "auto" else ", so the fitted angles mean nothing."
        )
    if fits.is_layered[0]:
        return (
            "the structure is layered rather than fibrous, so directions within the layers are "
            "uncertain. The slices may be too far apart to resolve the fibers."
        )
    if np.isfinite(third := fits.third[0]).all():
        tilt = f" and elevation {angles.elevation(third):z.0f}°" if len(third) == 3 else ""
        return (
            "there are more populations than two. The weakest of three, at azimuth "
            f"{angles.azimuth(third):z.0f}°{tilt}, is left out. See Orientation Distribution."
        )
    if fits.is_borderline[0]:
        if wanted != "auto":
            return None
        return (
            "one broad population and two that overlap would look alike, so the count is "
            "uncertain. If you know which it is, set count to 1 or 2."
        )
    if (wanted, found) == ("1", 2):
        return "there are two populations, and one direction describes neither. Set count to 2."
    if (wanted, found) == ("2", 1):
        return "only one population stands out, so the two directions may be noise or its scatter."
    left = (fits.unexplained[0, found - 1] - fits.noise[0]) / (1 - fits.noise[0])
    if found == 1 and left > _POOR_FIT[fits.single.shape[1]]:
        return (
            f"the direction leaves {left:.0%} of the structure unexplained, so it is uncertain. "
            "See the blocks, or Orientation Distribution."
        )
    return None
