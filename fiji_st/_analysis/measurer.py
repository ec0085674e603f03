"""Correct a scene and measure it. Each box gives what the whole scene would give there."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.automatic import block_voxels, fit_method, settle_sigmas
from fiji_st._analysis.driver import driving
from fiji_st._analysis.orientationj import OrientationJ
from fiji_st._analysis.result import Result, values_per_voxel
from fiji_st._analysis.robust import Robust
from fiji_st._analysis.survey.checks import check_for_tensor, check_stripes
from fiji_st._analysis.survey.energy import sampled_energy
from fiji_st._analysis.survey.patches import take_patches
from fiji_st._arrays.boxes import Box, Cost, as_3d, cut, grow, whole, within
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene, Unit
from fiji_st._kernels.block_sums import block_means
from fiji_st._kernels.measures import energy_sums, erase_outside, erase_weak, mean_energy, mean_of
from fiji_st._kernels.simd import aligned_copy, aligned_empty
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.parts import StructureTensor
from fiji_st._kernels.tensor.plan import Plan, plan_axes
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.blanks import find_blanks
from fiji_st._prep.pipeline import Corrections, working_bytes
from fiji_st._stats.block_votes import mean_votes, vote_sums

_FAINT = 1e-9
_KERNEL_BYTES = 12  # of the kernel's buffers, for each voxel read


@dataclass(frozen=True, eq=False)
class Measurer:
    """All that depends on the whole scene, settled. It is picklable if `data` and `mask` are.

    Boxes have the scene's axes. `spacing` is as acquired; the tissue's is in `corrections`. With
    no `mean_energy`, a box takes its own, which is right if it is the whole scene. Any `method`
    replaces the directions of the `tensor`, and adds votes of its own.
    """

    data: Any
    mask: Any
    spacing: tuple[float, ...]
    unit: Unit
    settings: AnalysisSettings
    corrections: Corrections
    tensor: StructureTensor
    method: Robust | OrientationJ | None = None
    mean_energy: float | None = None

    @classmethod
    def fit(cls, scene: Scene, settings: AnalysisSettings, extra: float = 0.0) -> "Measurer":
        """Run the first passes. Given later ones' `extra` cost, too little memory shows at once."""
        measurer, space = cls.plan(scene, settings), workspace()
        if space.at_once:
            return measurer._corrected()
        cut(whole(scene.shape), scene.shape, measurer.cost(extra), space.memory)
        if measurer.mean_energy is not None:
            return measurer
        plain = dataclasses.replace(measurer, method=None)  # its rim is the narrower
        found = space.map_boxes(plain.energy, scene.shape, plain.cost(extra), "Mean energy")
        return dataclasses.replace(measurer, mean_energy=mean_of([sums for _, sums in found]))

    @classmethod
    def plan(cls, scene: Scene, settings: AnalysisSettings) -> "Measurer":
        """All but the mean energy, unless a sample tells that."""
        settings = fit_method(scene, settings)
        scene = _filtered(scene, settings)
        corrections = Corrections.fit(
            scene.data, scene.spacing, settings, scene.mask, unit=scene.unit
        )
        return cls._of(scene, settings, corrections)._surveyed(scene)

    @classmethod
    def outline(cls, scene: Scene, settings: AnalysisSettings) -> "Measurer":
        """From no pixels, and with only the geometry right."""
        settings = fit_method(scene, settings)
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

    def _surveyed(self, scene: Scene) -> "Measurer":
        """With its method fitted to the scene, and the scene's faults told."""
        settings, corrections = self.settings, self.corrections
        blanks = find_blanks(scene.data)
        complete = corrections.after(blanks) if blanks else corrections
        check_stripes(scene, complete)
        if settings.method == "robust":
            robust = Robust.fit(scene, settings, complete, take_patches(scene, complete, self.ndim))
            measurer = dataclasses.replace(self, corrections=complete, method=robust)
            energy = sampled_energy(measurer.energy, self.shape)
            return dataclasses.replace(measurer, mean_energy=energy)
        sigma = settings.sigma_gradient or 0.0
        check_for_tensor(scene, complete, blanks, sigma if self.ndim == 3 else 0)
        if settings.method == "tensor":
            return self
        method = OrientationJ((1, *self.shape)[-3:], self.tensor.spacing, corrections.gains)
        return dataclasses.replace(self, method=method)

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
        own = self._own_rim[-len(self.shape) :]
        return tuple(a + b for a, b in zip(own, self.corrections.reach, strict=True))

    @property
    def _own_rim(self) -> tuple[int, ...]:
        rims = [self.tensor.rim] if self.method is None else [self.tensor.rim, self.method.rim]
        return tuple(np.max(rims, axis=0).tolist())

    @property
    def _count(self) -> int:
        """Of the values for each voxel."""
        return values_per_voxel(self.settings.method, self.ndim)

    @property
    def model(self) -> Result:
        """A result of one voxel, which tells the spacings, the settings and `Result._used`."""
        nothing = aligned_copy(np.full((self._count, 1, 1, 1), np.nan))
        return self.result_of(nothing, self.mean_energy or 0.0)

    def cost(self, extra: float = 0.0) -> Cost:
        """Of a task that holds a box's result, and `extra` bytes for each of its voxels."""
        read = 2 * self.data.dtype.itemsize + self.corrections.bytes_per_voxel + _KERNEL_BYTES
        return Cost(4 * self._count + 4 + extra, read, self.rim)

    def block(self, size: tuple[float, ...]) -> tuple[int, ...]:
        """A block of the tissue's lengths `size` in whole voxels, as (z, y, x)."""
        spacing, per_slice = self.corrections.spacing, self.settings.per_slice
        return block_voxels(size, spacing, per_slice, (1, *self.shape)[-3:])

    def pixels(self, box: Box) -> NDArray[Any]:
        """The corrected pixels, but for ``corrections.gains``."""
        return self.corrections.read(self.data, box)

    def result(self, box: Box) -> Result:
        pixels, held, plan, inside = self._read(box, self._own_rim)
        values = self.tensor.field(pixels, plan, as_3d(box), spare=self._count - 2 * self.ndim)
        if self.method is not None:
            self.method.measure(pixels, held, as_3d(box), values)
        if inside is not None:
            erase_outside(values[: 2 * self.ndim + 1], inside)
        return self.result_of(values, self.mean_energy)

    def result_of(
        self, values: NDArray[np.float32], energy: float | None, cell: tuple[int, ...] = (1, 1, 1)
    ) -> Result:
        """Erase the weak voxels of a field whose mean is `energy`. Each of them spans `cell`."""
        field, settings = values[: 2 * self.ndim], self.settings
        energy = mean_energy(field) if energy is None else energy
        kept = 0 if settings.method == "tensor" else self.ndim  # another method's directions
        erase_weak(field, settings.min_energy * energy, settings.min_anisotropy, kept)
        if kept and settings.min_anisotropy:
            erase_outside(field, np.isfinite(field[-1]))
        cell = cell[-len(self.shape) :]
        return Result(
            values,
            spacing=tuple(np.multiply(self.spacing, cell).tolist()),
            tissue_spacing=tuple(np.multiply(self.corrections.spacing, cell).tolist()),
            unit=self.unit,
            settings=settings,
            typical_energy=energy,
            used={} if self.method is None else self.method.used,
        )

    def energy(self, box: Box) -> tuple[float, float]:
        return energy_sums(self._of_tensor(self.tensor, box, solve=True))

    def tensors(self, box: Box, *, windowed: bool = True) -> NDArray[np.float32]:
        """The structure tensors as (components, z, y, x), whatever the method. NaN if masked."""
        tensor = self.tensor if windowed else self.tensor.without_window()
        return self._of_tensor(tensor, box, solve=False)

    def block_sums(self, box: Box, block: tuple[int, ...], result: Result) -> NDArray[np.float64]:
        """Sums for the `blocks_touched` by `box`, whose `result` is at hand. They add up."""
        tensor = self.tensor.without_window()
        pixels, _, plan, inside = self._read(box, tensor.rim, tensor)
        sums = tensor.block_sums(pixels, plan, as_3d(box), block, inside)
        if self.settings.method == "tensor":
            return sums
        return np.concatenate([sums, vote_sums(result._values, as_3d(box), block, self.ndim)])

    @property
    def sums_per_block(self) -> int:
        return (3 * self.ndim - 2) * (1 if self.settings.method == "tensor" else 2)

    def block_values(self, sums: NDArray[np.float64]) -> NDArray[np.float32]:
        """For `result_of`, from `block_sums` that are complete."""
        ndim, count = self.ndim, 3 * self.ndim - 2
        field = solve_tensors(block_means(sums[:count]))
        if self.settings.method == "tensor":
            return field
        values = aligned_empty((self._count, *field.shape[1:]))
        values[-1] = field[0]
        values[ndim : 2 * ndim] = field[ndim:]
        values[:ndim], values[2 * ndim] = mean_votes(sums[count:], ndim)
        return values

    def _corrected(self) -> "Measurer":
        """With the corrections applied once, for all later passes."""
        if not self.corrections.steps:
            return self
        corrections = dataclasses.replace(self.corrections, steps=())
        pixels = self.pixels(whole(self.shape))
        return dataclasses.replace(self, data=pixels, corrections=corrections)

    def _of_tensor(self, tensor: StructureTensor, box: Box, *, solve: bool) -> NDArray[np.float32]:
        pixels, _, plan, inside = self._read(box, tensor.rim, tensor)
        field = tensor.field(pixels, plan, as_3d(box), solve=solve)
        if inside is not None:
            erase_outside(field, inside)
        return field

    def _read(
        self, box: Box, rim: tuple[int, ...], tensor: StructureTensor | None = None
    ) -> tuple[NDArray[Any], Box, Plan, NDArray[np.bool_] | None]:
        """The pixels around `box`, their box and plan, and the voxels of `box` to measure."""
        tensor, held = tensor or self.tensor, grow(as_3d(box), rim, (1, *self.shape)[-3:])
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
        return pixels, held, plan, inside


def measuring_bytes(scene: Scene, settings: AnalysisSettings, extra: float = 0.0) -> float:
    """To measure the scene as one box, with `extra` bytes for each voxel."""
    ndim = 2 if settings.per_slice else len(scene.shape)
    per_voxel = scene.data.dtype.itemsize + working_bytes(settings) + extra
    per_voxel += 4 * values_per_voxel(settings.method, ndim)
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
