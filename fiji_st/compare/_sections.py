"""The maps and scatters of Khan's figures 7 and 8, each trial at its own resolution."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.measurer import Measurer
from fiji_st._core.bundle import Picture, Plot, Row
from fiji_st.compare._trials import GridValues, Trial

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_SIDE = 300  # pixels of one map
_MOST_ACROSS = 5
_MOST_DOTS = 5000


@dataclass(frozen=True, eq=False)
class Sections:
    """By title: the middle slice as (y, x, 4) of direction and anisotropy, and scatter plots."""

    planes: dict[str, NDArray[np.float64]]
    scatters: dict[str, Plot]
    aspect: float

    @classmethod
    def of(cls, measurer: Measurer, trials: list[Trial], mri: GridValues | None) -> "Sections":
        depth, height, width = (1, *measurer.shape)[-3:]
        step = math.ceil(max(height, width) / _LONGEST_SIDE)
        y, x = np.mgrid[:height:step, :width:step]
        points = np.stack([np.full(y.shape, depth // 2), y, x], axis=-1)
        shown = {} if mri is None else {"dMRI": mri}
        shown |= {trial_title(trial.label): trial.own for trial in trials}
        planes = {name: c.target.look_up(c.values[..., :4], points) for name, c in shown.items()}
        scatters: dict[str, Plot] = {}
        for trial in trials:
            size = float(trial.label["neighbourhood"])
            if mri is not None and not math.isnan(size):
                scatters.setdefault(f"fa_correlation_box_{size:g}", _scatter(trial, mri))
        sides = measurer.corrections.spacing
        return cls(planes, scatters, sides[-2] / sides[-1])

    def picture(self) -> Picture:
        """Colour maps above grey ones. Red, green and blue are anisotropy times x², y² and z²."""
        across = min(len(self.planes), _MOST_ACROSS)
        down = 2 * math.ceil(len(self.planes) / across)

        def draw(figure: "Figure") -> None:
            panels = figure.subplots(down, across, squeeze=False)
            for panel in panels.flat:
                panel.set_axis_off()
            for k, (title, plane) in enumerate(self.planes.items()):
                row, column = divmod(k, across)
                above, below = panels[2 * row : 2 * row + 2, column]
                anisotropy = np.nan_to_num(plane[..., 3]).clip(0, 1)
                colours = anisotropy[..., None] * np.nan_to_num(plane[..., :3] ** 2).clip(0, 1)
                above.imshow(colours, aspect=self.aspect, interpolation="nearest")
                above.set_title(title, fontsize="medium")
                grey = below.imshow(anisotropy, "gray", vmin=0, vmax=1, aspect=self.aspect)
            figure.colorbar(grey, ax=panels, label="Anisotropy", shrink=0.8)
            figure.suptitle("The middle slice: red is x, green y, blue z")

        height, width, _ = next(iter(self.planes.values())).shape
        tall = np.clip(260 * self.aspect * height / width, 100, 400)
        return Picture(draw, (270 * across + 160, round(down * (tall + 25)) + 50))


def trial_title(label: Row) -> str:
    return f"{sigma_title(label)}, {size_title(label)}"


def sigma_title(label: Row) -> str:
    return f"σ {label['sigma_gradient']:.4g}"


def size_title(label: Row) -> str:
    size = float(label["neighbourhood"])
    return "dMRI voxel" if math.isnan(size) else f"box {size:g}"


def _scatter(trial: Trial, mri: GridValues) -> Plot:
    """A dot for each box, against the FA of the dMRI voxel that holds its centre."""
    boxes = np.nonzero(np.isfinite(trial.own.values[..., 3]))
    ours = trial.own.values[*boxes, 3]
    theirs = mri.target.look_up(mri.values, trial.own.target.centres(boxes))[:, 3]
    known = np.flatnonzero(np.isfinite(theirs))
    some = np.random.default_rng(0).permutation(known)[:_MOST_DOTS]
    dots = {trial_title(trial.label): (theirs[some], ours[some])}
    return Plot("dMRI FA", "Structure tensor anisotropy", dots, tuple(dots))
