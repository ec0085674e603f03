import shutil
import subprocess

import nibabel
import numpy as np
import pytest
import tifffile

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st._core.angles import azimuth
from fiji_st.validation import axial_kmeans
from tests.crossing.test_command import rows_of
from tests.phantoms import axis_of, degrees_between, thin_lines

TRUTH = np.array([axis_of(25, 35), axis_of(-50, -15)])


def run(folder, image, *options):
    axes = "ZYX"[-image.ndim :]
    tifffile.imwrite(folder / "a.tif", image.astype("f4"), imagej=True, metadata={"axes": axes})
    assert main(["distribution", str(folder / "a.tif"), "-o", str(folder / "out"), *options]) == 0
    return folder / "out"


def mrtrix_peaks(path, count):
    if not shutil.which("sh2peaks"):
        pytest.skip("MRtrix3 is not installed")
    out = path.with_name("peaks.nii")
    subprocess.run(["sh2peaks", "-quiet", "-num", str(count), path, out], check=True)
    peaks = nibabel.load(out).get_fdata()
    peaks = peaks.reshape(*peaks.shape[:3], count, 3)[..., ::-1]
    return peaks / np.linalg.norm(peaks, axis=-1, keepdims=True)


def test_mrtrix_finds_crossing_lines(tmp_path):
    image = sum(thin_lines(axis, (48, 56, 56), period=15) for axis in TRUTH)
    out = run(tmp_path, image, "--spacing", "1,1,1")
    found = mrtrix_peaks(out / "a_sh.nii.gz", 2)[0, 0, 0]
    assert degrees_between(found[:, None], TRUTH).min(axis=0).max() < 3
    (row,) = rows_of(out / "distribution.csv")
    assert row["peaks"] == "2"
    assert sum(float(b["share"]) for b in rows_of(out / "distribution_bins.csv")) == pytest.approx(
        1
    )


def test_mrtrix_finds_each_blocks_direction_in_its_place(tmp_path):
    left, right = (thin_lines(axis, (16, 32, 64), (2, 1, 1)) for axis in TRUTH)
    image = np.where(np.arange(64) < 32, left, right)
    out = run(tmp_path, image, "--spacing", "2,1,1", "--block-size", "32")
    assert degrees_between(mrtrix_peaks(out / "a_block_sh.nii.gz", 1)[:, 0, 0, 0], TRUTH).max() < 3
    assert nibabel.load(out / "a_block_sh.nii.gz").header.get_zooms()[:3] == pytest.approx(
        [0.032] * 3
    )


def test_blocks_in_2d(tmp_path):
    left, right = (thin_lines(axis_of(angle), (40, 120)) for angle in (20, -55))
    x = np.arange(120)
    out = run(tmp_path, left * (x < 40) + right * (x >= 40) * (x < 70), "--block-size", "40")
    blocks = rows_of(out / "distribution_blocks.csv")
    assert [float(row["azimuth_1_deg"]) for row in blocks[:2]] == pytest.approx([20, -55], abs=1)
    assert (blocks[2]["peaks"], blocks[2]["weight"]) == ("0", "0")
    histograms = tifffile.imread(out / "a_block_histograms.tif").reshape(180, 3)
    assert (histograms[:, :2].argmax(axis=0) - 89).tolist() == [20, -55]


@pytest.mark.parametrize("shape", [(32, 32), (8, 32, 32)])
def test_flat_image(tmp_path, shape, capsys):
    out = run(tmp_path, np.ones(shape), "--block-size", "16")
    assert rows_of(out / "distribution.csv")[0]["azimuth_1_deg"] == "NaN"
    assert "No voxel has an orientation" in capsys.readouterr().err


@pytest.mark.parametrize(("period", "is_blend"), [(8, True), (40, False)])
def test_a_peak_between_crossing_fibers_is_warned_of(tmp_path, capsys, period, is_blend):
    run(tmp_path, sum(thin_lines(axis_of(angle), (96, 96), period=period) for angle in (20, 70)))
    assert ("blend" in capsys.readouterr().err) == is_blend


def test_slice_by_slice(tmp_path):
    stack = np.array([thin_lines(axis_of(angle), (40, 40)) for angle in (20, -55, 20)])
    out = run(tmp_path, stack, "--per-slice", "--block-size", "40")
    found = [float(row["azimuth_1_deg"]) for row in rows_of(out / "distribution_blocks.csv")]
    assert found == pytest.approx([20, -55, 20], abs=0.5)


def two_families():
    """Three quarters of the image at 20°, and one at -55°."""
    left, right = (thin_lines(axis_of(angle), (80, 240)) for angle in (20, -55))
    return np.where(np.arange(240) < 180, left, right)


def test_fits_clusters_and_histogram(tmp_path):
    out = run(tmp_path, two_families(), "--bin-width", "15", "--kmeans", "2", "--within", "80")
    (row,) = rows_of(out / "distribution.csv")
    for kind in ("", "fit_", "kmeans_"):
        found = [float(row[f"{kind}azimuth_{k}_deg"]) for k in (1, 2)]
        assert found == pytest.approx([20, -55], abs=1.5)
        found = [float(row[f"{kind}share_{k}"]) for k in (1, 2)]
        assert found == pytest.approx([0.75, 0.25], abs=0.07)
    assert (row["fit_peaks"], row["fit_kappa_3"], row["within_deg"]) == ("2", "NaN", "80")
    assert min(float(row[name]) for name in ("fit_goodness", "share_within_1")) > 0.97
    assert float(row["fit_kappa_1"]) > 100
    bins = rows_of(out / "distribution_histogram.csv")
    fullest = max(bins, key=lambda each: float(each["azimuth_share"]))
    assert [fullest[name] for name in ("angle_deg", "from_deg", "to_deg")] == ["15", "7.5", "22.5"]
    assert float(fullest["azimuth_share"]) == pytest.approx(0.75, abs=0.07)
    assert {"a_distribution.png", "a_histogram.png"} <= {path.name for path in out.iterdir()}


@pytest.mark.parametrize("option", [("--max-peaks", "1"), ("--peak-smoothing", "30")])
def test_options_that_leave_one_peak(tmp_path, option):
    (row,) = rows_of(run(tmp_path, two_families(), *option) / "distribution.csv")
    assert (row["peaks"], row["fit_peaks"]) == ("1", "1")
    assert float(row["share_within_1"]) == pytest.approx(0.75, abs=0.07)


def test_the_order_of_the_harmonics_and_the_fit_in_3d(tmp_path):
    image = thin_lines(TRUTH[0], (32, 40, 40))
    out = run(tmp_path, image, "--spacing", "1,1,1", "--sh-order", "4")
    assert nibabel.load(out / "a_sh.nii.gz").shape == (1, 1, 1, 15)
    (row,) = rows_of(out / "distribution.csv")
    found = float(row["fit_azimuth_1_deg"]), float(row["fit_elevation_1_deg"])
    assert found == pytest.approx((25, 35), abs=1)
    bins = rows_of(out / "distribution_histogram.csv")
    assert max(bins, key=lambda each: float(each["elevation_share"]))["angle_deg"] == "35"


def test_a_warning_stays_in_its_own_row(tmp_path):
    image = thin_lines(axis_of(20), (64, 192)) * (np.arange(192) < 64)
    tifffile.imwrite(
        tmp_path / "labels.tif", np.tile(np.repeat([1, 0, 2], 64), (64, 1)).astype("u1")
    )
    out = run(tmp_path, image, "--regions", str(tmp_path / "labels.tif"))
    fibers, empty = rows_of(out / "distribution.csv")
    assert fibers["method"] == "robust"
    assert "orientation" not in fibers["warnings"]
    assert "has an orientation" in empty["warnings"]


def test_grays_preset_clusters_his_image_as_his_kmeans_does(tmp_path, shared_data):
    image = tifffile.imread(shared_data / "real" / "myelin_crossing_2d.tif")
    (row,) = rows_of(run(tmp_path, image, "--preset", "gray") / "distribution.csv")
    found = sorted(float(row[f"kmeans_azimuth_{k}_deg"]) for k in (1, 2))
    centres = axial_kmeans(fs.analyze(image, preset="gray").vectors, 2)
    assert found == pytest.approx(np.sort(azimuth(centres)), abs=0.5)
    assert found == pytest.approx([5, 83], abs=6)
