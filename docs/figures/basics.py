"""Remake the pictures of the newcomers' pages: ``python -m docs.figures.basics``."""

import numpy as np
from matplotlib.patches import Arc

from docs.figures.common import save
from docs.figures.gallery import measure
from fiji_st._core.angles import angle_between
from fiji_st._draw.colours import colours_of
from tests.tissue import tissue


def colour_of(*vector):
    return colours_of(np.array([vector], np.float32))[0] / 255


def fan(panel, vector_at, sign):
    """Half a wheel of coloured directions, with one fiber and its angle. `sign` is 1 for up."""
    for degrees in range(-90, 91):
        along, across = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        ends = np.outer((along, sign * across), (0.92, 1.02))
        panel.plot(*ends, color=colour_of(*vector_at(along, across)), linewidth=3)
        if degrees % 45 == 0:
            text = f"{degrees:+d}°".replace("+0", "0").replace("-", "−")
            panel.text(1.2 * along, 1.16 * sign * across, text, ha="center", va="center")
        if degrees == 30:
            ends = np.outer((along, sign * across), (-0.9, 0.9))
            panel.plot(*ends, color="black", linewidth=4, solid_capstyle="round")
    panel.plot((-0.9, 0.9), (0, 0), "--", color="grey")
    start, stop = sorted((0, 30 * sign))
    panel.add_patch(Arc((0, 0), 1, 1, theta1=start, theta2=stop))
    panel.text(0.53, 0.15 * sign, "+30°", va="center")
    panel.set(xlim=(-1.25, 1.4), ylim=(-1.3, 1.3), aspect="equal")
    panel.axis("off")


def draw_angles(figure):
    above, beside = figure.subplots(1, 2)
    fan(above, lambda along, across: (-across, along), 1)
    above.set_title("Azimuth: the image as you see it")
    for name, tip in (("x", (-0.7, 1.1)), ("y", (-1.15, 0.65))):
        above.annotate(
            name, (-1.15, 1.1), tip, ha="center", va="center", arrowprops={"arrowstyle": "<-"}
        )
    fan(beside, lambda along, across: (across, 0, along), -1)
    beside.set_title("Elevation: the stack from the side")
    beside.hlines(np.linspace(-0.75, 0.75, 7), -1.2, 0.6, color="0.85", zorder=0)
    beside.text(-1.2, 0.8, "first slice", color="0.3")
    beside.text(-1.2, -0.8, "last slice", color="0.3", va="top")


def draw_order(figure):
    for panel, scatter in zip(figure.subplots(1, 4), (9, 0.7, 0.35, 0.05), strict=True):
        fibers = tissue(2, azimuth=30, scatter=scatter, count=90, length=60, shape=(280, 280))
        result = measure(fibers.image).result
        summary = result.summary()
        panel.imshow(result.colour_image())
        order, dispersion = summary["order_parameter"], summary["dispersion_deg"]
        panel.set(title=f"order {order:.2f}\ndispersion {dispersion:.0f}°", xticks=[], yticks=[])
        print(f"order {order:.2f}, truly {fibers.order:.2f}")


def acquisitions(fibers):
    """For each choice at the microscope, its values and the stacks that they give."""
    image, width = fibers.image, 3
    random = np.random.default_rng(0)

    def binned(n):
        return image.reshape(len(image), 96 // n, n, 96 // n, n).sum(axis=(2, 4))[::2], (2, n, n)

    def dimmed(photons):
        return random.binomial(image[::2].astype(int), photons / 60), (2, 1, 1)

    return {
        "Pixel / fiber width": {n / width: binned(n) for n in (1, 2, 3, 4, 6)},
        "z step / fiber width": {n / width: (image[::n], (n, 1, 1)) for n in (1, 2, 3, 4, 6, 8)},
        "Slices": {n: (image[: 2 * n : 2], (2, 1, 1)) for n in (4, 6, 8, 12, 20, 30)},
        "Photons in a fiber's voxel": {n: dimmed(n) for n in (1, 2, 5, 10, 20)},
    }


def draw_acquisition(figure):
    options = {"azimuth": 20, "elevation": 25, "scatter": 0.2, "psf_z": 1.5, "z_step": 1}
    fibers = tissue(1, count=50, shape=(128, 96, 96), **options)
    panels = figure.subplots(2, 4, sharex="col", sharey="row")
    for (top, bottom), (name, stacks) in zip(panels.T, acquisitions(fibers).items(), strict=True):
        readings = [measure(*stack) for stack in stacks.values()]
        errors = [
            angle_between(r.axes[0], fibers.axis) if len(r.axes) else np.nan for r in readings
        ]
        orders = [reading.order for reading in readings]
        top.plot(list(stacks), errors, "o-")
        bottom.plot(list(stacks), orders, "o-")
        bottom.axhline(fibers.order, color="grey", linestyle="--")
        bottom.set(xlabel=name, xlim=(0, None), ylim=(0, 1))
        print(name, list(stacks), np.round(errors, 1), np.round(orders, 2), fibers.order)
        print("  warned:", [bool(reading.warnings) for reading in readings])
    panels[0, 0].set(ylabel="Error of the axis (°)", ylim=(0, None))
    panels[1, 0].set(ylabel="Order (dashed: true)")


if __name__ == "__main__":
    save("angles.png", draw_angles, (760, 370))
    save("order.jpg", draw_order, (900, 275))
    save("acquisition.png", draw_acquisition, (900, 400))
