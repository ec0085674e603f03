"""Sigmas for an image, from phantoms that resemble it."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fiji_st._analysis.analyze import analyze
from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.sample import Patch, aside, corrected_patch, sample_of
from fiji_st._core import angles
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Region, Scene
from fiji_st._core.progress import track
from fiji_st._options.settings import takes_options
from fiji_st._options.validation import SuggestionSettings
from fiji_st._prep.pipeline import Corrections
from fiji_st._stats.kmeans import cluster_axes
from fiji_st.crossing import fiber_populations
from fiji_st.validation._kmeans import Floats, axial_kmeans, direction_error
from fiji_st.validation._matched import matched_phantoms
from fiji_st.validation._width import FULL_WIDTH_PER_SIGMA, FiberProfile, mean_profile

_PLANES = 4
# In sigmas of the fibers' profile:
_GRADIENT_SIGMAS = (0.5, 0.75, 1.0, 1.5, 2.0)
_WINDOW_SIGMAS = (0.75, 1.0, 1.5, 2.0, 3.0, 4.5)
_GOOD_ENOUGH = 1.0  # degrees
_POOR = 5.0  # degrees
_NEAR_THE_BEST = 1.2  # times the least error
_MANY_WAYS = 0.7  # what one direction may leave unexplained
# Beyond these the tensor measures something other than the default does. On traced images the
# default is off by about 5° in 2D and by 0.05 in the order, and the tensor by more.
_MOST_DIFFERENCE, _MOST_ORDER_DIFFERENCE = 8.0, 0.05
_FEWEST_VOTES = 50
_MOST_VOTES = 5000


@dataclass(frozen=True, eq=False)
class Suggestion:
    """Sigmas for ``method="tensor"``, and the errors to expect. `suggest_settings` makes it.

    Attributes
    ----------
    sigma_gradient, sigma_window, fiber_width, unit
        The suggestion, and the full width at half maximum that it is for, in "µm" or "pixel".
    voxel_error
        The median angle in degrees between a fiber voxel's direction and the true one.
    population_error
        The error in degrees of the populations' directions, by k-means as in Gray et al. Both
        errors are NaN where they cannot be told.
    populations
        How many populations the phantoms had.
    noise
        The standard deviation of the noise over the fibers' contrast.
    trials
        A row for each pair of sigmas tried: the two sigmas, then the two errors on the phantoms.
    method
        The method to use: "tensor" if it agrees with the default on the image, else "robust".
    advice
        Why, and what else to know.

    Examples
    --------
    >>> from fiji_st.validation import line_phantom, suggest_settings
    >>> suggest_settings(line_phantom([(1, 2)], noise=0.2)[0]).method
    'tensor'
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
    method: str = "tensor"
    advice: str = ""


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
    """Suggest the sigmas of the structure tensor for an image, with the error to expect.

    Phantoms get the image's fiber width, spacing, directions, noise and voxel proportions. Of the
    sigmas that measure them about best, those nearest to 1 and 2 profile sigmas are suggested. To
    their error on the phantoms is added how far they are from the default method on the image.

    Giving a sigma to `fiji_st.analyze` selects the tensor. A `FiberWarning` says when that would
    be worse than the default, which needs no sigmas.

    Parameters
    ----------
    image
        A (y, x) or (z, y, x) array, a path, or anything else that `fiji_st.analyze` takes.
    spacing
        The voxel size in µm, in the array's axis order. It overrides the image's own.
    mask
        Only its non-zero voxels count. A (y, x) mask serves every slice.
    channel, frame
        Which to measure, counted from 1, if the image has several.

    Returns
    -------
    Suggestion
        The sigmas, their errors, and the method to use.

    References
    ----------
    Gray et al., "Validation of structure tensor analysis for orientation estimation in brain
    tissue microscopy", J Neurosci Methods 423, 110539 (2025), section 2.4.

    Examples
    --------
    >>> from fiji_st.validation import line_phantom, suggest_settings
    >>> image, spacing = line_phantom([(1, 2)], width=2, period=24, noise=0.3)
    >>> round(suggest_settings(image).fiber_width)
    5
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, SuggestionSettings, arguments)
    found = suggest_for(scene, Region.whole(scene.shape), settings)
    if found.method != "tensor":
        warn(found.advice)
    return found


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
        warn("No fibers stand out from the noise, so the sigmas are for noise-free phantoms.")
        profile = FiberProfile(math.nan, 0.0, 0.0)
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
    phantoms = matched_phantoms(directions, sigma / voxel, sides[0] / voxel, profile.fill, noise)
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
    tensor = {"sigma_gradient": sigma_gradient, "sigma_window": sigma_window}
    off = _differences(patch, spacing, len(directions), normalize=settings.normalize, **tensor)
    voxel_error, population_error = np.hypot(errors[best], off[:2]).tolist()
    return Suggestion(
        sigma_gradient,
        sigma_window,
        fiber_width=width,
        unit=scene.unit,
        voxel_error=voxel_error,
        population_error=population_error,
        populations=len(directions),
        noise=profile.noise,
        trials=np.hstack([pairs * voxel, errors]),
        method="tensor" if off.is_small else "robust",
        advice=_advice(off, errors[best].max(), len(directions)),
    )


class _Differences(NamedTuple):
    """Between the tensor and the default on an image's fibers. NaN if the default finds none."""

    voxel: float
    population: float
    order: float

    @property
    def is_small(self) -> bool:
        return self.voxel < _MOST_DIFFERENCE and self.order < _MOST_ORDER_DIFFERENCE


def _differences(
    patch: Patch, spacing: tuple[float, ...], populations: int, **tensor: Any
) -> _Differences:
    """Straight phantoms lack what misleads the tensor in tissue: beads, bends and the blur."""
    with aside():
        default, tuned = (
            analyze(patch.pixels, spacing, mask=patch.inside, **o) for o in ({}, tensor)
        )
        order = abs(default.summary()["order_parameter"] - tuned.summary()["order_parameter"])
    on_fibers = (default.weights > 0) & np.isfinite(tuned.vectors[..., 0])
    if np.count_nonzero(on_fibers) < _FEWEST_VOTES:
        return _Differences(math.nan, math.nan, math.nan)
    weights = default.weights[on_fibers].astype(np.float64)
    drawn = np.random.default_rng(0).choice(len(weights), _MOST_VOTES, p=weights / weights.sum())
    ours, theirs = (result.vectors[on_fibers][drawn] for result in (default, tuned))
    centres = axial_kmeans(ours, populations)
    moved = cluster_axes(theirs.astype(np.float64), np.ones(len(drawn)), centres)
    voxel = float(np.median(angles.angle_between(ours, theirs)))
    return _Differences(voxel, direction_error(moved, centres), order)


def _advice(off: _Differences, phantom_error: float, populations: int) -> str:
    if math.isnan(off.voxel):
        return "The error cannot be told: too few fibers stand out to try the sigmas on."
    if not off.is_small:
        return (
            "Keep the default method, which needs no sigmas. Giving them selects the tensor, which "
            f"here differs from it by {off.voxel:.0f}° on the fibers and by {off.order:.2f} in the "
            "order parameter, and is the less accurate on real tissue."
        )
    advice = "These sigmas select the tensor, which here agrees with the default method."
    if phantom_error < _POOR:
        return advice
    if populations == 2:
        return f"{advice} No sigmas part these crossing fibers well: use Crossing Fibers."
    return f"{advice} No sigmas measure single voxels well: rely on regions or blocks."


def _profile(patch: Patch) -> FiberProfile | None:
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
