import dataclasses
import zipfile

import numpy as np
import pytest
from PIL import Image as Picture
from roifile import ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from fiji_st._cli.main import main
from fiji_st._core.errors import InputError, collect_warnings
from fiji_st._io.arrays import as_image
from fiji_st._io.read import read_image
from fiji_st._io.rois import line_points
from fiji_st._io.scenes import scenes
from fiji_st._options.input import InputSettings
from tests.io import forms
from tests.io.forms import SHAPE, STACK


def box(name="", left=2, top=3, **fields):
    bounds = {"left": left, "top": top, "right": left + 10, "bottom": top + 5}
    return ImagejRoi(roitype=ROI_TYPE.RECT, name=name, **bounds, **fields).tobytes()


LINE = ImagejRoi(roitype=ROI_TYPE.LINE, name="axon", x1=1, y1=2, x2=30.5, y2=4).tobytes()


def masks(image=STACK, rois=(), **options):
    (scene,) = scenes(as_image(image), InputSettings(**options), rois=rois)
    return {region.name: region.full_mask(scene.shape) for region in scene.regions}


def block(*where):
    mask = np.zeros(SHAPE, bool)
    mask[where] = True
    return mask


BOX = block(slice(None), slice(3, 8), slice(2, 12))


def test_the_same_regions_from_fiji_files_and_the_image(tmp_path):
    rois = [box("a"), box(subtype=ROI_SUBTYPE.TEXT), box("b", left=50)]
    with zipfile.ZipFile(tmp_path / "RoiSet.ZIP", "w") as archive:
        for number, roi in enumerate(rois):
            archive.writestr(f"{number}.roi", roi)
        archive.writestr("__MACOSX/._0.roi", b"resource fork")
    stored = forms.imagej(tmp_path / "a.tif", metadata={"ROI": rois[0], "Overlays": rois})
    assert list(masks(stored)) == ["all"] and len(read_image(stored).rois) == 4
    expected = {"a": BOX, "b": block(slice(None), slice(3, 8), slice(50, None))}
    np.testing.assert_equal(masks(rois=rois), expected)
    np.testing.assert_equal(masks(regions=tmp_path / "RoiSet.ZIP"), expected)
    np.testing.assert_equal(masks(stored, stored_rois=True), expected)


def test_names(tmp_path):
    rois = [box("a"), box("a"), box("a-2"), box(), box("a")]
    assert list(masks(rois=rois)) == ["a", "a-3", "a-2", "roi-4", "a-4"]
    (tmp_path / "cortex.roi").write_bytes(box())
    np.testing.assert_equal(masks(regions=tmp_path / "cortex.roi"), {"cortex": BOX})


def test_what_is_no_area_leaves_the_whole_image():
    strokes = np.array([0, 1, 1, 1, 9, 9, 0, 5, 1, 1, 9, 4], np.float32)
    vectors = box(multi_coordinates=strokes, shape_roi_size=len(strokes))
    assert list(masks(rois=[vectors, box(subtype=ROI_SUBTYPE.TEXT)])) == ["all"]


def mark(kind, points, **more):
    roi = ImagejRoi.frompoints(points, name="m")
    return dataclasses.replace(roi, roitype=kind, **more).tobytes()


def regions_of(rois, shape=(60, 80)):
    (scene,) = scenes(as_image(np.zeros(shape)), InputSettings(), rois=rois)
    return {region.name: region.full_mask(shape) for region in scene.regions}


@pytest.mark.parametrize(("width", "rows"), [(0, (19, 22)), (7, (17, 24)), (8, (16, 24))])
def test_a_line_is_a_band_of_its_width(width, rows):
    expected = np.zeros((60, 80), bool)
    expected[slice(*rows), 10:51] = True
    line = mark(ROI_TYPE.POLYLINE, [[10, 20], [50, 20]], stroke_width=width)
    np.testing.assert_equal(regions_of([line]), {"m": expected})


def test_a_bent_line_has_the_area_of_its_band():
    line = mark(ROI_TYPE.POLYLINE, [[10, 10], [40, 50], [70, 10]], stroke_width=9)
    assert regions_of([line])["m"].sum() == pytest.approx(100 * 9, rel=0.03)


def test_each_point_is_a_disc_on_its_own_slice():
    pages = {"counters": np.zeros(2, "u1"), "counter_positions": np.array([2, 4], "u4")}
    found = regions_of([mark(ROI_TYPE.POINT, [[10, 20], [50, 30]], **pages)], (5, 60, 80))
    centres = {name: np.argwhere(disc).mean(axis=0).tolist() for name, disc in found.items()}
    assert centres == {"m-1": [1, 20, 10], "m-2": [3, 30, 50]}
    assert found["m-1"].sum() == pytest.approx(np.pi * 5.5**2, rel=0.03)


@pytest.mark.parametrize("second", [box("b", position=5), box("0005-0010-0010")])
def test_rois_drawn_on_different_slices_keep_them(second):
    first, second = masks(rois=[box("a", position=2), second]).values()
    np.testing.assert_equal((first, second), (BOX & block(1), BOX & block(4)))


def test_roi_outside_the_image_keeps_its_row():
    with collect_warnings() as warnings:
        found = masks(rois=[box("far", left=900)], spacing=(1,))
    assert not found["far"].any() and "far" in warnings[0]


@pytest.mark.parametrize("position", [{"position": 5}, {"z_position": 5, "c_position": 2}])
def test_roi_runs_through_all_slices_unless_asked(position):
    rois = [box("a", **position)]
    np.testing.assert_equal(masks(rois=rois), {"a": BOX})
    np.testing.assert_equal(masks(rois=rois, roi_positions=True), {"a": BOX & block(4)})


def test_positions_in_a_hyperstack():
    image = as_image(np.zeros((3, 4, 2, 20, 20)), axes="TZCYX")
    rois = [box("a", c_position=1, z_position=2, t_position=3), box("b", position=8 + 2 * 3 + 1)]
    found = [
        (scene.frame, scene.channel, region.name, region.box[0].start)
        for scene in scenes(image, InputSettings(roi_positions=True), rois=rois)
        for region in scene.regions
    ]
    assert found == [(2, 1, "b", 3), (2, 2, "b", 3), (3, 1, "a", 1), (3, 2, "a", 1)]


def test_lines():
    bent = ImagejRoi.frompoints([[1, 2], [3, 4], [9, 4]], name="bent")
    bent.roitype = ROI_TYPE.POLYLINE
    found = {name: points.tolist() for name, points in line_points([box(), LINE, bent.tobytes()])}
    assert found == {"axon": [[2, 1], [4, 30.5]], "bent": [[2, 1], [4, 3], [4, 9]]}


@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32"])
def test_label_images(tmp_path, dtype):
    labels = (BOX * 7 + block(slice(2, 5), slice(20, 30)) * 200).astype(dtype)
    found = masks(regions=forms.plain(tmp_path / "labels.tif", labels))
    np.testing.assert_equal(found, {"7": BOX, "200": labels == 200})


@pytest.mark.parametrize("mode", ["1", "L", "P", "RGB"])
def test_a_flat_mask_runs_through_all_slices(tmp_path, mode):
    Picture.fromarray(BOX[0]).convert(mode).save(tmp_path / "tissue.png")
    np.testing.assert_equal(masks(regions=tmp_path / "tissue.png"), {"tissue": BOX})
    (scene,) = scenes(as_image(STACK), InputSettings(mask=tmp_path / "tissue.png"))
    np.testing.assert_array_equal(scene.mask, BOX)


def test_a_roi_as_mask(tmp_path):
    (tmp_path / "a.roi").write_bytes(box())
    (scene,) = scenes(as_image(STACK), InputSettings(mask=tmp_path / "a.roi"))
    np.testing.assert_array_equal(scene.mask, BOX)


def test_a_mask_for_each_frame(tmp_path):
    moving = STACK > 99
    path = forms.plain(tmp_path / "a.tif", moving)
    found = list(scenes(as_image(STACK, axes="TYX"), InputSettings(mask=path, regions=path)))
    np.testing.assert_array_equal([scene.mask for scene in found], moving)
    np.testing.assert_array_equal([s.regions[0].full_mask(s.shape) for s in found], moving)


def test_files_that_give_no_regions(tmp_path):
    (tmp_path / "cut.roi").write_bytes(box()[:30])
    (tmp_path / "cut.zip").write_bytes(b"PK\x03\x04")
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    forms.plain(tmp_path / "turned.tif", BOX[0].T)
    forms.plain(tmp_path / "zero.tif", STACK * 0)
    forms.plain(tmp_path / "smooth.tif", STACK / 7)
    for name, message in {
        "cut.roi": "damaged",
        "cut.zip": "damaged",
        "empty.zip": "no .roi files",
        "absent.roi": "There is no file",
        "turned.tif": "56 × 48, but image has 24 × 48 × 56",
        "zero.tif": "zero everywhere",
        "smooth.tif": "whole numbers",
    }.items():
        with pytest.raises(InputError, match=message):
            masks(regions=tmp_path / name)


def test_points_are_no_missing_area_for_a_command_that_seeds_from_them(analyze, tmp_path, capsys):
    image, points = forms.imagej(tmp_path / "a.tif"), tmp_path / "seeds.roi"
    roi = ImagejRoi.frompoints([(20, 20), (30, 25)])
    roi.roitype = ROI_TYPE.POINT
    roi.tofile(points)
    assert "no area" not in analyze(image, regions=points).messages
    assert main(["track", str(image), "--regions", str(points), "-o", str(tmp_path / "t")]) == 0
    assert "no area ROI" not in capsys.readouterr().err


def test_a_polygon_holds_the_pixels_whose_centres_it_encloses():
    triangle = mark(ROI_TYPE.POLYGON, [(0, 0), (50, 0), (0, 20)])
    y, x = np.mgrid[:60, :80] + 0.5
    np.testing.assert_equal(masks(np.zeros((60, 80)), [triangle]), {"m": x / 50 + y / 20 < 1})
