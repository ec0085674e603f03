import csv

import numpy as np
import pytest
import tifffile

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st.corrections import en_face
from tests.phantoms import axis_of, thin_lines


def layers(*azimuths):
    return np.concatenate([thin_lines(axis_of(a, 10), (22, 44, 44)) for a in azimuths])


def test_the_mean_covers_slabs_of_tissue_and_skips_gaps():
    stack = np.random.default_rng(0).random((25, 12, 12))
    stack[3, 4, 5] = np.nan
    mask = np.ones(stack.shape, bool)
    mask[:4, 0] = False
    flat = en_face(stack, (1, 1, 1), slab_thickness=20, shrink_z=0.5, mask=mask)
    assert flat.slabs == (slice(0, 10), slice(10, 20), slice(20, 25))
    assert flat.spacing == (10, 1, 1)
    expected = [np.nanmean(np.where(mask, stack, np.nan)[slab], axis=0) for slab in flat.slabs]
    np.testing.assert_allclose(flat.intensity, expected, rtol=1e-6)


def test_the_peak_is_the_commonest_direction_and_not_the_mean():
    assert np.median(en_face(layers(30, 30, -35)).azimuth) == pytest.approx(30, abs=0.5)


def test_a_steep_fiber_votes_by_the_square_of_its_cosine():
    """Two thirds of the depth rise at 65°, where cos² is 0.18, and the rest lies flat."""
    steep, flat = thin_lines(axis_of(60, 65), (60, 40, 40)), thin_lines(axis_of(0, 0), (30, 40, 40))
    stack = np.concatenate([steep, flat])
    assert np.median(en_face(stack, weighting="equal").azimuth) == pytest.approx(0, abs=1)
    assert np.median(en_face(stack, plain_count=True).azimuth) == pytest.approx(60, abs=1)


def test_wangs_preset_counts_faint_voxels_like_bright_ones():
    stack = layers(59, 59, 0) * np.repeat([0.05, 0.05, 1], 22)[:, None, None]
    assert np.median(en_face(stack, weighting="contrast").azimuth) == pytest.approx(0, abs=1)
    assert np.median(en_face(stack, preset="wang").azimuth) == pytest.approx(59, abs=1)


def test_wider_bins_gather_a_broad_peak():
    stack = np.tile(np.reshape([-40, -40, 28, 30, 32], (-1, 1, 1)), (1, 5, 5)).astype(float)
    assert en_face(stack, holds_angles=True).azimuth[0, 0, 0] == -40
    assert en_face(stack, holds_angles=True, angle_bin=10).azimuth[0, 0, 0] == 30


def test_only_the_slab_with_two_families_is_warned_of(tmp_path):
    angles = np.full((2, 64, 64), 30, "f4")
    angles[1, ::2] = -20
    tifffile.imwrite(tmp_path / "a.tif", angles, imagej=True, metadata={"axes": "ZYX"})
    words = ["--holds-angles", "--slab-thickness", "1", "--spacing", "1", "-o", str(tmp_path / "o")]
    assert not main(["en-face", str(tmp_path / "a.tif"), *words])
    one, two = csv.DictReader((tmp_path / "o/en_face.csv").read_text("utf-8-sig").splitlines())
    assert not one["warnings"]
    assert "two families" in two["warnings"]


def test_the_rows_describe_the_peaks(tmp_path):
    angles = np.full((5, 8, 8), 10, "f4")
    angles[:, 4:], angles[:, :, 6:] = 70, np.nan
    tifffile.imwrite(tmp_path / "a.tif", angles, imagej=True, metadata={"axes": "ZYX"})
    words = ["--holds-angles", "--slab-thickness", "3", "-o", str(tmp_path / "out")]
    assert not main(["en-face", str(tmp_path / "a.tif"), *words])
    row = list(csv.DictReader((tmp_path / "out/en_face.csv").read_text("utf-8-sig").splitlines()))[
        1
    ]
    expected = {"slab": 2, "first_slice": 4, "last_slice": 5, "pixels": 48}
    expected |= {"azimuth_deg": 40, "order_parameter": 0.5}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected)


def test_columns_at_exactly_90_degrees_count(tmp_path):
    angles = np.full((2, 10, 10), 90, "f4")
    angles[:, :2] = 0
    tifffile.imwrite(tmp_path / "a.tif", angles, imagej=True, metadata={"axes": "ZYX"})
    assert not main(["en-face", str(tmp_path / "a.tif"), "--holds-angles", "-o", str(tmp_path)])
    (row,) = csv.DictReader((tmp_path / "en_face.csv").read_text("utf-8-sig").splitlines())
    expected = {"pixels": 100, "azimuth_deg": 90, "order_parameter": 0.6}
    assert {name: float(row[name]) for name in expected} == pytest.approx(expected)


def test_each_slab_has_its_own_direction():
    azimuth = en_face(layers(30, -60, 89), slab_thickness=22).azimuth
    assert np.isfinite(azimuth).mean() > 0.9
    np.testing.assert_allclose(
        np.nanmedian(np.mod(azimuth, 180), axis=(1, 2)), (30, 120, 89), atol=1
    )


def test_given_angles_peak_where_numpys_histogram_does():
    random = np.random.default_rng(0)
    angles = random.normal(random.uniform(-90, 90, (8, 9)), 15, (200, 8, 9)).astype(np.float32)
    flat = en_face(angles, holds_angles=True)
    assert flat.intensity is None
    for y, x in np.ndindex(8, 9):
        counts, _ = np.histogram((angles[:, y, x] + 1) % 180, np.arange(0, 181, 2))
        assert counts[int((flat.azimuth[0, y, x] + 1) % 180 // 2)] == counts.max()


@pytest.mark.parametrize(
    ("column", "peak"),
    [
        ([89.5, -89.5, 10], 90),
        ([-60, 20, 22, 24, 70], 22),
        ([170, np.nan, np.nan], -10),
        ([np.nan] * 3, np.nan),
    ],
)
def test_peaks_wrap_round_and_break_ties_by_their_neighbours(column, peak):
    stack = np.tile(np.reshape(column, (-1, 1, 1)), (1, 5, 5)).astype(float)
    np.testing.assert_allclose(en_face(stack, holds_angles=True).azimuth, peak)


def test_unfit_input_is_refused_or_warned_of():
    with pytest.raises(fs.InputError, match="z stack"):
        en_face(np.ones((9, 9)))
    with pytest.raises(fs.InputError, match="not angles"):
        en_face(np.full((9, 9, 9), 4000), holds_angles=True)
    for step in ({"detrend": True}, {"dark_fibers": True}):
        with pytest.raises(fs.InputError, match="falsify"):
            en_face(np.ones((9, 9, 9)), holds_angles=True, **step)
    unfiltered = en_face(np.full((9, 9, 9), 40), 1, holds_angles=True, remove_stripes="rows")
    assert "left out" in unfiltered.warnings[0] and np.allclose(unfiltered.azimuth, 40)
    assert "radians" in en_face(np.ones((9, 9, 9)), 1, holds_angles=True).warnings[0]
    assert "No voxel" in en_face(np.ones((9, 9, 9)), 1).warnings[-1]


def test_the_command_writes_maps_and_a_row_for_each_slab(tmp_path):
    file, out = tmp_path / "s.tif", tmp_path / "out"
    tifffile.imwrite(file, layers(30, -60).astype("f4"), imagej=True, metadata={"axes": "ZYX"})
    assert not main(["en-face", str(file), "--slab-thickness", "22", "-o", str(out)])
    rows = list(csv.DictReader((out / "en_face.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["azimuth_deg"]) for row in rows] == pytest.approx([30, -60], abs=1.5)
    means = layers(30, -60).reshape(2, -1).mean(axis=1)
    assert [float(row["intensity_mean"]) for row in rows] == pytest.approx(means, rel=1e-4)
    assert tifffile.imread(out / "s_en_face_mean.tif").shape == (2, 44, 44)
    assert tifffile.imread(out / "s_en_face_colour.tif").shape == (2, 44, 44, 3)
