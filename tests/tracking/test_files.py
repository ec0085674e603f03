"""Our files in nibabel, DIPY and MRtrix, and theirs in ours. Voxels are under 0.001 mm."""

import nibabel
import numpy as np
import pytest

from fiji_st import FiberWarning, InputError
from fiji_st._io.world_frame import world_affine, write_nifti
from fiji_st.tracking import Tracks, filter_tracks, read_tracks, track_fibers
from tests.tracking.peers import mrtrix, needs_mrtrix, write_field
from tests.tracking.shapes import arcs, helix, tubes, with_noise

SHAPE, SPACING = (24, 40, 48), (0.8, 0.5, 0.4)
MM = np.array(SPACING[::-1]) / 1000


@pytest.fixture
def tracks():
    return Tracks(arcs(20, SHAPE, seed=0), SHAPE, SPACING)


@pytest.fixture(scope="module")
def coil():
    curve = helix(np.array([9.0, 10, 9]), 6, 9, 3)  # it runs out of the stack
    return with_noise(tubes([curve], SHAPE, np.array(SPACING), radius=0.8), 0.03)


def save_foreign(path, lines):
    tractogram = nibabel.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, str(path))
    return path


def assert_same(first, second):
    assert (len(first), first.shape, first.unit) == (len(second), second.shape, second.unit)
    np.testing.assert_allclose(np.concatenate(list(first)), np.concatenate(list(second)), atol=1e-4)


@pytest.mark.parametrize("ending", [".tck", ".trk"])
def test_nibabel_finds_the_points_in_our_frame(tracks, tmp_path, ending):
    tracks.save(tmp_path / f"a{ending}")
    lines = nibabel.streamlines.load(tmp_path / f"a{ending}").streamlines
    for theirs, ours in zip(lines, tracks, strict=True):
        np.testing.assert_allclose(theirs, ours[:, ::-1] * MM, atol=1e-8)


@pytest.mark.parametrize("ending", [".tck", ".TRK"])
@pytest.mark.parametrize("spacing", [None, 0.3])
@pytest.mark.parametrize("shape", [SHAPE, SHAPE[1:]])
def test_round_trip(tmp_path, ending, spacing, shape):
    tracks, path = Tracks(arcs(5, shape, seed=0), shape, spacing), tmp_path / f"a{ending}"
    tracks.save(path)
    assert_same(read_tracks(path), tracks)
    assert_same(read_tracks(path, np.zeros(shape), spacing), tracks)
    tracks[:0].save(path)
    assert not read_tracks(path)


@pytest.mark.parametrize("ending", [".tck", ".trk"])
def test_dipy_accepts_them_on_our_nifti(tracks, tmp_path, ending):
    io = pytest.importorskip("dipy.io.streamline")
    write_nifti(tmp_path / "a.nii", tracks.density(), world_affine(SPACING, "µm"), "µm")
    tracks.save(tmp_path / f"a{ending}")
    theirs = io.load_tractogram(str(tmp_path / f"a{ending}"), str(tmp_path / "a.nii"))
    theirs.to_vox()
    np.testing.assert_allclose(theirs.streamlines[3][:, ::-1], tracks[3], atol=1e-3)


@needs_mrtrix
def test_tckmap_puts_the_density_on_the_fibers(coil, tmp_path):
    tracks = track_fibers(coil, SPACING, seeds=200, seed_on="anywhere")
    weights = np.random.default_rng(0).random(len(tracks))
    tck, template, out = (tmp_path / name for name in ("a.tck", "a.nii", "map.nii"))
    tracks.save(tck)
    write_nifti(template, coil, world_affine(SPACING, "µm"), "µm")
    np.savetxt(tmp_path / "w.txt", weights)
    assert f"actual count in file: {len(tracks)}" in mrtrix("tckinfo", tck, "-count")
    mrtrix(
        "tckmap", tck, out, "-template", template, "-precise", "-tck_weights_in", tmp_path / "w.txt"
    )
    theirs = 1000 * nibabel.load(out).get_fdata().T
    assert theirs[coil > 600].sum() > 0.95 * theirs.sum()  # 7% of the voxels
    assert np.abs(theirs - tracks.density(weights)).sum() < 0.02 * theirs.sum()


@needs_mrtrix
def test_fact_agrees_with_tckgen(coil, tmp_path):
    write_field(tmp_path, coil, SPACING)
    mrtrix(
        *("tckgen", tmp_path / "field.nii", tmp_path / "a.tck", "-algorithm", "FACT"),
        *("-seed_image", tmp_path / "seeds.nii", "-select", 200, "-nthreads", 0),
        *("-step", 0.0002, "-angle", 45, "-minlength", 0.004, "-maxlength", 0.2),
        *("-output_seeds", tmp_path / "seeds.txt"),
    )
    theirs = read_tracks(tmp_path / "a.tck", coil, SPACING)
    rows = [row.split(",") for row in (tmp_path / "seeds.txt").read_text().splitlines()]
    near = np.array([row[2:5] for row in rows if row[0].isdigit()], float)[:, ::-1] / MM[::-1]
    # The text has few digits, but each seed is also a point of its streamline.
    seeds = [t[np.abs(t - p).sum(axis=1).argmin()] for t, p in zip(theirs, near, strict=True)]
    ours = track_fibers(
        coil, SPACING, seed_points=seeds, algorithm="fact", min_length=0, method="tensor"
    )
    apart = []
    for mine, other in zip(ours, theirs, strict=True):
        distances = np.linalg.norm(mine[:, None] - other, axis=2)
        apart.append(distances.min(axis=1).max())
    extra = (theirs.lengths - ours.lengths) / 0.2
    assert np.percentile(apart, 95) < 0.001
    assert np.percentile(np.abs(extra - 2), 90) < 0.01  # tckgen keeps the step that ends each half


def test_other_tools_tractograms(tracks, tmp_path):
    image = tracks.density(np.arange(20) % 2)
    plain = save_foreign(tmp_path / "plain.tck", [line[:, ::-1] * MM for line in tracks])
    assert filter_tracks(image, plain, SPACING).weights == pytest.approx(
        np.arange(20) % 2, abs=1e-3
    )
    with pytest.raises(InputError, match="Give the image"):
        read_tracks(plain)

    affine = np.array([[0, -2, 0, 500], [2, 0, 0, -40], [0, 0, 3, 7], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.Nifti1Image(np.zeros((24, 20, 12), np.uint8), affine), tmp_path / "r.nii")
    lines = [nibabel.affines.apply_affine(affine, (t[:, ::-1] - 0.5) / 2) for t in tracks]
    turned = save_foreign(tmp_path / "turned.tck", lines)
    with pytest.raises(InputError, match="outside the image"):
        read_tracks(turned, image, SPACING)
    with pytest.warns(FiberWarning, match="cover the same box"):
        assert_same(read_tracks(turned, image, SPACING, reference=tmp_path / "r.nii"), tracks)
    with pytest.raises(InputError, match="within one voxel"):
        read_tracks(plain, image)


@pytest.mark.parametrize("ending", [".tck", ".trk"])
def test_a_forgotten_shrinkage_does_not_misplace_streamlines(tracks, tmp_path, ending):
    tracks.save(tmp_path / f"a{ending}")
    with pytest.warns(FiberWarning, match="another voxel size or shrinkage"):
        assert_same(read_tracks(tmp_path / f"a{ending}", np.zeros(SHAPE), (0.5, 0.5, 0.4)), tracks)


@pytest.mark.parametrize("ending", [".tck", ".trk"])
@pytest.mark.parametrize("keep", [0, 3, 40, 1501, -24])
def test_damaged_files_are_refused(tracks, tmp_path, ending, keep):
    path = tmp_path / f"a{ending}"
    tracks.save(path)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=path.name):
        read_tracks(path)
