"""What the patches of a scene show of crests and of noise, at one scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from fiji_st._analysis.survey.patches import Patches, selected_blocks, whole_block_means
from fiji_st._core.threads import map_threads
from fiji_st._kernels.crests.finder import CrestFinder

# A score is the crests' length times their curvature times the scale to this power, by the number
# of dimensions. 1.5 puts its peak at a fiber's own sigma. In 3D, where the PSF has widened the
# fibers and neighbours lie on all sides, half of that did better on simulated tissue.
_POWER = {2: 1.5, 3: 0.7}
# The threshold of curvature, in sigmas of the noise, is the lowest at which noise makes up no more
# than this share of what passes (Benjamini and Hochberg 1995).
_FALSE_SHARE = 0.08
_THRESHOLDS = np.arange(1.8, 6.01, 0.2)
_BEYOND_NOISE = 8.0  # where the samples show nothing but noise
_LEAST_CORE = 0.2  # of a selection; with less, it hugs its fibers
_RIPPLE = 0.02  # of the typical crest
# The width of the strip in which a strong fiber hides a faint one, in filter sigmas. Twice this
# would make up for all of a faint family, but would favour wide fibers, which curve less too.
_SHADOW = 6.0
_QUIET_BLOCK = 5.0  # filter sigmas: room for a few specks of noise, between two fibers
_AMPLE_VOXELS, _AMPLE_CRESTS = 100_000, 30_000
_STRONG = 0.8  # the quantile of the crests, by length, that a few artefacts cannot move


@dataclass(frozen=True)
class Crests:
    """At one `scale` and `polarity`. Curvatures are as the finder of that scale sees them.

    `noise` is the `white` noise or the background's texture, whichever is stronger.
    `crowding` is what the quietest places have beyond white noise, over `strong`: near 0 where
    fibers lie apart, and about 0.4 in a dense texture. `shadow` is the share of the selection in
    which a strong crest hides a faint one; in a volume, few fibers meet.
    """

    scale: float
    polarity: int
    length: float
    score: float
    strong: float
    white: float
    noise: float
    threshold: float
    crowding: float
    shadow: float


class Rung(NamedTuple):
    """The crests at one scale of the ladder."""

    bright: Crests
    dark: Crests
    likelier: Crests


def ramp_about(threshold: float) -> tuple[float, float]:
    """The curvatures between which a vote grows from nothing to whole."""
    return 0.7 * threshold, 1.3 * threshold


@dataclass(frozen=True, eq=False)
class CrestSurvey:
    """`spacing` is (y, x) in 2D. Slices are to be blurred by `blur`, and have been by `blurred`.

    Dark crests must outweigh bright ones `lean` times, for the fibers to count as dark.
    """

    patches: Patches
    spacing: tuple[float, ...]
    blur: float = 0.0
    blurred: float = 0.0
    lean: float = 1.0

    def sigmas(self, scale: float) -> tuple[float, float]:
        """Along z and in the plane."""
        return scale, math.hypot(scale, self.blur)

    def at(self, scale: float) -> Rung:
        patches, sigmas = self.patches, self.sigmas(scale)
        shape = patches.pixels[0].shape
        finder = CrestFinder.of(shape, self.spacing, sigmas, 0.0)
        total = math.hypot(sigmas[1], self.blurred)
        gain = CrestFinder.of(shape, self.spacing, (scale, total), 0.0).noise_gain
        white = patches.noise * gain * (sigmas[1] / total) ** 2
        lowest = ramp_about(_THRESHOLDS[0] * white)[0]
        cores, kept = self._cores(finder)
        sides = (1.0, *self.spacing)[-3:]
        block = tuple(round(_QUIET_BLOCK * finder.sigma / side) for side in sides)
        voxels = sum(
            math.prod(shape) if inside is None else np.count_nonzero(inside)
            for inside in patches.inside
        )
        step = 1 + voxels // _AMPLE_VOXELS | 1

        def look_at(k: int) -> tuple[NDArray[np.float32], ...]:
            """A patch's crests, a sample of all its curvatures, and their squares by block."""
            curvature, votes = finder.votes(patches.pixels[k], lowest, 1.01 * lowest)
            inside, core = patches.inside[k], cores[k]
            places = np.flatnonzero(votes > 0 if core is None else (votes > 0) & core)
            selected = curvature.ravel() if inside is None else curvature[inside]
            crests = np.stack([curvature.take(places), votes.take(places)])
            return crests, selected[::step].copy(), whole_block_means(np.square(curvature), block)

        seen = map_threads(look_at, range(len(cores)), "Scale")
        crests, samples, powers = zip(*seen, strict=True)
        curvatures, lengths = _crest_sample(crests)
        lengths /= kept
        # With no noise, the faintest ripple is a crest, and such would outnumber the fibers.
        magnitudes = np.abs(curvatures)
        ripple = _RIPPLE * _quantile(magnitudes, lengths * magnitudes, 0.5)
        everywhere = np.sort(np.concatenate(samples))
        everywhere = everywhere[~np.isnan(everywhere)]
        speck = (math.sqrt(2 * math.pi) * finder.sigma) ** finder.ndim / math.prod(self.spacing)
        quiet = _quiet_level(selected_blocks(powers, patches.inside, block))
        area = max(voxels, 1) * math.prod(self.spacing)
        shadow_per_length = _SHADOW * finder.sigma / area if finder.ndim == 2 else 0.0
        # The finder takes derivatives per sigma.
        factor = scale ** _POWER[finder.ndim] / finder.sigma**2

        def of_polarity(polarity: int) -> Crests:
            own = np.flatnonzero(polarity * curvatures > 0)
            strengths, weights = magnitudes[own], lengths[own]
            background = _background(quiet, strengths, weights)
            above_noise = _threshold(polarity * everywhere[::polarity], white, speck / step)
            threshold = max(above_noise, background, ripple)
            weights = weights * np.interp(strengths, ramp_about(threshold), (0, 1))
            strong = _quantile(strengths, weights, _STRONG)
            score = float((weights * np.minimum(strengths, strong)).sum()) * factor
            crowding = math.sqrt(max(quiet**2 - white**2, 0)) / (strong or math.inf)
            shadow = float((weights * (strengths > 0.7 * strong)).sum()) * shadow_per_length
            noise = max(white, background)
            levels = strong, white, noise, threshold
            return Crests(scale, polarity, float(weights.sum()), score, *levels, crowding, shadow)

        bright, dark = of_polarity(1), of_polarity(-1)
        # The gaps between fibers are crests too, and may be as long, but they curve less.
        cap = 2 * max(bright.strong, dark.strong)
        capped = np.clip(curvatures, -cap, cap).astype(np.float64)
        cubes = lengths * capped * capped * capped
        is_dark = -cubes.clip(max=0).sum() / self.lean > cubes.clip(min=0).sum()
        return Rung(bright, dark, dark if is_dark else bright)

    def _cores(self, finder: CrestFinder) -> tuple[list[NDArray[np.bool_] | None], float]:
        """The selection beyond the filters' reach from its outside, and the share that this is.

        The foot of a bright wall looks like a dark crest. A selection that hugs its fibers has no
        such core, and stays whole.
        """
        selections = [each for each in self.patches.inside if each is not None]
        if not selections:
            return self.patches.inside, 1.0
        size = [2 * axis.radius + 1 for axis in finder.axes]
        cores = [ndimage.minimum_filter(each, size) for each in selections]
        kept = sum(map(np.count_nonzero, cores)) / max(sum(map(np.count_nonzero, selections)), 1)
        return (cores, float(kept)) if kept > _LEAST_CORE else (self.patches.inside, 1.0)


def _quiet_level(powers: NDArray[np.floating]) -> float:
    """The sigma of the curvature where the image is quietest, from its squares by block."""
    # In pure noise, this quantile of the blocks lies at three quarters of the sigma.
    return math.sqrt(np.quantile(powers, 0.15)) / 0.75


def _crest_sample(crests: Sequence[NDArray[np.float32]]) -> NDArray[np.float32]:
    """The curvatures and lengths of some of the patches' crest voxels, the weakest first."""
    step = 1 + sum(own.shape[1] for own in crests) // _AMPLE_CRESTS
    sample = np.hstack([own[:, ::step] for own in crests])
    sample[1] *= step
    return sample.take(np.argsort(np.abs(sample[0])), axis=1)


def _background(
    quiet: float, strengths: NDArray[np.floating], weights: NDArray[np.floating]
) -> float:
    """Noise that interpolation, compression or a filter has smoothed, and so is not white.

    The quiet places show it, unless the tissue is dense: then the crests are only about three
    times as strong as they are, and they are fibers too.
    """
    if not quiet:
        return 0.0
    bright = _quantile(strengths, weights * strengths, 0.85)
    return quiet * float(np.interp(bright / quiet, (3.5, 6.0), (0, 1)))


def _threshold(curvatures: NDArray[np.floating], noise: float, speck: float) -> float:
    """One `speck` of noise makes that many of the ascending `curvatures` pass at once."""
    found = len(curvatures) - np.searchsorted(curvatures, (_THRESHOLDS * noise).astype("f4"))
    expected = special.ndtr(-_THRESHOLDS) * curvatures.size
    enough = np.flatnonzero(np.maximum(expected, max(speck / 4, 0.3)) <= _FALSE_SHARE * found)
    return float(_THRESHOLDS[enough[0]] if enough.size else _BEYOND_NOISE) * noise


def _quantile(values: NDArray[np.floating], weights: NDArray[np.floating], share: float) -> float:
    """Of `values` in ascending order."""
    if not weights.any():
        return 0.0
    summed = np.cumsum(weights, dtype=np.float64)
    return float(values[np.searchsorted(summed, share * summed[-1])])
