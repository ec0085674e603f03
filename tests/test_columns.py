"""Columns that no test of their own package checks against a known value."""

import statistics

import nibabel
import numpy as np
import pytest

import fiji_st as fs
from fiji_st._stats.axial import summarise
from fiji_st._stats.azimuths import tally_azimuths
from fiji_st.histology import angular_histogram
from fiji_st.tracking import Tracks
from fiji_st.validation import suggest_settings
from tests.corrections.simulate import bead_stack
from tests.large.helpers import save, shell
from tests.paper.helpers import read_csv
from tests.phantoms import axis_of, thin_lines

AXIS = axis_of(35, 25)
WAVENUMBER, AMPLITUDES = 0.8, np.array([3, 2, 0.5])
# Of a wave's squared slope, the mean is half, and a gradient sigma of 1 passes exp(-k²).
EIGENVALUES = (AMPLITUDES * WAVENUMBER) ** 2 / 2 * np.exp(-(WAVENUMBER**2))


def columns(path):
    rows = read_csv(path)
    return lambda name: np.array([float(row[name]) for row in rows])


def run_on(image, folder, command, *options):
    """With voxels of 1 µm. Returns the `columns` of any of its tables."""
    path = save(folder / "a.tif", image.astype("f4"))
    assert shell(command, path, "-o", folder / "out", "--spacing", 1, *options) == 0
    return lambda table: columns(folder / "out" / f"{table}.csv")


def assert_columns(table, expected, **tolerance):
    for name, value in expected.items():
        assert table(name) == pytest.approx(value, **tolerance), name


def three_waves():
    """At right angles, with the weakest along `AXIS`."""
    frame = np.linalg.svd(AXIS[None])[2][::-1]
    return np.cos(WAVENUMBER * np.moveaxis(np.indices((32, 64, 64)), 0, -1) @ frame.T) @ AMPLITUDES


def test_blocks_that_the_edge_cuts_short_are_placed_by_their_own_centres(tmp_path):
    y, x = np.mgrid[:50, :70]
    path = save(tmp_path / "a.tif", np.cos((x + y) / 2).astype("f4"))  # 25 by 35 µm
    assert shell("analyze", path, "-o", tmp_path / "out", "--block-size", 16) == 0
    (table,) = (tmp_path / "out").glob("*blocks.csv")
    blocks = columns(table)
    assert blocks("x").tolist() == [8, 24, 33.5] * 2
    assert blocks("y").tolist() == [8] * 3 + [20.5] * 3


def test_statistics_of_the_streamlines_lengths(tmp_path):
    y, x = np.mgrid[:150, :160]
    lengths = dict.fromkeys(range(14, 120, 24), 50) | {134: 120}  # in pixels of 0.5 µm, by row
    fibers = sum(np.exp(-((y - at) ** 2) / 4) * (abs(x - 80) < n / 2) for at, n in lengths.items())
    noise = np.random.default_rng(0).normal(0, 0.02, fibers.shape)
    path, out = save(tmp_path / "a.tif", (fibers + noise).astype("f4")), tmp_path / "out"
    assert shell("track", path, "-o", out, "--seeds", 200) == 0
    summary, each = columns(out / "tracks.csv"), columns(out / "streamlines.csv")("length").tolist()
    streamlines = columns(out / "streamlines.csv")
    assert streamlines("streamline").tolist() == list(range(1, len(each) + 1))
    assert np.median(streamlines("tortuosity")) == pytest.approx(1, abs=0.01)
    assert summary("length_median") == pytest.approx(25, abs=4)
    assert summary("length_median") == pytest.approx(statistics.median(each), rel=1e-4)
    assert summary("length_mean") == pytest.approx(statistics.mean(each), rel=1e-4)
    assert summary("length_sd") == pytest.approx(statistics.stdev(each), rel=1e-4)


def test_validates_tables_summarise_its_single_errors(tmp_path):
    options = ["--quick", "--dimensions", 2, "--populations", 2, "--anisotropies", 2, "--angles", 3]
    options += ["--gradient-sigmas", "1 2", "--window-sigmas", "0.5 1.5 3", "--noise", 0.1]
    assert shell("validate", "-o", tmp_path, *options) == 0
    summary, by_sigma, single = (
        columns(tmp_path / f"validate{end}.csv") for end in ("", "_sigmas", "_errors")
    )
    errors, blurred, model = (
        single(f"{kind}error_deg").reshape(-1, 6) for kind in ("", "blurred_", "model_")
    )
    medians, p90s = np.percentile(errors, (50, 90), axis=0)
    expected_by_sigma = {
        "sigma_gradient": [1, 1, 1, 2, 2, 2],
        "sigma_window": [0.5, 1.5, 3] * 2,
        "error_deg": medians,
        "p90_deg": p90s,
        "blurred_error_deg": np.median(blurred, axis=0),
    }
    for name, values in expected_by_sigma.items():
        assert by_sigma(name) == pytest.approx(values, rel=1e-3), name
    best = medians.argmin()
    expected = {
        "best_error_deg": medians[best],
        "worst_error_deg": medians.max(),
        "best_p90_deg": p90s[best],
        "best_sigma_gradient": single("sigma_gradient")[best],
        "best_sigma_window": single("sigma_window")[best],
        "blurred_best_error_deg": np.median(blurred, axis=0).min(),
        "model_error_deg": np.median(model[:, 0]),
        "model_p90_deg": np.percentile(model[:, 0], 90),
        "phantoms": len(errors),
    }
    for name, value in expected.items():
        assert summary(name) == pytest.approx(value, rel=1e-3), name


def test_the_azimuths_standard_error_is_that_of_a_mean_of_independent_angles():
    """Taking out the mean lowers the scatter between cells by a tenth, which must be made up."""
    planes = np.random.default_rng(0).normal(30, 5, (1000, 12, 12))
    errors = [summarise(tally_azimuths(plane))["azimuth_se_deg"] for plane in planes]
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(5 / 12, rel=0.04)


def test_the_eigenvalues_of_blocks(tmp_path):
    tables = run_on(three_waves(), tmp_path, "analyze", "--method", "tensor", "--block-size", 32)
    assert tables("blocks")("block").tolist() == [1, 2, 3, 4]
    expected = {f"eigenvalue_{k}": value for k, value in enumerate(EIGENVALUES, 1)}
    assert_columns(tables("blocks"), expected, rel=0.05)


def test_slices_are_counted_from_1(tmp_path):
    stack = np.array([thin_lines(axis_of(azimuth), (48, 48)) for azimuth in (10, 40, -60)])
    slices = run_on(stack, tmp_path, "analyze", "--per-slice")("slices")
    assert_columns(slices, {"slice": [1, 2, 3], "azimuth_deg": [10, 40, -60]}, abs=0.5)


def test_the_voxels_and_the_profile_of_a_comparison(tmp_path):
    """The dMRI's fibers run along x, and each of its voxels holds a quarter of the image."""
    affine = nibabel.affines.from_matvec(0.032 * np.eye(3), [0.0155] * 3)
    tensors = np.tile(np.float32([5, 2, 1, 0, 0, 0]), (2, 2, 1, 1))
    nibabel.save(nibabel.Nifti1Image(tensors, affine), tmp_path / "mri.nii")
    options = ["--method", "tensor", "--mri", tmp_path / "mri.nii", "--mri-layout", "mrtrix"]
    tables = run_on(three_waves(), tmp_path, "compare", *options)
    expected = {"difference_deg": np.degrees(np.arccos(AXIS[-1])), "mri_eigenvalue_2": 2}
    expected |= {"eigenvalue_1": EIGENVALUES[0], "eigenvalue_2": EIGENVALUES[1]}
    assert_columns(tables("compare_profile"), expected, rel=0.05)
    expected |= {"azimuth_deg": 35, "elevation_deg": 25}
    assert_columns(tables("compare_voxels"), expected, rel=0.05)


@pytest.mark.parametrize(
    ("command", "table", "options"),
    [
        ("relative", "relative_summary", ["--angle", 0]),
        ("local-order", "local_order", []),
        ("en-face", "en_face", []),
        ("distribution", "distribution", []),
        ("export", "export", []),
        ("track", "tracks", ["--seeds", 20]),
        ("compare", "compare", ["--sweep-neighbourhoods", 16]),
    ],
)
def test_commands_tell_what_the_method_found_as_analyze_does(tmp_path, command, table, options):
    stack = 1 - thin_lines(AXIS, (20, 32, 32))
    run_on(stack, tmp_path, command, *options)
    row = read_csv(tmp_path / "out" / f"{table}.csv")[0]
    (expected,) = fs.analyze(stack.astype("f4"), 1).rows()
    assert (row["method"], row["fibers"]) == ("robust", "dark")
    assert row["z_blur_from"] == expected["z_blur_from"]
    for name in ("fiber_width", "z_blur", "signal_to_noise"):
        assert float(row[name]) == expected[name], name


def test_the_decay_of_parallel_fibers(tmp_path):
    options = ["--radius", 10, "--max-distance", 20]
    tables = run_on(thin_lines(axis_of(30), (64, 64), period=6), tmp_path, "local-order", *options)
    assert tables("local_order")("radius") == 10
    assert tables("order_decay")("distance") == pytest.approx(np.arange(2, 21, 2), abs=0.5)
    assert tables("order_decay")("alignment") == pytest.approx(1, abs=0.01)


def test_the_grid_of_a_corrected_and_of_an_exported_stack(tmp_path):
    stack = thin_lines(AXIS, (10, 24, 32))
    table = run_on(stack, tmp_path, "preprocess", "--shrink-z", 0.5, "--keep-grid")("preprocess")
    assert [table(f"size_{axis}") for axis in "xyz"] == [32, 24, 10]
    assert [table(f"voxel_{axis}") for axis in "xyz"] == [1, 1, 2]
    table = run_on(stack, tmp_path, "export", "--voxel-size", "5,4,2")("export")
    assert [table(f"voxel_{axis}") for axis in "xyz"] == [2, 4, 5]


def test_beads_are_numbered_from_the_top(tmp_path):
    stack = bead_stack([(30, 10, 28), (10, 26, 12)], (40, 40, 40), (1, 1, 1), 1, 2, 0, peak=2000)
    beads = run_on(stack, tmp_path, "measure-psf")("beads")
    assert_columns(beads, {"bead": [1, 2], "z": [10, 30], "y": [26, 10], "x": [12, 28]}, abs=0.1)


def test_the_distribution_of_parallel_fibers_in_a_stack(tmp_path):
    stack = thin_lines(AXIS, (32, 32, 64))
    tables = run_on(stack, tmp_path, "distribution", "--kmeans", 1, "--block-size", 32)
    peak = {"azimuth_1_deg": 35, "elevation_1_deg": 25, "dispersion_1_deg": 0}
    assert_columns(tables("distribution_blocks"), peak, abs=2.5)
    assert_columns(tables("distribution_blocks"), {"block": [1, 2], "z": 16, "share_1": 1})
    peak |= {"kmeans_azimuth_1_deg": 35, "kmeans_elevation_1_deg": 25}
    assert_columns(tables("distribution"), peak, abs=2.5)
    shares = dict.fromkeys(("share_1", "fit_share_1", "kmeans_share_1"), 1)
    assert_columns(tables("distribution"), shares, abs=0.02)
    bins = tables("distribution_bins")
    means = [bins("share") @ bins(name) for name in ("azimuth_deg", "elevation_deg")]
    assert means == pytest.approx([35, 25], abs=2)


def test_each_panel_lists_its_own_histogram(tmp_path):
    masks = [thin_lines(axis_of(azimuth), (64, 64)) > 0.5 for azimuth in (20, -50)]
    options = ["--panel-size", 64, "--lightness-min", 0.5, "--min-area", 0, "--list-histograms"]
    tables = run_on(np.hstack(masks), tmp_path, "panels", *options)
    assert tables("panels")("panel").tolist() == [1, 2]
    listed = tables("panels_histograms")
    for number, mask in enumerate(masks, 1):
        azimuths, shares = angular_histogram(mask)
        assert listed("azimuth_deg")[listed("panel") == number] == pytest.approx(azimuths)
        assert listed("share")[listed("panel") == number] == pytest.approx(shares, abs=1e-5)


def test_the_weights_and_the_tortuosity_of_given_streamlines(tmp_path):
    straight, bent = [(5, 2), (5, 30)], [(10, 2), (10, 18), (22, 18)]
    tracks = Tracks([straight, bent], (32, 40), 1)
    tracks.save(tmp_path / "a.tck")
    options = ["--tracks", tmp_path / "a.tck", "--background", 0, "--fiber-sigma", 0]
    weights = run_on(tracks.density([3, 5]), tmp_path, "filter-tracks", *options)("weights")
    expected = {"streamline": [1, 2], "weight": [3, 5], "length": 28, "tortuosity": [1, 1.4]}
    assert_columns(weights, expected, rel=1e-3)


def test_the_rows_of_a_suggestion(tmp_path):
    """One population's mean axis is far surer than a voxel's."""
    noise = np.random.default_rng(0).normal(0, 0.2, (96, 96))
    image = (thin_lines(axis_of(25), (96, 96), period=18, blur=2) + noise).astype("f4")
    tables, found = run_on(image, tmp_path, "suggest"), suggest_settings(image, 1)
    assert tables("suggest")("fiber_width") == pytest.approx(2 * 2.355, rel=0.1)
    assert tables("suggest")("population_error_deg") == pytest.approx(found.population_error)
    assert 0 < found.population_error < min(found.voxel_error / 2, 1)
    assert read_csv(tmp_path / "out" / "suggest.csv")[0]["advice"] == found.advice
    names = ("sigma_gradient", "sigma_window", "voxel_error_deg", "population_error_deg")
    assert_columns(tables("suggest_trials"), dict(zip(names, found.trials.T, strict=True)))
    assert (found.trials[:, 3] < found.trials[:, 2]).all()


def test_a_phantom_lists_its_populations(tmp_path):
    options = ["--size", 16, "--azimuths", "20;120", "--elevations", "10;30"]
    assert shell("phantom", "-o", tmp_path, *options) == 0
    expected = {"population": [1, 2], "azimuth_deg": [20, -60], "elevation_deg": [10, -30]}
    assert_columns(columns(tmp_path / "phantom.csv"), expected)


def test_the_intensities_at_which_tracking_began_and_stopped(tmp_path):
    options = ["--method", "tensor", "--seed-intensity", 0.4, "--stop-intensity", 0.2]
    tables = run_on(thin_lines(axis_of(30), (64, 64)), tmp_path, "track", "--seeds", 20, *options)
    assert_columns(tables("tracks"), {"seed_intensity": 0.4, "stop_intensity": 0.2})
