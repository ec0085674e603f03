import numpy as np
import pytest
from scipy import ndimage

from fiji_st import FiberWarning, InputError
from fiji_st._arrays.workspace import Workspace, working_in
from fiji_st._core.angles import wrap
from fiji_st._core.image import Region, Scene
from fiji_st._options.commands.histology import PanelsCommandSettings
from fiji_st._options.histology import PanelSettings
from fiji_st.histology import Panels, fiber_mask, panels
from fiji_st.histology._command import run
from fiji_st.histology._draw import panel_lines
from sample_data.make_luxol import stained_panel


@pytest.fixture(scope="module")
def at_30():
    image = stained_panel((30,), 0)
    image.flags.writeable = False
    return image


def rms(errors):
    return np.sqrt(np.mean(wrap(errors) ** 2))


def test_stained_panels_with_nuclei_are_within_3_degrees():
    truth = np.array([0, 1, -1, 90, 89, -89, 45, -20, 63])
    results = [panels(stained_panel((a,), seed)).table[0] for seed, a in enumerate(truth)]
    for column in ("azimuth_deg", "peak_1_deg", "tensor_azimuth_deg"):
        assert rms([row[column] for row in results] - truth) < 1.5
    assert {row["peaks"] for row in results} == {1}


def test_isotropic_fibers_show_no_peak_on_the_grids_axes():
    result = panels(stained_panel(None, 1, (1024, 1024)))
    level = ndimage.uniform_filter1d(result.histograms.mean(axis=0), 5, mode="wrap") * 180
    assert level[np.isin(result.azimuths, [-45, 0, 45, 90])].max() < 1.2
    assert result["uncertainty_deg"].min() > 48
    assert result["peaks"].sum() == 0


@pytest.mark.parametrize("size", [64, 128, 512])
def test_smooth_noise_has_no_peaks(size):
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(1024, 1024)), 1.5)
    assert (panels(noise, panel_size=size)["peaks"] > 0).mean() <= 0.02


def test_crossing_fibers_give_a_peak_each():
    (row,) = panels(stained_panel((85, 85, -35), 3)).table
    assert row["peaks"] == 2
    assert "several directions" in row["warnings"]
    assert rms(np.subtract([row["peak_1_deg"], row["peak_2_deg"]], [85, -35])) < 2
    assert row["peak_1_share"] == pytest.approx(2 / 3, abs=0.08)


def test_oblong_pixels_and_panels(at_30):
    result = panels(at_30[::2], spacing=(1.0, 0.5), panel_size=(128, 512), min_area=15)
    assert result["y"].tolist() == [0, 128]
    assert rms(result["azimuth_deg"] - 30) < 2
    assert rms(result["tensor_azimuth_deg"] - 30) < 2
    start, end = panel_lines(result, (1.0, 0.5))[0].points[:2]
    assert (start - end)[0] / (end - start)[1] == pytest.approx(
        np.tan(np.radians(30)) / 2, abs=0.03
    )


def test_edge_panels_are_smaller_and_slivers_have_no_angle(at_30):
    with pytest.warns(FiberWarning, match="In 2 of 6 panels, .* no angle"):
        result = panels(at_30[:350], panel_size=250)
    assert result["width"].tolist() == [250, 250, 12] * 2
    assert result["height"].tolist() == [250] * 3 + [100] * 3
    assert np.isnan(result["azimuth_deg"][2::3]).all()
    assert rms(result["azimuth_deg"][[0, 1, 3, 4]] - 30) < 3


def test_an_empty_panel_is_nan_and_has_no_line(at_30):
    result = panels(np.hstack([at_30, np.full_like(at_30, 240)]))
    assert np.isnan(
        [result[c][1] for c in ("azimuth_deg", "uncertainty_deg", "tensor_azimuth_deg")]
    ).all()
    assert len(panel_lines(result, (1, 1))[0].starts) == 1
    assert result.summary[0]["panels_with_angle"] == 1


def test_the_outline_of_a_mask_adds_no_direction():
    y, x = np.indices((512, 512))
    band, shares = np.abs(x + y - 512) < 70, []
    for seed in range(12):
        noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(512, 512)), 1.5)
        shares.append(panels(noise, mask=band, lightness_min=-0.1).histograms[0])
    assert ndimage.uniform_filter1d(np.mean(shares, 0), 5, mode="wrap").max() * 180 < 1.2


def test_gaps_spoil_nothing(at_30):
    image = at_30 / 255
    image[100:300, 200:260] = np.nan
    image[::37, ::41] = np.inf
    (row,) = panels(image).table
    assert rms(np.subtract([row["azimuth_deg"], row["tensor_azimuth_deg"]], 30)) < 1.5


def test_a_stack_is_measured_slice_by_slice(at_30):
    result = panels(np.stack([at_30, at_30[::-1]]))
    assert result["slice"].tolist() == [1, 2]
    assert rms(result["azimuth_deg"] - [30, -30]) < 1.5


def test_surer_panels_get_longer_lines(at_30):
    result = panels(np.hstack([at_30, stained_panel((0, 70), 1), stained_panel(None, 1)]))
    ends = panel_lines(result, (1, 1))[0].points.reshape(3, 2, 2)
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    assert lengths[0] > lengths[1] > 2 * lengths[2]


def test_a_lazy_slide_is_read_in_small_pieces(at_30):
    class Slide:
        shape, ndim, dtype, largest = (2048, 2048, 3), 3, at_30.dtype, 0

        def __getitem__(self, box):
            rows, columns = (np.arange(part.start, part.stop) % 512 for part in box)
            self.largest = max(self.largest, len(rows) * len(columns))
            return at_30[np.ix_(rows, columns)]

    scene = Scene(Slide(), (1.0, 1.0), "pixel", (Region.whole((2048, 2048)),), is_rgb=True)
    with working_in(Workspace(40e6)):
        assert rms(Panels(scene, PanelSettings())["azimuth_deg"] - 30) < 1.5
    assert 3 * scene.data.largest < 40e6 / 4


def test_a_tiny_image_is_refused():
    with pytest.raises(InputError, match="at least 24"):
        panels(np.eye(10))


def test_lines_follow_the_septa_of_a_real_liver(shared_data):
    result = panels(shared_data / "real" / "picrosirius_rgb.jpg", panel_size=256)
    found = {(row["x"], row["y"]): row["azimuth_deg"] for row in result.table}
    # Model-labelled: the course of each septum, read off the picture.
    septa = {(0, 0): -50, (1024, 0): 85, (256, 512): 88, (1536, 256): 35, (1280, 512): 30}
    septa |= {(1536, 768): -25, (1792, 1024): -30, (256, 1280): 85, (256, 1792): -85}
    errors = wrap([found[place] - course for place, course in septa.items()])
    assert np.abs(errors).max() < 20
    assert rms(errors) < 10
    assert np.isnan([found[1280, 1792], found[1536, 0], found[512, 1280]]).all()  # parenchyma


def test_both_populations_of_real_myelin(shared_data):
    (row,) = panels(shared_data / "real" / "myelin_crossing_2d.tif", dark_fibers=True).table
    assert np.abs(wrap(np.subtract([row["peak_1_deg"], row["peak_2_deg"]], [5, 83]))).max() < 6


@pytest.mark.parametrize("swing", [0, 0.3, 0.6])
def test_the_tensors_spread_is_that_of_the_fibers(swing):
    y, x = np.mgrid[:256, :256]
    wavy = np.cos((y + swing * 20 * np.sin(x / 20)) / 1.5)
    spread = np.degrees(np.arctan(swing * np.cos(x / 20))).std()
    assert panels(wavy).table[0]["tensor_spread_deg"] == pytest.approx(spread, abs=1)


def test_fraction_peaks_and_coherency_of_two_gratings():
    y, x = np.mgrid[:256, :256]
    image = np.where(x < 160, y % 8 < 2, x % 8 < 2).astype(float)
    (row,) = panels(image, min_area=0).table
    assert (row["fiber_fraction"], row["peaks"], row["pixels"]) == (0.25, 2, 256**2)
    assert (row["peak_1_deg"], abs(row["peak_2_deg"])) == pytest.approx((0, 90), abs=0.5)
    assert row["peak_1_share"] + row["peak_2_share"] == pytest.approx(1)
    assert row["tensor_coherency"] == pytest.approx((160 - 96) / 256, abs=0.02)
    assert "peak_2_deg" not in panels(image, max_peaks=1).table[0]
    with pytest.warns(FiberWarning, match="No panel has an angle"):
        assert np.isnan(panels(image, min_fraction=0.3)["azimuth_deg"]).all()


@pytest.mark.parametrize("overlay", ["lines", "mask", "both", "none"])
def test_the_overlay_shows_what_is_asked_for(at_30, overlay):
    section = at_30[:128, :128]
    scene = Scene(section, (1.0, 1.0), "pixel", (Region.whole((128, 128)),), is_rgb=True)
    bundle = run(scene, PanelsCommandSettings(panel_overlay=overlay))
    assert bool(bundle.lines) == (overlay in ("lines", "both"))
    if overlay in ("mask", "both"):
        np.testing.assert_array_equal(bundle.colours.packed == 0x00FF00, fiber_mask(section))
    else:
        assert bundle.colours is None


def test_a_regions_fiber_fraction_weighs_panels_by_their_size():
    y, x = np.mgrid[:128, :256]
    image, mask = 1.0 * (np.cos((x + y) / 3) > np.where(x < 128, 0.8, 0)), (x < 128) | (y < 80)
    result = panels(image, mask=mask, panel_size=128)
    assert result.summary[0]["fiber_fraction"] == pytest.approx(
        np.average(result["fiber_fraction"], weights=[128, 80])
    )
