"""A row and a line for each cell, against scikit-image's shapes and known fibers."""

import doctest

import numpy as np
import pytest
from skimage import draw, measure

from fiji_st import InputError, read_image
from fiji_st._options.commands import all_commands
from fiji_st._run.scenes import run_on_image
from fiji_st.spatial import per_cell
from tests.paper.helpers import column, read_csv, run, save
from tests.phantoms import axis_of, degrees_between, thin_lines

LONG_AXES = np.array([0, 30, 60, 90, -60, -35])
TURNS = np.array([0, 20, 45, -70, 90, 10])  # of the fibers, from the long axis


def monolayer():
    image, labels = np.zeros((128, 192)), np.zeros((128, 192), int)
    for number, (axis, turn) in enumerate(zip(LONG_AXES, TURNS, strict=True)):
        top, left = 64 * (number // 3), 64 * (number % 3)
        image[top : top + 64, left : left + 64] = thin_lines(
            axis_of(axis + turn), (64, 64), period=7
        )
        labels[draw.ellipse(top + 31.3, left + 32.2, 12, 24, rotation=np.radians(axis))] = (
            number + 1
        )
    return image, labels


def test_the_docstrings_example():
    (example,) = doctest.DocTestFinder().find(per_cell, globs={})
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))


def test_shapes_and_the_fibers_angle_to_them(tmp_path):
    image, labels = monolayer()
    paths = save(tmp_path / "a.tif", image, (0.5, 0.5)), save(tmp_path / "cells.tif", labels)
    run("analyze", paths[0], "--regions", paths[1], "-o", tmp_path / "out")
    cells = measure.regionprops(labels, spacing=(0.5, 0.5))
    written = read_csv(tmp_path / "out" / "summary.csv")
    for rows in (written, per_cell(image, labels, 0.5), per_cell(*paths)):
        centroids = np.array([column(rows, "centroid_y"), column(rows, "centroid_x")]).T
        np.testing.assert_allclose(centroids - 0.25, [cell.centroid for cell in cells])
        assert column(rows, "area") == pytest.approx([cell.area for cell in cells])
        assert column(rows, "aspect_ratio") == pytest.approx(2, abs=0.05)
        assert np.abs((column(rows, "long_axis_deg") - LONG_AXES + 90) % 180 - 90).max() < 1
        assert column(rows, "angle_to_long_axis_deg") == pytest.approx(np.abs(TURNS), abs=1.5)


def test_each_cell_has_one_line_along_its_fibers(tmp_path):
    image, labels = monolayer()
    paths = save(tmp_path / "a.tif", image), save(tmp_path / "cells.tif", labels)
    command = all_commands()["analyze"]

    def lines(**options):
        settings = command.settings(regions=paths[1], **options)
        return run_on_image(command, read_image(paths[0]), settings).parts[0].bundle.lines

    (own,) = lines()
    ends = own.points.reshape(6, 2, 2)
    centroids = [cell.centroid for cell in measure.regionprops(labels)]
    np.testing.assert_allclose(ends.mean(axis=1), centroids, atol=1e-3)
    spans = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    assert degrees_between(spans / lengths, [axis_of(a) for a in LONG_AXES + TURNS]).max() < 1
    chords = 2 / np.hypot(np.cos(np.radians(TURNS)) / 24, np.sin(np.radians(TURNS)) / 12)
    assert lengths.ravel() == pytest.approx(0.85 * chords, rel=0.04)
    assert len(lines(vector_spacing=8)) == 2 and not lines(overlay="colour")


def test_an_ellipsoid_on_coarse_slices_a_prism_and_a_ball():
    spacing, shape, long_axis = (2.0, 1.0, 1.0), (30, 60, 60), axis_of(-40, 30)
    image = thin_lines(axis_of(-40, -20), shape, spacing)
    place = (np.moveaxis(np.indices(shape), 0, -1) + 0.5) * spacing - (29, 30, 31)
    along = place @ long_axis
    ellipsoid = (along / 24) ** 2 + (np.square(place).sum(-1) - along**2) / 12**2 < 1
    (row,) = per_cell(image, ellipsoid, spacing)
    assert [row[f"centroid_{a}"] for a in "zyx"] == pytest.approx([29, 30, 31], abs=0.05)
    assert row["volume"] == pytest.approx(4 / 3 * np.pi * 24 * 12**2, rel=0.01)
    assert (row["long_axis_deg"], row["long_axis_elevation_deg"]) == pytest.approx((-40, 30), abs=1)
    assert row["angle_to_long_axis_deg"] == pytest.approx(50, abs=2)
    plane = np.zeros(shape[1:], int)
    plane[5:15, 5:55], plane[draw.disk((40, 30), 12)] = 1, 2
    bar, disc = per_cell(image, plane, spacing)
    assert (bar["area"], bar["aspect_ratio"], bar["long_axis_deg"]) == pytest.approx((500, 5, 0))
    expected = degrees_between(axis_of(-40, -20), (0, 0, 1))
    assert bar["angle_to_long_axis_deg"] == pytest.approx(expected, abs=2)
    assert np.isnan([disc["long_axis_deg"], disc["angle_to_long_axis_deg"]]).all()


@pytest.mark.parametrize("labels", [np.zeros((9, 9)), np.full((9, 9), 0.5), np.ones((3, 3))])
def test_what_is_no_label_image_is_refused(labels):
    with pytest.raises(InputError, match="labels"):
        per_cell(np.zeros((9, 9)), labels)
