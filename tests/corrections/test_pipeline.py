import csv
import itertools

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import fiji_st as fs
from fiji_st._cli.main import main
from fiji_st._options.commands import all_commands
from fiji_st._options.corrections import PRESETS, CorrectionSettings
from fiji_st._prep.pipeline import Corrections, correct
from fiji_st.corrections import preprocess
from tests.conftest import ROOT
from tests.phantoms import axis_of, error_of, thin_lines

STEPS = {
    "detrend": {"detrend": True, "dark_level": 3},
    "smooth": {"detrend_method": "smooth"},
    "subtract": {"flat_field_sigma": 2},
    "divide": {"flat_field": "divide", "flat_field_sigma": 2},
    "median": {"median_radius": 2},
    "stretch": {"stretch": 1},
    "despeckle": {"despeckle_length": 2, "despeckle_window": 1},
    "psf": {"detrend": True, "psf_xy": 0.5, "psf_z": 1, "psf_z_slope": 0.01},
}
EVERYTHING = {name: value for step in STEPS.values() for name, value in step.items()}


class Lazy:
    """An array that can only be sliced, and remembers the largest piece read."""

    def __init__(self, array):
        self._array, self.largest = array, 0
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, index):
        parts = index if isinstance(index, tuple) else (index,)
        assert all(isinstance(part, int | slice) for part in parts)
        piece = self._array[index].copy()
        self.largest = max(self.largest, piece.size)
        return piece


def test_nothing_switched_on_copies_nothing():
    stack = np.ones((9, 9, 9), np.uint16)
    plain = correct(stack, (2, 1, 1), CorrectionSettings())
    assert plain.data is stack and plain.gains is None and plain.spacing == (2, 1, 1)
    assert correct(stack, (2, 1, 1), CorrectionSettings(detrend=True, shrink_z=0.5)).data is stack


@pytest.mark.parametrize("shape", [(72, 90, 100), (150, 170)])
@pytest.mark.parametrize("options", [*STEPS.values(), EVERYTHING], ids=[*STEPS, "all"])
def test_boxes_of_a_lazy_array_match_the_whole(shape, options):
    data = np.random.default_rng(0).gamma(4, 10, shape) * np.linspace(
        2, 1, shape[0] * shape[1]
    ).reshape(*shape[:2], *(1,) * (len(shape) - 2))
    data[..., 40:43, 50] = np.nan
    mask, spacing = data > 20, (1.5, 1, 1)[-len(shape) :]
    settings, lazy = CorrectionSettings.from_values(options), Lazy(data)
    whole = correct(data, spacing, settings, mask)
    fitted = Corrections.fit(lazy, spacing, settings, Lazy(mask))
    assert len(shape) == 2 or lazy.largest < data.size / 8
    assert np.array_equal(np.isnan(whole.data), np.isnan(data))
    halves = [(slice(0, n // 3), slice(n // 3, n)) for n in shape]
    for box in itertools.product(*halves):
        tolerance = 2e-5 * np.nanmax(whole.data)
        np.testing.assert_allclose(fitted.read(lazy, box), whole.data[box], atol=tolerance)


@given(
    st.lists(st.integers(1, 12), min_size=2, max_size=3),
    st.sampled_from(["u1", "i2", "u4", "f4", "f8"]),
    st.sampled_from(list(PRESETS)),
)
def test_any_small_image_is_left_untouched_and_gives_finite_values(shape, dtype, preset):
    image = np.random.default_rng(0).integers(0, 200, (*shape[:-2], *np.add(shape[-2:], 1)))
    image = image.astype(dtype)
    image.flags.writeable = False
    fixed = preprocess(image, preset=preset, shrink_z=0.7).data
    assert fixed.dtype == np.float32 and np.isfinite(fixed).all()
    assert not np.shares_memory(fixed, image)


def test_slice_by_slice_filters_do_not_mix_slices():
    stack = np.random.default_rng(0).random((4, 40, 40))
    options = {"median_radius": 1, "despeckle": True}
    together = preprocess(stack, (3, 1, 1), per_slice=True, **options).data
    np.testing.assert_allclose(together, [preprocess(s, **options).data for s in stack], atol=1e-5)


def test_given_values_win_over_a_preset():
    settings = CorrectionSettings.from_values({"preset": "cleared", "median_radius": 0})
    assert (settings.detrend, settings.flat_field, settings.median_radius) == (True, "subtract", 0)
    assert not CorrectionSettings.from_values({"preset": "confocal", "detrend": False}).detrend
    options = {name for command in all_commands().values() for name in command.settings.options()}
    assert all(name in options for preset in PRESETS.values() for name in preset)


def test_brightfield_makes_dark_fibers_bright():
    lines = thin_lines(axis_of(20), (64, 64))
    fixed = preprocess(255 - 100 * lines, preset="brightfield").data
    assert np.corrcoef(fixed.ravel(), lines.ravel())[0, 1] > 0.99


@pytest.mark.parametrize("preset", ["confocal", "cleared", "oct"])
def test_presets_keep_directions(preset):
    axis = axis_of(-40, 30)
    lines = thin_lines(axis, (32, 64, 64), (2, 1, 1), period=13, blur=1.5) + 1
    faded = lines * 0.3 ** np.linspace(0, 1, 32)[:, None, None]
    assert error_of(fs.analyze(faded, (2, 1, 1), preset=preset).summary(), axis) < 0.5


def test_the_command_writes_a_calibrated_stack_and_the_profile(tmp_path):
    sample = ROOT / "sample_data" / "three_bundles_3d.tif"
    options = ["--preset", "confocal", "--shrink-xy", "0.9", "--shrink-z", "0.625"]
    assert not main(["preprocess", str(sample), "-o", str(tmp_path), *options])
    with tifffile.TiffFile(tmp_path / "three_bundles_3d_corrected.tif") as file:
        stack, step = file.asarray(), file.imagej_metadata["spacing"]
    assert stack.shape == (86, 128, 192) and step == pytest.approx(0.5 / 0.9)
    np.testing.assert_allclose(stack.mean(axis=(1, 2)), 1, atol=0.01)
    assert (tmp_path / "three_bundles_3d_depth_profile.png").is_file()


def test_the_table_gives_the_new_grid(tmp_path):
    stack = np.random.default_rng(0).random((10, 12, 14), "f4")
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, metadata={"axes": "ZYX"})
    words = ["--spacing", "1.0,0.5,0.5", "--shrink-xy", "0.5", "--shrink-z", "0.25"]
    assert not main(["preprocess", str(tmp_path / "a.tif"), *words, "-o", str(tmp_path / "out")])
    (row,) = csv.DictReader((tmp_path / "out/preprocess.csv").read_text("utf-8-sig").splitlines())
    assert [float(row[f"size_{axis}"]) for axis in "xyz"] == [14, 12, 40]
    assert [float(row[f"voxel_{axis}"]) for axis in "xyz"] == [1, 1, 1]
