"""The kernel against SciPy, LAPACK, a peer and its own symmetries."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

import fiji_st as fs
from fiji_st._arrays.boxes import grow
from fiji_st._kernels.tensor.blocks import solve_tensors
from fiji_st._kernels.tensor.field import COMPONENTS, direction_field
from fiji_st._kernels.tensor.parts import StructureTensor
from fiji_st._kernels.tensor.plan import make_plan, plan_axes
from tests.analysis import oracle
from tests.phantoms import degrees_between
from tests.tissue import tissue


def field_in(tensor, image, box):
    held = grow(box, tensor.rim, image.shape)
    return tensor.field(image[held], tensor.plan(image[held], held), box)


def texture(shape, seed=0):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 1)


@pytest.mark.parametrize("normalize", [False, True])
@pytest.mark.parametrize(
    ("shape", "spacing"), [((70, 90), (0.5, 0.4)), ((44, 52, 75), (0.6, 0.5, 0.5))]
)
def test_matches_scipy(shape, spacing, normalize):
    image, inner = texture(shape), (slice(17, -17),) * len(shape)
    result = fs.analyze(
        image, spacing, sigma_gradient=0.6, sigma_window=1, normalize=normalize, min_energy=0
    )
    vectors, values = oracle.measure(image, spacing, 0.6, 1, normalize)
    assert (result.vectors.dtype, result.vectors.shape) == (np.float32, (*shape, len(shape)))
    np.testing.assert_allclose(result.eigenvalues[inner], values[inner], rtol=1e-3)
    # SciPy's cut-off derivatives differ in gain by 1e-4 between axes, which round tensors feel.
    assert (
        np.percentile(degrees_between(result.vectors, vectors)[inner], [50, 99]) < [0.02, 0.2]
    ).all()

    np.testing.assert_allclose(result.energy[inner], values.sum(-1)[inner], rtol=1e-3)
    if len(shape) == 2:
        anisotropy = (values[..., 0] - values[..., 1]) / values.sum(-1)
    else:
        anisotropy = np.sqrt(
            ((values - np.roll(values, 1, -1)) ** 2).sum(-1) / 2 / (values**2).sum(-1)
        )
    np.testing.assert_allclose(result.anisotropy[inner], anisotropy[inner], atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "sigma"), [((200, 230), 9), ((260, 300), 21.5), ((76, 80, 84), 7)]
)
def test_wide_windows_match_scipy_up_to_the_borders(shape, sigma):
    image = texture(shape) * np.linspace(1, 3, shape[-1])
    result = fs.analyze(image, sigma_window=sigma, min_energy=0)
    # Only gradients 3 or more from a border are measured, and the window is scaled to those.
    inner, sigmas = (slice(3, -3),) * len(shape), [sigma] * len(shape) + [0, 0]
    tensors = oracle.products(image, [1] * len(shape), 1)[inner]
    weight = ndimage.gaussian_filter(np.ones_like(tensors[..., :1, :1]), sigmas, mode="constant")
    values = oracle.solve(ndimage.gaussian_filter(tensors, sigmas, mode="constant") / weight)[1]
    np.testing.assert_allclose(result.eigenvalues[inner], values, rtol=4e-3)


def test_matches_the_structure_tensor_package():
    peer = pytest.importorskip("structure_tensor")
    image, inner = texture((40, 40, 40)), np.s_[12:-12, 12:-12, 12:-12]
    _, xyz = peer.eig_special_3d(peer.structure_tensor_3d(image, 1, 2))
    assert (
        degrees_between(fs.analyze(image, method="tensor").vectors, np.moveaxis(xyz[::-1], 0, -1))[
            inner
        ].max()
        < 0.05
    )


@pytest.mark.parametrize(
    "values",
    [(1, 1, 0), (1, 1, 0.999), (1, 1e-3, 0), (1, 0.5, 0.2), (3e30, 2e30, 1e30), (3e-30, 2e-30, 0)],
)
def test_the_solver_on_nearly_degenerate_tensors(values):
    frames = np.concatenate(
        [Rotation.random(500, 0).as_matrix(), Rotation.create_group("O").as_matrix()]
    )
    tensors = frames @ np.diag(values) @ frames.transpose(0, 2, 1)
    field = solve_tensors(np.array([tensors[None, None, :, i, j] for i, j in COMPONENTS[3]]))[
        :, 0, 0
    ].T
    assert degrees_between(field[:, :3], frames[..., 2]).max() < 0.03
    np.testing.assert_allclose(
        field[:, 3:], np.tile(values, (len(field), 1)), atol=2e-6 * values[0]
    )


@given(
    st.tuples(st.integers(3, 30), st.integers(3, 40), st.integers(3, 80)),
    st.tuples(st.integers(1, 20), st.integers(3, 30), st.integers(3, 70)),
    st.sampled_from([(1, 1), (1, 1, 1), (3, 1, 1)]),
    st.sampled_from([0.7, 2, 3]),
)
def test_tiles_and_parts_change_nothing(shape, tile, spacing, sigma):
    image = texture(shape).astype(np.float32)
    plan = make_plan(image, spacing, 1, sigma)
    whole = direction_field(image, plan)
    np.testing.assert_array_equal(direction_field(image, plan, tile), whole)
    box = tuple(slice(max(0, n - size), n) for n, size in zip(shape, tile, strict=True))
    parts = StructureTensor(plan_axes(shape, spacing, 1, sigma), spacing)
    np.testing.assert_array_equal(field_in(parts, image, box), whole[:, *box])


@pytest.mark.parametrize("spacing", [(1, 1), (1, 1, 1), (4, 1, 1)])
def test_parts_change_nothing_under_a_wide_window(spacing):
    image = texture((20, 150, 170)).astype(np.float32)
    whole = direction_field(image, make_plan(image, spacing, 1, 9))
    parts = StructureTensor(plan_axes(image.shape, spacing, 1, 9), spacing)
    for box in (np.s_[3:11, 0:37, 101:170], np.s_[19:20, 70:81, 0:1]):
        part = field_in(parts, image, box)
        np.testing.assert_allclose(part[len(spacing) :], whole[len(spacing) :, *box], rtol=1e-5)


@pytest.mark.parametrize("sigma", [2, 8])
@pytest.mark.parametrize("order", [(0, 2, 1), (2, 0, 1)])
def test_flips_and_transposes_move_the_vectors_with_them(order, sigma):
    image, spacing = texture((21, 33, 47)), np.array([2.0, 1.0, 1.2])
    result = fs.analyze(image, spacing, sigma_window=sigma)
    moved = fs.analyze(image[:, ::-1].transpose(order), spacing[list(order)], sigma_window=sigma)
    expected = (result.vectors[:, ::-1] * [1, -1, 1]).transpose(*order, 3)[..., order]
    assert np.percentile(degrees_between(moved.vectors, expected), 99.9) < 0.02
    np.testing.assert_allclose(moved.energy, result.energy[:, ::-1].transpose(order), rtol=1e-4)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    image = texture((30, 100, 60))
    results = []
    for count in ("1", "5"):
        monkeypatch.setenv("FIJI_ST_THREADS", count)
        results.append(fs.analyze(image, method="tensor").vectors)
    np.testing.assert_array_equal(*results)


@pytest.mark.parametrize(("shape", "size"), [((60, 70), (12, 10)), ((36, 40, 44), (12, 10, 11))])
def test_blocks_are_khans_box_means(shape, size):
    image = texture(shape)
    blocks = fs.analyze(image, 0.5, method="tensor", block_size=np.multiply(size, 0.5)).blocks
    box = tuple(slice(side, 2 * side) for side in size)
    vector, values = oracle.solve(
        oracle.products(image, [0.5] * len(shape), 0.5)[box].mean(tuple(range(len(shape))))
    )
    assert blocks.shape == tuple(np.floor_divide(shape, size))
    assert blocks.spacing == tuple(np.multiply(size, 0.5))
    assert degrees_between(blocks.vectors[(1,) * len(shape)], vector) < 0.02
    np.testing.assert_allclose(blocks.eigenvalues[(1,) * len(shape)], values, rtol=1e-3)


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "f4", "f8"])
@pytest.mark.parametrize("width", [7, 33, 150])
def test_pixel_types_and_layouts_change_nothing(dtype, width):
    image = (128 + 200 * texture((9, 20, width))).clip(0, 255).round()
    expected = fs.analyze(image.astype("f4"), method="tensor").eigenvalues
    reversed_rows = image.astype(dtype)[:, ::-1].copy()[:, ::-1]
    for pixels in (reversed_rows, np.asfortranarray(image, dtype)):
        found = fs.analyze(pixels, method="tensor").eigenvalues
        np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_processor_with_narrow_vectors_gives_the_same(tmp_path):
    """Most laptops lack AVX-512, and the kernels then take other steps."""
    image = tissue(elevation=20, shape=(16, 50, 90)).image
    np.save(tmp_path / "image.npy", image)
    script = (
        "import numpy as np, fiji_st; "
        "np.save('values.npy', fiji_st.analyze(np.load('image.npy'), (2, 1, 1))._values)"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", script], check=True, cwd=tmp_path, env=generic)
    found, expected = np.load(tmp_path / "values.npy"), fs.analyze(image, (2, 1, 1))._values
    for theirs, ours in zip(found, expected, strict=True):
        agree = np.isclose(theirs, ours, rtol=0, atol=1e-3 * np.nanmax(ours), equal_nan=True)
        assert np.isfinite(ours).mean() > 0.2 and agree.mean() > 0.999
