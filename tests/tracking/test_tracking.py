"""Tracking on simulated fibers with known courses, and on a real CT."""

import functools

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from fiji_st import FiberWarning, InputError
from fiji_st.tracking import filter_tracks, track_fibers
from fiji_st.tracking._integrate import Field, trace
from fiji_st.tracking._steps import ALGORITHMS
from tests.phantoms import degrees_between, thin_lines
from tests.tracking.shapes import half_turns, helix, tubes, with_noise

CURVES = {
    "flat ring": ((56, 56), 1.0, 20, 0, 1),
    "small ring": ((32, 32), 1.0, 9, 0, 1),
    "ring": ((16, 56, 56), 1.0, 20, 0, 1),
    "helix": ((48, 48, 48), 1.0, 16, 18, 2),
    "helix, coarse z": ((24, 48, 48), (2.0, 1.0, 1.0), 16, 18, 2),
}


@functools.cache
def curve_image(name):
    shape, spacing, *form = CURVES[name]
    centre = np.multiply(shape, spacing) / 2 - 0.3
    return with_noise(tubes([helix(centre, *form)], shape, np.array(spacing)), 0.05), centre


def bars(*rows, shape=(48, 64), level=None):
    """Horizontal fibers across a 2D image."""
    y = np.arange(shape[0])[:, None] + np.zeros(shape[1])
    levels = level or [1] * len(rows)
    return sum(a * np.exp(-((y - row) ** 2) / 4) for a, row in zip(levels, rows, strict=True))


def rows_of(tracks):
    return sorted({round(float(line[:, -2].mean())) for line in tracks})


@pytest.mark.parametrize("name", CURVES)
def test_rings_and_helices_are_followed_to_the_end(name):
    _, spacing, radius, pitch, turns = CURVES[name]
    image, centre = curve_image(name)
    tracks = track_fibers(image, spacing, seeds=100)
    sweeps, drifts = half_turns(tracks, centre, pitch)
    assert len(tracks) >= 97
    # A ring is closed once, and not lapped.
    np.testing.assert_allclose(sweeps, 2 * np.pi * turns, rtol=0.05)
    assert drifts.max() < np.max(spacing)
    points = np.concatenate(list(tracks)) * spacing - centre
    assert np.percentile(np.abs(np.hypot(points[:, -2], points[:, -1]) - radius), 99) < 1


@pytest.mark.parametrize("algorithm", ["fact", "interpolated", "tensorline"])
def test_first_order_steps_drift_outward_as_theory_says(algorithm):
    image, centre = curve_image("ring")
    for step in (0.5, 0.1):
        tracks = track_fibers(image, seeds=20, algorithm=algorithm, step=step)
        sweeps, drifts = half_turns(tracks, centre)
        assert sweeps.min() > 1.9 * np.pi
        assert np.median(drifts) == pytest.approx(np.pi * step / 2, abs=0.25)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("block_size", [None, 4])
@pytest.mark.parametrize("spacing", [(0.5, 0.4), (1.0, 0.5, 0.5)])
def test_straight_fibers_give_their_direction(algorithm, block_size, spacing):
    truth = np.array([0.4, -0.5, 0.8])[-len(spacing) :]
    truth /= np.linalg.norm(truth)
    image = thin_lines(truth, (20, 40, 40)[-len(spacing) :], spacing, period=5)
    tracks = track_fibers(image, spacing, seeds=50, algorithm=algorithm, block_size=block_size)
    chords = np.array([(line[-1] - line[0]) * spacing for line in tracks])
    assert len(tracks) > 35
    assert np.median(degrees_between(chords / np.linalg.norm(chords, axis=1)[:, None], truth)) < 1
    # Both ends reach the border, so it went both ways.
    ends = np.array([line[[0, -1]] for line in tracks])
    gap = np.median(np.minimum(ends, np.array(image.shape) - 1 - ends).min(axis=2).max(axis=1))
    # A stack's two end slices cast no vote, so a block that lies within them has no direction.
    assert gap < (3 if block_size and image.ndim == 3 else 2)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_sign_of_the_eigenvector_changes_nothing(algorithm):
    random = np.random.default_rng(0)
    z, y, x = np.mgrid[:12, :24, :24] - 11.3
    cells = np.ones((*z.shape, 11), np.float32)
    cells[..., :3] = np.stack([0 * z + 1, x, -y], -1) / np.sqrt(1 + x * x + y * y)[..., None]
    cells[..., 7:] = 0, 0, 0, 0.8
    flipped = cells.copy()
    flipped[..., :3] *= random.choice([-1, 1], (*z.shape, 1))
    seeds = random.uniform(2, 9, (30, 3))
    rules = {"step": 0.5, "stop_intensity": 0, "max_angle": 45, "min_length": 5, "max_length": 99}
    first, second = (
        trace(Field(each, z.shape, np.ones(3)), seeds, algorithm=algorithm, **rules)[0]
        for each in (cells, flipped)
    )
    assert len(first) > 1000
    np.testing.assert_array_equal(first, second)


def test_tensorlines_coast_where_the_tensor_is_round():
    cells = np.zeros((1, 21, 40, 11), np.float32)
    cells[...] = 0, 0, 1, 1, 0, 0, 1, 0, 0, 0, 1
    cells[:, :, 18:22] = 0, 0.8, 0.6, 1, 0, 0.5, 0.5, 0, 0, 0, 0
    rules = {"step": 0.5, "stop_intensity": 0, "max_angle": 80, "min_length": 5, "max_length": 99}
    field, seed = Field(cells, cells.shape[:3], np.ones(3)), np.array([[0.0, 10, 3]])
    assert np.ptp(trace(field, seed, algorithm="tensorline", **rules)[0][:, 1]) < 1.5
    assert np.ptp(trace(field, seed, algorithm="interpolated", **rules)[0][:, 1]) > 4


def test_seeds_are_reproducible_on_any_number_of_threads(monkeypatch):
    def points(threads, **options):
        monkeypatch.setenv("FIJI_ST_THREADS", threads)
        return np.concatenate(list(track_fibers(bars(10, 30), seeds=1200, **options)))

    np.testing.assert_array_equal(points("1"), points("3"))
    assert not np.array_equal(points("1"), points("1", random_seed=1))


def test_one_thin_fiber_is_found_in_a_noisy_stack():
    line = np.stack([np.full(400, 30.0), np.full(400, 25.0), np.linspace(10, 50, 400)], axis=1)
    tracks = track_fibers(with_noise(tubes([line], (64, 64, 64), radius=1), 0.2), seeds=100)
    points = np.concatenate(list(tracks))
    assert np.median(tracks.lengths) > 35
    assert np.abs(points[:, :2] - (30, 25)).max() < 3


@pytest.mark.parametrize("noise", [0, 1])
@pytest.mark.parametrize("shape", [(64, 64), (16, 32, 32)])
def test_nothing_is_tracked_in_an_empty_image(noise, shape):
    with pytest.warns(FiberWarning, match="no fiber to seed on|Only 0 of"):
        assert not track_fibers(with_noise(np.zeros(shape), 0.05 * noise))


def test_the_padding_of_a_stitched_image_is_not_taken_for_background():
    image = with_noise(0.4 * bars(10, 30, shape=(96, 64)), 0.02)
    image[60:] = 0
    tracks = track_fibers(image, seeds=100)
    assert rows_of(tracks) == [10, 30]
    assert filter_tracks(image, tracks).background == pytest.approx(500, abs=5)


def test_intensity_thresholds():
    image = bars(10, 30, level=[1, 0.6])
    assert rows_of(track_fibers(image, seeds=50)) == [10, 30]
    assert rows_of(track_fibers(image, seeds=50, seed_intensity=0.65)) == [10]
    fading = bars(10) * np.linspace(1, 0, 64)
    (line,) = track_fibers(fading, seed_points=[(10, 5)], stop_intensity=0.4)
    # Smoothing by 1 pixel leaves √(2/3) of the peak.
    assert line[:, 1].max() == pytest.approx(63 * (1 - 0.4 / (2 / 3) ** 0.5), abs=1)


def test_anisotropy_and_curvature_stop_streamlines():
    cross = bars(24, shape=(48, 48)) + bars(24, shape=(48, 48)).T
    (line,) = track_fibers(cross, seed_points=[(24, 3)], stop_anisotropy=0.7)
    assert 16 < line[:, 1].max() < 23
    ring, _ = curve_image("flat ring")  # it turns 2.9 degrees a pixel
    assert len(track_fibers(ring, seeds=20, max_angle=4.5)) == 20
    with pytest.warns(FiberWarning, match="grew to the min_length"):
        assert not track_fibers(ring, seeds=20, max_angle=2)


def test_length_limits():
    (line,) = track_fibers(bars(10), 0.5, seed_points=[(10, 30)], max_length=10)
    assert line[[0, -1], 1].tolist() == pytest.approx([20, 40])
    assert not track_fibers(bars(10), 0.5, seeds=10, min_length=33)


def test_masks_and_gaps_confine_streamlines():
    mask = np.ones((48, 64), bool)
    mask[:, 41:] = False
    for options in ({}, {"block_size": 8}):
        points = np.concatenate(list(track_fibers(bars(10), mask=mask, seeds=20, **options)))
        assert 38 < points[:, 1].max() < 40.5
    gap = np.where(mask, bars(10), np.nan)
    assert 25 < np.concatenate(list(track_fibers(gap, seeds=20)))[:, 1].max() < 40.5
    tight = bars(10) > 0.3
    assert track_fibers(bars(10), mask=tight, seeds=20).lengths.min() > 60


def test_sheets_are_warned_of_and_can_be_left_out():
    z, y, _ = np.mgrid[:32, :32, :40]
    scene = np.exp(-((z - 8) ** 2) / 4) + np.exp(-((z - 24) ** 2 + (y - 16) ** 2) / 4)
    image = with_noise(scene, 0.02)
    with pytest.warns(FiberWarning, match="in sheets"):
        assert min(line[0, 0] for line in track_fibers(image, 1, seeds=500, method="tensor")) < 12
    tracks = track_fibers(image, 1, seeds=50, max_planarity=0.8, method="tensor")
    assert len(tracks) == 50
    assert min(line[:, 0].min() for line in tracks) > 20


def test_dark_fibers():
    image = with_noise(1 - bars(10, 30), 0.02)
    with pytest.warns(FiberWarning, match="dark_fibers"):
        track_fibers(image, seeds=20, method="tensor")
    assert rows_of(track_fibers(image, seeds=20, method="tensor", dark_fibers=True)) == [10, 30]
    assert rows_of(track_fibers(image, seeds=20)) == [10, 30]


@pytest.mark.parametrize("algorithm", ["rk2", "tensorline"])
@pytest.mark.parametrize("slices", [2, 8])
def test_slice_by_slice_stays_in_its_slice(slices, algorithm):
    stack = np.stack([bars(10 + 3 * z) for z in range(slices)])
    tracks = track_fibers(stack, 1, seeds=100, per_slice=slices > 2, algorithm=algorithm)
    assert rows_of(tracks) == [10 + 3 * z for z in range(slices)]
    assert all(np.allclose(line[:, 1], 10 + 3 * line[:, 0], atol=0.3) for line in tracks)


def test_shrinkage_and_fading_are_undone():
    _, y, x = np.mgrid[:30, :24, :24]
    fading = np.exp(-((y - 12) ** 2 + (x - 12) ** 2) / 4) * np.geomspace(1, 0.02, 30)[:, None, None]
    tracks = track_fibers(fading, 1, seeds=20, shrink_z=0.5, detrend=True)
    assert tracks.spacing == (2, 1, 1)
    assert tracks.lengths == pytest.approx(60, abs=1)


def test_spheres_select():
    image, options = bars(10, 24, 38), {"spacing": 0.5, "seeds": 60}
    assert rows_of(track_fibers(image, include_spheres=(12, 20, 2), **options)) == [24]
    assert rows_of(track_fibers(image, exclude_spheres=(12, 20, 0.01), **options)) == [10, 38]
    with pytest.warns(FiberWarning, match="every include region"):
        assert not track_fibers(image, include_spheres=(12, 20, 2, 5, 20, 2), **options)
    with pytest.warns(FiberWarning, match="outside the image"):
        assert len(track_fibers(image, exclude_spheres=(100, 20, 2), **options)) == 60


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"include_spheres": (1, 2, 3, 4)}, "y,x,radius"),
        ({"seed_points": [(99, 0)]}, "seed_points"),
        ({"step": 50}, "step is 50"),
        ({"step": 1e-9}, "step is"),
        ({"min_length": 9, "max_length": 5}, "min_length"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        track_fibers(bars(10), **options)


def test_streamlines_follow_single_glass_fibers(shared_data):
    image = tifffile.imread(shared_data / "real" / "glass_fibers_ct_3d.tif")
    # The fibers touch, but their cores do not. Those that are long and straight are the truth.
    labels = ndimage.label(ndimage.gaussian_filter(image.astype(float), 1) > 21500)[0]
    tracks = track_fibers(image, seeds=3000)
    visits = [labels[tuple(np.round(line).astype(int).clip(0, 127).T)] for line in tracks]
    owners = np.array([np.bincount(each, minlength=2)[1:].argmax() + 1 for each in visits])
    angles, strays, boxes = [], [], ndimage.find_objects(labels)
    for label in np.unique(owners):
        box = boxes[label - 1]
        voxels = np.argwhere(labels[box] == label) + [part.start for part in box]
        centre = voxels.mean(axis=0)
        _, spreads, axes = np.linalg.svd(voxels - centre, full_matrices=False)
        spreads = spreads / len(voxels) ** 0.5
        if len(voxels) > 30 and spreads[0] > 8 and spreads[1] < 1:
            for line in tracks[owners == label]:
                chord = line[-1] - line[0]
                angles.append(degrees_between(chord / np.linalg.norm(chord), axes[0]))
                strays.append(np.linalg.norm((line - centre) @ axes[1:].T, axis=1).max())
    assert len(angles) > 500
    assert np.median(angles) < 1.5
    assert np.mean(np.array(strays) < 3) > 0.8


def test_seeds_need_their_anisotropy():
    image = with_noise(bars(24), 0.05)
    assert len(track_fibers(image, seeds=20, seed_anisotropy=0.9)) == 20
    with pytest.warns(FiberWarning, match="no fiber to seed on"):
        assert not track_fibers(image, seeds=20, seed_anisotropy=1)


def test_seeding_by_anisotropy_alone_ignores_the_brightness():
    image = bars(12, 36, level=[1, 0.01])
    assert rows_of(track_fibers(image, seeds=100, sigma_gradient=1)) == [12]
    assert {12, 36} <= set(
        rows_of(track_fibers(image, seeds=300, seed_on="anisotropy", sigma_gradient=1))
    )
