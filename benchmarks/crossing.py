"""Accuracy and speed of the two-orientation model: ``python -m benchmarks.crossing``."""

import itertools
import warnings

import numpy as np

import fiji_st as fs
from benchmarks.harness import Targets, best_times
from fiji_st._core.angles import angle_between
from fiji_st.crossing import fiber_directions
from fiji_st.validation import axial_kmeans, direction_error, line_phantom, suggest_settings
from fiji_st.validation._paper import paper_errors
from fiji_st.validation._phantoms import to_square_voxels
from tests.crossing.tissue import scattered_fibers, speckled_fibers
from tests.phantoms import random_axes

PAIRS = {2: 200, 3: 60}
PAPER_SIGMAS = {2: ([0.41], [1.11]), 3: ([0.93], [0.56])}  # within what the paper recommends
ANGLE_RANGES = (0, 15, 30, 60, 90)

# The phantom, and the most median error allowed.
CONDITIONS = {
    "square voxels": ({}, 0.2),
    "z 2 times coarser": ({"anisotropy": 2}, 0.2),
    "z 4 times coarser": ({"anisotropy": 4}, 1.0),
    "z 2 times coarser, noise 0.3": ({"anisotropy": 2, "noise": 0.3}, 1.5),
    "bright field": ({"bright_field": True}, 2.0),
    "side by side, noise 0.3": ({"side_by_side": True, "noise": 0.3}, None),
    "irregular, z 2 times coarser, noise 0.3": (None, None),
}


def simulate(truth, options, seed):
    if options is None:
        return scattered_fibers(truth, anisotropy=2, noise=0.3, seed=seed)
    period = np.random.default_rng(seed).uniform(7, 19)
    return line_phantom(truth, period=period, seed=seed, **options)


def measure(ndim, options, pairs):
    """For each pair: its angle, our error, the paper's, and "auto" on it and on one family."""
    rows = []
    for seed in range(pairs):
        truth = random_axes(2, ndim, 1000 + seed)
        image, spacing = simulate(truth, options, seed)
        square = to_square_voxels(image, spacing[0])
        rows.append(
            (
                angle_between(*truth),
                direction_error(fiber_directions(image, spacing, 2), truth),
                paper_errors(square, truth, *PAPER_SIGMAS[ndim], seed).item(),
                len(fiber_directions(image, spacing)),
                len(fiber_directions(*simulate(truth[:1], options, seed))),
            )
        )
    return np.transpose(rows)


def accuracy(ndim, targets):
    judged = []
    for name, (options, limit) in CONDITIONS.items():
        apart, ours, paper, of_two, of_one = results = measure(ndim, options, PAIRS[ndim])
        print(
            f"{ndim}D {name}: median {np.median(ours):.2g}, p90 {np.percentile(ours, 90):.2g}; "
            f"paper {np.median(paper):.2g}, p90 {np.percentile(paper, 90):.2g}; auto right on "
            f"{np.mean(of_two[apart >= 30] == 2):.1%} of crossings, {np.mean(of_one == 1):.1%} of "
            "parallel"
        )
        if "noise" in name and limit:
            for low, high in itertools.pairwise(ANGLE_RANGES):
                within = (apart >= low) & (apart < high)
                if within.any():
                    print(
                        f"    {within.sum()} pairs {low} to {high} degrees apart: median "
                        f"{np.median(ours[within]):.2g}, paper {np.median(paper[within]):.2g}"
                    )
        if limit:
            targets.at_most(f"{ndim}D {name}, median error", np.median(ours), limit)
            judged.append(results)
    apart, _, _, of_two, of_one = np.hstack(judged)
    targets.at_least(f"{ndim}D auto right on crossings", np.mean(of_two[apart >= 30] == 2), 0.95)
    targets.at_most(f"{ndim}D auto finds two in parallel lines", np.mean(of_one == 2), 0)
    random = np.random.default_rng(0)
    found = [
        len(fiber_directions(random.normal(size=(72 // z, 72, 72)[:ndim]), (z, 1, 1)[:ndim]))
        for z in (1, 2, 4) * 20
    ]
    targets.at_most(f"{ndim}D auto finds any in noise", np.count_nonzero(found), 0)


def counting_on_scattered_fibers():
    """How often "auto" finds two populations in five speckled images. 0 apart is one population."""
    for scatter, apart in itertools.product((10, 16, 22, 30), (0, 45, 60, 90)):
        found = {"robust": 0, "tensor": 0}
        for seed in range(5):
            azimuths = 37 * seed + np.unique([0, apart])
            image = speckled_fibers(azimuths, scatter=scatter, seed=10 + seed)
            for method in found:
                found[method] += len(fiber_directions(image, method=method)) == 2
        print(f"scatter {scatter}, {apart} apart: {found}")


def suggestions():
    """Suggest Settings on irregular fibers, unlike its phantoms: is its forecast what happens?"""
    for ndim, width, noise in ((2, 1, 0.3), (2, 1, 1.5), (2, 3, 1.0), (3, 1, 1.0), (3, 2, 2.0)):
        truth = random_axes(1, ndim, 3)
        clean, _ = scattered_fibers(truth, width=width, fibers=12 if ndim == 2 else 50)
        image = clean + np.random.default_rng(0).normal(0, noise * clean.std(), clean.shape)
        found = suggest_settings(image)
        sigmas = {"sigma_gradient": found.sigma_gradient, "sigma_window": found.sigma_window}
        on_fibers = clean > clean.mean() + clean.std()
        errors = [
            np.nanmedian(angle_between(fs.analyze(image, **chosen).vectors[on_fibers], truth))
            for chosen in (sigmas, {"method": "tensor"})
        ]
        print(
            f"{ndim}D noise {noise}: width {2.355 * (width**2 + 1 / 6) ** 0.5:.1f}, found "
            f"{found.fiber_width:.1f}; sigmas {found.sigma_gradient} and {found.sigma_window}; "
            f"forecast {found.voxel_error:.1f}, measured {errors[0]:.1f}, untuned {errors[1]:.1f}"
        )


def speed(targets):
    import structure_tensor

    image, _ = line_phantom(random_axes(2, 3, 0), size=160, noise=0.3)

    def peer():
        tensors = structure_tensor.structure_tensor_3d(image, 1.0, 1.0)
        return axial_kmeans(structure_tensor.eig_special_3d(tensors)[1].reshape(3, -1).T[::64], 2)

    times = best_times({"ours": lambda: fiber_directions(image), "peer": peer})
    print(f"160³: {times['ours']:.2f} s; structure-tensor and k-means {times['peer']:.2f} s")
    targets.at_least("speed over structure-tensor and k-means", times["peer"] / times["ours"], 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.FiberWarning)
    targets = Targets()
    accuracy(2, targets)
    accuracy(3, targets)
    counting_on_scattered_fibers()
    suggestions()
    speed(targets)
    targets.finish()
