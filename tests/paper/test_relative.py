"""Relative Angles against geometry whose answer is known."""

import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st import FiberWarning, InputError
from fiji_st._arrays.boxes import whole
from fiji_st._cli.main import main
from fiji_st.spatial import local_order, relative_angles
from fiji_st.spatial._surface import Surface
from tests.paper.helpers import column, fibers_along, read_csv, run, save
from tests.phantoms import axis_of, degrees_between, thin_lines

Y, X = np.mgrid[:192, :192] - 95.5
RADIUS = np.hypot(Y, X)
STRIPES = thin_lines(axis_of(30), (96, 128))


def spiral(degrees):
    """Fibers that leave every circle about the middle at this angle."""

    def direction_at(points):
        outward = (points - 95.5) / np.linalg.norm(points - 95.5, axis=1, keepdims=True)
        turn = np.radians(degrees)
        return np.sin(turn) * outward + np.cos(turn) * outward[:, ::-1] * (1, -1)

    return fibers_along(direction_at, (192, 192), 120)


def line_roi(*points):
    if len(points) > 2:
        roi = ImagejRoi.frompoints(points)
        roi.roitype = ROI_TYPE.POLYLINE
        return roi
    (x1, y1), (x2, y2) = points
    return ImagejRoi(roitype=ROI_TYPE.LINE, x1=x1, y1=y1, x2=x2, y2=y2)


def point_roi(x, y):
    roi = ImagejRoi.frompoints([(x, y)])
    roi.roitype = ROI_TYPE.POINT
    return roi


@pytest.mark.parametrize("spacing", [(1, 1), (1.5, 0.75), (1, 1, 1), (3, 1, 1)])
@pytest.mark.parametrize("form", ["ball", "plane"])
def test_a_digital_outline_gives_the_true_distance_and_normal(form, spacing):
    shape = tuple(int((160 if len(spacing) == 2 else 72) / side) for side in spacing)
    place = (np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) * 0.49) * spacing
    if form == "ball":
        radius = np.linalg.norm(place, axis=-1)
        true, normal, counted = radius - 24, place / radius[..., None], radius > 16
    else:
        normal = axis_of(10) if len(shape) == 2 else axis_of(10, 55)
        true = place @ normal
        counted = (np.abs(place - true[..., None] * normal) < 30).all(axis=-1)
    distances, normals = Surface.of_mask(true < 0, spacing).locate(whole(shape))
    assert np.abs(distances - np.abs(true))[counted].mean() < 0.15
    assert degrees_between(normals, normal)[counted].mean() < (3 if form == "ball" else 1.5)


@pytest.mark.parametrize("degrees", [20, 45, 70])
def test_a_spiral_keeps_its_angle_to_a_disc_and_to_its_centre(degrees):
    image = spiral(degrees)
    found = relative_angles(image, 0.5, boundary=RADIUS < 40, shell_width=10, distances=(-10, 25))
    assert column(found.profile, "distance_from").tolist() == [-10, 0, 10, 20]
    assert column(found.profile, "distance_to").tolist() == [0, 10, 20, 25]
    assert column(found.profile, "share_of_fiber").sum() == pytest.approx(1)
    assert np.abs(found.distance - (RADIUS - 40) / 2)[RADIUS > 20].max() < 0.4
    assert np.isnan(found.angle[(RADIUS < 19) | (RADIUS > 91)]).all()
    (row,) = found.summary
    assert row["voxels"] == np.isfinite(found.angle).sum()
    expected = pytest.approx((float(degrees < 30), float(degrees > 60)), abs=0.06)
    assert (row["share_along"], row["share_across"]) == expected
    about = relative_angles(image, 0.5, centre=(48, 48), shell_width=10, distances=(10, 45))
    exactly = column(about.profile, "relative_angle_deg")
    assert column(found.profile, "relative_angle_deg") == pytest.approx(exactly, abs=1)
    assert about.summary[0]["relative_angle_deg"] == pytest.approx(degrees, abs=1.5)
    np.testing.assert_allclose(about.distance, RADIUS / 2, atol=1e-4)


def test_parallel_fibers_meet_a_circle_at_every_angle_alike():
    image = thin_lines(axis_of(30), RADIUS.shape, period=7)
    (row,) = relative_angles(image, boundary=RADIUS < 30, distances=(0, 60)).summary
    assert row["relative_angle_deg"] == pytest.approx(45, abs=0.7)
    assert (row["share_along"], row["share_across"]) == pytest.approx((1 / 3, 1 / 3), abs=0.02)


@pytest.mark.parametrize(("angle", "expected"), [(30, 0), (-80, 70), (120, 90), (190, 20)])
def test_against_an_angle(angle, expected):
    found = relative_angles(STRIPES, angle=angle)
    (row,) = found.profile
    assert row["relative_angle_deg"] == pytest.approx(expected, abs=0.5)
    assert np.isnan(row["distance_from"]) and found.distance is None


def test_in_3d_with_coarse_slices():
    spacing, fibers = (2.0, 1.0, 1.0), axis_of(40, 25)
    image = thin_lines(fibers, (24, 48, 48), spacing)
    place = np.moveaxis(np.indices(image.shape), 0, -1) * spacing

    def angle(**reference):
        return relative_angles(image, spacing, **reference).summary[0]["relative_angle_deg"]

    assert angle(angle=40, angle_elevation=-10) == pytest.approx(35, abs=1.5)
    assert angle(boundary=place[..., 0] < 20) == pytest.approx(25, abs=1.5)
    normal = axis_of(-20, 30)
    slanted = angle(boundary=place @ normal < 40, distances=10)
    assert slanted == pytest.approx(90 - degrees_between(fibers, normal), abs=1.5)
    wall = place[0, ..., 2] < 20
    assert angle(boundary=wall) == pytest.approx(np.degrees(np.arcsin(fibers[2])), abs=1.5)


def test_slices_in_2d_meet_a_slanted_surface_along_its_trace():
    stack = np.repeat(STRIPES[None], 8, axis=0)
    z, _, x = np.indices(stack.shape)
    found = relative_angles(stack, 1, boundary=x + z < 60, per_slice=True, distances=20)
    assert found.summary[0]["relative_angle_deg"] == pytest.approx(60, abs=1)


@pytest.mark.parametrize("along_x", [False, True])
def test_the_helix_angle_through_a_wall(along_x):
    def direction_at(points):
        """x = cos t, y = sin t, z = t is a right-handed helix. It turns over through the wall."""
        y, x = (points[:, 1:] - 39.5).T
        radius = np.hypot(y, x)
        helix = np.radians(np.interp(radius, (14, 38), (60, -60)))
        return np.stack([np.sin(helix), *(np.cos(helix) * (x, -y) / radius)], axis=1)

    image, axis = fibers_along(direction_at, (40, 80, 80), 220, 30, width=1), {"centre": (40, 40)}
    if along_x:  # a rotation, which keeps the handedness
        image, axis = image.transpose(1, 2, 0), {"centre": (40, 40, 0), "angle": 180}
    found = relative_angles(image, 1, helix=True, shell_width=4, distances=(16, 36), **axis)
    assert column(found.profile, "helix_angle_deg") == pytest.approx([40, 20, 0, -20, -40], abs=6)
    assert found.summary[0]["relative_angle_deg"] < 12, "the fibers lie in the wall"
    assert np.nanmedian(found.helix_angle[np.abs(found.distance - 18) < 1]) > 30
    if not along_x:
        outside = np.hypot(*(np.mgrid[:80, :80] - 39.5)) > 36
        options = {"boundary": outside, "shell_width": 4, "distances": (0, 4)}
        (row,) = relative_angles(image, 1, helix=True, **axis, **options).profile
        assert row["helix_angle_deg"] == pytest.approx(-40, abs=6)


@pytest.mark.parametrize("option", ["--boundary", "--regions"])
@pytest.mark.parametrize(
    ("roi", "reference", "angle", "distance"),
    [
        (line_roi((10, 60), (60, 10)), "line", 15, 50 / 2**0.5),
        (line_roi((20, -9), (20, 30), (20, 99)), "boundary", 60, 40),
        (ImagejRoi(roitype=ROI_TYPE.RECT, right=128, bottom=70), "boundary", 30, -9.5),
        (point_roi(20, 30), "centre", None, 50),
    ],
)
def test_a_drawn_reference(tmp_path, option, roi, reference, angle, distance):
    roiwrite(tmp_path / "drawn.roi", roi)
    image = save(tmp_path / "a.tif", STRIPES)
    run("relative", image, option, tmp_path / "drawn.roi", "-o", tmp_path / "out")
    (row,) = read_csv(tmp_path / "out" / "relative_summary.csv")
    assert (row["region"], row["reference"]) == ("all", reference)
    assert angle is None or row["relative_angle_deg"] == pytest.approx(angle, abs=0.7)
    found = tifffile.imread(tmp_path / "out" / "a_distance.tif")[60, 60]
    assert found == pytest.approx(distance, abs=0.3)


def test_a_boundary_that_moves_and_regions_of_their_own(tmp_path):
    y, x = np.indices(STRIPES.shape)
    image = save(tmp_path / "a.tif", np.array([STRIPES] * 2), axes="TYX")
    boundary = save(tmp_path / "edge.tif", np.array([y < 40, x < 40]))
    labels = save(tmp_path / "labels.tif", (1 + (x > 64)) * (y > 8))
    run("relative", image, "--boundary", boundary, "--regions", labels, "-o", tmp_path / "out")
    rows = read_csv(tmp_path / "out" / "relative_summary.csv")
    assert column(rows, "region").tolist() == ["1", "2", "1", "2"]
    assert column(rows, "relative_angle_deg") == pytest.approx([30, 30, 60, 60], abs=0.7)


def test_rois_keep_to_their_frames_and_slices(tmp_path):
    def measure(axes, rois, pages, *more):
        for roi, page in zip(rois, pages, strict=True):
            roi.position, roi.name = page, f"on {page}"
        roiwrite(tmp_path / "set.zip", rois, mode="w")
        image = save(tmp_path / "a.tif", np.array([STRIPES] * 8), (1, 1, 1), axes)
        options = ["--boundary", tmp_path / "set.zip", "-o", tmp_path / "out", "--overwrite", *more]
        return main(["relative", "-q", *map(str, (image, *options))])

    turning = [line_roi((0, 90), (90, 90 - 90 * (page % 2))) for page in range(8)]
    assert measure("TYX", turning, range(1, 9)) == 0
    angles = column(read_csv(tmp_path / "out" / "relative_summary.csv"), "relative_angle_deg")
    assert angles == pytest.approx([30, 15] * 4, abs=0.5)
    assert measure("ZYX", turning, range(1, 9)) == 1
    assert measure("ZYX", [point_roi(20, 30)], [5], "--roi-positions") == 0
    assert tifffile.imread(tmp_path / "out" / "a_distance.tif")[0, 30, 23] == pytest.approx(5)
    steps = [ImagejRoi(roitype=ROI_TYPE.RECT, right=40 + z, bottom=96) for z in range(8)]
    assert measure("ZYX", steps, range(1, 9)) == 0
    distance = tifffile.imread(tmp_path / "out" / "a_distance.tif")[2, 48, 46]
    assert distance == pytest.approx(4.5 / 2**0.5, abs=0.2)
    assert measure("ZYX", steps[::3], (1, 4, 7)) == 1


def test_the_overlay_shows_the_angle_and_the_boundary(tmp_path):
    image = np.where(X < 0, thin_lines((0, 1), X.shape), thin_lines((1, 0), X.shape))
    paths = save(tmp_path / "a.tif", image), save(tmp_path / "edge.tif", Y < 0)
    run("relative", paths[0], "--boundary", paths[1], "-o", tmp_path / "out")
    rgb = tifffile.imread(tmp_path / "out" / "a_relative_overlay.tif").astype(int)
    on_fibers = image > 0.8
    red, green, blue = np.median(rgb[on_fibers & (X < -9)], axis=0)
    assert blue > red > green, "purple is along"
    red, green, blue = np.median(rgb[on_fibers & (X > 9)], axis=0)
    assert min(red, green) > blue + 100, "yellow is across"
    assert rgb[95:97].min() > 170


def test_the_tensors_doubtful_votes_are_told():
    speck = STRIPES.copy()
    speck[40:42, 60:62] = 1000
    for measure, options in ((relative_angles, {"angle": 0}), (local_order, {})):
        with pytest.warns(FiberWarning, match="A few pixels"):
            measure(speck, method="tensor", min_energy=0, **options)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({}, "Give one reference"),
        ({"angle": 3, "centre": (1, 1)}, "Give one reference"),
        ({"boundary": np.ones(STRIPES.shape)}, "no edge"),
        ({"centre": (1, 1), "helix": True}, "measured in 3D"),
        ({"centre": (1, 1, 1)}, "as y,x"),
        ({"centre": (1, 1), "distances": (5, 1)}, "smaller number to a larger"),
        ({"centre": (1, 1), "shell_width": 1e-9}, "too small"),
        ({"angle": 3, "distances": 5}, "no distances"),
    ],
)
def test_a_doubtful_reference_is_refused(options, told):
    with pytest.raises(InputError, match=told):
        relative_angles(STRIPES, **options)


def test_in_python_too_a_line_among_the_regions_is_only_the_reference(tmp_path):
    line_roi((10, 40), (110, 40)).tofile(tmp_path / "line.roi")
    (row,) = relative_angles(STRIPES, regions=tmp_path / "line.roi").summary
    assert (row["region"], row["reference"]) == ("all", "line")
    assert row["relative_angle_deg"] == pytest.approx(30, abs=1)
