"""Validate: a sweep's errors as tables and heat maps."""

import csv
import itertools
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Picture, Row, rows_of
from fiji_st._options.commands.validation import ValidateSettings
from fiji_st.validation._kmeans import Floats
from fiji_st.validation._sweep import Errors, Group, sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FAILED = 90.0  # the error of a method that gave no direction
_ERROR_RANGE = (0.01, 60.0)
_PANELS_ACROSS = 3
_KINDS = {1: "parallel", 2: "crossing"}


def run(settings: ValidateSettings, output: Path | None) -> Bundle:
    found = sweep(settings, output)
    rows = [_summary_row(group, errors, settings) for group, errors in found.items()]
    bundle = Bundle(files={"_errors.csv": partial(_write_errors, found=found, settings=settings)})
    bundle.tables["validate"] = rows
    bundle.tables["validate_sigmas"] = [
        row for group, errors in found.items() for row in _sigma_rows(group, errors, settings)
    ]
    experiments = {}
    for ndim, populations in itertools.product(settings.dimensions, settings.populations):
        maps = {
            g.anisotropy: _median(e.paper) for g, e in found.items() if g[:2] == (ndim, populations)
        }
        own = [row for g, row in zip(found, rows, strict=True) if g[:2] == (ndim, populations)]
        title = f"{ndim}D, {_KINDS[populations]} lines"
        experiments[title] = own
        bundle.pictures[f"{ndim}d_{_KINDS[populations]}"] = _heat_maps(title, maps, own, settings)
    size = (320 * len(experiments) + 100, 340)
    bundle.pictures["blur"] = Picture(partial(_draw_blur, experiments=experiments), size)
    return bundle


def _percentile(errors: Floats, q: float) -> Floats:
    return np.percentile(np.nan_to_num(errors, nan=_FAILED), q, axis=0)


def _median(errors: Floats) -> Floats:
    return _percentile(errors, 50)


def _labels(group: Group) -> Row:
    return dict(zip(("dimensions", "populations", "anisotropy"), group, strict=True))


def _summary_row(group: Group, errors: Errors, settings: ValidateSettings) -> Row:
    medians = _median(errors.paper)
    row, column = np.unravel_index(medians.argmin(), medians.shape)
    # With no window a 3D tensor has rank 1 and no direction, so the paper leaves those out.
    counted = np.array(settings.window_sigmas) > 0
    worst = medians[:, counted] if group.ndim == 3 and counted.any() else medians
    return _labels(group) | {
        "best_error_deg": float(medians.min()),
        "worst_error_deg": float(worst.max()),
        "model_error_deg": float(_median(errors.ours)),
        "model_p90_deg": float(_percentile(errors.ours, 90)),
        "best_p90_deg": float(_percentile(errors.paper, 90)[row, column]),
        "best_sigma_gradient": settings.gradient_sigmas[row],
        "best_sigma_window": settings.window_sigmas[column],
        "blurred_best_error_deg": float(_median(errors.blurred).min()),
        "phantoms": len(errors.cases),
        "unit": "pixel",
    }


def _sigma_rows(group: Group, errors: Errors, settings: ValidateSettings) -> list[Row]:
    sigmas = np.meshgrid(settings.gradient_sigmas, settings.window_sigmas, indexing="ij")
    columns = {
        "sigma_gradient": sigmas[0],
        "sigma_window": sigmas[1],
        "error_deg": _median(errors.paper),
        "p90_deg": _percentile(errors.paper, 90),
        "blurred_error_deg": _median(errors.blurred),
    }
    return [{**_labels(group), **row, "unit": "pixel"} for row in rows_of(columns)]


def _write_errors(path: Path, found: Mapping[Group, Errors], settings: ValidateSettings) -> None:
    """The full sweep has a million rows, too many for a table in memory."""
    sigmas = list(itertools.product(settings.gradient_sigmas, settings.window_sigmas))
    angle_names = [f"{name}_{k}_deg" for k in (1, 2) for name in ("azimuth", "elevation")]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        measures = ["error_deg", "blurred_error_deg", "model_error_deg"]
        phantom = ["dimensions", "populations", "anisotropy", "period", *angle_names]
        writer.writerow(
            [*phantom, "crossing_angle_deg", "sigma_gradient", "sigma_window", *measures]
        )
        for group, errors in found.items():
            for k, case in enumerate(errors.cases):
                pair = np.full((2, group.ndim), np.nan)
                pair[: group.populations] = case.directions
                truth = np.transpose([angles.azimuth(pair), angles.elevation(pair)]).ravel()
                start = (*group, case.period, *truth, angles.angle_between(*pair))
                both = zip(sigmas, errors.paper[k].ravel(), errors.blurred[k].ravel(), strict=True)
                for setting, paper, blurred in both:
                    row = (*start, *setting, paper, blurred, errors.ours[k])
                    writer.writerow("NaN" if np.isnan(value) else f"{value:.5g}" for value in row)


def _heat_maps(
    title: str, maps: Mapping[float, Floats], rows: Sequence[Row], settings: ValidateSettings
) -> Picture:
    columns = min(len(maps), 2 if len(maps) == 4 else _PANELS_ACROSS)
    lines = -(-len(maps) // columns)

    def draw(figure: "Figure") -> None:
        from matplotlib.colors import LogNorm

        figure.suptitle(f"{title}: median error of the paper's method (simulated)")
        grid = figure.add_gridspec(1, 2, width_ratios=[columns + 0.4, 1.2])
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        panels = [left.add_subplot(lines, columns, k + 1) for k in range(len(maps))]
        for axes, (anisotropy, errors) in zip(panels, maps.items(), strict=True):
            image = axes.imshow(
                errors.clip(*_ERROR_RANGE),
                origin="lower",
                norm=LogNorm(*_ERROR_RANGE),
                aspect="auto",
            )
            axes.plot(*np.unravel_index(errors.argmin(), errors.shape)[::-1], "w+")
            axes.set(title=f"anisotropy {anisotropy:g}", xlabel="σ window", ylabel="σ gradient")
            for axis, sigmas in (
                (axes.xaxis, settings.window_sigmas),
                (axes.yaxis, settings.gradient_sigmas),
            ):
                axis.set_ticks(range(len(sigmas)), [f"{s:.2g}" for s in sigmas], fontsize=7)
        left.colorbar(image, ax=panels, label="degrees", format="%g", aspect=30)
        above, below = right.subplots(2, sharex=True)
        _draw_curves(
            above, rows, {"best_sigma_gradient": "σ gradient", "best_sigma_window": "σ window"}
        )
        above.set(ylabel="best (pixels)", xlabel="")
        labels = {"worst_error_deg": "worst sigmas", "best_error_deg": "best sigmas"}
        _draw_curves(below, rows, labels | {"model_error_deg": "fiber_directions"})
        below.set(ylabel="degrees", yscale="log")

    return Picture(draw, (270 * columns + 430, max(440, 240 * lines + 40)))


def _draw_blur(figure: "Figure", experiments: Mapping[str, Sequence[Row]]) -> None:
    panels = figure.subplots(1, len(experiments), squeeze=False)[0]
    labels = {"best_error_deg": "interpolated", "blurred_best_error_deg": "and blurred to match"}
    for axes, (title, rows) in zip(panels, experiments.items(), strict=True):
        _draw_curves(axes, rows, labels)
        axes.set(title=title, yscale="log")
    panels[0].set_ylabel("median error at the best sigmas (degrees)")


def _draw_curves(axes: Any, rows: Sequence[Row], labels: Mapping[str, str]) -> None:
    for column, label in labels.items():
        points = sorted((row["anisotropy"], row[column]) for row in rows)
        axes.plot(*zip(*points, strict=True), "o-", markersize=4, label=label)
    axes.set_xlabel("anisotropy")
    axes.legend(frameon=False, fontsize=8)
