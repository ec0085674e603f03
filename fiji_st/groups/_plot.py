"""Each image or animal as a dot, with its group's mean and the interval of that."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Picture
from fiji_st._draw.figures import plain
from fiji_st._draw.plots import CURVE_COLOURS
from fiji_st._stats.axial import mean_axis
from fiji_st.groups._samples import DIRECTION, Sample, Samples
from fiji_st.groups._statistics import mean_azimuth, mean_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS, _PANELS_ACROSS = 12, 3
_LABELS = {
    "order_parameter": "Order parameter",
    DIRECTION: "Azimuth (degrees)",
    "relative_angle_deg": "Relative angle (degrees)",
    "correlation_length": "Correlation length",
}
_LONGEST_LEVEL_NAME = 10  # characters; longer ones are slanted


def dot_plot(samples: Samples) -> Picture:
    panels = list(samples)[:_MOST_PANELS]
    across = min(len(panels), _PANELS_ACROSS)
    down = math.ceil(len(panels) / across)
    has_scenes = len({key[1:] for key in samples}) > 1
    names = list(dict.fromkeys(group for groups in samples.values() for group in groups))

    def draw(figure: "Figure") -> None:
        figure.set_layout_engine("constrained", wspace=0.08, hspace=0.08)
        for number, (measure, channel, frame) in enumerate(panels, 1):
            axes = figure.add_subplot(down, across, number)
            _draw_groups(axes, samples[measure, channel, frame], names)
            axes.set_ylabel(plain(_LABELS.get(measure, measure)))
            if measure == "order_parameter":
                axes.set_ylim(0, 1)
            if has_scenes:
                axes.set_title(f"Channel {channel}, frame {frame}", fontsize="medium")

    return Picture(draw, (across * min(110 + 90 * len(names), 700), down * 320))


def _draw_groups(axes: "Axes", groups: Mapping[str, Sample], names: list[str]) -> None:
    every = np.concatenate([sample.values for sample in groups.values()])
    for group, sample in groups.items():
        if sample.is_axial:
            # Shown about the mean of all, so that 89° and -89° are neighbours.
            middle = angles.azimuth(mean_axis(every)[0])
            values = middle + angles.wrap(angles.azimuth(sample.values) - middle)
            mean = mean_azimuth(sample.values)
            centre = float(middle + angles.wrap(mean.value - middle))
        else:
            values, mean = sample.values, mean_of(sample.values)
            centre = mean.value
        place = names.index(group)
        colour = CURVE_COLOURS[place % len(CURVE_COLOURS)]
        beside = np.linspace(-0.3, 0.05, len(values) + 2)[1:-1]
        axes.plot(place + beside, values, "o", color=colour, markersize=5, clip_on=False)
        axes.errorbar(place + 0.17, centre, mean.high - mean.value, fmt="k_", ms=14, capsize=3)
    is_slanted = max(map(len, names)) > _LONGEST_LEVEL_NAME
    slant = {"rotation": 30, "ha": "right"} if is_slanted else {}
    axes.set_xticks(range(len(names)), [plain(name) for name in names], **slant)  # type: ignore[arg-type]
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.spines[["top", "right"]].set_visible(False)
