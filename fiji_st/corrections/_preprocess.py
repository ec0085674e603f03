"""Preprocess: the corrected image itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fiji_st._analysis.inputs import prepare
from fiji_st._core.bundle import Bundle, Map, Plot, Row
from fiji_st._core.errors import collect_warnings, warn
from fiji_st._core.image import Image, Scene
from fiji_st._core.settings import takes_options
from fiji_st.corrections._command_settings import PreprocessSettings
from fiji_st.corrections._pipeline import Corrected, Corrections
from fiji_st.corrections._profile import depth_profile
from fiji_st.corrections._resample import to_isotropic
from fiji_st.corrections._steps import Rescale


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

    The order is fixed: dark level, detrending, flat-field, median, contrast stretch, speckle, PSF,
    resampling. Detrending divides slice z by its brightness. The PSF step blurs it in xy with the
    variance (σz(z) / shrink_z)² - (σxy / shrink_xy)², in the tissue's lengths.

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
    >>> stack = np.ones((50, 8, 8)) * np.linspace(200, 100, 50)[:, None, None]
    >>> fixed = preprocess(stack, 0.25, detrend=True, shrink_xy=0.9, shrink_z=0.625)
    >>> fixed.data.shape, bool(np.allclose(fixed.data, 1))
    ((72, 8, 8), True)
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with collect_warnings() as warnings:
        scene, settings = prepare(image, PreprocessSettings, arguments)
        fixed = _corrected(scene, settings)
    for message in warnings:
        warn(message)
    return Image(
        fixed.data,
        "ZYX"[-fixed.data.ndim :],
        fixed.spacing,
        scene.unit,
        "option",
        warnings=tuple(warnings),
    )


def run(scene: Scene, settings: PreprocessSettings) -> Bundle:
    fixed = _corrected(scene, settings)
    bundle = Bundle(maps={"corrected": Map(fixed.data, fixed.spacing, limits=_limits(fixed.data))})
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


def _corrected(scene: Scene, settings: PreprocessSettings) -> Corrected:
    fitted = Corrections.fit(scene.data, scene.spacing, settings, scene.mask, unit=scene.unit)
    ndim = scene.data.ndim
    if not fitted.steps:
        gains = np.ones(len(scene.data)) if fitted.gains is None else fitted.gains
        fitted = fitted.then(Rescale(np.zeros(len(gains)), gains))
    data, spacing = fitted.apply(scene.data, (0,) * ndim), fitted.spacing
    if not settings.keep_grid:
        data, spacing = to_isotropic(data, spacing, 2 if settings.per_slice else ndim)
    return Corrected(np.ascontiguousarray(data), spacing, profile=fitted.profile)


def _limits(data: np.ndarray) -> tuple[float, float] | None:
    """One display range for all slices."""
    sample = data.ravel()[:: data.size // 200_000 | 1]
    sample = sample[np.isfinite(sample)]
    low, high = np.percentile(sample, (0.1, 99.9)) if sample.size else (0, 0)
    return (float(low), float(high)) if high > low else None
