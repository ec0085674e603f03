import numpy as np
import pytest

from fiji_st._analysis.sample import Patch
from fiji_st._options.crossing import DirectionSettings
from fiji_st.crossing import _moments
from fiji_st.crossing._moments import block_moments
from fiji_st.crossing._probe import Probe
from fiji_st.crossing._survey import survey


class Lazy:
    """An array that offers only basic slicing, and notes the most that was read at once."""

    def __init__(self, array):
        self._array, self.shape, self.ndim, self.most = array, array.shape, array.ndim, 0

    def __getitem__(self, box):
        assert all(isinstance(part, slice) for part in box)
        self.most = max(self.most, self._array[box].size)
        return self._array[box]


def probe_of(image, **options):
    def read(box):
        return Patch.of(image[box], None, box)

    return survey(read, image.shape, (1.0,) * image.ndim, DirectionSettings(**options))


def whole(shape):
    return tuple(slice(0, n) for n in shape)


def test_a_quadratic_gives_its_hessian():
    y, x = np.mgrid[:40, :40] / 40
    probe = Probe((40, 40), (1.0, 1.0), 1.0)
    sums = block_moments(y * y + 3 * y * x - 2 * x * x, probe, whole((40, 40))).plain
    hessian = np.array([2, 3, -4]) / 40**2
    assert sums.second[0, 0] / sums.voxels == pytest.approx(np.outer(hessian, hessian), rel=0.01)


def test_white_noise_gives_the_predicted_covariance():
    noise = np.random.default_rng(0).normal(0, 2, (40, 90, 90))
    probe = Probe(noise.shape, (3.0, 1.0, 1.0), 1.0)
    sums = block_moments(noise, probe, whole(noise.shape)).plain
    whitened = probe.whitener @ sums.second[0, 0, 0] @ probe.whitener.T / sums.voxels.item()
    assert whitened == pytest.approx(4 * np.eye(6), abs=0.15)
    assert (sums.noise / sums.voxels).item() == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("shape", [(70, 90), (20, 40, 50)])
def test_blocks_add_up_however_the_tiles_fall(shape, monkeypatch):
    image = np.random.default_rng(1).normal(size=shape)
    probe, block = probe_of(image), (16,) * len(shape)
    blocks = block_moments(image, probe, whole(shape), block)
    total = block_moments(image, probe, whole(shape)).plain.second.squeeze()
    assert blocks.plain.second.sum(axis=tuple(range(len(shape)))) == pytest.approx(total)
    monkeypatch.setitem(_moments._TILES, len(shape), (8,) * len(shape))
    assert block_moments(image, probe, whole(shape), block).values == pytest.approx(blocks.values)


def test_a_large_image_is_read_in_pieces():
    image = Lazy(np.random.default_rng(2).normal(size=(1200, 1200)))
    sums = block_moments(image, probe_of(image, sigma=1.0), whole(image.shape)).plain
    assert sums.voxels.item() == 1192**2
    assert image.most < 1200**2 / 8
