"""What the patches of a scene show of crests and of noise, at one scale."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from fiji_st._analysis.survey.patches import Patches, selected_means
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
        votes = map_threads(
            lambda p: finder.votes(p, lowest, 1.01 * lowest), patches.pixels, "Scale"
        )

        cores, kept = self._cores(finder)
        curvatures, lengths = _crest_sample(votes, cores)
        lengths /= kept
        # With no noise, the faintest ripple is a crest, and such would outnumber the fibers.
        magnitudes = np.abs(curvatures)
        ripple = _RIPPLE * _quantile(magnitudes, lengths * magnitudes, 0.5)
        selected = [
            own[0].ravel() if inside is None else own[0][inside]
            for own, inside in zip(votes, patches.inside, strict=True)
        ]
        voxels = sum(map(len, selected))
        step = 1 + voxels // _AMPLE_VOXELS | 1
        everywhere = np.concatenate([own[::step] for own in selected])
        speck = (math.sqrt(2 * math.pi) * finder.sigma) ** finder.ndim / math.prod(self.spacing)
        quiet = self._quiet_level(votes, finder)
        area = max(voxels, 1) * math.prod(self.spacing)
        shadow_per_length = _SHADOW * finder.sigma / area if finder.ndim == 2 else 0.0
        # The finder takes derivatives per sigma.
        factor = scale ** _POWER[finder.ndim] / finder.sigma**2

        def of_polarity(polarity: int) -> Crests:
            own = polarity * curvatures > 0
            strengths, weights = np.abs(curvatures[own]), lengths[own]
            background = _background(quiet, strengths, weights)
            threshold = max(
                _threshold(polarity * everywhere, white, speck / step), background, ripple
            )
            weights = weights * np.interp(strengths, ramp_about(threshold), (0, 1))
            strong = _quantile(strengths, weights, _STRONG)
            score = float(weights @ np.minimum(strengths, strong)) * factor
            crowding = math.sqrt(max(quiet**2 - white**2, 0)) / (strong or math.inf)
            shadow = float(weights @ (strengths > 0.7 * strong)) * shadow_per_length
            noise = max(white, background)
            return Crests(scale, polarity, score, strong, white, noise, threshold, crowding, shadow)

        bright, dark = of_polarity(1), of_polarity(-1)
        # The gaps between fibers are crests too, and may be as long, but they curve less.
        cap = 2 * max(bright.strong, dark.strong)
        cubes = lengths * np.clip(curvatures, -cap, cap).astype(np.float64) ** 3
        is_dark = -cubes[cubes < 0].sum() / self.lean > cubes[cubes > 0].sum()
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

    def _quiet_level(self, votes: list[NDArray[np.float32]], finder: CrestFinder) -> float:
        """The sigma of the curvature where the image is quietest."""
        sides = (1.0, *self.spacing)[-3:]
        block = tuple(round(5 * finder.sigma / side) for side in sides)
        powers = selected_means([np.square(v[0]) for v in votes], self.patches.inside, block)
        # In pure noise, this quantile of the blocks lies at three quarters of the sigma.
        return math.sqrt(np.quantile(powers, 0.15)) / 0.75


def _crest_sample(
    votes: list[NDArray[np.float32]], selections: list[NDArray[np.bool_] | None]
) -> NDArray[np.float32]:
    """The curvatures and lengths of some selected crest voxels, the weakest first."""
    places = [
        np.flatnonzero(own[1] > 0 if inside is None else (own[1] > 0) & inside)
        for own, inside in zip(votes, selections, strict=True)
    ]
    step = 1 + sum(map(len, places)) // _AMPLE_CRESTS
    sample = np.hstack(
        [v.reshape(2, -1)[:, at[::step]] for v, at in zip(votes, places, strict=True)]
    )
    sample[1] *= step
    return sample[:, np.argsort(np.abs(sample[0]))]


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
    """One `speck` of noise makes that many of the `curvatures` pass at once."""
    passing = np.sort(curvatures[curvatures > _THRESHOLDS[0] * noise])
    found = len(passing) - np.searchsorted(passing, _THRESHOLDS * noise)
    expected = special.ndtr(-_THRESHOLDS) * curvatures.size
    enough = np.flatnonzero(np.maximum(expected, max(speck / 4, 0.3)) <= _FALSE_SHARE * found)
    return float(_THRESHOLDS[enough[0]] if enough.size else _BEYOND_NOISE) * noise


def _quantile(values: NDArray[np.floating], weights: NDArray[np.floating], share: float) -> float:
    """Of `values` in ascending order."""
    if not weights.any():
        return 0.0
    summed = np.cumsum(weights, dtype=np.float64)
    return float(values[np.searchsorted(summed, share * summed[-1])])
