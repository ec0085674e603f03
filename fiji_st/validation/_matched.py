"""Phantoms that resemble an image, and the tensor's errors on them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.sample import aside
from fiji_st._core import angles
from fiji_st._kernels.tensor.field import direction_field
from fiji_st._kernels.tensor.plan import make_plan
from fiji_st.validation._kmeans import Floats, axial_kmeans, direction_error
from fiji_st.validation._phantoms import line_phantom

_PHANTOMS = 5
_PHANTOM_SIZES = {2: 128, 3: 48}
_JITTER = 4.0  # degrees, so that no suggestion rests on a lucky alignment with the grid
_MOST_VOTES = 2000
_PERIODS = (7.0, 19.0)  # the paper's range


@dataclass(frozen=True, eq=False)
class Phantom:
    volume: NDArray[np.float32]
    spacing: tuple[float, ...]
    truth: Floats
    on_fibers: NDArray[np.intp]

    def errors(
        self, sigma_gradient: float, sigma_window: float, *, normalize: bool
    ) -> tuple[float, float]:
        with aside():
            plan = make_plan(
                self.volume, self.spacing, sigma_gradient, sigma_window, normalize=normalize
            )
            field = direction_field(self.volume, plan)
        vectors = field[: plan.ndim].reshape(plan.ndim, -1)[:, self.on_fibers].T
        vectors = vectors[np.isfinite(vectors[:, 0])]
        if len(vectors) < len(self.truth):
            return 90.0, 90.0
        nearest = angles.angle_between(vectors[:, None], self.truth).min(axis=1)
        centres = axial_kmeans(vectors, len(self.truth))
        return float(np.median(nearest)), direction_error(centres, self.truth)


def matched_phantoms(
    directions: Floats, width: float, anisotropy: float, fill: float, noise: float
) -> list[Phantom]:
    count, ndim = directions.shape
    # Lines of a Gaussian profile fill (σ√2π / period) of a plane, and the square of it of a volume.
    period = width * math.sqrt(2 * math.pi) / (max(fill, 1e-3) / count) ** (1 / (ndim - 1))
    period = float(np.clip(period, *_PERIODS))
    anisotropy = min(anisotropy, _PHANTOM_SIZES[ndim] / 4)
    peak = (width * math.sqrt(2 * math.pi)) ** (1 - ndim)
    random, phantoms = np.random.default_rng(0), []
    for seed in range(_PHANTOMS):
        truth = directions + random.normal(0, math.radians(_JITTER), directions.shape)
        clean, spacing = line_phantom(
            truth,
            size=_PHANTOM_SIZES[ndim],
            period=period * random.uniform(0.85, 1.15),
            width=width,
            anisotropy=anisotropy,
            seed=seed,
        )
        bright = float(min(peak, clean.max()))
        on_fibers = np.flatnonzero(clean >= min(clean.mean() + clean.std(), clean.max()))
        on_fibers = random.choice(on_fibers, min(len(on_fibers), _MOST_VOTES), replace=False)
        noisy = clean + random.normal(0, noise * bright, clean.shape).astype(np.float32)
        phantoms.append(Phantom(noisy.reshape(-1, *clean.shape[-2:]), spacing, truth, on_fibers))
    return phantoms
