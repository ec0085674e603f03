"""The scale at which the fibers' crests stand out most, their polarity, and the noise there."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, special

from fiji_st._analysis.survey.patches import Patches, selected_means
from fiji_st._core.threads import map_threads
from fiji_st._kernels.crests.finder import CrestFinder

# All by the number of dimensions, and in pixels. A score is the crests' length times their
# curvature times the scale to a power. The power of 1.5 puts its peak at a fiber's own sigma. In
# 3D, where the PSF has widened the fibers and neighbours lie on all sides, half of that did better.
_POWER = {2: 1.5, 3: 0.7}
_FINEST, _COARSEST = 1.0, {2: 11.4, 3: 5.7}
# Real pixels have correlated noise and compression artefacts. Up to this scale a coarser one is
# preferred, if it keeps this share of the score.
_PREFERRED = {2: 1.9, 3: 1.3}
_KEPT_SHARE = 0.4
_PAST_THE_PEAK = 0.95  # of the best score
_SHORT = 1.25  # steps of √2 below the peak, so that wide neighbours stay apart
_BINARY_SCALE = 2.0  # finer filters follow the steps of the pixel grid
_CLEAR = 7.0  # sigmas of the noise; beyond a fainter peak, wide fibers may yet come out of it

# The threshold of curvature, in sigmas of the noise, is the lowest at which noise makes up no more
# than this share of what passes (Benjamini and Hochberg 1995).
_FALSE_SHARE = 0.08
_THRESHOLDS = np.arange(1.8, 6.01, 0.2)
_BEYOND_NOISE = 8.0  # where the samples show nothing but noise
_LEAST_CORE = 0.2
_RIPPLE = 0.02  # of the typical crest
# The width of the strip in which a strong fiber hides a faint one, in filter sigmas. Twice this
# would make up for all of a faint family, but would favour wide fibers, which curve less too.
_SHADOW = 6.0
_AMPLE_VOXELS, _AMPLE_CRESTS = 100_000, 30_000
_STRONG = 0.8  # the quantile of the crests, by length, that a few artefacts cannot move


@dataclass(frozen=True)
class Crests:
    """At one `scale` and `polarity`. Curvatures are as the finder of that scale sees them.

    `crowding` is what the quietest places have beyond white noise, over `strong`: near 0 where
    fibers lie apart, and about 0.4 in a dense texture. `shadow` is the share of the selection in
    which a strong crest hides a faint one; in a volume, few fibers meet.
    """

    scale: float
    polarity: int
    score: float
    strong: float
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
class ScaleSearch:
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

    @property
    def finest(self) -> float:
        """No filter is narrower than a pixel, or than half the step between slices."""
        return max(_FINEST * min(self.spacing[-2:]), 0.5 * max(self.spacing))

    def best(self, scale: float | None = None) -> Crests:
        """At the given scale, or at the one that suits the image."""
        if scale is not None:
            return self.crests(max(scale, self.finest)).likelier
        ndim, pixel = len(self.spacing), min(self.spacing[-2:])
        room = min(self.patches.pixels[0].shape[1:]) / 12
        rungs = [self.crests(max(self.finest, _BINARY_SCALE * pixel * self.patches.is_binary))]
        while True:
            best, last = max((r.likelier for r in rungs), key=lambda c: c.score), rungs[-1].likelier
            is_past = last.score < _PAST_THE_PEAK * best.score and best.strong > _CLEAR * best.noise
            if is_past and last.scale >= _PREFERRED[ndim] * pixel:
                break
            if last.scale * math.sqrt(2) > min(_COARSEST[ndim], room) * pixel:
                break
            rungs.append(self.crests(last.scale * math.sqrt(2)))
        ladder = [rung.bright if best.polarity > 0 else rung.dark for rung in rungs]
        return _between(ladder, self._chosen_step(ladder))

    def _chosen_step(self, ladder: list[Crests]) -> float:
        """A position on the ladder that moves smoothly with the image."""
        scores = np.array([each.score for each in ladder])
        top = int(scores.argmax())
        preferred = _PREFERRED[len(self.spacing)] * min(self.spacing[-2:])
        step = max(2 * math.log2(preferred / ladder[0].scale), 0)
        if not scores[top]:
            return min(step, len(ladder) - 1)
        falling = np.minimum.accumulate(scores[top:]) / scores[top]
        step = min(step, top + float(np.interp(-_KEPT_SHARE, -falling, np.arange(len(falling)))))
        if 0 < top < len(scores) - 1:
            before, at, after = scores[top - 1 : top + 2]
            return max(step, top - _SHORT + 0.5 * (before - after) / (before - 2 * at + after))
        return max(step, top - _SHORT)

    def crests(self, scale: float) -> Rung:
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
            return Crests(scale, polarity, score, strong, noise, threshold, crowding, shadow)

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


def _between(ladder: list[Crests], step: float) -> Crests:
    """Interpolated as power laws."""
    lower, upper = ladder[math.floor(step)], ladder[math.ceil(step)]

    def mix(name: str) -> float:
        return getattr(lower, name) ** (1 - step % 1) * getattr(upper, name) ** (step % 1)

    return Crests(
        mix("scale"),
        lower.polarity,
        *map(mix, ("score", "strong", "noise", "threshold", "crowding", "shadow")),
    )
