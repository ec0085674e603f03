"""The pictures and figures of the corrections: ``python -m docs.figures.corrections``."""

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import fiji_st as fs
from fiji_st._core.bundle import Picture
from fiji_st._draw.colours import colours_of
from fiji_st._draw.figures import draw_plot, render
from fiji_st._options.corrections import CorrectionSettings
from fiji_st._prep.pipeline import correct
from tests.corrections import simulate
from tests.corrections.simulate import ALL_CORRECTIONS, BUNDLES, PSF, SHRINKAGE, SPACING
from tests.phantoms import axis_of, degrees_between, error_of, random_axes

DOCS = Path(__file__).parent.parent
LEFT_OUT = {
    "All corrections": (),
    "No detrending": ("detrend",),
    "No shrinkage": SHRINKAGE,
    "No PSF": PSF,
}


tensor = partial(fs.analyze, method="tensor")


def save(name, draw, size):
    picture = Image.fromarray(render(Picture(draw, size)))
    small = picture.quantize(128, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE)
    small.save(DOCS / "images" / f"corrections_{name}.png", optimize=True)


def show(axes, title, image, **options):
    axes.imshow(image, interpolation="nearest", **{"cmap": "gray", **options})
    axes.set_title(title, fontsize=11)
    axes.set_axis_off()


def khan():
    errors, panels = {name: [] for name in LEFT_OUT}, {}
    for seed in reversed(range(5)):
        stack, regions = simulate.dense_tissue(seed)
        for name, dropped in LEFT_OUT.items():
            options = {key: value for key, value in ALL_CORRECTIONS.items() if key not in dropped}
            result = tensor(stack, SPACING, sigma_gradient=1, sigma_window=4, **options)
            errors[name].append([error_of(result.summary(regions[b]), BUNDLES[b]) for b in BUNDLES])
            panels[name] = colours_of(result.vectors[40, ::2, ::2])
    for name, found in errors.items():
        print(name, "mean", np.mean(found, axis=0).round(1), "worst", np.max(found).round(1))
    truth = colours_of(np.reshape(list(BUNDLES.values()), (2, 2, 3)))

    def draw(figure):
        axes = figure.subplots(2, 3).ravel()
        show(axes[0], "Simulated slice", stack[40, ::2, ::2])
        show(axes[1], "Truth", truth)
        for k, bundle in enumerate(BUNDLES):
            axes[1].text(k % 2, k // 2, bundle, ha="center", color="w" if k != 1 else "k")
        for panel, (name, colours) in zip(axes[2:], panels.items(), strict=True):
            show(panel, name, colours)
            for k, error in enumerate(errors[name][-1]):
                box = {"facecolor": "w", "linewidth": 0, "pad": 2}
                panel.text(
                    48 + 96 * (k % 2), 50 + 96 * (k // 2), f"{error:.1f}°", ha="center", bbox=box
                )

    save("khan", draw, (780, 560))


def depth_profile():
    image = fs.read_image(DOCS.parent / "sample_data" / "three_bundles_3d.tif")

    def draw(figure):
        for axes, method in zip(figure.subplots(1, 2), ("mean", "smooth"), strict=True):
            settings = CorrectionSettings(detrend=True, detrend_method=method)
            draw_plot(axes, correct(image.data, image.spacing, settings).profile)
            axes.set_title(f"detrend_method={method}", fontsize=11)

    save("profile", draw, (780, 300))


def isotropy():
    for step in (0.5, 1.0, 2.0):
        stack, spacing = simulate.isotropic_stack(step)
        for options in ({}, PSF):
            squares = tensor(stack, spacing, **SHRINKAGE, **options).vectors[..., 0] ** 2
            means = np.nanmean(squares, axis=(1, 2), dtype=float)
            ranges = np.round([(m.min(), m.max()) for m in (means, means[4:-4])], 2).tolist()
            print(f"vz² at step {step}, PSF matched: {bool(options)}; all slices, inner:", ranges)


def separate_fibers():
    for count in (10, 40, 160):
        errors = {False: [], True: []}
        for seed in range(3):
            stack, voxels, axes = simulate.separate_fibers(count, seed)
            for matched, found in errors.items():
                result = tensor(stack, SPACING, **(PSF if matched else {}))
                found.extend(degrees_between(result.vectors[*voxels.T], axes))
        print(
            count, "fibers:", {key: round(float(np.nanmedian(e)), 1) for key, e in errors.items()}
        )


def speckle():
    for shape in ((256, 256), (48, 64, 64)):
        errors = []
        for seed, axis in enumerate(random_axes(5, len(shape), 0)):
            image = simulate.speckled_fibers(axis, shape, seed)
            runs = ({}, {"despeckle": True}, {"sigma_window": 5})
            fields = (tensor(image, min_energy=0, **options).vectors for options in runs)
            errors.append([degrees_between(field, axis).mean() for field in fields])
        print(shape, "plain, despeckled, window of 5:", np.mean(errors, axis=0).round(1))
    image = simulate.speckled_fibers(axis_of(30), (160, 160), 0, contrast=0.7)

    def draw(figure):
        axes = figure.subplots(1, 4)
        for k, name in enumerate(("Simulated speckle", "Despeckled")):
            show(axes[2 * k], name, fs.corrections.preprocess(image, despeckle=k).data, vmax=3 - k)
            vectors = tensor(image, min_energy=0, despeckle=k).vectors
            show(axes[2 * k + 1], "Directions", colours_of(vectors))

    save("speckle", draw, (680, 200))


def beads():
    errors = []
    for seed in reversed(range(10)):
        stack, spacing = simulate.scattered_beads(seed)
        psf = fs.corrections.measure_psf(stack, spacing)
        errors.append(np.divide(list(psf.settings.values()), (0.25, 0.6, 0.011)) - 1)
    print("beads, worst error in %:", (100 * np.abs(errors).max(axis=0)).round(1))

    def draw(figure):
        left, right = figure.subplots(1, 2)
        show(
            left,
            "Simulated beads, xz projection",
            stack.max(axis=1) // 16,
            extent=(-0.1, 47.9, 49.8, -0.2),
        )
        for row in psf.beads:
            colour = "lime" if row["status"] == "used" else "magenta"
            left.plot(row["x"], row["z"], "o", mfc="none", mec=colour, markersize=13)
        used = [row for row in psf.beads if row["status"] == "used"]
        for name in ("sigma_z", "sigma_x"):
            right.plot([row["depth"] for row in used], [row[name] for row in used], ".", label=name)
        right.axline((0, psf.psf_z), slope=psf.psf_z_slope, color="k", linewidth=1)
        right.set(xlabel="Depth (µm)", ylabel="Sigma (µm)", ylim=(0, None))
        right.legend(frameon=False)

    save("beads", draw, (720, 340))


def en_face():
    layers = [
        simulate.texture((20, 120, 120), (1, 1, 1), axis_of(a, 0), 30, 1.5, 0) for a in (20, -60)
    ]
    stack = np.random.default_rng(0).poisson(10 * (4 + np.concatenate(layers)).clip(0))
    flat = fs.corrections.en_face(stack, 1, slab_thickness=20, method="tensor")

    def draw(figure):
        axes = figure.subplots(1, 4)
        for k, azimuth in enumerate(np.radians(flat.azimuth)):
            show(axes[2 * k], f"Slab {k + 1}: mean", flat.intensity[k])
            show(
                axes[2 * k + 1],
                "Azimuth",
                colours_of(np.stack([-np.sin(azimuth), np.cos(azimuth)], -1)),
            )

    save("en_face", draw, (680, 200))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fs.FiberWarning)
    for part in (khan, depth_profile, isotropy, separate_fibers, speckle, beads, en_face):
        part()
