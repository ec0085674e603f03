"""The vectorised parts of tracking, against SciPy and NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from fiji_st.tracking._cells import add_pulls
from fiji_st.tracking._integrate import Field, trace
from fiji_st.tracking._sampling import COLUMNS, interpolate

SHAPES = [(5, 6, 7), (1, 6, 7), (2, 1, 3), (1, 1, 1)]


@pytest.mark.parametrize("shape", SHAPES)
def test_interpolation_is_trilinear_and_holds_the_edge(shape):
    random = np.random.default_rng(0)
    cells = random.normal(size=(*shape, 7)).astype(np.float32)
    table = np.zeros((7, COLUMNS))
    table[:3] = random.uniform(-1, np.add(shape, 1), (COLUMNS, 3)).T
    table[:3, 0] = shape
    interpolate(cells, 3, table.reshape(-1), COLUMNS, 0, 3)
    for row in range(3, 7):
        exact = ndimage.map_coordinates(cells[..., row], table[:3] - 0.5, order=1, mode="nearest")
        np.testing.assert_allclose(table[row], exact, atol=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_pull_is_the_slope_of_the_logarithm(shape):
    cells, strengths = np.zeros((*shape, 7), np.float32), np.array([0.5, 2, 3])
    cells[..., 3] = np.random.default_rng(0).random(shape)
    add_pulls(cells, strengths, 0.02)
    for axis, length in enumerate(shape):
        slope = np.gradient(np.log(cells[..., 3] + 0.02), axis=axis) if length > 1 else 0
        np.testing.assert_allclose(cells[..., 4 + axis], strengths[axis] * slope, atol=1e-5)


@pytest.mark.parametrize("max_length", [30, 1e6])
def test_a_streamline_does_not_depend_on_those_abreast_of_it(max_length):
    random = np.random.default_rng(0)
    ways = ndimage.gaussian_filter(random.normal(size=(12, 20, 20, 7)), (2, 2, 2, 0))
    cells = (ways / np.linalg.norm(ways[..., :3], axis=-1, keepdims=True)).astype(np.float32)
    cells[..., 4:] *= 0.05
    field, seeds = Field(cells, cells.shape[:3], np.ones(3)), random.uniform(-2, 14, (200, 3))
    rules = {"algorithm": "rk2", "step": 0.3, "stop_intensity": -0.5, "max_angle": 30}
    rules |= {"min_length": 1, "max_length": max_length, "max_gap": 2}
    together, _, grown = trace(field, seeds, **rules)
    assert len(grown) > 50
    alone = [trace(field, seed[None], **rules)[0] for seed in seeds]
    np.testing.assert_array_equal(together, np.concatenate(alone))
