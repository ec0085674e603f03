"""The sweep of Gray et al.: which phantoms it has, and every method's error on each."""

import itertools
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fiji_st._core import angles
from fiji_st._core.errors import collect_warnings
from fiji_st._core.progress import listening, report
from fiji_st._core.threads import map_threads, thread_count
from fiji_st._options.commands.validation import ValidateSettings
from fiji_st.crossing import fiber_directions
from fiji_st.validation._checkpoint import Checkpoint
from fiji_st.validation._kmeans import Floats, direction_error
from fiji_st.validation._paper import paper_errors
from fiji_st.validation._phantoms import line_phantom, to_square_voxels

_EVEN_DIRECTIONS = 100
_SECONDS_PER_TRIAL = {2: 0.003, 3: 0.025}  # one phantom and pair of sigmas, on one core of a Xeon
_TRUSTED_AFTER = 30.0  # seconds


class Group(NamedTuple):
    """The phantoms that one heat map sums up."""

    ndim: int
    populations: int
    anisotropy: float


@dataclass(frozen=True, eq=False)
class Case:
    group: Group
    period: float
    directions: Floats


@dataclass(frozen=True, eq=False)
class Errors:
    """Degrees for each case of a group. The paper's are (cases, gradient sigmas, window sigmas)."""

    cases: list[Case]
    paper: Floats
    blurred: Floats
    ours: Floats


def sweep(settings: ValidateSettings, folder: Path | None) -> dict[Group, Errors]:
    """With a `folder`, each phantom's errors are kept there, and those already there are used."""
    cases = _cases(settings)
    maps = (2, len(settings.gradient_sigmas), len(settings.window_sigmas))
    checkpoint = Checkpoint(folder, settings.to_json(), int(np.prod(maps)) + 1)

    def measure(index: int) -> list[float]:
        return _measure(cases[index], settings, settings.seed * len(cases) + index)

    at_once, resumed, began = thread_count(), len(checkpoint.rows), time.monotonic()
    foreseen = [
        _SECONDS_PER_TRIAL[case.group.ndim] * math.prod(maps[1:]) / at_once for case in cases
    ]
    for start in range(resumed, len(cases), at_once):
        done, left = sum(foreseen[resumed:start]), sum(foreseen[start:])
        # The forecast gives way to this computer's own pace.
        pace = (time.monotonic() - began + _TRUSTED_AFTER) / (done + _TRUSTED_AFTER)
        report(
            f"{len(cases):,} phantoms, about {_duration(pace * left)} left",
            1 - left / sum(foreseen),
        )
        with listening(None):
            batch = range(start, min(start + at_once, len(cases)))
            checkpoint.add(map_threads(measure, batch, "Phantoms"))
    rows, found = np.array(checkpoint.rows[: len(cases)], np.float64), {}
    for group in dict.fromkeys(case.group for case in cases):
        own = [k for k, case in enumerate(cases) if case.group == group]
        paper, blurred = rows[own, :-1].reshape(-1, *maps).swapaxes(0, 1)
        found[group] = Errors([cases[k] for k in own], paper, blurred, rows[own, -1])
    return found


def _duration(seconds: float) -> str:
    if seconds >= 5400:
        return f"{seconds / 3600:.0f} hours"
    return f"{seconds / 60:.0f} minutes" if seconds >= 90 else f"{math.ceil(seconds)} s"


def _cases(settings: ValidateSettings) -> list[Case]:
    cases = []
    for ndim, populations in itertools.product(settings.dimensions, settings.populations):
        random = np.random.default_rng([settings.seed, ndim, populations])
        even = _even_directions(ndim, populations, max(_EVEN_DIRECTIONS, settings.angles))
        choices = np.array(list(itertools.combinations(range(len(even)), populations)))
        # Each period draws its own angles, so that a short sweep sees more of them.
        drawn = [random.choice(choices, settings.angles, replace=False) for _ in settings.periods]
        for anisotropy in settings.anisotropies:
            group = Group(ndim, populations, anisotropy)
            for period, picks in zip(settings.periods, drawn, strict=True):
                cases += [Case(group, period, even[pick]) for pick in picks]
    return cases


def _even_directions(ndim: int, populations: int, count: int) -> Floats:
    """One line's angle needs only a quarter turn. On the hemisphere, a golden spiral is even."""
    step = np.arange(count)
    if ndim == 2:
        return angles.direction(step * 90 * populations / count)
    return angles.direction(step * 180 * (3 - 5**0.5), np.degrees(np.arcsin((step + 0.5) / count)))


def _measure(case: Case, settings: ValidateSettings, seed: int) -> list[float]:
    _, populations, anisotropy = case.group
    image, spacing = line_phantom(
        case.directions,
        period=case.period,
        anisotropy=anisotropy,
        noise=settings.noise,
        bright_field=settings.bright_field,
        seed=seed,
    )
    grid = (case.directions, settings.gradient_sigmas, settings.window_sigmas, seed)
    paper = paper_errors(to_square_voxels(image, anisotropy), *grid)
    blurred = (
        paper if anisotropy == 1 else paper_errors(to_square_voxels(image, anisotropy, 1), *grid)
    )
    with collect_warnings():
        found = fiber_directions(image, spacing, 1 if populations == 1 else 2)
    return [
        *paper.ravel().tolist(),
        *blurred.ravel().tolist(),
        direction_error(found, case.directions),
    ]
