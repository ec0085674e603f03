"""Settle the options that depend on the image's size and voxels."""

import dataclasses
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np

from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._options.analysis import AnalysisSettings


class _Sliced(Protocol):
    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def per_slice(self) -> bool: ...


S = TypeVar("S", bound=_Sliced)

_FEWEST_SLICES = 3
_FEWEST_RELIABLE_SLICES = 7


def block_voxels(
    size: tuple[float, ...], spacing: tuple[float, ...], per_slice: bool, shape: tuple[int, ...]
) -> tuple[int, ...]:
    sides = spacing[-2:] if per_slice else spacing
    if len(size) not in (1, len(sides), len(spacing)):
        axes = ",".join("zyx"[-len(sides) :])
        raise InputError(f"block_size has {len(size)} numbers. Give one, or {axes}.")
    if len(size) > len(sides):
        sides = spacing
    voxels = np.maximum(1, np.round(np.minimum(np.divide(size, sides), 1e9))).astype(int)
    return tuple(int(min(a, b)) for a, b in zip((1, *voxels)[-3:], shape, strict=True))


def fit_slices(scene: Scene, settings: S) -> S:
    """Settings that suit the number of slices."""
    if scene.data.ndim == 3 and not settings.per_slice:
        slices = len(scene.data)
        if slices < _FEWEST_SLICES:
            warn(f"{slices} slices are too few for 3D, so each was measured in 2D.")
            settings = dataclasses.replace(settings, per_slice=True)
        elif slices < _FEWEST_RELIABLE_SLICES:
            warn(
                f"The stack is thin, with only {slices} slices, so elevations are rough. "
                "Switch on per_slice to measure in 2D."
            )
    return settings


def fit_method(scene: Scene, settings: AnalysisSettings) -> AnalysisSettings:
    """`fit_slices`, for a method that may be 2D. It tells of options that the method ignores."""
    if settings.method != "tensor" and settings.weighting == "equal":
        warn(f"weighting has no effect on method={settings.method}. Choose method=tensor.")
    if settings.method != "robust" and settings.fiber_width:
        warn(f"fiber_width has no effect on method={settings.method}. Choose method=robust.")
    if settings.method == "orientationj" and scene.data.ndim == 3:
        return dataclasses.replace(settings, per_slice=True)
    settings = fit_slices(scene, settings)
    is_3d = scene.data.ndim == 3 and not settings.per_slice
    if settings.method == "robust" and is_3d and len(scene.data) < _FEWEST_RELIABLE_SLICES:
        warn("So thin a stack cuts through its fibers' crests, and was measured by method=tensor.")
        return dataclasses.replace(settings, method="tensor")
    return settings


def settle_sigmas(
    settings: AnalysisSettings, spacing: tuple[float, ...], unit: str
) -> AnalysisSettings:
    sides = spacing[-2:] if settings.per_slice else spacing
    finest, (gradient, window) = min(sides), settings.automatic_sigmas(len(sides))
    settings = dataclasses.replace(
        settings,
        sigma_gradient=settings.sigma_gradient or gradient * finest,
        sigma_window=settings.sigma_window or window * finest,
    )
    assert settings.sigma_window is not None
    if settings.sigma_window < 0.5 * finest:
        warn(
            f"sigma_window is {settings.sigma_window:g}, under half a pixel ({finest:g} "
            f"{unit}), so it averages almost nothing and the anisotropy is meaningless."
        )
    return settings
