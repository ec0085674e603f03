"""All corrections, in their fixed order.

The order is: missing data, dark level, detrending, stripes, flat-field, median, contrast stretch,
speckle, PSF. Shrinkage is a change of voxel size, which every length in the steps refers to.
"""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._arrays.boxes import Box, grow, within
from fiji_st._core.bundle import Plot
from fiji_st._core.errors import InputError, collect_warnings, warn
from fiji_st._core.progress import listening, track
from fiji_st._kernels.median import Median
from fiji_st._options.corrections import CorrectionSettings
from fiji_st._prep.checks import check_stack
from fiji_st._prep.detrend import Trend, find_trend
from fiji_st._prep.diffusion import Diffusion
from fiji_st._prep.psf import matching_sigmas
from fiji_st._prep.steps import FlatField, MatchPsf, Rescale, Step, Stretch
from fiji_st._prep.stripes import Destripe

# Automatic lengths, in pixels.
_FLAT_FIELD_SIGMA = 20.0
_DESPECKLE_LENGTH = 5.0
_DESPECKLE_WINDOW = {2: 5.0, 3: 3.0}
_LONGEST_DESPECKLE = 50.0

_DIMMEST_LIGHT = 0.05  # of the mean: dividing by less would blow up the background
_SAMPLED_SLICES = 8
_SAMPLED_SIDE = 512

# For each voxel: a step's input and output; or two images and the tensors besides the input.
_FILTER_BYTES = 8
_DIFFUSION_BYTES = 40


@dataclass(frozen=True, eq=False)
class Corrected:
    """An image on its own grid, with the tissue's voxel size.

    `gains` has a factor for each slice that is still to be applied. The tensor kernel does that as
    it reads, which saves a copy of the stack. `profile` plots the brightness against depth, if the
    stack was detrended.
    """

    data: NDArray[Any]
    spacing: tuple[float, ...]
    gains: NDArray[np.float64] | None = None
    profile: Plot | None = None


@dataclass(frozen=True, eq=False)
class Corrections:
    """The corrections of one image, with all that depends on the whole of it settled by `fit`.

    `spacing`, `gains` and `profile` are those of `Corrected`. With no `steps`, the pixels stay as
    they are. Boxes, origins and `reach` have the image's own number of axes.
    """

    shape: tuple[int, ...]
    spacing: tuple[float, ...]
    steps: tuple[Step, ...] = ()
    gains: NDArray[np.float64] | None = None
    profile: Plot | None = None

    @classmethod
    def fit(
        cls,
        data: Any,
        spacing: tuple[float, ...],
        settings: CorrectionSettings,
        mask: Any = None,
        *,
        unit: str | None = None,
    ) -> "Corrections":
        """`data` and `mask` need only a shape, a type and slicing. They are read piece by piece."""
        shape, is_stack = tuple(data.shape), data.ndim == 3
        in_3d = is_stack and shape[0] > 1 and not getattr(settings, "per_slice", False)
        shrinkage = settings.shrinkage[-data.ndim :]
        tissue = tuple(side / factor for side, factor in zip(spacing, shrinkage, strict=True))
        slices = shape[0] if is_stack else 1
        blur = _psf_blur(shape, spacing, settings, in_3d, unit)
        if in_3d:
            # Fading tilts the tensor's directions, but not the curvature of a crest.
            is_robust = getattr(settings, "method", "tensor") == "robust"
            is_evened = settings.detrend or settings.flat_field != "none"
            check_stack(data, mask, fading=not (is_robust or is_evened))

        offsets, gains, plot = np.full(slices, settings.dark_level), np.ones(slices), None
        if settings.detrend and is_stack:
            trend = find_trend(data, mask, settings.detrend_method, settings.dark_level)
            offsets, gains, plot = trend.offsets, trend.gains, _profile_plot(trend)
        rescaled = cls(shape, tissue, (Rescale(offsets, gains),), profile=plot)
        steps = rescaled._with_filters(data, mask, settings, in_3d).steps
        if len(steps) == 1 and not offsets.any():
            if blur is None:
                return cls(shape, tissue, (), gains if plot else None, plot)
            steps = (MatchPsf(blur, gains),)
        elif blur is not None:
            steps += (MatchPsf(blur, np.ones(slices)),)
        # Gains of 1 still tell the kernel that slices which differ only by rounding are flat.
        return cls(shape, tissue, steps, np.ones(slices) if plot else None, plot)

    @classmethod
    def outline(
        cls, shape: tuple[int, ...], spacing: tuple[float, ...], settings: CorrectionSettings
    ) -> "Corrections":
        """Corrections with the `spacing` and `reach` that `fit` will give, from no pixels."""
        flat_field: Any = "none" if settings.flat_field == "none" else "subtract"
        blind = dataclasses.replace(settings, detrend=False, stretch=None, flat_field=flat_field)
        with collect_warnings():
            return cls.fit(np.broadcast_to(np.uint8(1), shape), spacing, blind)

    @property
    def bytes_per_voxel(self) -> int:
        """The memory that `apply` needs at its peak."""
        if any(isinstance(step, Diffusion) for step in self.steps):
            return _DIFFUSION_BYTES
        return _FILTER_BYTES if self.steps else 0

    @property
    def reach(self) -> tuple[int, ...]:
        """How many voxels away, along each axis, a voxel can affect the result."""
        return tuple(sum(s.reach[axis] for s in self.steps) for axis in range(-len(self.shape), 0))

    def apply(self, pixels: NDArray[Any], origin: tuple[int, ...]) -> NDArray[Any]:
        """Correct the box that starts at `origin`. Within `reach` of a cut, the result is wrong."""
        if not self.steps:
            return pixels
        is_stack = len(self.shape) == 3
        volume = np.asarray(pixels) if is_stack else np.asarray(pixels)[None]
        for step in self.steps:
            volume = step(volume, (0, *origin)[-3:])
        return volume if is_stack else volume[0]

    def read(self, data: Any, box: Box) -> NDArray[Any]:
        """What correcting all of `data` would give in `box`, from the box and a rim around it."""
        box = tuple(slice(*part.indices(n)[:2]) for part, n in zip(box, self.shape, strict=True))
        wide = grow(box, self.reach, self.shape)
        corrected = self.apply(np.asarray(data[wide]), tuple(part.start for part in wide))
        return corrected[within(box, wide)]

    def _with_filters(
        self, data: Any, mask: Any, settings: CorrectionSettings, in_3d: bool
    ) -> "Corrections":
        voxel = self.spacing if in_3d else self.spacing[-2:]
        finest = min(voxel)
        sides = tuple(side / finest for side in voxel)
        so_far = self
        for along in ("rows", "columns"):
            if settings.remove_stripes in (along, "both"):
                so_far = so_far.then(Destripe(along))
        if settings.flat_field != "none":
            so_far = so_far.then(so_far._flat_field(data, mask, settings))
        if settings.median_radius:
            so_far = so_far.then(Median.ball(settings.median_radius, sides))
        if settings.stretch is not None:
            values = so_far._sample(data, mask)
            low, high = np.percentile(values, (settings.stretch / 2, 100 - settings.stretch / 2))
            if high - low > 1e-5 * max(abs(low), abs(high)):
                so_far = so_far.then(Stretch(float(low), float(high)))
            else:
                warn("Nearly all voxels have one value, so the contrast was not stretched.")
        if settings.despeckle:
            length = (settings.despeckle_length or _DESPECKLE_LENGTH * finest) / finest
            window = (settings.despeckle_window or _DESPECKLE_WINDOW[len(sides)] * finest) / finest
            if max(length, window) > _LONGEST_DESPECKLE:
                raise InputError(
                    "despeckle_length and despeckle_window can be at most "
                    f"{_LONGEST_DESPECKLE * finest:g} here ({_LONGEST_DESPECKLE:g} pixels). "
                    "They are in µm on a calibrated image. For coarser fibers, bin the image."
                )
            so_far = so_far.then(Diffusion(sides, max(length, 0.01), window))
        return so_far

    def after(self, step: Step) -> "Corrections":
        return dataclasses.replace(self, steps=(step, *self.steps))

    def without_smoothing(self) -> "Corrections":
        """Corrections that leave white noise white."""
        steps = (
            dataclasses.replace(step, sigmas=0 * step.sigmas)
            if isinstance(step, MatchPsf)
            else step
            for step in self.steps
            if not isinstance(step, Median | Diffusion)
        )
        return dataclasses.replace(self, steps=tuple(steps))

    @property
    def psf_blur(self) -> float | None:
        """The mean sigma, in the tissue's lengths, by which slices are blurred to match the PSF."""
        steps = [step for step in self.steps if isinstance(step, MatchPsf)]
        return float(steps[0].sigmas[:, 1].mean() * self.spacing[-1]) if steps else None

    def then(self, step: Step) -> "Corrections":
        return dataclasses.replace(self, steps=(*self.steps, step))

    def _flat_field(self, data: Any, mask: Any, settings: CorrectionSettings) -> FlatField:
        pixel = self.spacing[-2:]
        sigma = settings.flat_field_sigma or _FLAT_FIELD_SIGMA * min(pixel)
        widest = max(*np.multiply(self.shape[-2:], pixel), _FLAT_FIELD_SIGMA * min(pixel))
        if not min(pixel) <= sigma <= widest:
            raise InputError(
                f"flat_field_sigma is {sigma:g}, but it must lie between a pixel ({min(pixel):g}) "
                f"and the image's size ({widest:g}). It is in µm on a calibrated image."
            )
        sigmas = tuple(sigma / side for side in pixel)
        if settings.flat_field == "subtract":
            return FlatField(sigmas)
        values = self._sample(data, mask)
        if values.mean() < 0.8 * np.abs(values).mean():
            raise InputError(
                "The image has many negative values, so it cannot be divided by its lighting. "
                "Set flat_field to subtract, or give the value of black as dark_level."
            )
        return FlatField(sigmas, _DIMMEST_LIGHT * float(values.mean()) or 1.0)

    def _sample(self, data: Any, mask: Any) -> NDArray[np.float32]:
        """The finite values that the steps so far give in boxes spread over the image."""
        counts = (_SAMPLED_SLICES, 2, 2) if len(self.shape) == 3 else (4, 4)
        sizes = (1, _SAMPLED_SIDE, _SAMPLED_SIDE)[-len(self.shape) :]
        cuts = []
        for length, count, size in zip(self.shape, counts, sizes, strict=True):
            if length <= count * size:
                cuts.append([slice(0, length)])
            else:
                starts = ((np.arange(count) + 0.5) * length / count - size / 2).astype(int).tolist()
                cuts.append([slice(start, start + size) for start in starts])
        inside, everywhere = [], []
        for box in track(list(itertools.product(*cuts)), "Sampling intensities"):
            with listening(None):
                values = self.read(data, box)
            known = np.isfinite(values)
            everywhere.append(values[known])
            if mask is not None:
                inside.append(values[known & np.asarray(mask[box])])
        for parts in (inside, everywhere):
            if any(part.size for part in parts):
                return np.concatenate(parts)
        return np.zeros(1, np.float32)


def correct(
    data: NDArray[Any],
    spacing: tuple[float, ...],
    settings: CorrectionSettings,
    mask: NDArray[np.bool_] | None = None,
    *,
    unit: str | None = None,
) -> Corrected:
    """Correct a whole image. With nothing switched on, the result holds `data` itself."""
    fitted = Corrections.fit(data, spacing, settings, mask, unit=unit)
    pixels = (
        fitted.apply(data[(slice(None),) * data.ndim], (0,) * data.ndim) if fitted.steps else data
    )
    return Corrected(pixels, fitted.spacing, fitted.gains, fitted.profile)


def working_bytes(settings: CorrectionSettings) -> int:
    """`Corrections.bytes_per_voxel`, foreseen from the settings."""
    if settings.despeckle:
        return _DIFFUSION_BYTES
    is_filtered = {settings.flat_field, settings.remove_stripes} != {"none"}
    is_filtered |= (settings.stretch, settings.psf_z) != (None, None)
    return _FILTER_BYTES if is_filtered or settings.median_radius or settings.dark_level else 0


def _psf_blur(
    shape: tuple[int, ...],
    spacing: tuple[float, ...],
    settings: CorrectionSettings,
    in_3d: bool,
    unit: str | None,
) -> NDArray[np.float64] | None:
    if settings.psf_z is None:
        return None
    if not in_3d:
        warn("The PSF correction matches xy to z, so it was left out of this work in 2D.")
        return None
    if unit == "pixel":
        warn(
            "The image has no calibration, so psf_xy and psf_z were read as pixels. If they are "
            "in µm, give the voxel size."
        )
    return matching_sigmas(shape, spacing, settings)


def _profile_plot(trend: Trend) -> Plot:
    shown = np.isfinite(trend.brightness)
    slices, before = np.arange(1, len(shown) + 1), trend.brightness[shown]
    peak = before.max() if shown.any() else 1.0
    curves = {
        "before": (slices[shown], before / peak),
        "divided by": (slices, 1 / trend.gains / peak),
        "after": (slices[shown], before * trend.gains[shown]),
    }
    return Plot("Slice", f"Relative {trend.measure}", curves, dots=("before", "after"))
