"""The plain tensor's directions and eigenvalues against the peers, wide windows, and memory.

For AVX2 alone, set NUMBA_CPU_NAME=haswell and NUMBA_CPU_FEATURES=+avx2,+fma. With --quick, only
structure-tensor is run.
"""

import contextlib
import io
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import diplib
import numpy as np
import orientationpy
import structure_tensor as st
from skimage import feature
from structure_tensor.multiprocessing import parallel_structure_tensor_analysis

import fiji_st as fs
from benchmarks.harness import Targets, best_times, peak_memory, texture
from fiji_st._core import angles
from fiji_st._core.threads import thread_count

GRADIENT, WINDOW = 1, 3
RIM = 4 * (GRADIENT + WINDOW)


def ours(image, window=WINDOW):
    result = fs.analyze(image, 1.0, sigma_gradient=GRADIENT, sigma_window=window)
    return result.vectors, result.eigenvalues


def package(image):
    if image.ndim == 2:
        return st.eig_special_2d(st.structure_tensor_2d(image.astype("f4"), GRADIENT, WINDOW))
    return st.eig_special_3d(st.structure_tensor_3d(image.astype("f4"), GRADIENT, WINDOW))


def package_on_threads(image, pieces):
    """Its filters release the GIL, so slabs with a rim use every core. Joining is not timed."""
    size = -(-len(image) // pieces)
    slabs = [image[max(0, k - RIM) : k + size + RIM] for k in range(0, len(image), size)]
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(package, slabs))


def package_in_parallel(image, pool):
    return parallel_structure_tensor_analysis(
        image.astype("f4"),
        GRADIENT,
        WINDOW,
        devices=["cpu"] * thread_count(),
        block_size=128,
        pool_type=pool,
    )


def with_diplib(image):
    tensor = diplib.StructureTensor(
        diplib.Image(image), gradientSigmas=[GRADIENT], tensorSigmas=[WINDOW]
    )
    outputs = (
        ["l1", "l2", "orientation"] if image.ndim == 2 else ["l1", "l2", "l3", "phi3", "theta3"]
    )
    return diplib.StructureTensorAnalysis(tensor, outputs)


def with_orientationpy(image):
    gradients = orientationpy.computeGradient(image.astype("f4"), mode="gaussian")
    tensor = orientationpy.computeStructureTensor(gradients, sigma=WINDOW)
    with contextlib.redirect_stdout(io.StringIO()):  # its progress bar
        return orientationpy.computeOrientation(tensor, mode="fiber")


def with_scikit_image(image):
    """It has eigenvalues only, and takes its gradients by Sobel."""
    return feature.structure_tensor_eigenvalues(
        feature.structure_tensor(image.astype("f4"), WINDOW)
    )


def compare(shape, targets):
    image, name = texture(shape), f"{shape[0]}{'²³'[len(shape) - 2]}"
    small = image[(slice(64),) * image.ndim]
    inner = (slice(RIM, -RIM),) * image.ndim
    name_of = f"structure_tensor_{image.ndim}d", f"eig_special_{image.ndim}d"
    tensor, solve = (getattr(st, function) for function in name_of)
    theirs = np.moveaxis(solve(tensor(small.astype("f8"), GRADIENT, WINDOW))[1], 0, -1)
    error = angles.angle_between(ours(small)[0], theirs[..., :: -1 if image.ndim == 3 else 1])[
        inner
    ]
    print(f"{name}: median difference from structure-tensor {np.median(error):.4f} degrees")

    offered = {"structure-tensor": lambda: package(image)}
    if image.ndim == 3:
        offered["  its parallel mode, processes"] = lambda: package_in_parallel(image, "process")
        offered["  its parallel mode, threads"] = lambda: package_in_parallel(image, "thread")
    pieces = thread_count() if image.ndim == 3 else 32
    variants = offered | {
        "  cut into slabs on our threads": lambda: package_on_threads(image, pieces)
    }
    quick = {"fiji-st": lambda: ours(image), "fiji-st, window 20": lambda: ours(image, 20)}
    others = {
        "DIPlib": lambda: with_diplib(image),
        "orientationpy": lambda: with_orientationpy(image),
        "scikit-image": lambda: with_scikit_image(image),
    }
    times = best_times(quick | variants, 3, brief=quick)
    if "--quick" not in sys.argv:
        with_orientationpy(small)  # compiles
        times |= best_times(others, 1)
    for contender, seconds in times.items():
        print(f"  {contender:34}{seconds:8.3f} s{image.size / seconds / 1e6:8.1f} Mvoxel/s")
    for what, among, target in (
        ("its own best mode", offered, 30),
        ("also cut by us", variants, 20),
    ):
        best = min(times[variant] for variant in among)
        targets.at_least(
            f"{name}, times structure-tensor ({what})", best / times["fiji-st"], target
        )
    targets.at_most(
        f"{name}, window 20 over window 3", times["fiji-st, window 20"] / times["fiji-st"], 2
    )

    setup = (
        "import numpy as np, fiji_st\n"
        f"a = np.random.default_rng(0).integers(0, 60000, {shape}, 'u2')\n"
        "fiji_st.analyze(a[(slice(32),) * a.ndim], 1.0, method='tensor')"
    )
    peak, before = peak_memory(f"fiji_st.analyze(a, 1.0, sigma_window={WINDOW})", setup)
    outputs = image.size * 2 * image.ndim * 4
    targets.at_most(f"{name}, peak memory over the outputs", (peak - before) / outputs, 1.3)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    print(f"{thread_count()} threads")
    for shape in ((256, 256, 256), (4096, 4096)):
        compare(shape, targets)
    targets.finish()
