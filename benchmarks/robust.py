"""The default method with its summary, against the plain tensor and scikit-image's Hessian.

For AVX2 alone, set the variables that benchmarks/kernel.py names.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
from skimage import feature

import fiji_st as fs
from benchmarks.harness import Targets, best_times, peak_memory, tissues

_PEER_SHARE = 8  # it is timed on this part of the image, to keep the run short


def with_scikit_image(image):
    parts = feature.hessian_matrix(image.astype("f4"), 2, use_gaussian_derivatives=False)
    matrices = np.empty((*image.shape, image.ndim, image.ndim), "f4")
    for part, row, column in zip(parts, *np.triu_indices(image.ndim), strict=True):
        matrices[..., row, column] = matrices[..., column, row] = part
    return np.linalg.eigh(matrices)


def compare(name, image, spacing, targets):
    times = best_times(
        {
            "robust": lambda: fs.analyze(image, spacing).summary(),
            "tensor": lambda: fs.analyze(image, spacing, method="tensor").summary(),
        },
        5,
    )
    part = image[: len(image) // _PEER_SHARE]
    peer = _PEER_SHARE * best_times({"peer": lambda: with_scikit_image(part)}, 1)["peer"]
    print(f"{name}: {image.size / times['robust'] / 1e6:.1f} Mvoxel/s")
    targets.at_most(f"{name}, over the tensor", times["robust"] / times["tensor"], 3)
    targets.at_least(f"{name}, times scikit-image", peer / times["robust"], 20)
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "image.npy"), image)
        setup = (
            f"import numpy as np, fiji_st\na = np.load({str(path)!r})\n"
            f"fiji_st.analyze(a[(slice(40),) * a.ndim], {spacing}).summary()"
        )
        peak, before = peak_memory(f"fiji_st.analyze(a, {spacing}).summary()", setup)
    outputs = image.size * 4 * (2 * image.ndim + 1)
    targets.at_most(f"{name}, peak memory over the outputs", (peak - before) / outputs, 1.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    targets = Targets()
    for case in tissues():
        compare(*case, targets)
    targets.finish()
