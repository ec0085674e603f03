"""An outcome's plots, pictures and overlays as figures to print."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from fiji_st._draw.figures import COLUMN_SIZE, plot_picture, save_figure
from fiji_st._draw.overlay_figure import overlay_figure
from fiji_st._output.outcome import Outcome

# The plain ending of a PNG is taken by the picture for the screen.
_ENDINGS = {"svg": ".svg", "pdf": ".pdf", "png": "_300dpi.png"}


def figure_writers(
    outcome: Outcome, prefix: str, formats: Sequence[str]
) -> dict[str, Callable[[Path], None]]:
    """A function to write each figure, by the file's name. `prefix` goes before "overlay"."""
    pictures = {key: plot_picture(plot, COLUMN_SIZE) for key, plot in outcome.plots().items()}
    pictures |= outcome.pictures()
    for part in outcome.parts:
        is_drawn = part.bundle.colours is not None or part.bundle.lines
        if is_drawn and outcome.image is not None:
            pictures[f"{prefix}overlay{outcome.suffix(part)}"] = overlay_figure(
                part.backdrop, outcome.image.spacing, outcome.image.unit, part.bundle
            )
    return {
        f"{outcome.stem}_{key}{_ENDINGS[each]}": partial(save_figure, picture=picture, format=each)
        for key, picture in pictures.items()
        for each in formats
    }
