import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from fiji_st._arrays.lazy import LazyArray, boxes, pixelwise
from fiji_st._arrays.pages import Cache

DATA = np.arange(4 * 6 * 5 * 3, dtype=np.uint16).reshape(4, 6, 5, 3)


def page(number):
    return DATA.reshape(-1, 5, 3)[number]


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_views_of_views_read_what_numpy_gives(draws):
    lazy, plain = LazyArray.from_pages(page, (4, 6), (5, 3), DATA.dtype), DATA
    for _ in range(2):
        index = draws.draw(basic_indices(plain.shape, allow_newaxis=True, min_dims=1))
        lazy, plain = lazy.view(index), plain[index]
        order = draws.draw(st.permutations(range(plain.ndim)))
        lazy, plain = lazy.transpose(order), plain.transpose(order)
    index = draws.draw(basic_indices(plain.shape, allow_newaxis=True))
    assert lazy.shape == plain.shape
    np.testing.assert_array_equal(lazy[index], plain[index], strict=True)


def steps(data):
    spread = data.reshape(2, 1, 12, 5, 3).transpose(1, 2, 0, 3, 4).astype(np.float32)
    return pixelwise(spread, np.linalg.svdvals, takes=2)


def test_regrouping_and_mapping_survive_pickling():
    lazy = pickle.loads(pickle.dumps(steps(LazyArray.wrap(DATA))))
    assert isinstance(lazy, LazyArray)
    np.testing.assert_array_equal(lazy[0, 1::3, :, 1:], steps(DATA)[0, 1::3, :, 1:], strict=True)


def test_operators_read_rather_than_compare_objects():
    lazy = LazyArray.wrap(DATA)
    np.testing.assert_array_equal(lazy != 7, DATA != 7, strict=True)
    both = lazy.map(np.add, np.uint16, DATA[0, 0])
    np.testing.assert_array_equal(both[1:3], (DATA + DATA[0, 0])[1:3])


def test_broadcasting_repeats_without_reading_twice():
    lazy = LazyArray.wrap(DATA[0, :, :1]).broadcast_to((9, 6, 7, 3))
    assert [stride == 0 for stride in lazy.strides] == [True, False, True, False]
    np.testing.assert_array_equal(lazy[2:4, 1:], np.broadcast_to(DATA[0, 1:, :1], (2, 5, 7, 3)))


def test_a_dask_array_keeps_its_graph():
    da = pytest.importorskip("dask.array")
    array = da.from_array(DATA, (2, 3, 5, 1))
    lazy = steps(LazyArray.wrap(array)).view((0, slice(None, None, -2)))
    assert array.name in lazy.dask().dask.layers
    np.testing.assert_array_equal(lazy.dask().compute(), steps(DATA)[0, ::-2])
    np.testing.assert_array_equal(lazy[1:], steps(DATA)[0, ::-2][1:])
    assert LazyArray.wrap(DATA).dask() is None


@pytest.mark.parametrize("most", [1, 7, 40, 10_000])
def test_boxes_cover_each_value_once(most):
    lazy, seen = LazyArray.from_pages(page, (4, 6), (5, 3), DATA.dtype), np.zeros(DATA.shape)
    for box in boxes(lazy, most):
        assert seen[box].size <= most
        seen[box] += 1
    assert (seen == 1).all()


def test_the_cache_forgets_the_oldest():
    cache, decoded = Cache(25_000), []
    for key in "abacab":
        cache.get(key, lambda key=key: decoded.append(key) or np.zeros(10_000, np.uint8))
    assert decoded == list("abcb")
