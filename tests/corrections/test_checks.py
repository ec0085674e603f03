import numpy as np
import pytest

import fiji_st as fs
from tests.conftest import ROOT
from tests.corrections.simulate import texture
from tests.phantoms import axis_of, error_of, random_axes, thin_lines

FADES, COARSE, FAINT = "Switch on detrend", "too far apart", "clearly above the noise"


def says(image, words, *args, **options):
    warnings = fs.analyze(image, *args, method="tensor", **options).warnings
    return any(words in message for message in warnings)


def test_the_fading_sample_is_warned_of_until_it_is_detrended():
    sample = ROOT / "sample_data" / "three_bundles_3d.tif"
    assert says(sample, FADES)
    assert not fs.analyze(sample, detrend=True).warnings
    assert not fs.analyze(sample, per_slice=True).warnings


@pytest.mark.parametrize(("ratio", "expected"), [(1, False), (1.2, False), (2, True), (0.3, True)])
def test_only_strong_fading_is_warned_of(ratio, expected):
    tissue = 5 + texture((30, 64, 64), (1, 1, 1), axis_of(0, 40), 10, 1.5, 0)
    stack = tissue / ratio ** np.linspace(0, 1, 30)[:, None, None]
    stack[:, :8] = np.nan
    assert says(stack, FADES) == expected


def test_more_tissue_is_not_fading():
    z, _, x = np.indices((30, 64, 64))
    tissue = 5 + texture(z.shape, (1, 1, 1), axis_of(0, 40), 10, 1.5, 0)
    assert not says(tissue * (x < 2 * z + 6), FADES)


@pytest.mark.parametrize("step", [1, 2, 4])
def test_good_stacks_are_silent(step):
    random = np.random.default_rng(0)
    for axis in [*random_axes(8, 3, step), *np.eye(3)]:
        lines = thin_lines(axis, (20, 40, 40), (step, 1, 1))
        assert not fs.analyze(lines, (step, 1, 1)).warnings
        dim = fs.analyze(random.poisson(20 * lines + 10), (step, 1, 1))
        # The coarsest slices blur some of these lines until they are faint indeed.
        assert all(step == 4 and FAINT in warning for warning in dim.warnings)
    (warning,) = fs.analyze(random.random((20, 40, 40)), (step, 1, 1)).warnings
    assert FAINT in warning


@pytest.mark.parametrize("name", ["glass_fibers_ct_3d", "neuron_3d"])
def test_real_stacks_are_silent(shared_data, name):
    assert not fs.analyze(fs.read_image(shared_data / "real" / f"{name}.tif").data, 1).warnings


@pytest.mark.parametrize("noise", [0, 0.05])
def test_coarse_slices_are_warned_of_wherever_angles_go_wrong(noise):
    wrong = 0
    for blur in (0.25, 0.35):
        for axis in random_axes(8, 3, 5):
            lines = thin_lines(axis, (24, 48, 48), (4, 1, 1), blur=np.array([blur, 1, 1]))
            result = fs.analyze(
                np.random.default_rng(0).normal(lines, noise), (4, 1, 1), method="tensor"
            )
            if error_of(result.summary(), axis) > 2:
                wrong += 1
                assert any(COARSE in message for message in result.warnings)
    assert wrong >= 6
