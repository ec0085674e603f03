import csv
import itertools

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st.corrections import measure_psf
from tests.corrections.simulate import bead_stack, scattered_beads

TRUTH = {"psf_xy": 0.25, "psf_z": 0.6, "psf_z_slope": 0.011}
SHAPE, SPACING = (110, 100, 100), (0.4, 0.2, 0.2)
LAYERS = list(itertools.product((4.1, 21.9, 39.3), (4.05, 15.9), (4.1, 16.0)))


def beads(centres, **options):
    return bead_stack(centres, SHAPE, SPACING, **TRUTH, **{"peak": 1500, **options})


def status_near(psf, centre):
    return {
        row["status"]
        for row in psf.beads
        if np.linalg.norm(np.subtract([row[axis] for axis in "zyx"], centre)) < 2
    }


@pytest.mark.parametrize("seed", range(3))
def test_noisy_beads_give_back_the_psf(seed):
    psf = measure_psf(*scattered_beads(seed))
    assert psf.settings == pytest.approx(TRUTH, rel=0.05)
    assert not psf.warnings


def test_clumped_clipped_saturated_and_false_beads_are_left_out():
    pairs = {(12, 10, 10): (0, 0, 1), (30, 10, 10): (0, 0.2, 0.2), (12, 16, 10): (1.2, 0, 0)}
    cut = [(0.3, 10, 10), (30, 0.2, 10), (43.2, 10, 10)]
    partners = [np.add(centre, apart) for centre, apart in pairs.items()]
    stack = beads([*LAYERS, *pairs, *partners, *cut, *[(22, 10, 10)] * 9])
    stack[75, 80, 50] = 4000
    psf = measure_psf(np.minimum(stack, 4095), SPACING)
    assert all(status_near(psf, centre) == {"used"} for centre in LAYERS)
    assert all(status_near(psf, centre) == {"clumped"} for centre in pairs)
    assert all(status_near(psf, centre) == {"clipped"} for centre in cut)
    assert status_near(psf, (22, 10, 10)) == {"saturated"}
    assert status_near(psf, (30, 16, 10)) == {"hot pixel"}
    assert psf.settings == pytest.approx(TRUTH, rel=0.05)


def test_many_hot_pixels_do_not_pass_for_beads():
    stack = beads(LAYERS, peak=600)
    stack.flat[np.random.default_rng(0).integers(0, stack.size, 60)] = 60_000
    assert measure_psf(stack, SPACING).settings == pytest.approx(TRUTH, rel=0.05)


def test_depth_may_start_lower_and_run_backwards():
    stack = beads(LAYERS)[::-1]
    assert any("deepest_first" in message for message in measure_psf(stack, SPACING).warnings)
    psf = measure_psf(stack, SPACING, deepest_first=True, top_depth=10)
    assert psf.settings == pytest.approx(TRUTH | {"psf_z": 0.6 - 0.11}, rel=0.05)


def test_one_layer_gives_no_slope_and_a_mask_chooses_beads():
    mask = np.zeros(SHAPE, bool)
    mask[:30] = True
    psf = measure_psf(beads(LAYERS), SPACING, mask=mask)
    assert len(psf.beads) == 4 and psf.psf_z_slope == 0
    assert psf.psf_z == pytest.approx(0.6 + 0.011 * 4.1, rel=0.02)
    assert any("one depth" in message for message in psf.warnings)


def test_the_size_of_the_beads_is_taken_out():
    radius = np.linalg.norm(np.indices((81,) * 3) - 40, axis=0) * 0.05
    seen = ndimage.gaussian_filter(1.0 * (radius < 0.3), (8, 4, 4))[::2, ::2, ::2]
    assert measure_psf(seen, 0.1).psf_xy > 0.23
    psf = measure_psf(seen, 0.1, bead_diameter=0.6)
    assert (psf.psf_xy, psf.psf_z) == pytest.approx((0.2, 0.4), rel=0.04)
    with pytest.raises(fs.InputError, match="bead_diameter"):
        measure_psf(seen, 0.1, bead_diameter=175)


@pytest.mark.parametrize(
    ("image", "words"),
    [
        (np.ones((30, 30)), "z stack"),
        (np.ones((20, 30, 30)), "No bead"),
        (np.full((20, 30, 30), np.nan), "No bead"),
        (beads([]), "No bead"),
        (beads([(0, 5, 5)]), "1 clipped"),
    ],
)
def test_a_stack_without_usable_beads_is_refused(image, words):
    with pytest.raises(fs.InputError, match=words):
        measure_psf(image)


def test_analyze_loads_the_settings_that_the_command_writes(tmp_path):
    file, out = tmp_path / "beads.tif", tmp_path / "out"
    metadata = {"axes": "ZYX", "unit": "micron", "spacing": 0.4}
    tifffile.imwrite(file, beads(LAYERS), imagej=True, resolution=(5, 5), metadata=metadata)
    assert not main(["measure-psf", str(file), "-o", str(out)])
    rows = list(csv.DictReader((out / "beads.csv").read_text("utf-8-sig").splitlines()))
    assert [row["status"] for row in rows] == ["used"] * 12
    loaded = fs.analyze(file, settings=out / "beads_psf.json").settings
    assert {name: loaded[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.05)
    assert not main(
        [
            "analyze",
            str(file),
            "--settings",
            str(out / "beads_psf.json"),
            "-o",
            str(tmp_path / "again"),
        ]
    )


def test_the_tables_hold_what_was_simulated(tmp_path):
    points = np.zeros((100, 64, 32))
    points[10::20, 16, 16] = points[0, 48, 16] = 1e5  # the last is cut by the first slice
    stack = 100 + ndimage.gaussian_filter(points, (2.5, 1.5, 1.6), mode="constant")
    stack += np.random.default_rng(0).normal(0, 2, stack.shape)
    tifffile.imwrite(tmp_path / "b.tif", stack.astype("f4"), imagej=True, metadata={"axes": "ZYX"})
    words = ["--spacing", "0.4,0.2,0.2", "--top-depth", "3", "-o", str(tmp_path / "out")]
    assert not main(["measure-psf", str(tmp_path / "b.tif"), *words])
    (summary,), (_, bead, *_) = (
        csv.DictReader((tmp_path / "out" / name).read_text("utf-8-sig").splitlines())
        for name in ("psf.csv", "beads.csv")
    )
    expected = {"sigma_x": 0.32, "sigma_y": 0.3, "beads_used": 5, "beads_found": 6}
    assert {name: float(summary[name]) for name in expected} == pytest.approx(expected, rel=0.01)
    assert abs(float(summary["psf_z_slope"])) < 4 * float(summary["psf_z_slope_error"]) < 1e-3
    expected = {"x": 3.2, "y": 3.2, "z": 4, "depth": 7, "sigma_x": 0.32, "sigma_y": 0.3}
    expected |= {"sigma_z": 1, "height": 1e5 / (2 * np.pi) ** 1.5 / (2.5 * 1.5 * 1.6)}
    assert {name: float(bead[name]) for name in expected} == pytest.approx(expected, rel=0.01)
    assert float(bead["misfit"]) < 0.01
    with pytest.raises(fs.InputError, match="No bead stands out"):
        measure_psf(stack, (0.4, 0.2, 0.2), bead_threshold=1e4)
