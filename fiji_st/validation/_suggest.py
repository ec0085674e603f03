"""Sigmas for an image, from phantoms that resemble it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.sample import Patch, aside, corrected_patch, sample_of
from fiji_st._core import angles
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import track
from fiji_st._kernels.tensor.field import direction_field
from fiji_st._kernels.tensor.plan import make_plan
from fiji_st._options.settings import takes_options
from fiji_st._options.validation import SuggestionSettings
from fiji_st._prep.pipeline import Corrections
from fiji_st.crossing import fiber_populations
from fiji_st.validation._kmeans import Floats, axial_kmeans, direction_error
from fiji_st.validation._phantoms import line_phantom
from fiji_st.validation._width import FULL_WIDTH_PER_SIGMA, Profile, mean_profile

_PLANES = 4
_PHANTOMS = 5
_PHANTOM_SIZES = {2: 128, 3: 48}
_JITTER = 4.0  # degrees, so that no suggestion rests on a lucky alignment with the grid
_MOST_VOTES = 2000
# In sigmas of the fibers' profile:
_GRADIENT_SIGMAS = (0.5, 0.75, 1.0, 1.5, 2.0)
_WINDOW_SIGMAS = (0.75, 1.0, 1.5, 2.0, 3.0, 4.5)
_PERIODS = (7.0, 19.0)
_GOOD_ENOUGH = 1.0  # degrees
_NEAR_THE_BEST = 1.2
_MANY_WAYS = 0.7  # what one direction may leave unexplained


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Sigmas for `fiji_st.analyze`, and the errors that they gave on matched phantoms.

    Attributes
    ----------
    sigma_gradient, sigma_window, fiber_width, unit
        The suggestion, and the full width at half maximum that it is for, in "µm" or "pixel".
    voxel_error
        The median angle in degrees between a fiber voxel's direction and the nearest true one.
    population_error
        The error in degrees of the populations' directions, by k-means as in Gray et al.
    populations
        How many populations the phantoms had.
    noise
        The standard deviation of the noise over the fibers' contrast.
    trials
        A row for each pair of sigmas tried: the two sigmas, then the two errors.
    """

    sigma_gradient: float
    sigma_window: float
    fiber_width: float
    unit: str
    voxel_error: float
    population_error: float
    populations: int
    noise: float
    trials: Floats


@takes_options(SuggestionSettings)
def suggest_settings(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Suggestion:
    """Suggest the sigmas of `fiji_st.analyze` for an image, with the error to expect.

    Phantoms get the image's fiber width, spacing, directions, noise and voxel proportions. Of the
    sigmas that measure them about best, those nearest to 1 and 2 profile sigmas are suggested. The
    errors are those on straight fibers, so they are a floor.

    References
    ----------
    Gray et al., "Validation of structure tensor analysis for orientation estimation in brain
    tissue microscopy", section 2.4.

    Examples
    --------
    >>> from fiji_st.validation import line_phantom
    >>> image, spacing = line_phantom([(1, 2)], width=2, period=24, noise=0.3)
    >>> round(suggest_settings(image).fiber_width)
    5
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, SuggestionSettings, arguments)
    return suggest_for(scene, Region.whole(scene.shape), settings)


def suggest_for(scene: Scene, region: Region, settings: SuggestionSettings) -> Suggestion:
    corrections = Corrections.fit(scene.data, scene.spacing, settings, scene.mask, unit=scene.unit)
    patch = corrected_patch(scene.data, sample_of(scene, region), corrections, settings.per_slice)
    spacing = corrections.spacing[-patch.pixels.ndim :]
    pixel = float(np.mean(spacing[-2:]))
    profile = _profile(patch)
    if profile is None and settings.fiber_width is None:
        raise InputError(
            "No fibers stand out from the noise, so their width is unknown. Give fiber_width, or "
            "select a region with clear fibers."
        )
    if profile is None:
        warn("No fibers stand out from the noise, so the errors are those of noise-free phantoms.")
        profile = Profile(math.nan, 0.0, 0.0)
    width = settings.fiber_width or profile.width * pixel
    if not pixel / 2 <= width <= pixel * max(scene.shape[-2:]):
        raise InputError(
            f"fiber_width is {width:g}, but it must lie between half a pixel ({pixel / 2:g}) and "
            "the image's size. It is in µm on a calibrated image."
        )

    # Wide fibers are simulated on a coarser grid, on which they are one voxel in sigma.
    sigma = width / FULL_WIDTH_PER_SIGMA
    voxel = max(sigma, pixel)
    sides = np.maximum(spacing, voxel)
    noise = profile.noise * math.sqrt(np.prod(spacing / sides))
    directions = _directions(patch, spacing)
    phantoms = _phantoms(directions, sigma / voxel, sides[0] / voxel, profile.fill, noise)
    pairs = np.array([*itertools.product(_GRADIENT_SIGMAS, _WINDOW_SIGMAS)])
    errors = np.array(
        [
            np.median([p.errors(*pair, normalize=settings.normalize) for p in phantoms], axis=0)
            for pair in track(pairs.tolist(), "Matched phantoms")
        ]
    )
    score = errors.mean(axis=1)
    good = score <= max(_NEAR_THE_BEST * score.min(), _GOOD_ENOUGH)
    # Sigmas of 1 and 2 suit real fibers, so only an error that needs mending moves them.
    best = np.argmin(np.where(good, np.hypot(*np.log(pairs / (1.0, 2.0)).T), np.inf))
    sigma_gradient, sigma_window = (float(f"{s * voxel:.2g}") for s in pairs[best])
    return Suggestion(
        sigma_gradient,
        sigma_window,
        fiber_width=width,
        unit=scene.unit,
        voxel_error=float(errors[best, 0]),
        population_error=float(errors[best, 1]),
        populations=len(directions),
        noise=profile.noise,
        trials=np.hstack([pairs * voxel, errors]),
    )


def _profile(patch: Patch) -> Profile | None:
    pixels, inside = patch
    if pixels.ndim == 2:
        return mean_profile(pixels[None], inside[None])
    contrast = patch.slice_contrasts()
    layers = np.array_split(np.arange(len(pixels)), min(_PLANES, len(pixels)))
    planes = [layer[contrast[layer].argmax()] for layer in layers]
    return mean_profile(pixels[planes], inside[planes])


def _directions(patch: Patch, spacing: tuple[float, ...]) -> Floats:
    """The populations of the sample. Fibers that run every way count as crossing at 60 degrees."""
    with aside():
        found = fiber_populations(patch.pixels, spacing, mask=patch.inside)
    if found.count == 2 or (found.count and found.unexplained < _MANY_WAYS):
        return found.directions[: found.count]
    return angles.direction((15, 75), (20, 20) if len(spacing) == 3 else None)


@dataclass(frozen=True, eq=False)
class _Phantom:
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


def _phantoms(
    directions: Floats, width: float, anisotropy: float, fill: float, noise: float
) -> list[_Phantom]:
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
        phantoms.append(_Phantom(noisy.reshape(-1, *clean.shape[-2:]), spacing, truth, on_fibers))
    return phantoms
