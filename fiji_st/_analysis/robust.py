"""The default method: every fiber votes by its length, along its crest."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.survey.blur import blur_from_image, blur_from_optics
from fiji_st._analysis.survey.checks import check_hot_pixels
from fiji_st._analysis.survey.crests import CrestSurvey, ramp_about
from fiji_st._analysis.survey.patches import Patches
from fiji_st._analysis.survey.scale import best_crests
from fiji_st._arrays.boxes import Box
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Scene
from fiji_st._kernels.crests.curvature import Limits
from fiji_st._kernels.crests.finder import CrestFinder
from fiji_st._kernels.measures import over_runs
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._prep.pipeline import Corrections

# The sigma of the window over the votes, in filter sigmas, where fibers lie apart and where they
# are crowded. These read the order of simulated tissue right at every density: overlapping fibers
# form false crests, which in a plane agree too well, and in a volume too little.
_WINDOW = {2: (1.5, 0.87), 3: (1.25, 1.5)}
_WINDOW_CROWDING = {2: (0.36, 0.53), 3: (0.15, 0.45)}
_NARROWEST_WINDOW = {2: 0.0, 3: 2.2}  # pixels; it takes that many slices to steady an elevation
_ENERGY_OF_STRONG = 4.0  # over the mean energy of tissue, roughly, to which min_energy refers
_LEAN = 1.3  # towards dark fibers on a bright field, and otherwise towards bright ones
# The windowed vote under which a voxel has no orientation, as a share of a lone fiber's. Between
# crowded fibers lies tissue, and between lone ones background.
_FAR = (0.03, 0.002)
_FAR_CROWDING = {2: (0.28, 0.55), 3: (0.15, 0.45)}
# In sigmas of the noise. Blank images whose noise is sparse, clipped or uneven had crests of up to
# 3.9, and simulated fibers were measured right from 4.5.
_FAINT = 4.0
_MOST_UNEVEN = 1.3  # more than this is the photon noise of bright fibers themselves
_APART = (0.2, 0.4)  # the crowding over which fibers stop being separate
_BINARY_WINDOW = 2.0  # it must span the steps of a line that runs near an axis
_WIDTH_PER_SIGMA = 2.355  # at half maximum


@dataclass(frozen=True, eq=False)
class Robust:
    """Holds no pixels. `used` is what it took from the scene, for the rows."""

    finder: CrestFinder
    limits: Limits
    used: dict[str, Any]

    @classmethod
    def fit(
        cls, scene: Scene, settings: AnalysisSettings, corrections: Corrections, patches: Patches
    ) -> "Robust":
        spacing = corrections.spacing[-2:] if settings.per_slice else corrections.spacing
        blur, source = _blur(scene, settings, corrections, patches, spacing)
        blurs = (0.0, blur) if source == "psf" else (blur, 0.0)
        survey = CrestSurvey(patches, spacing, *blurs, lean=_lean(scene, patches))
        crests, are_dark = best_crests(survey, _given_scale(scene, settings, spacing))
        if crests.strong < _FAINT * crests.white * min(patches.noisiest, _MOST_UNEVEN):
            warn(
                "No fibers stand clearly above the noise, so any direction and order may be those "
                "of the noise. If there are fibers, select them, or acquire with more light."
            )
        check_hot_pixels(patches, spacing, crests.length)
        sigmas, ndim = survey.sigmas(crests.scale), len(spacing)
        window = float(np.interp(crests.crowding, _WINDOW_CROWDING[ndim], _WINDOW[ndim]))
        window = max(window, _NARROWEST_WINDOW[ndim] * spacing[-1] / sigmas[1])
        finder = CrestFinder.of(
            (1, *scene.shape)[-3:],
            spacing,
            sigmas,
            _BINARY_WINDOW if patches.is_binary else window,
            offset=patches.offset,
            contrast=patches.contrast,
            gains=corrections.gains,
        )
        faintest = crests.strong * math.sqrt(settings.min_energy / _ENERGY_OF_STRONG)
        threshold = max(crests.threshold, faintest)
        used = {
            "fibers": "dark" if are_dark else "bright",
            "fiber_width": _rounded(_WIDTH_PER_SIGMA * crests.scale),
            "z_blur": _rounded(blur),
            "z_blur_from": source,
            "signal_to_noise": _rounded(crests.strong / crests.noise),
        }
        far = float(np.interp(crests.crowding, _FAR_CROWDING[ndim], _FAR))
        # In a dense texture the faint crests are no fibers of their own.
        hidden = crests.shadow * float(np.interp(crests.crowding, _APART, (1, 0)))
        faint, clear = ramp_about(threshold)
        limits = finder.limits(crests.polarity, faint, clear, far, crests.strong or 1.0, hidden)
        return cls(finder, limits, used)

    @property
    def rim(self) -> tuple[int, ...]:
        return self.finder.rim

    def measure(self, pixels: NDArray[Any], held: Box, box: Box, out: NDArray[np.float32]) -> None:
        """Replace the tensor's directions in `out`, and add the votes."""
        if self.finder.ndim == 2:
            own, kept = out[0].reshape(-1), out[5].reshape(-1)  # for the tensor's coherency
            over_runs(own.size, lambda a, b: np.copyto(kept[a:b], own[a:b]), "Crests")
        self.finder.measure(pixels, held, box, self.limits, out)


def _blur(
    scene: Scene,
    settings: AnalysisSettings,
    corrections: Corrections,
    patches: Patches,
    spacing: tuple[float, ...],
) -> tuple[float, str]:
    """√(σz² - σxy²) in the tissue, and where it comes from."""
    if len(spacing) == 2:
        return 0.0, "none"
    if corrections.psf_blur is not None:
        return corrections.psf_blur, "psf"
    measured = blur_from_image(patches, spacing)
    if scene.optics is not None and scene.unit == "µm":
        # Aberrations and a wide pinhole only add to what diffraction does.
        least = blur_from_optics(scene.optics, settings.shrinkage)
        if least > (measured or 0) and least < min(np.multiply(scene.shape, spacing)) / 4:
            return least, "optics"
    if measured is not None:
        return measured, "image"
    # People choose a z step of about the PSF's sigma.
    return math.sqrt(max(spacing[0] ** 2 - spacing[-1] ** 2, 0)), "z step"


def _lean(scene: Scene, patches: Patches) -> float:
    """For a texture whose crests look the same either way."""
    if scene.shows_bright_fibers:
        return math.inf
    return 1 / _LEAN if patches.is_bright_field else _LEAN


def _given_scale(
    scene: Scene, settings: AnalysisSettings, spacing: tuple[float, ...]
) -> float | None:
    if settings.fiber_width is None:
        return None
    widest = min(np.multiply(scene.shape[-2:], spacing[-2:])) / 3
    if settings.fiber_width > widest:
        raise InputError(
            f"fiber_width is {settings.fiber_width:g}, too large for this image, where at most "
            f"{widest:.3g} fits. It is in µm on a calibrated image, and in pixels otherwise."
        )
    return settings.fiber_width / _WIDTH_PER_SIGMA


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
