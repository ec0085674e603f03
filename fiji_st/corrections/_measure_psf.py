"""Measure PSF: sigmas, and the widening with depth, from a stack of beads."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fiji_st._analysis.driver import union_of
from fiji_st._analysis.inputs import prepare
from fiji_st._core.bundle import Bundle, Lines, Plot, Row
from fiji_st._core.errors import InputError, record_warnings, warn
from fiji_st._core.image import Scene
from fiji_st._options.correction_commands import BeadSettings
from fiji_st._options.files import settings_writer
from fiji_st._options.settings import takes_options
from fiji_st.corrections._beads import USED, Bead, find_beads

_FEWEST_BEADS = 5
_OUTLIER = 3.5  # robust standard deviations
_LEAST_SCATTER = 0.01  # of a sigma
_DEPTH_FOR_A_SLOPE = 5.0  # in sigmas of z


@dataclass(frozen=True, eq=False)
class PSF:
    """A Gaussian point spread function, as acquired. `measure_psf` makes it.

    Attributes
    ----------
    psf_xy, psf_z, psf_z_slope
        The lateral sigma; the axial sigma at depth 0; its growth per unit of depth.
    unit
        "µm" or "pixel".
    beads
        A row for every spot that was found, with the columns of ``beads.csv``.
    warnings
        What may make this result misleading.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from fiji_st.corrections import measure_psf
    >>> points = np.zeros((100, 32, 32))
    >>> points[10::20, 16, 16] = 1
    >>> psf = measure_psf(gaussian_filter(points, (2.5, 1.5, 1.5)), spacing=(0.4, 0.2, 0.2))
    >>> len(psf.beads), psf.unit
    (5, 'µm')
    """

    psf_xy: float
    psf_z: float
    psf_z_slope: float
    unit: str
    beads: list[Row] = field(repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def settings(self) -> dict[str, float]:
        """The options for ``analyze(stack, **psf.settings)``."""
        return {"psf_xy": self.psf_xy, "psf_z": self.psf_z, "psf_z_slope": self.psf_z_slope}


@takes_options(BeadSettings)
def measure_psf(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> PSF:
    """Measure the point spread function from a stack of fluorescent beads.

    Each bead is fitted with b + a exp(-Σ (xᵢ - cᵢ)² / 2σᵢ²). Clumped, clipped and saturated beads
    are left out, and a line through the rest gives σz(d) = psf_z + psf_z_slope × d at depth d.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Only beads inside it are measured.

    Returns
    -------
    PSF
        The sigmas, their growth with depth, and a row for each bead.

    References
    ----------
    Khan et al., "3D structure tensor analysis of light microscopy data for validating diffusion
    MRI", NeuroImage 111 (2015), 192-203.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> from fiji_st.corrections import measure_psf
    >>> points = np.zeros((100, 32, 32))
    >>> points[10::20, 16, 16] = [5, 4, 3, 2, 1]
    >>> psf = measure_psf(gaussian_filter(points, (2.5, 1.5, 1.5)), spacing=(0.4, 0.2, 0.2))
    >>> round(psf.psf_xy, 2), round(psf.psf_z, 2)
    (0.3, 1.0)
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    with record_warnings() as warnings:
        scene, settings = prepare(image, BeadSettings, arguments)
        summary, rows = _measure(scene, settings)
    lateral, axial, slope = (summary[name] for name in ("psf_xy", "psf_z", "psf_z_slope"))
    return PSF(lateral, axial, slope, scene.unit, rows, tuple(warnings))


def run(scene: Scene, settings: BeadSettings) -> Bundle:
    summary, rows = _measure(scene, settings)
    values = {name: float(f"{summary[name]:.5g}") for name in ("psf_xy", "psf_z", "psf_z_slope")}
    return Bundle(
        tables={"psf": [{**summary, "unit": scene.unit}], "beads": rows},
        plots={"psf": _plot(summary, rows, scene.unit)},
        lines=_rings(rows, scene),
        files={"_psf.json": settings_writer(values)},
    )


def _measure(scene: Scene, settings: BeadSettings) -> tuple[dict[str, float], list[Row]]:
    if scene.data.ndim != 3 or min(scene.shape) < 5:
        raise InputError("Measure PSF needs a z stack of beads, of at least 5 slices of 5 × 5.")
    if scene.unit == "pixel":
        warn(
            "The stack has no calibration, so the sigmas are in voxels and will be wrong for a "
            "calibrated image. Give the voxel size."
        )
    beads = find_beads(scene.data, _searched(scene), settings.bead_threshold)
    centres = np.reshape([bead.centre for bead in beads], (-1, 3))
    depths = settings.depth(centres[:, 0], len(scene.data), scene.spacing[0])
    seen = np.reshape([bead.sigmas for bead in beads], (-1, 3)) * scene.spacing
    errors = np.hypot([bead.error for bead in beads], _LEAST_SCATTER)
    used = _reject_outliers(beads, depths, seen, errors)
    counts = Counter(bead.status for bead in beads)
    found = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    if not used.any():
        raise InputError(
            f"No spot is a usable bead ({found or 'none in the regions'}). Beads must lie apart, "
            "wholly inside the stack and below saturation."
        )
    if used.sum() < max(_FEWEST_BEADS, 0.2 * len(beads)):
        warn(f"The PSF rests on few of the spots ({found}). Check that they are single beads.")
    # A solid sphere has a variance of d²/20 along each axis.
    variances = seen**2 - settings.bead_diameter**2 / 20
    if np.median(variances[used].min(axis=1) / seen[used].min(axis=1) ** 2) < 0.25:
        raise InputError(
            f"Beads of diameter {settings.bead_diameter:g} {scene.unit} would account for nearly "
            "all of the spots' width. Check bead_diameter, or use smaller beads."
        )
    sigmas = np.sqrt(np.maximum(variances, 0))
    summary = _summarise(depths[used], sigmas[used], errors[used], scene.spacing[0])
    rows: list[Row] = [
        {
            "bead": k + 1,
            "status": bead.status,
            **dict(zip("xyz", (bead.centre * scene.spacing)[::-1].tolist(), strict=True)),
            "depth": float(depths[k]),
            **{f"sigma_{a}": s for a, s in zip("xyz", sigmas[k, ::-1].tolist(), strict=True)},
            "height": float(bead.height),
            "misfit": bead.misfit,
            "unit": scene.unit,
        }
        for k, bead in enumerate(beads)
    ]
    return summary | {"beads_used": counts[USED], "beads_found": len(beads)}, rows


def _searched(scene: Scene) -> NDArray[np.bool_] | None:
    """The regions together, within the mask."""
    inside = union_of(scene.regions, scene.shape)
    if inside is None or scene.mask is None:
        return scene.mask if inside is None else inside
    return inside & scene.mask


def _spans_depth(depths: NDArray[np.float64], axial: NDArray[np.float64]) -> bool:
    return bool(np.ptp(depths) > _DEPTH_FOR_A_SLOPE * np.median(axial))


def _reject_outliers(
    beads: list[Bead],
    depths: NDArray[np.float64],
    sigmas: NDArray[np.float64],
    errors: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """Beads too close to be told apart show as one spot that is wider than its peers."""
    used = np.array([bead.status == USED for bead in beads], bool)
    if used.sum() < _FEWEST_BEADS:
        return used
    index, depth = np.flatnonzero(used), depths[used]
    for sigma in sigmas[used].T:
        expected = np.full(len(sigma), np.median(sigma))
        if _spans_depth(depth, sigmas[index, 0]):
            # Pairs within one layer of beads say nothing of the slope.
            apart = depth[:, None] - depth
            far = apart > np.ptp(depth) / 3
            expected = depth * np.median((sigma[:, None] - sigma)[far] / apart[far])
            expected += np.median(sigma - expected)
        excess = (sigma / expected - 1) / errors[index]
        scatter = max(stats.median_abs_deviation(excess, scale="normal"), 1)
        for k in np.flatnonzero(np.abs(excess) > _OUTLIER * scatter):
            beads[index[k]].status = "clumped" if excess[k] > 0 else "poor fit"
            used[index[k]] = False
    return used


def _summarise(
    depths: NDArray[np.float64],
    sigmas: NDArray[np.float64],
    errors: NDArray[np.float64],
    step: float,
) -> dict[str, float]:
    axial, (down, along) = sigmas[:, 0], sigmas[:, 1:].mean(axis=0).tolist()
    top, slope, error = float(axial.mean()), 0.0, math.nan
    if _spans_depth(depths, axial):
        slope, top = np.polyfit(depths, axial, 1).tolist()
        if len(depths) > 3:
            # Deep beads are faint, so each counts by the precision of its own fit.
            weights = 1 / (errors * np.maximum(top + slope * depths, axial.min()))
            line, covariance = np.polyfit(depths, axial, 1, w=weights, cov=True)
            (slope, top), error = line.tolist(), math.sqrt(covariance[0, 0])
    else:
        warn(
            "The usable beads lie at one depth, so psf_z_slope was set to 0. To measure it, put "
            "beads at several depths in tissue."
        )
    if top <= 0:
        raise InputError(
            "The fitted PSF has no width left at the coverslip. Check top_depth and deepest_first."
        )
    if slope < -3 * error and -slope * np.ptp(depths) > 0.05 * top:
        warn("The PSF narrows with depth. If the first slice is the deepest, use deepest_first.")
    if axial.min() < 0.5 * step:
        warn("The beads span too few slices for a good fit. Acquire them with a finer z step.")
    if max(down, along) > 1.2 * min(down, along):
        warn(
            f"The beads are not round in the plane (sigma {along:.3g} in x, {down:.3g} in y), and "
            "the correction takes them to be. Check the voxel size and the microscope."
        )
    return {
        "psf_xy": (down + along) / 2,
        "psf_z": top,
        "psf_z_slope": slope,
        "psf_z_slope_error": error,
        "sigma_x": along,
        "sigma_y": down,
    }


def _plot(summary: dict[str, float], rows: list[Row], unit: str) -> Plot:
    names = ("depth", "sigma_z", "sigma_y", "sigma_x")
    depth, z, y, x = np.array([[r[n] for n in names] for r in rows if r["status"] == USED]).T
    ends = np.array([min(depth.min(), 0), depth.max()])
    curves = {
        "sigma z": (depth, z),
        "sigma xy": (depth, (y + x) / 2),
        "fit in z": (ends, summary["psf_z"] + summary["psf_z_slope"] * ends),
        "fit in xy": (ends, np.full(2, summary["psf_xy"])),
    }
    return Plot(f"Depth ({unit})", f"Sigma ({unit})", curves, dots=("sigma z", "sigma xy"))


def _rings(rows: list[Row], scene: Scene) -> list[Lines]:
    """A ring around each spot, on all slices: green if it was used, else magenta."""
    turn = np.linspace(0, 2 * np.pi, 25)
    radius = 4 * np.median([float(row["sigma_x"]) for row in rows if row["status"] == USED])
    circle = radius * np.stack([np.sin(turn), np.cos(turn)], axis=1)
    rings = []
    for is_used, colour in ((True, (0, 255, 0)), (False, (255, 0, 255))):
        centres = np.array([[r["y"], r["x"]] for r in rows if (r["status"] == USED) == is_used])
        if len(centres):
            points = (centres[:, None] + circle).reshape(-1, 2) / scene.spacing[1:]
            rings.append(Lines(points, np.arange(len(centres)) * len(turn), colour))
    return rings
