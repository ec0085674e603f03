"""Correct a scene and measure it. Each box gives what the whole scene would give there."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.automatic import block_voxels, fit_slices, settle_sigmas
from fiji_st._analysis.driver import driving
from fiji_st._analysis.result import Result
from fiji_st._arrays.boxes import Box, Cost, as_3d, grow, whole, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene, Unit
from fiji_st._kernels.block_sums import block_means
from fiji_st._kernels.measures import energy_sums, erase_outside, erase_weak, mean_energy, mean_of
from fiji_st._kernels.simd import aligned_copy
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.parts import StructureTensor
from fiji_st._kernels.tensor.plan import Plan, plan_axes
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.pipeline import Corrections, working_bytes

_FAINT = 1e-9
_KERNEL_BYTES = 12  # of the kernel's buffers, for each voxel read


@dataclass(frozen=True, eq=False)
class Measurer:
    """All that depends on the whole scene, settled. It is picklable if `data` and `mask` are.

    Boxes have the scene's axes. `spacing` is as acquired; the tissue's is in `corrections`. With
    no `mean_energy`, a box takes its own, which is right if it is the whole scene.
    """

    data: Any
    mask: Any
    spacing: tuple[float, ...]
    unit: Unit
    settings: AnalysisSettings
    corrections: Corrections
    tensor: StructureTensor
    mean_energy: float | None = None

    @classmethod
    def fit(cls, scene: Scene, settings: AnalysisSettings, extra: float = 0.0) -> "Measurer":
        """Run the first passes. Given later ones' `extra` cost, too little memory shows at once."""
        measurer, space = cls.plan(scene, settings), workspace()
        if space.at_once:
            return measurer._corrected()
        found = space.map_boxes(measurer.energy, scene.shape, measurer.cost(extra), "Mean energy")
        return dataclasses.replace(measurer, mean_energy=mean_of([sums for _, sums in found]))

    @classmethod
    def plan(cls, scene: Scene, settings: AnalysisSettings) -> "Measurer":
        """All but the mean energy."""
        settings = fit_slices(scene, settings)
        scene = _filtered(scene, settings)
        corrections = Corrections.fit(
            scene.data, scene.spacing, settings, scene.mask, unit=scene.unit
        )
        return cls._of(scene, settings, corrections)

    @classmethod
    def outline(cls, scene: Scene, settings: AnalysisSettings) -> "Measurer":
        """From no pixels, and with only the geometry right."""
        settings = fit_slices(scene, settings)
        return cls._of(scene, settings, Corrections.outline(scene.shape, scene.spacing, settings))

    @classmethod
    def _of(cls, scene: Scene, settings: AnalysisSettings, corrections: Corrections) -> "Measurer":
        settings = settle_sigmas(settings, corrections.spacing, scene.unit)
        assert settings.sigma_gradient is not None and settings.sigma_window is not None
        sides = corrections.spacing[-2:] if settings.per_slice else corrections.spacing
        shape = (1, *scene.shape)[-3:]
        axes = plan_axes(shape, sides, settings.sigma_gradient, settings.sigma_window)
        tensor = StructureTensor(axes, sides, settings.normalize, corrections.gains)
        return cls(scene.data, scene.mask, scene.spacing, scene.unit, settings, corrections, tensor)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.corrections.shape

    @property
    def ndim(self) -> int:
        """The number of components of a direction."""
        return len(self.tensor.spacing)

    @property
    def rim(self) -> tuple[int, ...]:
        """How far beyond a box its pixels are read, at most."""
        own = self.tensor.rim[-len(self.shape) :]
        return tuple(a + b for a, b in zip(own, self.corrections.reach, strict=True))

    @property
    def model(self) -> Result:
        """A result of one voxel, which tells the spacings, the settings and `Result._used`."""
        nothing = aligned_copy(np.full((2 * self.ndim, 1, 1, 1), np.nan))
        return self.result_of(nothing, self.mean_energy or 0.0)

    def cost(self, extra: float = 0.0) -> Cost:
        """Of a task that holds a box's result, and `extra` bytes for each of its voxels."""
        read = 2 * self.data.dtype.itemsize + self.corrections.bytes_per_voxel + _KERNEL_BYTES
        return Cost(8 * self.ndim + 4 + extra, read, self.rim)

    def block(self, size: tuple[float, ...]) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels, as (z, y, x)."""
        spacing, per_slice = self.corrections.spacing, self.settings.per_slice
        return block_voxels(size, spacing, per_slice, (1, *self.shape)[-3:])

    def pixels(self, box: Box) -> NDArray[Any]:
        """The corrected pixels, but for ``corrections.gains``."""
        return self.corrections.read(self.data, box)

    def result(self, box: Box) -> Result:
        return self.result_of(self._solved(self.tensor, box, solve=True), self.mean_energy)

    def result_of(
        self, values: NDArray[np.float32], energy: float | None, cell: tuple[int, ...] = (1, 1, 1)
    ) -> Result:
        """Erase the weak voxels of a field whose mean is `energy`. Each of them spans `cell`."""
        field, settings = values[: 2 * self.ndim], self.settings
        energy = mean_energy(field) if energy is None else energy
        erase_weak(field, settings.min_energy * energy, settings.min_anisotropy)
        cell = cell[-len(self.shape) :]
        return Result(
            values,
            spacing=tuple(np.multiply(self.spacing, cell).tolist()),
            tissue_spacing=tuple(np.multiply(self.corrections.spacing, cell).tolist()),
            unit=self.unit,
            settings=settings,
            typical_energy=energy,
        )

    def energy(self, box: Box) -> tuple[float, float]:
        return energy_sums(self._solved(self.tensor, box, solve=True))

    def tensors(self, box: Box, *, windowed: bool = True) -> NDArray[np.float32]:
        """The structure tensors as (components, z, y, x), whatever the method. NaN if masked."""
        tensor = self.tensor if windowed else self.tensor.without_window()
        return self._solved(tensor, box, solve=False)

    def block_sums(self, box: Box, block: tuple[int, ...], result: Result) -> NDArray[np.float64]:
        """Sums for the `blocks_touched` by `box`, whose `result` is at hand. They add up."""
        tensor = self.tensor.without_window()
        pixels, plan, inside = self._read(tensor, box)
        return tensor.block_sums(pixels, plan, as_3d(box), block, inside)

    @property
    def sums_per_block(self) -> int:
        return 3 * self.ndim - 2

    def block_values(self, sums: NDArray[np.float64]) -> NDArray[np.float32]:
        """For `result_of`, from `block_sums` that are complete."""
        return solve_tensors(block_means(sums))

    def _corrected(self) -> "Measurer":
        """With the corrections applied once, for all later passes."""
        if not self.corrections.steps:
            return self
        corrections = dataclasses.replace(self.corrections, steps=())
        pixels = self.pixels(whole(self.shape))
        return dataclasses.replace(self, data=pixels, corrections=corrections)

    def _solved(self, tensor: StructureTensor, box: Box, *, solve: bool) -> NDArray[np.float32]:
        pixels, plan, inside = self._read(tensor, box)
        field = tensor.field(pixels, plan, as_3d(box), solve=solve)
        if inside is not None:
            erase_outside(field, inside)
        return field

    def _read(
        self, tensor: StructureTensor, box: Box
    ) -> tuple[NDArray[Any], Plan, NDArray[np.bool_] | None]:
        """The pixels around `box`, their plan, and the voxels of the box that are measured."""
        held = grow(as_3d(box), tensor.rim, (1, *self.shape)[-3:])
        pixels = self.pixels(held[-len(box) :])[(None,) * (3 - len(box))]
        try:
            plan = tensor.plan(pixels, held)
        except InputError:
            # Deconvolution leaves backgrounds too faint for float32. In the whole they are flat.
            is_part = box != whole(self.shape)
            if not (is_part and pixels.dtype.kind == "f" and np.nanmax(np.abs(pixels)) < _FAINT):
                raise
            pixels = pixels * 0
            plan = tensor.plan(pixels, held)
        inside = None
        if self.mask is not None:
            inside = np.asarray(self.mask[box])[(None,) * (3 - len(box))]
        if plan.has_gaps:
            finite = np.isfinite(pixels[within(as_3d(box), held)])
            inside = finite if inside is None else finite & inside
        return pixels, plan, inside


def measuring_bytes(scene: Scene, settings: AnalysisSettings, extra: float = 0.0) -> float:
    """To measure the scene as one box, with `extra` bytes for each voxel."""
    ndim = 2 if settings.per_slice else len(scene.shape)
    per_voxel = scene.data.dtype.itemsize + working_bytes(settings) + 8 * ndim + extra
    return float(per_voxel * scene.data.size)


def measure(scene: Scene, settings: AnalysisSettings) -> Result:
    """The whole scene's result in memory, with its blocks."""
    with driving(scene, None) as scene:
        measurer, everything = Measurer.fit(scene, settings), whole(scene.shape)
    result = measurer.result(everything)
    if settings.block_size:
        block = measurer.block(settings.block_size)
        values = measurer.block_values(measurer.block_sums(everything, block, result))
        result.blocks = measurer.result_of(values, None, block)
    return result


def refuse_filters(settings: AnalysisSettings) -> None:
    """For a scene that is measured in several boxes."""
    if settings.filters.strip():
        raise InputError(
            "ImageJ filters need the whole image in memory. Apply them beforehand, use the "
            "corrections instead, or give more memory (--memory) and no scheduler."
        )


def _filtered(scene: Scene, settings: AnalysisSettings) -> Scene:
    if not workspace().at_once:
        refuse_filters(settings)
    if not settings.filters.strip():
        return scene
    from fiji_st._java.filters import filter_scene

    data = filter_scene(scene.data, scene.spacing, scene.unit, settings.filters)
    return dataclasses.replace(scene, data=data)
