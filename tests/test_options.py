"""Options whose effect no test of their own package asserts."""

import numpy as np
import pytest
import tifffile

import fiji_st as fs
from fiji_st.corrections import preprocess
from tests.large.helpers import save, shell
from tests.phantoms import axis_of, thin_lines


@pytest.mark.parametrize(("mix", "power"), [("squared", 2), ("absolute", 1)])
def test_colour_mix(tmp_path, mix, power):
    axis = axis_of(30, 20)
    path = save(tmp_path / "a.tif", thin_lines(axis, (24, 48, 48), (0.8, 0.5, 0.5)).astype("f4"))
    options = ["--method", "tensor", "--maps", "colour", "--brightness", "anisotropy"]
    assert shell("analyze", path, "-o", tmp_path / "out", *options, "--colour-mix", mix) == 0
    colours = tifffile.imread(tmp_path / "out" / "a_colour.tif").reshape(-1, 3).sum(axis=0)
    expected = np.abs(axis[::-1]) ** power
    assert colours / colours[0] == pytest.approx(expected / expected[0], abs=0.04)


@pytest.mark.parametrize(("weighting", "azimuth"), [("contrast", 0), ("equal", 90)])
def test_weighting_on_dask(weighting, azimuth):
    array = pytest.importorskip("dask.array")
    y, x = np.mgrid[:64, :192]
    image = np.where(x < 64, np.cos(y / 2), 0.05 * np.cos(x / 2))  # the faint part is the larger
    options = {"method": "tensor", "min_energy": 0, "weighting": weighting}
    summary = fs.analyze(array.from_array(image, 48), **options).summary()
    assert abs(summary["azimuth_deg"]) == pytest.approx(azimuth, abs=3)


@pytest.mark.parametrize(("as_acquired", "variance"), [(True, 2**2 - 1), (False, 4**2 - 1)])
def test_psf_as_acquired(as_acquired, variance):
    """The blur that a line along z gets in xy is what the PSF lacks there."""
    stack = np.zeros((8, 65, 65), np.float32)
    stack[:, 32, 32] = 1
    options = {"psf_xy": 1, "psf_z": 2, "shrink_z": 0.5, "psf_as_acquired": as_acquired}
    corrected = preprocess(stack, (0.5, 1, 1), **options)
    profile = corrected.data[len(corrected.data) // 2].sum(axis=0)
    places = (np.arange(len(profile)) - (len(profile) - 1) / 2) * corrected.spacing[-1]
    assert np.average(places**2, weights=profile) == pytest.approx(variance, rel=0.05)
