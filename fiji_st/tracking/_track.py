"""Seed, follow and select streamlines."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fiji_st._analysis.driver import driving
from fiji_st._analysis.inputs import prepare
from fiji_st._analysis.measurer import Measurer
from fiji_st._arrays.workspace import workspace
from fiji_st._core.errors import InputError, warn
from fiji_st._core.image import Region, Scene
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.settings import takes_options
from fiji_st._options.tracking import TrackingSettings
from fiji_st.tracking._field import seeded_field
from fiji_st.tracking._gates import chosen_regions, file_regions, sphere_regions, union
from fiji_st.tracking._geometry import Offsets, Points
from fiji_st.tracking._integrate import trace
from fiji_st.tracking._seeds import centre_seeds, given_seeds, random_seeds
from fiji_st.tracking._tracks import Grid, Tracks, require_room_for

_TURN_IF_BLURRED = 25.0  # degrees a voxel; a stack's blur along z kinks the directions at each bead
_MOST_STEPS = 10_000_000
_TRIAL_SEEDS = 200  # are followed first, to foresee the memory that all will take
_SEED_BYTES = 400  # its place, its offsets and its measures, with their working copies
_POINT_BYTES = 26  # three float32, twice over while the streamlines are joined or selected


@dataclass(frozen=True, eq=False)
class Tracked:
    """`seeds` has the voxel that each streamline grew from; `used` the automatic values."""

    tracks: Tracks
    seeds: NDArray[np.int64]
    used: dict[str, Any]


@dataclass(frozen=True)
class Gates:
    """Seed where `seeding` and `seed_mask` meet; pass all of `include`, none of `exclude`."""

    seeding: Sequence[Region] = ()
    seed_mask: Sequence[Region] = ()
    include: Sequence[Region] = ()
    exclude: Sequence[Region] = ()


@takes_options(TrackingSettings)
def track_fibers(
    image: Any,
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    seed_points: ArrayLike | None = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> Tracks:
    """Follow the fibers of an image with streamlines.

    From each seed, dr/ds = ±v(r) is integrated both ways, where v is the direction that
    `fiji_st.analyze` measures and the sign is the one that turns least.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`.
    mask
        Streamlines stay within its non-zero voxels.
    seed_points
        (n, ndim) array indices to start from, in place of random seeds.

    Returns
    -------
    Tracks
        The streamlines, as array indices of the image.

    References
    ----------
    Wang et al., "Structure tensor analysis of serial optical coherence scanner images for mapping
    fiber orientations and tractography in the brain", J. Biomed. Opt. 20 (2015), section 2.6.

    Examples
    --------
    >>> import numpy as np
    >>> from fiji_st.tracking import track_fibers
    >>> y, x = np.mgrid[:64, :64]
    >>> ring = np.exp(-((np.hypot(y - 32, x - 32) - 20) ** 2) / 4)
    >>> tracks = track_fibers(ring, seed_points=[(12, 32)])
    >>> round(float(tracks.lengths[0]) / (2 * np.pi))
    20
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, TrackingSettings, arguments, uses_regions=True)
    gates = gates_of(scene, settings, bool(options.get("roi_positions")))
    gates = dataclasses.replace(gates, seeding=chosen_regions(scene))
    return track_scene(scene, settings, gates, seed_points).tracks


def gates_of(scene: Scene, settings: TrackingSettings, roi_positions: bool) -> Gates:
    return Gates(
        seed_mask=file_regions(settings.seed_mask, scene, roi_positions),
        include=file_regions(settings.include, scene, roi_positions)
        + sphere_regions(settings.include_spheres, scene, "include_spheres"),
        exclude=file_regions(settings.exclude, scene, roi_positions)
        + sphere_regions(settings.exclude_spheres, scene, "exclude_spheres"),
    )


def track_scene(
    scene: Scene, settings: TrackingSettings, gates: Gates, seed_points: ArrayLike | None = None
) -> Tracked:
    measuring = AnalysisSettings.part_of(settings)
    if settings.method != "robust":  # The intensity tells fibers from background then.
        measuring = dataclasses.replace(measuring, min_energy=0)
    with driving(scene, None) as scene:
        measurer = Measurer.fit(scene, measuring)
    grid, measured = Grid(scene.shape, measurer.corrections.spacing, scene.unit), measurer.ndim
    cell = measurer.block(settings.block_size) if settings.block_size else (1, 1, 1)
    limits = _limits(settings, grid, cell, measured, measurer.model._used.get("z_blur", 0))
    seeded = seeded_field(measurer, settings)
    seedable = seeded.seedable
    for regions in filter(None, (gates.seeding, gates.seed_mask)):
        seedable = seedable & union(regions, scene.shape)

    def place(count: int) -> NDArray[np.float64]:
        seeds = random_seeds(seedable, count, settings.random_seed, measured)
        if settings.seed_on != "centres" or settings.block_size:
            return seeds
        seeds = centre_seeds(seeded.field, seeds, seedable, seeded.width, measured)
        if seeded.depth_error:
            # They start from all the depths at which the fiber may be, and are drawn to its crest.
            offsets = np.random.default_rng(settings.random_seed).uniform(-1, 1, len(seeds))
            depths = seeds[:, 0] + offsets * seeded.depth_error / grid.sides[0]
            moved = np.c_[np.clip(depths, 0, scene.shape[0] - 1), seeds[:, 1:]]
            is_allowed = seedable[*np.floor(moved.T + 0.5).astype(int)]
            seeds[is_allowed] = moved[is_allowed]
        return seeds

    def follow(seeds: NDArray[np.float64]) -> tuple[Points, Offsets, NDArray[np.int64]]:
        rules = {"algorithm": settings.algorithm, "stop_intensity": seeded.floor, **limits}
        rules["max_gap"] = seeded.max_gap
        return trace(seeded.field, seeds, **rules)  # type: ignore[arg-type]

    if seed_points is None and settings.seeds > _TRIAL_SEEDS and workspace().memory < math.inf:
        points_each = len(follow(place(_TRIAL_SEEDS))[0]) / _TRIAL_SEEDS
        held = seeded.field.cells.nbytes + seedable.nbytes + scene.data.nbytes
        needed = held + settings.seeds * (_SEED_BYTES + _POINT_BYTES * points_each)
        require_room_for(needed, f"Tracking from {settings.seeds:,} seeds", "Use fewer seeds")
    seeds = place(settings.seeds) if seed_points is None else given_seeds(seed_points, scene.shape)
    points, offsets, grown = follow(seeds)
    used = measurer.model._used | seeded.used
    if not len(seeds):
        warn(
            "There is no fiber to seed on: none stands above the noise, or passes the limits on "
            "intensity and anisotropy. Lower seed_intensity, stop_intensity or seed_anisotropy."
        )
    elif len(grown) < len(seeds) / 4:
        scale = (
            "A larger fiber_width suits" if settings.method == "robust" else "Larger sigmas suit"
        )
        warn(
            f"Only {len(grown):,} of {len(seeds):,} seeds grew to the min_length of "
            f"{limits['min_length']:g} {scene.unit}. {scale} thick or noisy fibers."
        )
    voxels = np.floor(seeds[grown, -len(scene.shape) :] + 0.5).astype(np.int64)
    tracked = Tracked(Tracks._from_points(points, offsets, grid), voxels, used | limits)
    if not gates.include and not gates.exclude:
        return tracked
    chosen = select(tracked.tracks, gates)
    return dataclasses.replace(tracked, tracks=tracked.tracks[chosen], seeds=voxels[chosen])


def select(tracks: Tracks, gates: Gates) -> NDArray[np.int64]:
    """The numbers of the streamlines that pass the gates."""
    chosen = np.arange(len(tracks))
    for region in gates.include:
        chosen = chosen[tracks[chosen].passes_through(region.full_mask(tracks.shape))]
    if gates.exclude:
        chosen = chosen[~tracks[chosen].passes_through(union(gates.exclude, tracks.shape))]
    if len(tracks) and not len(chosen):
        warn(
            f"None of the {len(tracks):,} streamlines passes through every include region and "
            "misses every exclude region."
        )
    return chosen


def _limits(
    settings: TrackingSettings, grid: Grid, cell: tuple[int, ...], ndim: int, z_blur: float
) -> dict[str, float]:
    pixel, block = float(grid.sides[-ndim:].min()), float((grid.sides * cell)[-ndim:].min())
    step = settings.step or max(pixel / 2, block / 4)
    diagonal = float(np.linalg.norm(np.multiply(grid.shape, grid.spacing)))
    longest = settings.max_length or 4 * diagonal
    if not longest / _MOST_STEPS <= step <= min(longest, 2 * block):
        raise InputError(
            f"step is {step:g} {grid.unit}, but with a max_length of {longest:g} on this image it "
            f"must lie between {longest / _MOST_STEPS:.2g} and {min(longest, 2 * block):g}."
        )
    shortest = settings.min_length
    jumps = settings.algorithm == "fact" or block > pixel
    usual_turn = _TURN_IF_BLURRED if z_blur > pixel else 10.0
    return {
        "step": step,
        "max_angle": settings.max_angle or (45.0 if jumps else usual_turn),
        "min_length": min(max(10 * pixel, 2 * block), longest / 2)
        if shortest is None
        else shortest,
        "max_length": longest,
    }
