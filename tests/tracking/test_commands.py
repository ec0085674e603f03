"""The three commands from the shell, and the overlay that they hand to ImageJ."""

import csv
import os

import nibabel
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st._cli.main import main
from fiji_st.tracking import Tracks, read_tracks
from fiji_st.tracking._draw import overlay_lines
from tests.tracking.peers import mrtrix, needs_mrtrix
from tests.tracking.shapes import arcs, with_noise


def save(path, *rows, axes="ZYX"):
    """Fibers along x in slice 6 of 12, at 0.5 µm; with channels, one fiber in each."""
    z, y, _ = np.mgrid[:12, :48, :40]
    fibers = [np.exp(-((z - 6) ** 2 + (y - row) ** 2) / 4) for row in rows]
    image = with_noise(np.stack(fibers, axis=1) if "C" in axes else sum(fibers), 0.02)
    metadata = {"axes": axes, "unit": "um", "spacing": 0.5}
    tifffile.imwrite(path, image, imagej=True, resolution=(2, 2), metadata=metadata)
    return path


def run(*words):
    return main([*map(str, words), "--quiet"])


def table(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rows_of(path):
    return sorted({round(float(line[:, 1].mean())) for line in read_tracks(path)})


def box(name, top, bottom):
    return ImagejRoi(roitype=ROI_TYPE.RECT, name=name, left=15, right=20, top=top, bottom=bottom)


@pytest.fixture
def image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return save(tmp_path / "a.tif", 10, 24, 38)


def test_track_writes_everything_in_one_frame(image, tmp_path):
    assert run("track", image, "-o", "out", "--seeds", 90) == 0
    out = tmp_path / "out"
    assert rows_of(out / "a.tck") == rows_of(out / "a.trk") == [10, 24, 38]
    (summary,), lines = table(out / "tracks.csv"), table(out / "streamlines.csv")
    assert (summary["streamlines"], summary["unit"], len(lines)) == ("90", "µm", 90)
    assert float(summary["length_median"]) == pytest.approx(20, abs=0.5)
    assert float(summary["tortuosity_median"]) == pytest.approx(1, abs=0.01)

    nifti, density = nibabel.load(out / "a_density.nii.gz"), tifffile.imread(out / "a_density.tif")
    np.testing.assert_array_equal(nifti.get_fdata().T, density)
    assert density.sum() == pytest.approx(sum(float(row["length"]) for row in lines), rel=1e-4)
    world = nibabel.streamlines.load(out / "a.tck").streamlines.get_data()
    voxels = np.round(nibabel.affines.apply_affine(np.linalg.inv(nifti.affine), world)).astype(int)
    assert tifffile.imread(image).T[tuple(voxels.T)].min() > 1200
    with tifffile.TiffFile(out / "a_track_overlay.tif") as file:
        overlay = ImagejRoi.frombytes(file.imagej_metadata["Overlays"])
    assert (overlay.position, overlay.stroke_color[1:]) == (7, b"\xff\0\0")
    assert (out / "a_views.png").stat().st_size > 5000


@pytest.mark.parametrize(
    ("words", "rows"),
    [
        (["--regions", "two.zip"], [10, 38]),
        (["--regions", "one.roi", "--use-regions", "include"], [24]),
        (["--regions", "two.zip", "--use-regions", "exclude"], [24]),
        (["--regions", "points.roi"], [10, 24]),
        (["--seed-mask", "mask.tif", "--exclude", "one.roi"], [38]),
        (["--include", "line.roi"], [24, 38]),
    ],
)
def test_regions_seed_and_select(image, tmp_path, words, rows):
    roiwrite("two.zip", [box("top", 6, 14), box("bottom", 34, 42)])
    box("middle", 20, 28).tofile("one.roi")
    for name, kind, places in (
        ("points", ROI_TYPE.POINT, [(5, 10), (30, 24)]),
        ("line", ROI_TYPE.POLYLINE, [(5, 20), (9, 45)]),
    ):
        roi = ImagejRoi.frompoints(places)
        roi.roitype = kind
        roi.tofile(f"{name}.roi")
    tifffile.imwrite("mask.tif", (np.mgrid[:48, :40][0] > 18).astype(np.uint8))
    assert run("track", image, "-o", "out", "--seeds", 40, "--track-overlay", "none", *words) == 0
    assert rows_of("out/a.tck") == rows
    if words == ["--regions", "two.zip"]:
        found = table(tmp_path / "out" / "tracks.csv")
        assert [row["region"] for row in found] == ["top", "bottom"]
        assert sum(int(row["streamlines"]) for row in found) == 40


def test_an_empty_image_gives_empty_files_and_a_warning(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "flat.tif", np.zeros((32, 32), np.uint8))
    assert run("track", tmp_path / "flat.tif", "-o", tmp_path / "out") == 0
    assert not read_tracks(tmp_path / "out" / "flat.tck")
    assert table(tmp_path / "out" / "tracks.csv")[0]["length_mean"] == "NaN"
    assert "no fiber to seed on" in capsys.readouterr().err
    assert run("filter-tracks", tmp_path / "flat.tif", "-o", tmp_path / "kept") == 0
    assert run("evaluate-filtering", tmp_path / "flat.tif", "-o", tmp_path / "test") == 1


def test_a_batch_pairs_each_image_with_its_tractogram(image, tmp_path, capsys):
    other = save(tmp_path / "b.tif", 16, 30, axes="ZCYX")
    assert run("track", image, other, "-o", "tracks", "--seeds", 30) == 0
    lone = save(tmp_path / "c.tif", 20)
    assert run("filter-tracks", image, other, lone, "--tracks-folder", "tracks", "-o", "out") == 1
    assert "holds no c.tck" in capsys.readouterr().err
    assert [row["tracks"] for row in table(tmp_path / "out" / "filtering.csv")] == [
        *("a.tck", "b_c1.tck", "b_c2.tck")
    ]
    kept = [rows_of(f"out/{name}_filtered.tck") for name in ("a", "b_c1", "b_c2")]
    assert kept == [[10, 24, 38], [16], [30]]


def test_filter_tracks_first_when_given_no_file(image, tmp_path):
    assert run("filter-tracks", image, "-o", "out", "--seeds", 60) == 0
    weights = np.loadtxt("out/a_weights.txt")
    assert len(weights) == len(read_tracks("out/a_unfiltered.tck")) == 60
    assert 3 <= np.count_nonzero(weights) == len(read_tracks("out/a_filtered.trk")) < 30
    (row,) = table(tmp_path / "out" / "filtering.csv")
    assert float(row["explained"]) > 0.9
    assert float(row["background"]) == pytest.approx(500, abs=5)
    given = read_tracks("out/a_unfiltered.tck").lengths
    assert float(row["given_length_mean"]) == pytest.approx(given.mean(), rel=1e-4)
    both = tifffile.imread("out/a_predicted.tif") + tifffile.imread("out/a_residual.tif")
    np.testing.assert_allclose(both, tifffile.imread(image), rtol=1e-5)


@needs_mrtrix
def test_mrtrix_reads_the_weights(image):
    lines = [[(6, y, x) for x in range(40)] for y in (3, 10, 17, 24, 38)]
    Tracks(lines, (12, 48, 40), 0.5).save("given.tck")
    gate = ["--exclude-spheres", "3,12,5,1"]
    assert run("filter-tracks", image, "--tracks", "given.tck", "-o", "out", *gate) == 0
    mrtrix("tckedit", "given.tck", "b.tck", "-tck_weights_in", "out/a_weights.txt", "-minweight", 1)
    assert rows_of("b.tck") == rows_of("out/a_filtered.tck") == [10, 38]
    template = "out/a_filtered_density.nii.gz"
    mrtrix(
        *("tckmap", "out/a_filtered.tck", "map.nii", "-precise", "-template", template),
        *("-tck_weights_in", "out/a_filtered_weights.txt"),
    )
    theirs, ours = (nibabel.load(name).get_fdata() for name in ("map.nii", template))
    assert np.abs(1000 * theirs - ours).sum() < 0.02 * ours.sum()


@needs_mrtrix
def test_streamlines_and_exported_maps_share_their_frame(image):
    shrunk = ["--shrink-z", 0.625, "--shrink-xy", 0.9]
    assert run("export", image, "-o", "maps", *shrunk) == 0
    assert run("track", image, "-o", "ours", "--seeds", 30, *shrunk) == 0
    mrtrix("tckmap", "ours/a.tck", "map.nii", "-template", "maps/a_fa.nii.gz")
    assert tifffile.imread(image)[nibabel.load("map.nii").get_fdata().T > 0].min() > 1200
    mrtrix(
        *("tckgen", "maps/a_v1_mrtrix.nii.gz", "theirs.tck", "-algorithm", "FACT"),
        *("-seed_image", "map.nii", "-select", 30),
    )
    assert run("filter-tracks", image, "--tracks", "theirs.tck", "-o", "kept", *shrunk) == 0
    assert rows_of("kept/a_filtered.tck") == [10, 24, 38]


def test_streamlines_in_another_world_are_placed_by_a_reference(image, tmp_path):
    affine = nibabel.affines.from_matvec(np.diag([-2.0, 2, 2]), (100, 5, 9))
    nibabel.save(nibabel.Nifti1Image(np.zeros((40, 48, 12)), affine), "theirs.nii")
    line = nibabel.affines.apply_affine(affine, [(0, 24, 6), (39, 24, 6)])
    tractogram = nibabel.streamlines.Tractogram([line], affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, "theirs.tck")
    words = ["--tracks", "theirs.tck", "--tracks-reference", "theirs.nii", "--formats", "trk"]
    assert run("filter-tracks", image, "-o", "out", *words) == 0
    assert rows_of("out/a_filtered.trk") == [24]
    assert not list((tmp_path / "out").glob("*.tck"))


def test_evaluation_from_the_shell(image, tmp_path):
    shape = (12, 48, 40)
    lines = Tracks(arcs(20, shape, seed=0), shape, 0.5)
    lines.save("all.tck")
    lines[:10].save("true.tck")
    words = ["--tracks", "true.tck", "--candidates", "all.tck"]
    assert run("evaluate-filtering", image, "-o", "given", *words) == 0
    rows = {row["tractogram"]: row for row in table(tmp_path / "given" / "evaluation.csv")}
    assert float(rows["filtered"]["binary_error"]) == 0 < float(rows["random_best"]["binary_error"])
    assert run("evaluate-filtering", image, "-o", "own", "--seeds", 50) == 0
    rows = {row["tractogram"]: row for row in table(tmp_path / "own" / "evaluation.csv")}
    assert float(rows["filtered"]["fiber_distance"]) < 0.5


def test_the_overlay_puts_each_piece_on_its_slice():
    ramp = Tracks([[(0, 5, 0), (9, 5, 90)]], (10, 12, 91))
    lines = overlay_lines(ramp, projected=False)
    assert [each.z for each in lines] == list(range(10))
    for each in lines:
        assert each.starts.tolist() == [0]
        assert np.abs(each.points[:, 1] - 10 * each.z).max() <= 6
    (whole,) = overlay_lines(ramp, projected=True)
    assert whole.z is None
    assert whole.points[[0, -1]].tolist() == [[5, 0], [5, 90]]


def test_the_overlay_has_the_hue_of_the_azimuth_and_stays_light():
    (rising,) = overlay_lines(Tracks([[(17.32, 0), (0, 10)]], (20, 20)), projected=False)
    assert rising.colour == (0, 255, 0)
    shape = (600, 200, 200)
    ends = np.random.default_rng(0).random((20_000, 2, 3)) * shape
    lines = overlay_lines(Tracks(ends, shape), projected=False)
    assert len(lines) <= 4000
    assert 250_000 < sum(len(each.points) for each in lines) <= 600_000


def test_a_macro_goes_from_the_open_stack_to_filtered_tracks(image, tmp_path, run_macro):
    printed = run_macro(
        """
        folder = getArgument();
        open(folder + "/a.tif");
        makeRectangle(0, 4, 40, 26);
        run("Track Fibers", "seeds=40 output=[" + folder + "/all]");
        print(getResult("streamlines", 0), minOf(Overlay.size, 1));
        run("Select None");
        run("Filter Tracks", "tracks_folder=[" + folder + "/all] output=[" + folder + "/kept]");
        print(getResult("given", nResults - 1));
        """,
        str(tmp_path),
    )
    assert printed.split() == ["40", "1", "40"]
    assert rows_of("kept/a_filtered.tck") == [10, 24]


def test_huangs_preset_runs_his_whole_test(tmp_path):
    shape = (240, 240)
    bundles = [[(y + 0.2 * x, x) for x in range(240)] for y in (*range(20, 40), *range(120, 140))]
    Tracks(bundles, shape, 1.5).save(tmp_path / "true.tck")
    tifffile.imwrite(tmp_path / "a.tif", np.zeros(shape, np.uint8))
    words = ["--preset", "huang", "--spacing", 1.5, "--seeds", 400, "--subsets", 3, "-o", tmp_path]
    assert (
        run("evaluate-filtering", tmp_path / "a.tif", "--tracks", tmp_path / "true.tck", *words)
        == 0
    )
    with tifffile.TiffFile(tmp_path / "a_synthetic.tif") as file:
        assert file.asarray().shape == (24, 24)
        assert file.pages[0].resolution[0] == pytest.approx(1 / 15)
    rows = [
        row for row in table(tmp_path / "evaluation_sweep.csv") if row["tractogram"] == "filtered"
    ]
    assert [float(row["keep_percent"]) for row in rows] == [0.5, 1, 1.5, 2]
    assert (tmp_path / "a_sweep_binary_error.png").exists()


def test_too_many_seeds_for_the_memory_are_refused(image, capsys):
    for seeds in (100_000, 100_000_000):
        assert run("track", image, "-o", "out", "--seeds", seeds, "--memory", "100MB") == 1
        assert "Use fewer seeds, or give" in capsys.readouterr().err
    assert run("track", image, "-o", "out", "--seeds", 1000, "--memory", "100MB") == 0


def test_a_stale_tck_beside_a_new_trk_is_not_taken(image, tmp_path, capsys):
    (folder := tmp_path / "tracks").mkdir()
    for name, row, age in (("a.tck", 10, 60), ("a.trk", 24, 0)):
        Tracks([[(6, row, 0), (6, row, 39)]], (12, 48, 40), 0.5).save(folder / name)
        os.utime(folder / name, (1e9 - age,) * 2)
    assert run("filter-tracks", image, "--tracks-folder", folder, "-o", "out") == 0
    assert rows_of("out/a_filtered.tck") == [24]
    assert "the newer, a.trk" in capsys.readouterr().err


def test_the_summary_is_that_of_the_streamlines(tmp_path):
    y, x = np.mgrid[:60, :120]
    fibers = sum(
        np.exp(-((y - row) ** 2) / 4) * (x < end)
        for row, end in ((9, 40), (20, 44), (31, 48), (42, 118))
    )
    tifffile.imwrite(tmp_path / "a.tif", with_noise(fibers, 0.01))
    assert run("track", tmp_path / "a.tif", "-o", tmp_path / "out", "--seeds", 200) == 0
    (summary,) = table(tmp_path / "out" / "tracks.csv")
    lengths = [
        np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
        for line in read_tracks(tmp_path / "out" / "a.tck")
    ]
    assert abs(np.mean(lengths) - np.median(lengths)) > 10
    found = [float(summary[f"length_{name}"]) for name in ("mean", "median", "sd")]
    assert found == pytest.approx(
        [np.mean(lengths), np.median(lengths), np.std(lengths, ddof=1)], rel=1e-3
    )


def test_two_of_three_like_fibers_explain_two_thirds(image, tmp_path):
    lines = [[(6, row, -0.5), (6, row, 39.5)] for row in (10, 24)]
    Tracks(lines, shape=(12, 48, 40), spacing=0.5).save("two.tck")
    assert run("filter-tracks", image, "-o", "out", "--tracks", "two.tck") == 0
    (row,) = table(tmp_path / "out" / "filtering.csv")
    assert float(row["explained"]) == pytest.approx(2 / 3, abs=0.06)
