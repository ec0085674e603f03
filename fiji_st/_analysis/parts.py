"""Measure a scene box by box. Each box gives what the whole scene would give there."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measure import block_voxels, fit_slices, result_of, settle_sigmas
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, Cost, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene, Unit
from fiji_st._kernels.measures import erase_outside, mean_energy
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.parts import PartMeasurer
from fiji_st._kernels.tensor.plan import plan_axes
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.pipeline import Corrections

_FAINT = 1e-9
_KERNEL_BYTES = 12  # of the kernel's buffers, for each voxel read


@dataclass(frozen=True, eq=False)
class Parts:
    """All that depends on the whole scene, settled. It is picklable if `data` and `mask` are.

    Boxes have the scene's axes. `spacing` is as acquired; the tissue's is in `corrections`.
    """

    data: Any
    mask: Any
    spacing: tuple[float, ...]
    unit: Unit
    settings: AnalysisSettings
    corrections: Corrections
    measurer: PartMeasurer
    mean_energy: float = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.corrections.shape

    @property
    def ndim(self) -> int:
        """The number of components of a direction."""
        return len(self.measurer.spacing)

    @property
    def rim(self) -> tuple[int, ...]:
        """How far beyond a box its pixels are read, at most."""
        axes = self.measurer.axes[-len(self.shape) :]
        return tuple(
            a.reach + a.margin + r for a, r in zip(axes, self.corrections.reach, strict=True)
        )

    def cost(self, extra: float = 0.0) -> Cost:
        """Of a task that holds a box's result, and `extra` bytes for each of its voxels."""
        read = 2 * self.data.dtype.itemsize + self.corrections.bytes_per_voxel + _KERNEL_BYTES
        return Cost(8 * self.ndim + 4 + extra, read, self.rim)

    def block(self, size: tuple[float, ...]) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels, as (z, y, x)."""
        spacing, per_slice = self.corrections.spacing, self.settings.per_slice
        return block_voxels(size, spacing, per_slice, (1, *self.shape)[-3:])

    def result(self, box: Box) -> Result:
        return self.result_of(self.field(box), self.mean_energy)

    def result_of(
        self, field: NDArray[np.float32], energy: float, cell: tuple[int, ...] = (1, 1, 1)
    ) -> Result:
        spacings = self.spacing, self.corrections.spacing
        return result_of(field, energy, self.settings, spacings, self.unit, cell)

    def field(self, box: Box) -> NDArray[np.float32]:
        """The directions inside the mask, the weak ones among them."""
        field, inside = self._measure(self.measurer, box, solve=True)
        if inside is not None:
            erase_outside(field, inside)
        return field

    def energy(self, box: Box) -> tuple[float, float]:
        return energy_of(self.field(box))

    def block_sums(self, box: Box, block: tuple[int, ...]) -> NDArray[np.float64]:
        """For each block that `box` touches, the sums of its tensors there, then their count."""
        z, y, x = (axis.without_window() for axis in self.measurer.axes)
        unwindowed = dataclasses.replace(self.measurer, axes=(z, y, x))
        tensors, inside = self._measure(unwindowed, box, solve=False)
        if inside is None:
            inside = np.broadcast_to(True, tensors.shape[1:])
        else:
            np.copyto(tensors, 0, where=~inside)
        starts = [
            np.flatnonzero(np.diff(np.arange(part.start, part.stop) // side, prepend=-1))
            for part, side in zip(as_3d(box), block, strict=True)
        ]
        sums = np.empty((len(tensors) + 1, *map(len, starts)))
        for total, values in zip(sums, (*tensors, inside), strict=True):
            for axis in (2, 1, 0):
                values = np.add.reduceat(values, starts[axis], axis, np.float64)
            total[:] = values
        return sums

    def _measure(
        self, measurer: PartMeasurer, box: Box, *, solve: bool
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_] | None]:
        reach = measurer.reach(as_3d(box))
        pixels = self.corrections.read(self.data, reach[-len(box) :])[(None,) * (3 - len(box))]
        try:
            field = measurer.field(pixels, as_3d(box), solve=solve)
        except InputError:
            # Deconvolution leaves backgrounds too faint for float32. In the whole they are flat.
            if pixels.dtype.kind != "f" or np.nanmax(np.abs(pixels)) > _FAINT:
                raise
            field = measurer.field(pixels * 0, as_3d(box), solve=solve)
        inside = None if self.mask is None else np.asarray(self.mask[box]).reshape(field.shape[1:])
        if pixels.dtype.kind == "f":
            finite = np.isfinite(pixels[within(as_3d(box), reach)])
            if not finite.all():
                inside = finite if inside is None else finite & inside
        return field, inside


def as_3d(box: Box) -> Box:
    return (slice(0, 1), *box)[-3:]


def blocks_touched(box: Box, block: tuple[int, ...]) -> Box:
    """Where the sums of `Parts.block_sums` lie in the (z, y, x) grid of blocks."""
    return tuple(
        slice(part.start // side, -(-part.stop // side))
        for part, side in zip(as_3d(box), block, strict=True)
    )


def plan_parts(scene: Scene, settings: AnalysisSettings, *, outline: bool = False) -> Parts:
    """All but the mean energy. An `outline` reads no pixels, and has only the geometry right."""
    if settings.filters.strip():
        raise InputError(
            "ImageJ filters need the whole image in memory. Apply them beforehand, use the "
            "corrections instead, or give more memory (--memory) and no scheduler."
        )
    settings = fit_slices(scene, settings)
    if outline:
        corrections = Corrections.outline(scene.shape, scene.spacing, settings)
    else:
        corrections = Corrections.fit(
            scene.data, scene.spacing, settings, scene.mask, unit=scene.unit
        )
    settings = settle_sigmas(settings, corrections.spacing, scene.unit)
    sides = corrections.spacing[-2:] if settings.per_slice else corrections.spacing
    assert settings.sigma_gradient is not None and settings.sigma_window is not None
    axes = plan_axes((1, *scene.shape)[-3:], sides, settings.sigma_gradient, settings.sigma_window)
    measurer = PartMeasurer(axes, sides, settings.normalize, corrections.gains)
    return Parts(scene.data, scene.mask, scene.spacing, scene.unit, settings, corrections, measurer)


def fit_parts(scene: Scene, settings: AnalysisSettings, extra: float = 0.0) -> Parts:
    """Run the first passes. Given the later ones' `extra` cost, too little memory shows at once."""
    parts = plan_parts(scene, settings)
    found = workspace().map_boxes(parts.energy, parts.shape, parts.cost(extra), "Mean energy")
    return dataclasses.replace(parts, mean_energy=mean_of([sums for _, sums in found]))


def block_field(sums: NDArray[np.float64]) -> NDArray[np.float32]:
    """The directions of the blocks whose `Parts.block_sums` are complete."""
    with np.errstate(invalid="ignore"):
        return solve_tensors(sums[:-1] / sums[-1])


def energy_of(field: NDArray[np.float32]) -> tuple[float, float]:
    """The sum of the energies of the voxels that have an orientation, and their number."""
    count = field[-1].size - np.count_nonzero(np.isnan(field[-1]))
    return mean_energy(field) * count, count


def mean_of(sums: list[tuple[float, float]]) -> float:
    total, count = np.sum(sums, axis=0)
    return float(total / count) if count else 0.0
