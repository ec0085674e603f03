import csv

import nibabel
import numpy as np
import pytest
import tifffile
from scipy import ndimage, stats
from scipy.spatial.transform import Rotation

from fiji_st import FiberWarning, InputError, analyze
from fiji_st._cli.main import main
from fiji_st.compare import compare_mri, export_tensors
from tests.phantoms import axis_of, thin_lines
from tests.tissue import tissue

TURN = Rotation.from_euler("xyz", [20, -35, 50], degrees=True).as_matrix()
LINEAR = {
    "rotated": TURN,
    "mirrored": TURN * [1, -1, 1],
    "sheared": TURN @ [[1.3, 0.3, 0], [0, 1, 0], [0, 0, 0.8]],
}
SCANNER = Rotation.from_euler("zy", [15, 25], degrees=True).as_matrix()


def affine_of(linear, shift=(0, 0, 0)):
    return nibabel.affines.from_matvec(np.asarray(linear, float), shift)


def placed(linear, handedness):
    """The affine to the scanner, and an oblique grid of 12 µm voxels around the phantom there."""
    to_mri, axes = affine_of(linear, (5, -3, 2)), SCANNER * [handedness, 1, 1]
    centre = (to_mri @ [0.036, 0.03, 0.024, 1])[:3]
    return to_mri, affine_of(0.012 * axes, centre - 0.054 * axes.sum(axis=1)), axes


def simulate(direction, noise=0.02):
    """Signals for a direction along the gradients' own axes, with Rician noise."""
    random = np.random.default_rng(0)
    bvecs = random.normal(size=(64, 3))
    bvecs /= np.linalg.norm(bvecs, axis=1, keepdims=True)
    bvals = np.array([0] * 4 + [1000] * 60)
    cosine = bvecs @ direction / np.linalg.norm(direction)
    clean = np.exp(-bvals * (0.3e-3 + 1.4e-3 * cosine**2))
    return (
        np.hypot(
            *random.normal(0, noise, (2, 10, 10, 10, 64))
            + np.reshape([clean, 0 * clean], (2, 1, 1, 1, 64))
        ),
        bvals,
        bvecs,
    )


def uniform(direction, shape=(6, 5, 4), side=0.012):
    grid = affine_of(side * np.eye(3), [side / 2 - 0.0005] * 3)
    return nibabel.Nifti1Image(np.ones((*shape, 1)) * direction, grid)


@pytest.mark.parametrize("kind", LINEAR)
@pytest.mark.parametrize(("layout", "handedness"), [("dipy", 1), ("fsl", 1), ("fsl", -1)])
def test_a_dipy_fit_agrees_within_2_degrees(oblique, kind, layout, handedness):
    dti, gradients = (
        pytest.importorskip("dipy.reconst.dti"),
        pytest.importorskip("dipy.core.gradients"),
    )
    image, spacing, truth = oblique
    to_mri, grid, axes = placed(LINEAR[kind], handedness)
    signal, bvals, bvecs = simulate(axes.T @ LINEAR[kind] @ truth)
    if layout == "fsl" and handedness > 0:
        bvecs = bvecs * [-1, 1, 1]
    tensors = (
        dti.TensorModel(gradients.gradient_table(bvals, bvecs=bvecs)).fit(signal).lower_triangular()
    )
    stored = tensors[..., [0, 1, 3, 2, 4, 5]] if layout == "fsl" else tensors[:, :, :, None]
    mri = nibabel.Nifti1Image(stored, grid)
    (row,) = compare_mri(image, mri, to_mri, spacing, mri_layout=layout).tables["compare"]
    assert row["voxels"] > 100
    assert row["difference_mean_deg"] < 2
    assert row["mri_fa_mean"] == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("handedness", [1, -1])
def test_mrtrixs_tensors_and_vectors(oblique, mrtrix, tmp_path, handedness):
    image, spacing, truth = oblique
    to_mri, grid, _ = placed(TURN, handedness)
    signal, bvals, bvecs = simulate(TURN @ truth, noise=0)
    nibabel.save(nibabel.Nifti1Image(signal, grid), tmp_path / "dwi.nii")
    np.savetxt(tmp_path / "b.txt", np.c_[bvecs, bvals])
    dt, v, fa = (tmp_path / f"{name}.nii" for name in ("dt", "v", "fa"))
    mrtrix("dwi2tensor", tmp_path / "dwi.nii", dt, "-grad", tmp_path / "b.txt")
    mrtrix("tensor2metric", dt, "-vector", v, "-fa", fa)
    back = np.linalg.inv(to_mri)
    for found in (
        compare_mri(image, dt, to_mri, spacing),
        compare_mri(image, v, back, spacing, mri_fa=fa, mri_layout="mrtrix", invert_affine=True),
    ):
        assert np.nanmax(found.maps["difference"]) < 1
        assert found.tables["compare"][0]["mri_fa_mean"] == pytest.approx(0.8, abs=0.01)


def test_each_voxel_gets_its_own_part_of_the_image(tmp_path):
    """Our export, stored with its axes exchanged and reversed, must meet itself everywhere."""
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 36, 48)), 2)
    paths = export_tensors(texture, tmp_path / "a", 1.0, voxel_size=6, method="tensor")
    tensors = nibabel.load(paths["tensor_mrtrix"]).as_reoriented([[2, -1], [0, 1], [1, -1]])
    found = compare_mri(texture, tensors, spacing=1.0, method="tensor")
    assert found.maps["difference"].shape == (6, 4, 8)
    assert found.maps["difference"].max() < 0.1
    ours, theirs = (nibabel.load(paths[name]).get_fdata().ravel() for name in ("anisotropy", "fa"))
    expected, row = stats.linregress(theirs, ours), found.tables["compare"][0]
    assert row["fa_correlation"] == pytest.approx(expected.rvalue, abs=1e-4)
    assert row["fa_slope"] == pytest.approx(expected.slope, abs=1e-4)
    assert row["fa_intercept"] == pytest.approx(expected.intercept, abs=1e-4)
    assert (
        compare_mri(texture, paths["tensor_fsl"], spacing=1.0, method="tensor")
        .maps["difference"]
        .max()
        < 0.1
    )


def test_by_default_beaded_fibers_under_a_long_psf_keep_their_direction(tmp_path):
    stack = tissue(elevation=10, scatter=0.1, beads=1, z_step=3, psf_z=4, photons=300, count=20)
    mri = uniform(stack.axis[::-1], (2, 2, 2), 0.048)
    options = {"spacing": stack.spacing, "mri_layout": "mrtrix", "sweep_neighbourhoods": 24}
    ours, tensor = (
        compare_mri(stack.image, mri, **options, **more).tables["compare_sweep"]
        for more in ({}, {"method": "tensor"})
    )
    assert [row["method"] for row in (*ours, *tensor)] == ["robust"] * 2 + ["tensor"] * 2
    assert max(row["difference_median_deg"] for row in ours) < 12
    assert tensor[0]["difference_median_deg"] > 24
    assert ours[0]["anisotropy_mean"] == pytest.approx(tensor[0]["anisotropy_mean"], abs=1e-3)
    paths = export_tensors(stack.image, tmp_path / "a", stack.spacing, voxel_size=48)
    exported = compare_mri(stack.image, paths["tensor_fsl"], spacing=stack.spacing)
    assert exported.maps["difference"].max() < 0.1


def test_a_neighbourhood_gives_the_mean_of_its_boxes():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(24, 24, 48)), 1.5)
    mri = uniform([1, 0, 0], (2, 1, 1), 0.024)
    options = {"mri_layout": "mrtrix", "sweep_sigmas": (1, 1.5), "sweep_neighbourhoods": (6, 24)}
    rows = compare_mri(texture, mri, spacing=1.0, min_energy=0, **options).tables["compare_sweep"]
    assert len(rows) == 6
    for row in (row for row in rows if row["neighbourhood"] > 0):
        own = {"sigma_gradient": row["sigma_gradient"], "block_size": row["neighbourhood"]}
        boxes = analyze(texture, 1.0, min_energy=0, **own).blocks
        assert row["anisotropy_mean"] == pytest.approx(boxes.anisotropy.mean(), abs=1e-4)


def test_flat_boxes_and_profiles_need_no_dmri_image():
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(12, 24, 48)), 1.5)
    options = {"spacing": 0.5, "preset": "khan", "detrend": False}
    found = compare_mri(texture, sweep_neighbourhoods=(3, 6), neighbourhood_depth=2, **options)
    for size, summary in zip((3, 6), found.tables["compare"], strict=True):
        boxes = analyze(texture, block_size=(2, size, size), **options).blocks
        assert (summary["voxels"], summary["neighbourhood_depth"]) == (boxes.anisotropy.size, 2)
        rows = [row for row in found.tables["compare_profile"] if row["neighbourhood"] == size]
        for name, expected in {
            "position": np.arange(size / 2, 24, size) - 0.25,
            "anisotropy": boxes.anisotropy.mean(axis=(0, 1)),
            "eigenvalue_3": boxes.eigenvalues[..., 2].mean(axis=(0, 1)),
        }.items():
            assert [row[name] for row in rows] == pytest.approx(expected, rel=1e-3)
    across = compare_mri(texture, sweep_neighbourhoods=3, profile_axis="y", **options)
    assert len(across.tables["compare_profile"]) == 4


def test_maps_and_scatters_have_each_neighbourhoods_own_resolution(oblique):
    image, spacing, truth = oblique
    mri = uniform([3, 1, 1, 0, 0, 0])
    sections = compare_mri(
        image, mri, None, spacing, sweep_neighbourhoods=(6, 12), method="tensor"
    )._sections
    scan, *ours = sections.planes.values()
    assert np.abs(scan[30, 30]) == pytest.approx([1, 0, 0, 2 / 11**0.5])
    assert [np.abs(plane[30, 30, :3] @ truth) > 0.99 for plane in ours] == [True] * 3
    dots = [next(iter(plot.curves.values())) for plot in sections.scatters.values()]
    assert [len(x) for x, _ in dots] == [8 * 10 * 12, 4 * 5 * 6]
    boxes = analyze(image, spacing, block_size=12).blocks
    np.testing.assert_allclose(np.sort(dots[1][1]), np.sort(boxes.anisotropy, None), atol=1e-4)


def test_voxels_are_left_out_by_their_fa_and_their_fill(oblique):
    image, spacing, _ = oblique
    mri = uniform([3.0, 1, 1, 0, 0, 0])
    mri.dataobj[:2, ..., 0] = 1.2

    def voxels(image, **options):
        return compare_mri(image, mri, None, spacing, **options).tables["compare"][0]["voxels"]

    assert (voxels(image), voxels(image, min_mri_fa=0.3)) == (120, 80)
    assert (voxels(image[..., :65]), voxels(image[..., :65], min_fill=0.5)) == (120, 100)


def test_the_columns_of_each_voxel_and_their_summary(oblique):
    image, spacing, _ = oblique
    fibers = np.array([axis_of(35, elevation)[::-1] for elevation in (30, 30, 30, 30, 35, 45)])
    tensors = np.eye(3) + 2 * fibers[:, None, None, :, None] * fibers[:, None, None, None, :]
    mri = uniform(tensors[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
    tables = compare_mri(image, mri, None, spacing).tables
    (voxel,) = (
        row for row in tables["compare_voxels"] if (row["i"], row["j"], row["k"]) == (4, 2, 1)
    )
    expected = {"x": 53.5, "y": 29.5, "z": 17.5, "image_voxels": 12 * 12 * 8, "mri_fa": 2 / 11**0.5}
    expected |= {"mri_azimuth_deg": 35, "mri_elevation_deg": 35}
    expected |= {"mri_eigenvalue_1": 3, "mri_eigenvalue_3": 1}
    assert {name: voxel[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    angles = [voxel[f"{name}_deg"] for name in ("azimuth", "elevation", "difference")]
    assert angles == pytest.approx([35, 25, 10], abs=0.5)
    differences = np.repeat([5, 5, 5, 5, 10, 20], 20)
    found = [tables["compare"][0][f"difference_{name}_deg"] for name in ("mean", "median", "sd")]
    assert found == pytest.approx([differences.mean(), 5, differences.std(ddof=1)], abs=0.5)


def test_a_section_is_compared_in_its_plane():
    section = thin_lines(axis_of(30), (60, 72))
    to_mri, grid, _ = placed(TURN, 1)
    mri = nibabel.Nifti1Image(np.ones((10, 10, 10, 1)) * (TURN @ axis_of(37, 50)[::-1]), grid)
    found = compare_mri(section, mri, to_mri, 1.0, mri_layout="mrtrix")
    assert found.tables["compare"][0]["difference_median_deg"] == pytest.approx(7, abs=0.1)
    assert found.tables["compare_voxels"][0]["mri_elevation_deg"] == pytest.approx(50, abs=0.01)
    with pytest.warns(FiberWarning, match="Nothing was compared"):
        compare_mri(section, mri, to_mri, 1.0, mri_layout="mrtrix", max_elevation=45)


def test_a_wrong_frame_is_pointed_out(oblique):
    image, spacing, truth = oblique
    with pytest.warns(FiberWarning, match="with mri_frame world"):
        compare_mri(image, uniform(truth), None, spacing, mri_layout="fsl")
    with pytest.warns(FiberWarning, match="if y of the dMRI's directions were flipped"):
        compare_mri(image, uniform(truth * [1, -1, 1]), None, spacing, mri_layout="mrtrix")


def test_a_header_in_microns(oblique):
    image, spacing, truth = oblique
    mri = nibabel.Nifti1Image(uniform(truth).get_fdata(), affine_of(12 * np.eye(3), [5.5] * 3))
    mri.header.set_xyzt_units("micron")
    assert (
        compare_mri(image, mri, None, spacing, mri_frame="world").tables["compare"][0]["voxels"]
        == 120
    )


@pytest.mark.parametrize(
    ("values", "arguments", "words"),
    [
        ([1, 0, 0], {}, "Set mri_layout"),
        ([1, 0, 0, 0], {}, "6 volumes"),
        ([0] * 6, {}, "only zeros"),
        ([-1] * 6, {}, "do not show their order"),
        ([2, 1, 1, 0, 0, 0], {"mri_layout": "fsl"}, "order of mrtrix"),
        ([2, 1, 1, 0, 0, 0], {"affine": np.eye(3)}, "rows of 4"),
        ([2, 1, 1, 0, 0, 0], {"affine": affine_of(np.eye(3), (1, 2, 3)).T}, "transpose"),
        ([2, 1, 1, 0, 0, 0], {"affine": np.diag([1, 1, 0, 1])}, "flattens"),
        ([2, 1, 1, 0, 0, 0], {"affine": affine_of(np.eye(3), (9, 0, 0))}, "misses the dMRI"),
        ([2, 1, 1, 0, 0, 0], {"mri_fa": "absent.nii"}, "no file"),
        ([1, 0, 0], {"mri_layout": "fsl", "min_mri_fa": 0.2}, "Give mri_fa"),
    ],
)
def test_refusals(oblique, values, arguments, words):
    with pytest.raises(InputError, match=words):
        compare_mri(oblique[0], uniform(np.array(values, float)), spacing=oblique[1], **arguments)


def test_the_command_reports_regions_and_profiles(tmp_path, capsys):
    halves = [thin_lines(axis_of(azimuth, 0), (24, 36, 48), period=8) for azimuth in (0, 90)]
    image = np.concatenate(halves, axis=2).astype("float32")
    tifffile.imwrite(tmp_path / "a.tif", image, imagej=True, metadata={"axes": "ZYX"})
    tifffile.imwrite(tmp_path / "labels.tif", (1 + (np.indices((36, 96))[1] >= 48)).astype("uint8"))
    mri = uniform([1, 1, 1, 0, 0, 0], (8, 3, 2))
    mri.dataobj[..., 0] += 0.25 * np.arange(1, 9)[:, None, None]  # along x, with a rising FA
    mri.dataobj[0, 0, 0] = 0
    nibabel.save(mri, tmp_path / "dt.nii.gz")
    (tmp_path / "affine.txt").write_text("1 0 0 0\n0 1 0 0\n0 0 1 0\n")
    arguments = ["compare", tmp_path / "a.tif", "-q", "-o", tmp_path / "out", "--spacing", "1"]
    assert main(list(map(str, arguments))) == 1
    assert "Give mri or angle_map" in capsys.readouterr().err
    arguments += ["--mri", tmp_path / "dt.nii.gz", "--affine", tmp_path / "affine.txt"]
    arguments += ["--sweep-neighbourhoods", "6", "--method", "tensor"]
    assert main([*map(str, arguments), "--regions", str(tmp_path / "labels.tif")]) == 0

    def column(table, name):
        with (tmp_path / "out" / f"{table}.csv").open(encoding="utf-8") as file:
            return [float(row[name]) for row in csv.DictReader(file)]

    assert column("compare", "voxels") == [23, 24]
    assert column("compare", "difference_median_deg") == pytest.approx([0, 90], abs=0.5)
    assert column("compare_sweep", "difference_median_deg") == pytest.approx([0, 90] * 2, abs=0.5)
    positions, fa = (column("compare_profile", name)[:8] for name in ("position", "mri_fa"))
    assert positions == pytest.approx(5.5 + 12 * np.arange(8), abs=1e-3)
    largest = 1 + 0.25 * np.arange(1, 9)
    assert fa == pytest.approx((largest - 1) / np.sqrt(largest**2 + 2))
    written = nibabel.load(tmp_path / "out" / "a_compare_difference.nii.gz")
    np.testing.assert_allclose(written.affine, mri.affine, atol=1e-8)
    assert written.get_fdata()[[1, 7], 1, 1] == pytest.approx([0, 90], abs=0.5)
    assert (tmp_path / "out" / "a_fa_profile_by_neighbourhood.png").exists()
    assert (tmp_path / "out" / "a_colour_maps.png").exists()
    assert (tmp_path / "out" / "a_fa_correlation_box_6.png").exists()
