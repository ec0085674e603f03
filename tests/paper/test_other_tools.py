"""The manual's recipes for other tools' numbers, against those tools' definitions."""

import numpy as np
import pytest
from scipy import ndimage, optimize

from fiji_st import analyze
from tests.paper.helpers import read_csv, run, save
from tests.tissue import tissue


@pytest.mark.parametrize(("scatter", "photons"), [(0.2, 60), (0.6, 300)])
def test_fibriltools_mean_tensor_of_unit_gradients(scatter, photons):
    image = tissue(scatter=scatter, photons=photons, count=80, shape=(160, 160)).image
    grey = np.round(255 * image / image.max())
    down, right = (ndimage.shift(grey, -half) - ndimage.shift(grey, half) for half in np.eye(2) / 2)
    gradients = (right - 1j * down)[8:-8, 8:-8]
    gradients = gradients[np.abs(gradients) >= 2]
    mean = -np.mean((gradients / np.abs(gradients)) ** 2)
    row = analyze(image, 0.2, normalize=True, sigma_gradient=0.1, min_energy=0).summary()
    assert row["azimuth_deg"] == pytest.approx(np.degrees(np.angle(mean)) / 2, abs=2)
    assert row["coherency"] == pytest.approx(abs(mean), abs=0.1)


def test_directionalitys_gaussian_on_a_baseline(tmp_path):
    simulated = tissue(scatter=0.25, count=200, length=40)
    azimuths = np.degrees(np.arctan(-simulated.tangents[:, 0] / simulated.tangents[:, 1]))
    counts, edges = np.histogram(azimuths, 45, (-90, 90))

    def gaussian(angle, base, height, centre, sigma):
        return base + height * np.exp(-0.5 * ((angle - centre) / sigma) ** 2)

    start = (0, counts.max(), -20, 10)
    *_, centre, sigma = optimize.curve_fit(gaussian, edges[:-1] + 2, counts, start)[0]
    image = save(tmp_path / "a.tif", simulated.image)
    run("distribution", image, "--within", 2 * sigma, "-o", tmp_path / "out")
    (row,) = read_csv(tmp_path / "out" / "distribution.csv")
    assert row["fit_azimuth_1_deg"] == pytest.approx(centre, abs=2)
    assert 28.6 / np.sqrt(row["fit_kappa_1"]) == pytest.approx(sigma, rel=0.15)
    amount = np.mean(np.abs(azimuths - centre) < 2 * sigma)
    assert row["share_within_1"] == pytest.approx(amount, abs=0.05)
