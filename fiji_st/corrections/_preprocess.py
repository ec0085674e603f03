"""Preprocess: the corrected image itself."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.driver import driving
from fiji_st._analysis.inputs import prepare
from fiji_st._arrays.boxes import Box, Cost
from fiji_st._arrays.workspace import workspace
from fiji_st._core.bundle import Bundle, Map, Plot, Row
from fiji_st._core.errors import record_warnings
from fiji_st._core.image import Image, Scene
from fiji_st._options.correction_commands import PreprocessSettings
from fiji_st._options.settings import takes_options
from fiji_st._prep.pipeline import Corrected, Corrections, working_bytes
from fiji_st._prep.profile import depth_profile
from fiji_st._prep.resample import Resampler, ValueRange, value_range
from fiji_st._prep.steps import Rescale


@takes_options(PreprocessSettings)
def preprocess(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Image:
    """Apply the corrections of `fiji_st.analyze`, and resample to isotropic voxels of tissue.

    The order is fixed: dark level, detrending, stripes, flat-field, median, contrast stretch,
    speckle, PSF, resampling. Detrending divides slice z by its brightness. The PSF step blurs it in
    xy with the variance (σz(z) / shrink_z)² - (σxy / shrink_xy)², in the tissue's lengths.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Where brightness and contrast are measured. The whole image is corrected.

    Returns
    -------
    Image
        float32, with the tissue's voxel size. Pass it to `analyze` with no further corrections.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.corrections import preprocess
    >>> stack = np.ones((50, 8, 8)) * np.linspace(200, 100, 50)[:, None, None]
    >>> fixed = preprocess(stack, 0.25, detrend=True, shrink_xy=0.9, shrink_z=0.625)
    >>> fixed.data.shape, bool(np.allclose(fixed.data, 1))
    ((72, 8, 8), True)
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with record_warnings() as warnings:
        scene, settings = prepare(image, PreprocessSettings, arguments)
        fixed = _corrected(scene, settings)
    return Image(
        fixed.data,
        "ZYX"[-fixed.data.ndim :],
        fixed.spacing,
        scene.unit,
        "option",
        warnings=tuple(warnings),
    )


def run(scene: Scene, settings: PreprocessSettings) -> Bundle:
    with driving(scene, _bytes_at_once(scene, settings)) as scene:
        fixed = _corrected(scene, settings)
    corrected = Map(fixed.data, fixed.spacing, limits=_limits(fixed.data), averages=True)
    bundle = Bundle(maps={"corrected": corrected})
    row: Row = {}
    for name, values in (("size", fixed.data.shape), ("voxel", fixed.spacing)):
        row |= {f"{name}_{axis}": value for axis, value in zip("xyz", values[::-1], strict=False)}
    bundle.tables["preprocess"] = [row | {"unit": scene.unit}]
    if fixed.profile is not None:
        bundle.plots["depth_profile"] = fixed.profile
    elif scene.data.ndim == 3:
        means = depth_profile(scene.data, scene.mask, settings.dark_level).mean
        curves = {"before": (np.arange(1, len(means) + 1), means)}
        bundle.plots["depth_profile"] = Plot("Slice", "Mean", curves)
    return bundle


def _bytes_at_once(scene: Scene, settings: PreprocessSettings) -> float:
    tissue = np.divide(scene.spacing, settings.shrinkage[-len(scene.shape) :])
    resampled = math.prod(_resampler(scene.shape, tuple(tissue), settings).new_shape)
    per_voxel = scene.data.dtype.itemsize + max(working_bytes(settings), 4)
    return per_voxel * math.prod(scene.shape) + 8 * resampled


def _resampler(
    shape: tuple[int, ...], spacing: tuple[float, ...], settings: PreprocessSettings
) -> Resampler:
    ndim = 0 if settings.keep_grid else 2 if settings.per_slice else len(shape)
    return Resampler.isotropic(shape, spacing, ndim)


def _corrected(scene: Scene, settings: PreprocessSettings) -> Corrected:
    fitted = Corrections.fit(scene.data, scene.spacing, settings, scene.mask, unit=scene.unit)
    if not fitted.steps:
        gains = np.ones(len(scene.data)) if fitted.gains is None else fitted.gains
        fitted = fitted.then(Rescale(np.zeros(len(gains)), gains))
    space, resampler = workspace(), _resampler(scene.shape, fitted.spacing, settings)
    read = 2 * scene.data.dtype.itemsize + fitted.bytes_per_voxel
    values = None  # One box knows its own range.
    if resampler.changes and not space.at_once:
        task, cost = partial(_range_in, scene.data, fitted), Cost(0, read, fitted.reach)
        found = space.map_boxes(task, scene.shape, cost, "Range of values")
        lows, highs, gaps = np.array([each for _, each in found]).T
        values = np.fmin.reduce(lows), np.fmax.reduce(highs), bool(gaps.any())
    # The boxes are on the finer grid, which has more voxels than are read for them.
    cost = Cost(12, read / math.prod(resampler.factors), resampler.rim(fitted.reach))
    correct = partial(_correct_box, scene.data, fitted, resampler, values)
    made = space.fill(correct, resampler.new_shape, cost, "Correcting", {"corrected": np.float32})
    return Corrected(made["corrected"], resampler.spacing, profile=fitted.profile)


def _range_in(data: Any, corrections: Corrections, box: Box) -> ValueRange:
    return value_range(corrections.read(data, box))


def _correct_box(
    data: Any, corrections: Corrections, resampler: Resampler, values: ValueRange | None, box: Box
) -> tuple[dict[str, NDArray[np.float32]], None]:
    pixels = corrections.read(data, resampler.source(box))
    return {"corrected": np.ascontiguousarray(resampler.apply(pixels, box, values))}, None


def _limits(data: Any) -> tuple[float, float] | None:
    """One display range for all slices."""
    step = int((data.size / 200_000) ** (1 / data.ndim)) | 1
    sample = data[(slice(None, None, step),) * data.ndim]
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, (0.1, 99.9)) if sample.size else (0, 0)
    return (float(low), float(high)) if high > low else None
