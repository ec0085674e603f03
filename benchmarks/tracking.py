"""Tracking against tckgen, filtering at full size, and the accuracy of both.

python -m benchmarks.tracking [accuracy] [tracking] [filtering] [solver]
"""

import shutil
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, optimize

from benchmarks.harness import Targets, best_times, peak_memory
from fiji_st._core.threads import thread_count
from fiji_st.tracking import Tracks, evaluate_filtering, filter_tracks, read_tracks, track_fibers
from fiji_st.tracking._design import design
from fiji_st.tracking._nnls import row_squares, solve
from tests.tracking.peers import mrtrix, write_field
from tests.tracking.shapes import arcs, half_turns, helix, tubes, with_noise

PLAIN = {"significance": 0, "fiber_sigma": 0}


def photograph(tracks, weights=None, blur=1.0, noise=0.1):
    """A simulated image in which the crossed voxels are 1000 above the background on average."""
    density = tracks.density(weights)
    image = ndimage.gaussian_filter(density, blur)
    return with_noise(image / image[density > 0].mean(), noise)


def drift(targets):
    print("Worst drift over a half turn in voxels, median and 95th percentile; early stops")
    for name, shape, pitch, turns in (("ring", (24, 72, 72), 0, 1), ("helix", (64, 72, 72), 24, 2)):
        centre = np.array(shape) / 2 - 0.3
        image = with_noise(tubes([helix(centre, 22, pitch, turns)], shape), 0.05)
        for algorithm in ("rk2", "fact", "interpolated", "tensorline"):
            tracks = track_fibers(image, seeds=300, algorithm=algorithm, method="tensor")
            sweeps, drifts = half_turns(tracks, centre, pitch)
            early = 1 - np.count_nonzero(sweeps > 0.95 * 2 * np.pi * turns) / 300
            median, most = np.percentile(drifts, [50, 95])
            print(f"  {name:6}{algorithm:13}{median:6.2f}{most:6.2f}{early:6.0%}")
            if algorithm == "rk2":
                targets.at_most(f"{name}, drift", most, 1)


def removal(targets):
    print("200 true and 200 false streamlines in 64³: false removed, true signal kept")
    tracks = Tracks(arcs(400, (64, 64, 64), seed=2), (64, 64, 64))
    weights = np.r_[np.random.default_rng(0).uniform(0.5, 1.5, 200), np.zeros(200)]
    signal = weights * tracks.lengths
    for blur, noise in ((0, 0.1), (1, 0.1), (1, 0.3)):
        image = photograph(tracks, weights, blur, noise)
        for name, options in (("plain", PLAIN), ("default", {})):
            kept = filter_tracks(image, tracks, **options).weights > 0
            removed, saved = 1 - kept[200:].mean(), signal[kept].sum() / signal.sum()
            print(f"  blur {blur}, noise {noise}, {name:8}{removed:7.1%}{saved:7.1%}")
        targets.at_least("false streamlines removed", removed, 0.9)
        targets.at_least("true signal kept", saved, 0.9)
    scores = evaluate_filtering(tracks[:200], tracks, synthetic_blur=1, synthetic_noise=0.1)
    show(scores, "half false")
    for name in ("fiber_distance", "binary_error"):
        ratio = scores["filtered"][name] / scores["random_best"][name]
        targets.at_most(f"{name} over the best random subset's", ratio, 1)


def retracking(targets):
    print("Huang's whole test: 40 true streamlines in 80³, tracked again from 3,000 seeds")
    truth = Tracks(arcs(40, (80, 80, 80), seed=3), (80, 80, 80))
    print(f"  true length {truth.lengths.mean():.1f}")
    for name, options in (
        ("plain", PLAIN),
        ("default", {}),
        ("short_penalty 0.1", {"short_penalty": 0.1}),
        ("short_penalty 0.3", {"short_penalty": 0.3}),
    ):
        show(evaluate_filtering(truth, seeds=3000, method="tensor", **options), name)
    print("The same with Huang's tracking: FACT, seeded and stopped by anisotropy alone")
    loose = {"algorithm": "fact", "seed_on": "anisotropy"}
    for seed in (3, 4, 5):
        truth = Tracks(arcs(40, (80, 80, 80), seed=seed), (80, 80, 80))
        candidates = track_fibers(truth.density(), seeds=3000, **loose)
        show(evaluate_filtering(truth, candidates), f"default, set {seed - 2}")


def show(scores, title):
    print(f"  {title:20}" + "".join(f"{name:>16}" for name in scores["all"]))
    for row in ("filtered", "random_mean", "random_best"):
        print(f"    {row:18}" + "".join(f"{value:16.5g}" for value in scores[row].values()))


def tracking(targets):
    if not shutil.which("tckgen"):
        print("MRtrix3 is not installed, so there is no tckgen to compare with.")
        return
    shape, seeds = (128, 128, 128), 100_000
    image = photograph(Tracks(arcs(100, shape, seed=1), shape))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_field(folder, image, None)
        peer = ["tckgen", folder / "field.nii", folder / "tckgen.tck", "-algorithm", "FACT"]
        peer += ["-seed_image", folder / "seeds.nii", "-select", seeds, "-step", 0.5]
        peer += ["-angle", 45, "-minlength", 10, "-maxlength", 880, "-nthreads", thread_count()]

        def ours(file, **options):
            return lambda: track_fibers(image, seeds=seeds, **options).save(folder / f"{file}.tck")

        track_fibers(image[:16], seeds=1).save(folder / "warm.tck")
        contenders = {
            "fact": ours("fact", algorithm="fact", seed_on="anywhere", method="tensor"),
            "rk2": ours("rk2", method="tensor"),
            "robust": ours("robust"),
            "tckgen": lambda: mrtrix(*peer),
        }
        times = best_times(contenders)
        rates = {}
        for file, seconds in times.items():
            steps = 2 * read_tracks(folder / f"{file}.tck", image).lengths.sum()
            rates[file] = steps / seconds
            print(f"  {file:8}{seconds:6.2f} s{steps / 1e6:6.1f} million steps")
    # Ours go from the image to the file. tckgen starts from the tensor's finished field.
    ratios = {file: rate / rates["tckgen"] for file, rate in rates.items()}
    print(f"  rk2 with method=robust, whose field is dearer, over tckgen: {ratios['robust']:.2f}")
    targets.at_least("FACT over tckgen, in steps a second", ratios["fact"], 1)
    targets.at_least("rk2 over tckgen, in steps a second", ratios["rk2"], 2)


def filtering(targets):
    shape, count = (256, 256, 256), 100_000

    def half_false():
        tracks = Tracks(arcs(count, shape, seed=4, step=1.0), shape)
        return photograph(tracks[: count // 2], blur=0), tracks

    def tracked():
        image = photograph(Tracks(arcs(500, shape, seed=5), shape))
        return image, track_fibers(image, seeds=int(1.2 * count), method="tensor")[:count]

    small = Tracks(arcs(20, (32, 32, 32), seed=0), (32, 32, 32))
    filter_tracks(photograph(small), small)  # compiles
    for make in (half_false, tracked):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            image, tracks = make()
            print(f"  {make.__name__}: {len(tracks):,} of {tracks.lengths.mean():.0f} voxels")
            tifffile.imwrite(folder / "a.tif", image, imagej=True, metadata={"axes": "ZYX"})
            tracks.save(folder / "a.tck")
            del image, tracks
            words = [
                "filter-tracks",
                f"{name}/a.tif",
                "--tracks",
                f"{name}/a.tck",
                "-o",
                f"{name}/out",
            ]
            start = time.perf_counter()
            peak, _ = peak_memory(
                f"assert not main({words!r})", "from fiji_st._cli.main import main"
            )
            targets.at_most("seconds, from files to files", time.perf_counter() - start, 60)
            targets.at_most("GB", peak / 1e9, 4)
            if make is half_false:
                kept = np.loadtxt(folder / "out" / "a_weights.txt") > 0
                targets.at_least("false streamlines removed", 1 - kept[count // 2 :].mean(), 0.9)
                targets.at_least("true streamlines kept", kept[: count // 2].mean(), 0.9)


def solver(targets):
    """The two matrices of a fit: thin streamlines as tracked, and the survivors widened."""
    shape = (64, 64, 64)
    image = photograph(Tracks(arcs(60, shape, seed=5), shape))
    tracks, everywhere = track_fibers(image, seeds=10_000), np.ones(image.size, bool)
    for name, sigma in (("thin", 0), ("widened", 1)):
        rows, voxels = design(tracks, everywhere, sigma)
        weights, ratio = against_lbfgsb(rows, image.ravel()[voxels] - 500.0)
        print(f"  {len(tracks):,} {name} streamlines, {rows.nnz:,} entries")
        targets.at_least("L-BFGS-B's CPU time over ours", ratio, 2)
        tracks = tracks[weights > 0]


def against_lbfgsb(rows, signal):
    """Our weights, and how much longer SciPy takes, with scaled unknowns, to get as low."""
    solve(rows[:5], signal)  # compiles
    start = time.thread_time()
    weights, residual = solve(rows, signal)
    ours = time.thread_time() - start
    goal = np.square(residual).sum() / 2
    scaled = rows.astype(np.float64).multiply(row_squares(rows)[:, None] ** -0.5).tocsr()

    def objective(unknowns):
        misfit = scaled.T @ unknowns - signal
        return np.square(misfit).sum() / 2, scaled @ misfit

    def stop_at_the_goal(intermediate_result):
        if intermediate_result.fun <= goal:
            raise StopIteration

    start = time.thread_time()
    optimize.minimize(
        objective,
        np.zeros(rows.shape[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(0, np.inf),
        callback=stop_at_the_goal,
        options={"ftol": 0, "gtol": 0},
    )
    return weights, (time.thread_time() - start) / ours


def main():
    warnings.simplefilter("ignore")
    parts = {"accuracy": (drift, removal, retracking), "tracking": (tracking,)}
    parts["filtering"] = (filtering,)
    parts["solver"] = (solver,)
    targets = Targets()
    for name in sys.argv[1:] or parts:
        for part in parts[name]:
            part(targets)
    targets.finish()


if __name__ == "__main__":
    main()
