"""Choose the scale at which the fibers' crests stand out most, from a ladder of scales."""

import dataclasses
import math

import numpy as np

from fiji_st._analysis.survey.crests import Crests, CrestSurvey, Rung

_STEP = math.sqrt(2)
# In pixels, by the number of dimensions: enough for fibers about 40 and 25 pixels wide.
_COARSEST = {2: 11.4, 3: 5.7}
_SCALES_IN_A_PATCH = 12  # so that its margins leave over half of its side
# Real pixels have correlated noise and compression artefacts. Up to this scale a coarser one is
# preferred, if it keeps this share of the score.
_PREFERRED = {2: 1.9, 3: 1.3}
_KEPT_SHARE = 0.4
_PAST_THE_PEAK = 0.95  # of the best score
_SHORT = 1.25  # steps of √2 below the peak, so that wide neighbours stay apart
_BINARY_SCALE = 2.0  # finer filters follow the steps of the pixel grid
_CLEAR = 7.0  # sigmas of the noise; beyond a fainter peak, wide fibers may yet come out of it


def best_crests(survey: CrestSurvey, scale: float | None = None) -> tuple[Crests, bool]:
    """At the given scale, or at the one that suits the image, and whether the fibers are dark."""
    pixel = min(survey.spacing[-2:])
    finest = max(pixel, 0.5 * max(survey.spacing))  # a filter must reach the neighbouring voxels
    if scale is not None:
        crests = survey.at(max(scale, finest)).likelier
        return crests, crests.polarity < 0
    if survey.patches.is_binary:
        finest = max(finest, _BINARY_SCALE * pixel)
    preferred = _PREFERRED[len(survey.spacing)] * pixel
    preferred_step = max(math.log(preferred / finest, _STEP), 0)
    rungs = _climb(survey, finest, preferred)
    polarity = max((rung.likelier for rung in rungs), key=lambda crests: crests.score).polarity
    ladder = [rung.bright if polarity > 0 else rung.dark for rung in rungs]
    step = _chosen_step([each.score for each in ladder], preferred_step)
    # In a dense stain, dark fibers merge into bands. The slits between them are the finer crests
    # and run the same way, so they vote: on real myelin the bands' own crests were 12° off.
    is_stain = step <= preferred_step and rungs[round(step)].likelier.polarity < 0
    return _between(ladder, step), polarity < 0 or is_stain


def _climb(survey: CrestSurvey, finest: float, preferred: float) -> list[Rung]:
    """Up to the preferred scale, and on until a clear peak is past."""
    room = min(survey.patches.pixels[0].shape[1:]) / _SCALES_IN_A_PATCH
    coarsest = min(_COARSEST[len(survey.spacing)], room) * min(survey.spacing[-2:])
    rungs = [survey.at(finest)]
    while (last := rungs[-1].likelier).scale * _STEP <= coarsest:
        best = max((rung.likelier for rung in rungs), key=lambda crests: crests.score)
        is_past = last.score < _PAST_THE_PEAK * best.score and best.strong > _CLEAR * best.noise
        if is_past and last.scale >= preferred:
            break
        rungs.append(survey.at(last.scale * _STEP))
    return rungs


def _chosen_step(scores: list[float], preferred: float) -> float:
    """A position on the ladder that moves smoothly with the image."""
    top = int(np.argmax(scores))
    if not scores[top]:
        return min(preferred, len(scores) - 1)
    falling = np.minimum.accumulate(scores[top:]) / scores[top]
    last_kept = top + float(np.interp(-_KEPT_SHARE, -falling, np.arange(len(falling))))
    peak = float(top)
    if 0 < top < len(scores) - 1:
        before, at, after = scores[top - 1 : top + 2]
        peak += 0.5 * (before - after) / (before - 2 * at + after)  # of a parabola
    return max(min(preferred, last_kept), peak - _SHORT)


def _between(ladder: list[Crests], step: float) -> Crests:
    """Interpolated as power laws."""
    lower, upper = (dataclasses.asdict(ladder[k]) for k in (math.floor(step), math.ceil(step)))
    polarity, share = lower.pop("polarity"), step % 1
    mixed = {name: value ** (1 - share) * upper[name] ** share for name, value in lower.items()}
    return Crests(polarity=polarity, **mixed)
