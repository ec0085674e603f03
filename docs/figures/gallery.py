"""Remake the pictures of docs/troubleshooting.md: ``python -m docs.figures.gallery``.

Each case simulates a mishap and measures it twice. tests/test_docs.py holds the page to that.
"""

import warnings
from dataclasses import dataclass

import numpy as np

import fiji_st as fs
from docs.figures.common import save
from fiji_st._core.angles import angle_between, azimuth, elevation
from tests.tissue import tissue


@dataclass
class Reading:
    label: str
    result: fs.Result
    axes: np.ndarray  # the directions found, one to a row
    order: float
    warnings: list[str]


@dataclass
class Case:
    image: np.ndarray
    spacing: tuple
    truth: np.ndarray  # the fibers' directions, one to a row
    before: Reading
    after: Reading

    def error(self, reading):
        """The largest angle from a true direction to the nearest that was found."""
        if not len(self.truth) or not len(reading.axes):
            return 0 if len(self.truth) == len(reading.axes) else 90
        return angle_between(self.truth[:, None], reading.axes).min(axis=1).max()


def measure(image, spacing=None, label=None, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fs.FiberWarning)
        result = fs.analyze(image, spacing, **options)
        summary = result.summary()
    turn, rise = np.radians([summary["azimuth_deg"], summary["elevation_deg"]])
    axis = np.array([-np.sin(turn), np.cos(turn)])
    if image.ndim == 3:
        axis = np.array([np.sin(rise), *(np.cos(rise) * axis)])
    label = label or " ".join(f"{name}={value}" for name, value in options.items()) or "Defaults"
    axes = axis[None] if np.isfinite(turn) else np.empty((0, image.ndim))
    return Reading(
        label, result, axes, summary["order_parameter"], [str(w.message) for w in caught]
    )


def section(**changes):
    options = {"azimuth": 35, "scatter": 0.15, "count": 30, "length": 80} | changes
    return tissue(1, shape=(200, 200), **options)


def stack(**changes):
    options = {"azimuth": 0, "elevation": 40, "scatter": 0.1, "count": 20} | changes
    return tissue(1, shape=(round(80 / options.get("z_step", 2)), 64, 80), **options)


def stripes():
    clean = section()
    image = clean.image + 60 * np.random.default_rng(0).random((200, 1))
    after = measure(image, remove_stripes="rows")
    return Case(image, (1, 1), clean.axis[None], measure(image), after)


def two_families():
    first, second = section(azimuth=10, scatter=0.03), section(azimuth=70, scatter=0.03)
    image = first.image + second.image
    before = measure(image)
    found = fs.fiber_directions(image, count="auto")
    after = Reading("Crossing Fibers", before.result, found, np.nan, [])
    return Case(image, (1, 1), np.array([first.axis, second.axis]), before, after)


def vessel_wall():
    fibers = section(count=16)
    y, x = np.indices(fibers.image.shape)
    radius = np.hypot(y - 170, x - 330)
    layers = sum(np.exp(-(((radius - r) / 2.5) ** 2)) for r in range(150, 200, 9))
    image = np.where(radius > 195, fibers.image, 9) + 120 * layers
    after = measure(image, label="Fibers selected", mask=radius > 205)
    return Case(image, (1, 1), fibers.axis[None], measure(image), after)


def too_dim():
    dim, bright = (section(photons=photons, ground=3) for photons in (1, 20))
    after = measure(bright.image, label="20 times the light")
    return Case(dim.image, (1, 1), dim.axis[None], measure(dim.image), after)


def no_voxel_size():
    fibers = stack()
    after = measure(fibers.image, fibers.spacing, "With the voxel size")
    return Case(fibers.image, fibers.spacing, fibers.axis[None], measure(fibers.image), after)


def shrinkage():
    fibers, mounted = stack(), (1.2, 1, 1)
    before, after = measure(fibers.image, mounted), measure(fibers.image, mounted, shrink_z=0.6)
    return Case(fibers.image, fibers.spacing, fibers.axis[None], before, after)


def coarse_steps():
    fibers = stack(elevation=25, psf_z=1.5, z_step=1)
    before = measure(fibers.image[::8], (8, 1, 1), "Steps of 8 pixels")
    after = measure(fibers.image[::2], (2, 1, 1), "Steps of 2 pixels")
    return Case(fibers.image, fibers.spacing, fibers.axis[None], before, after)


def beads():
    fibers = stack(elevation=10, beads=2, psf_z=4)
    before = measure(fibers.image, fibers.spacing, sigma_window=2)
    after = measure(fibers.image, fibers.spacing, "No sigma given")
    return Case(fibers.image, fibers.spacing, fibers.axis[None], before, after)


def hot_pixels():
    random, spacing = np.random.default_rng(0), (2, 1, 1)
    image = random.poisson(5, (40, 64, 80)).astype(np.float32)
    image.flat[random.integers(image.size, size=60)] = 500
    after = measure(image, spacing, median_radius=1)
    return Case(image, spacing, np.empty((0, 3)), measure(image, spacing), after)


CASES = (
    stripes,
    two_families,
    vessel_wall,
    too_dim,
    no_voxel_size,
    shrinkage,
    coarse_steps,
    beads,
    hot_pixels,
)


def describe(axes):
    if not len(axes):
        return "no fibers"
    name, angle = ("azimuth", azimuth) if axes.shape[1] == 2 else ("elevation", elevation)
    return f"{name} " + " and ".join(f"{value:.0f}°" for value in sorted(angle(axes)))


def show(panel, pixels, spacing, directions, title):
    """A 2D image from above, or a stack from the side, with a line for each direction."""
    is_stack = len(spacing) == 3
    pixels = pixels.max(axis=1) if is_stack else pixels
    height, width = pixels.shape[0] * spacing[0], pixels.shape[1] * spacing[-1]
    panel.imshow(pixels, cmap="gray", extent=(0, width, height, 0), interpolation="nearest")
    for direction in directions:
        down, across = 0.4 * min(height, width) * direction[[0, -1], None] * (-1, 1)
        for colour, thickness in (("black", 5), ("white", 2.5)):
            panel.plot(width / 2 + across, height / 2 + down, color=colour, linewidth=thickness)
    panel.set(xticks=[], yticks=[], ylabel="z" if is_stack else "")
    panel.set_title(title, fontsize=11)


def draw(case, figure):
    truth, *panels = figure.subplots(1, 3)
    show(truth, case.image, case.spacing, case.truth, f"Simulated\n{describe(case.truth)}")
    for panel, reading in zip(panels, (case.before, case.after), strict=True):
        found = describe(reading.axes)
        if len(reading.axes) and not len(case.truth):
            found = f"order {reading.order:.2f}"
        colours, spacing = reading.result.colour_image(), reading.result.tissue_spacing
        show(panel, colours, spacing, reading.axes, f"{reading.label}\n{found}")


if __name__ == "__main__":
    for make in CASES:
        case = make()
        save(f"gallery_{make.__name__}.jpg", lambda figure, c=case: draw(c, figure), (720, 295))
        print(make.__name__, case.error(case.before), case.error(case.after))
        print("  ", case.before.warnings, case.after.warnings)
