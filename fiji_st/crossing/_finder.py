"""Correct a scene, and find the populations of its regions and blocks, box by box."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from fiji_st._analysis.automatic import block_voxels, fit_slices
from fiji_st._analysis.block_grid import Arrays, BlockFits, BoxFits, check_blocks
from fiji_st._analysis.driver import driving, regions_in, union_of
from fiji_st._analysis.sample import Patch
from fiji_st._analysis.survey.blur import blur_from_image
from fiji_st._analysis.survey.checks import check_stripes
from fiji_st._analysis.survey.patches import take_patches
from fiji_st._arrays.boxes import Box, Cost, overlap, shape_of, whole
from fiji_st._arrays.lazy import LazyArray, view
from fiji_st._arrays.window import Window
from fiji_st._arrays.workspace import working_in, workspace
from fiji_st._core import angles
from fiji_st._core.errors import warn, warn_of_rows
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import listening, track
from fiji_st._options.crossing import DirectionSettings
from fiji_st._prep.blanks import find_blanks
from fiji_st._prep.pipeline import Corrections, working_bytes
from fiji_st.crossing._moments import Moments, block_moments, tiles_bytes
from fiji_st.crossing._populations import Populations, problem_with, reported
from fiji_st.crossing._probe import Floats, GreyScale, Probe
from fiji_st.crossing._solve import fit_all
from fiji_st.crossing._survey import survey

_SURVEYED_SLICES = 5
_UNDERSAMPLED = 3.0  # a `Probe.sharpness` that lines under 2.5 samples apart reach
_ALONG_AN_AXIS = 4.0  # degrees; such a population may be stripes
_UNEVEN_BLUR = 2.0  # pixels more along z; 2.8 tilts simulated short fibers by 8°
# An automatic block holds a few fibers of each population.
_BLOCK_PIXELS, _BLOCK_SIGMAS = {2: 32, 3: 24}, {2: 20, 3: 14}
_MOST_BLOCKS_ACROSS = 32
_FEWEST_BLOCK_SLICES = 8
_TILE_SHARE = 0.25  # of the memory; the pixels that the tiles are cut from have their own
_SUMS_BYTES = 4000  # for each block of a box
_RESULT_BYTES = 500  # for each block of the image: its populations, columns, maps and glyph
_LONGEST_CELL = 1.5  # of the probe's


@contextmanager
def finder_for(scene: Scene, settings: DirectionSettings, blocks: float = 0) -> Iterator["Finder"]:
    """`blocks` is about how many will be asked for."""
    data = scene.data
    # With no host, nothing says that a Dask or zarr array fits.
    if isinstance(data, LazyArray) and math.isinf(workspace().memory):
        with working_in(dataclasses.replace(workspace(), at_once=False)):
            yield Finder.fit(scene, settings)
        return
    needed = data.size * (data.dtype.itemsize + working_bytes(settings) + 2)
    with driving(scene, needed + tiles_bytes(len(scene.shape)) + blocks * _SUMS_BYTES) as scene:
        yield Finder.fit(scene, settings)


@dataclass(frozen=True, eq=False)
class Finder:
    """All that depends on the whole scene, settled. It is picklable if `data` and `mask` are."""

    data: Any
    mask: Any
    corrections: Corrections
    count: str
    probe: Probe
    is_drawn_out: bool  # along z, by a blur that was not corrected

    @classmethod
    def fit(cls, scene: Scene, settings: DirectionSettings) -> "Finder":
        settings, data, mask = fit_slices(scene, settings), scene.data, scene.mask
        corrections = Corrections.fit(data, scene.spacing, settings, mask, unit=scene.unit)
        if settings.method != "tensor" and (blanks := find_blanks(data)):
            corrections = corrections.after(blanks)
        z_blur = None
        if len(scene.shape) == 3 and not settings.per_slice and corrections.psf_blur is None:
            z_blur = blur_from_image(take_patches(scene, corrections, 3, 1), corrections.spacing)
        if workspace().at_once:
            data = corrections.read(data, whole(scene.shape))
            corrections = dataclasses.replace(corrections, steps=())
        fields = workspace().remember("probe", partial(_survey, data, mask, corrections, settings))
        probe = Probe(levels=GreyScale(**fields.pop("levels")), **fields)
        if probe.sharpness > _UNDERSAMPLED:
            warn(
                "The image has its strongest detail from one row, column or slice to the next. It "
                "is undersampled, striped or flickering, and the directions may be false."
            )
        is_drawn_out = (z_blur or 0) > _UNEVEN_BLUR * probe.spacing[-1]
        return cls(data, mask, corrections, settings.count, probe, is_drawn_out)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.corrections.shape

    @property
    def per_slice(self) -> bool:
        return self.probe.ndim < len(self.shape)

    def block(self, size: tuple[float, ...] | None) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels; with None, a fitting one."""
        shape, spacing, sides = self.shape, self.corrections.spacing, self.probe.spacing
        if size is None:
            side = max(
                _BLOCK_PIXELS[len(sides)] * min(sides),
                _BLOCK_SIGMAS[len(sides)] * self.probe.sigma,
                max(np.multiply(shape, spacing)[-2:]) / _MOST_BLOCKS_ACROSS,
            )
            wanted = np.maximum(np.divide(side, sides), _FEWEST_BLOCK_SLICES)
            # Blocks of equal size leave no sliver at the far edges.
            across = np.maximum(1, np.round(self.probe.shape / wanted))
            size = tuple(np.ceil(self.probe.shape / across) * sides)
        block = block_voxels(size, spacing, self.per_slice, (1, *shape)[-3:])[-len(shape) :]
        check_blocks(shape, block, narrowest=4, most=1_000_000, bytes_each=_RESULT_BYTES)
        return block

    def find(
        self, regions: Sequence[Region], block: tuple[int, ...] | None = None
    ) -> tuple[list[tuple[Populations, str]], Populations | None]:
        """Each region's populations with its warning, and those of the blocks within regions."""
        no_sums = np.zeros((3, len(self.probe.pairs) + 2))
        totals = np.zeros((len(regions), *no_sums.shape))
        fits = None if block is None else BlockFits(self.shape, block, self._fit, no_sums)
        cost = self._cost(0 if block is None else _SUMS_BYTES / math.prod(block))
        task, parts = partial(self._measure_box, regions, fits), []
        cost = cost if fits is None else fits.aligned(cost)
        for _, (sums, part) in workspace().map_boxes(task, self.shape, cost, "Populations"):
            parts.append(part)
            for index, own in sums.items():
                totals[index] += own.reshape(no_sums.shape)
        found, rows = [], []
        for region, total in zip(regions, totals, strict=True):
            fitted = fit_all(Moments(self.probe, total))
            arrays = {name: each[0] for name, each in reported(fitted, self.count).items()}
            warning = problem_with(fitted, self.count, self.is_drawn_out)
            found.append((Populations(**arrays), warning))
            rows.append({"region": region.name, "warnings": warning})
        warn_of_rows(rows)
        azimuths = angles.azimuth([populations.directions for populations, _ in found])
        if (np.abs(angles.wrap(2 * azimuths)) < 2 * _ALONG_AN_AXIS).any():
            scene = Scene(self.data, self.corrections.spacing, "pixel", tuple(regions), self.mask)
            check_stripes(scene, self.corrections)
        blocks: Any = None if fits is None else fits.join(parts)
        return found, None if blocks is None else Populations(**blocks)

    def _fit(self, sums: Floats) -> Arrays:
        with listening(None):
            return reported(fit_all(Moments(self.probe, sums)), self.count)

    def _measure_box(
        self, regions: Sequence[Region], fits: BlockFits | None, box: Box
    ) -> tuple[dict[int, Floats], BoxFits | None]:
        """From the cells that start in `box`: sums for the regions, and its share of the blocks."""
        reach = tuple(
            slice(max(part.start - before, 0), min(part.stop + after, length))
            for part, (before, after), length in zip(box, self._rims, self.shape, strict=True)
        )
        near = regions_in(regions, reach)
        if not near:
            return {}, None
        pixels = Window(self.corrections.read(self.data, reach), reach, self.shape)
        mask = None if self.mask is None else Window.of(self.mask, reach)
        sums = {
            index: self._sums(pixels, mask, region.box, None, region.inside, own)
            for index, region in enumerate(regions)
            if (own := overlap(region.box, box))
        }
        if fits is None:
            return sums, None
        union = union_of(near, shape_of(reach))
        inside = None if union is None else Window(union, reach, self.shape)
        of_blocks = self._sums(pixels, mask, whole(self.shape), fits.block, inside, box)
        return sums, fits.of_box(box, of_blocks.reshape(-1, *fits.no_sums.shape))

    def _sums(
        self,
        pixels: Window,
        mask: Window | None,
        box: Box,
        block: tuple[int, ...] | None,
        inside: Any,
        only: Box,
    ) -> Floats:
        """The values of `block_moments`, in 3D or slice by slice."""
        measure = partial(block_moments, memory=_TILE_SHARE * workspace().memory)
        if not self.per_slice:
            return measure(pixels, self.probe, box, block, inside, mask, only=only).values
        gains, layers = self.corrections.gains, dict[int, Floats]()
        for z in track(range(only[0].start, only[0].stop), "Second derivatives"):
            plane = _slice_of(pixels, z)
            if gains is not None:
                plane = dataclasses.replace(plane, values=plane.values * gains[z])
            depth = z - box[0].start
            where = box[1:], block and block[1:], _slice_of(inside, depth), _slice_of(mask, z)
            with listening(None):
                moments = measure(plane, self.probe, *where, only=only[1:])
            layer = depth // block[0] if block else 0
            layers[layer] = layers.get(layer, 0) + moments.values
        return np.array([*layers.values()])

    @property
    def _rims(self) -> list[tuple[int, int]]:
        """What is read before a box and after it, where its last cells end, along each axis."""
        pairs = zip(self.probe.radii, self.probe.cell, strict=True)
        rims = [(radius, radius + math.ceil(_LONGEST_CELL * cell)) for radius, cell in pairs]
        return [(0, 0), *rims] if self.per_slice else rims

    def _cost(self, own: float) -> Cost:
        rims = zip(self._rims, self.corrections.reach, strict=True)
        read = 2 * self.data.dtype.itemsize + self.corrections.bytes_per_voxel + 4
        return Cost(own, read, tuple(math.ceil(sum(rim) / 2) + reach for rim, reach in rims))


def _slice_of(stack: Any, z: int) -> Any:
    if isinstance(stack, Window):
        return Window(stack.values[z - stack.box[0].start], stack.box[1:], stack.shape[1:])
    return None if stack is None else view(stack, z)


def _survey(
    data: Any, mask: Any, corrections: Corrections, settings: DirectionSettings
) -> dict[str, Any]:
    """The probe, in types that a journal takes. Slice by slice, it is the clearest slice's."""
    shape, spacing, gains = corrections.shape, corrections.spacing, corrections.gains

    def read(box: Box) -> Patch:
        return Patch.of(corrections.read(data, box), mask, box)

    def read_slice(z: int, box: Box) -> Patch:
        pixels, inside = read((slice(z, z + 1), *box))
        return Patch(pixels[0] if gains is None else pixels[0] * gains[z], inside[0])

    if len(shape) == 2 or not settings.per_slice:
        return dataclasses.asdict(survey(read, shape, spacing, settings, gains))
    slices = np.unique(np.linspace(0, shape[0] - 1, _SURVEYED_SLICES, dtype=int)).tolist()
    probes = [survey(partial(read_slice, z), shape[1:], spacing[1:], settings) for z in slices]
    return dataclasses.asdict(min(probes, key=lambda p: p.clutter if p.energy else np.inf))
