import csv

import nibabel
import numpy as np
import pytest
import tifffile

from fiji_st import FiberWarning, InputError, analyze
from fiji_st._cli.main import main
from fiji_st.compare import export_tensors
from fiji_st.compare._export import diffusion_form
from tests.phantoms import axis_of, degrees_between, thin_lines


def values(path):
    return nibabel.load(path).get_fdata()


@pytest.mark.parametrize("voxel_size", [None, 12])
def test_mrtrix_recovers_direction_and_fa(oblique, mrtrix, tmp_path, voxel_size):
    image, spacing, truth = oblique
    paths = export_tensors(image, tmp_path / "a", spacing, voxel_size=voxel_size)
    vector, fa = tmp_path / "vector.nii", tmp_path / "fa.nii"
    mrtrix(
        "tensor2metric", paths["tensor_mrtrix"], "-vector", vector, "-modulate", "none", "-fa", fa
    )
    inside = values(paths["fa"]) > 0
    errors = degrees_between(values(vector)[inside], truth)
    assert inside.mean() > 0.9
    assert np.percentile(errors, 100 if voxel_size else 90) < 1
    assert degrees_between(values(vector), values(paths["v1_mrtrix"]))[inside].max() < 0.1
    np.testing.assert_allclose(values(fa)[inside], values(paths["fa"])[inside], atol=1e-4)


def test_the_fsl_layout_goes_with_fsls_bvecs(oblique, mrtrix, tmp_path):
    """Signals made from it with FSL's bvecs lead MRtrix, which knows their frame, to the truth."""
    image, spacing, truth = oblique
    paths = export_tensors(image, tmp_path / "a", spacing, voxel_size=12, layouts="fsl")
    stored = nibabel.load(paths["tensor_fsl"])
    tensors = stored.get_fdata()[..., [[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    bvecs = np.random.default_rng(0).normal(size=(21, 3))
    bvecs /= np.linalg.norm(bvecs, axis=1, keepdims=True)
    bvals = np.array([0] + [1000] * 20)
    signal = 100 * np.exp(-bvals * np.einsum("...ij,ni,nj->...n", tensors, bvecs, bvecs))
    nibabel.save(nibabel.Nifti1Image(signal, stored.affine), tmp_path / "dwi.nii")
    np.savetxt(tmp_path / "bvecs", bvecs.T)
    np.savetxt(tmp_path / "bvals", bvals[None])
    gradients = ("-fslgrad", tmp_path / "bvecs", tmp_path / "bvals")
    mrtrix("dwi2tensor", tmp_path / "dwi.nii", tmp_path / "dt.nii", *gradients)
    mrtrix("tensor2metric", tmp_path / "dt.nii", "-vector", tmp_path / "v.nii", "-modulate", "none")
    assert degrees_between(values(tmp_path / "v.nii"), truth).max() < 1
    assert degrees_between(values(paths["v1_fsl"]), np.linalg.eigh(tensors)[1][..., -1]).max() < 0.1


def test_diffusion_form_inverts_eigenvalues_and_survives_zeros():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]  # columns in (z, y, x)
    for eigenvalues in ([5, 3, 1], [1, 1, 0], [1, 0, 0], [4e30, 3e30, 0]):
        s = axes @ np.diag(eigenvalues) @ axes.T
        packed, _ = diffusion_form(s[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2], None])
        found = packed[0][[[0, 3, 4], [3, 1, 5], [4, 5, 2]]][::-1, ::-1]
        inverse = 1 / (np.divide(eigenvalues, sum(eigenvalues)) + 1e-3)
        expected = axes @ np.diag(7e-4 * inverse / inverse.mean()) @ axes.T
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_the_voxel_size_is_exact_and_the_grids_share_their_corner(oblique, tmp_path):
    image, spacing, _ = oblique
    coarse, fine = (
        nibabel.load(export_tensors(image, tmp_path / n, spacing, voxel_size=v, shrink_z=0.5)["fa"])
        for n, v in (("coarse", (20, 7.5, 10.4)), ("fine", None))
    )
    assert coarse.header.get_zooms() == pytest.approx((0.0104, 0.0075, 0.02))
    assert fine.header.get_zooms() == pytest.approx((0.001, 0.001, 0.003))
    assert coarse.shape == (7, 8, 5)
    corner = [-0.5, -0.5, -0.5, 1]
    np.testing.assert_allclose(coarse.affine @ corner, fine.affine @ corner, atol=1e-8)


def test_maps_agree_with_analyze_and_masked_voxels_are_zero(oblique, tmp_path):
    image, spacing, truth = oblique
    mask = np.indices(image.shape)[2] < 36
    paths = export_tensors(image, tmp_path / "a", spacing, mask=mask, colour_fa="squared")
    expected = np.nan_to_num(analyze(image, spacing, mask=mask).anisotropy)
    np.testing.assert_allclose(values(paths["anisotropy"]).T, expected, atol=1e-3)
    assert not values(paths["tensor_fsl"])[36:].any()
    colour = values(paths["colour_fa"])[:36].reshape(-1, 3)
    khans = np.median(expected[..., :36]) * truth**2
    assert np.median(colour, axis=0) == pytest.approx(khans, abs=0.01)


def test_2d_fibers_stay_in_the_plane(tmp_path):
    with pytest.warns(FiberWarning, match="xy plane"):
        paths = export_tensors(thin_lines(axis_of(30), (64, 64)), tmp_path / "a", voxel_size=16)
    tensors = values(paths["tensor_mrtrix"])[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    assert tensors.shape[:3] == (4, 4, 1)
    assert degrees_between(np.linalg.eigh(tensors)[1][..., -1], axis_of(30, 0)[::-1]).max() < 0.5


def test_refusals_and_warnings(oblique, tmp_path):
    image, spacing, _ = oblique
    with pytest.raises(InputError, match="not mm"):
        export_tensors(image, tmp_path / "a", spacing, voxel_size=0.2)
    with pytest.warns(FiberWarning, match="1.5 × 1.2 × 1.2"):
        export_tensors(image[:8], tmp_path / "a", spacing, voxel_size=1.2, layouts=())
    with pytest.raises(InputError, match="exists"):
        export_tensors(image, tmp_path / "a", spacing, voxel_size=12)
    with pytest.warns(FiberWarning, match="only zeros"):
        assert not values(export_tensors(np.ones((9, 9, 9)), tmp_path / "b")["tensor_fsl"]).any()


def test_the_command_keeps_to_its_regions(oblique, tmp_path):
    image, _, truth = oblique
    tifffile.imwrite(
        tmp_path / "a.tif", image.astype("float32"), imagej=True, metadata={"axes": "ZYX"}
    )
    tifffile.imwrite(tmp_path / "left.tif", (np.indices((60, 72))[1] < 24).astype("uint8"))
    options = [
        "--spacing",
        "1.5,1,1",
        "--voxel-size",
        "12",
        "--regions",
        str(tmp_path / "left.tif"),
    ]
    assert main(["export", str(tmp_path / "a.tif"), "-q", "-o", str(tmp_path), *options]) == 0
    directions = values(tmp_path / "a_v1_mrtrix.nii.gz")
    assert degrees_between(directions[:2], truth).max() < 1
    assert not directions[2:].any()
    (row,) = csv.DictReader((tmp_path / "export.csv").read_text("utf-8-sig").splitlines())
    expected = {"size_x": 6, "size_y": 5, "size_z": 4, "voxel_x": 12, "voxel_z": 12, "voxels": 40}
    assert {name: float(row[name]) for name in expected} == expected
    assert float(row["fa_mean"]) == pytest.approx(1, abs=0.01)
