"""Plots and pictures of a comparison, drawn from its tables and maps."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Picture, Plot, Row
from fiji_st._draw.colours import display_range
from fiji_st.compare._comparison import Comparison
from fiji_st.compare._sections import sigma_title, size_title, trial_title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curves = dict[str, tuple[NDArray[Any], NDArray[Any]]]

_WANGS_RANGE = 35  # degrees


def colour_fa_picture(plane: NDArray[np.float32], aspect: float) -> Picture:
    step = max(plane.shape) // 1024 + 1
    shown = plane[::step, ::step].clip(0, 1)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.imshow(shown, aspect=aspect, interpolation="nearest")
        axes.set(title="The middle slice: red is x, green y, blue z", xticks=[], yticks=[])

    return Picture(draw)


def mri_plots(found: Comparison) -> dict[str, Plot]:
    profile, first = found.tables["compare_profile"], found.tables["compare"][0]
    main = [row for row in profile if trial_title(row) == trial_title(first)]
    if not main:
        return {}
    along, unit = f"{profile[0]['axis']} ({first['unit']})", first["unit"]
    has_mri = "mri_fa" in main[0]

    def fa_plot(rows: list[Row], label: Callable[[Row], str]) -> Plot:
        ours = _curves(rows, "position", "anisotropy", lambda row: _named(row, label(row)))
        theirs = _curves(
            main if has_mri else [], "position", "mri_fa", lambda row: _named(row, "dMRI")
        )
        return Plot(along, "Anisotropy", theirs | ours)

    eigenvalues: Curves = {}
    for column in (name for name in main[0] if name.startswith("eigenvalue")):
        curves = _curves(main, "position", column, lambda row: _named(row, ""))
        eigenvalues |= {f"{name} λ{column[-1]}".strip(): xy for name, xy in curves.items()}
    dots = _curves(found.tables.get("compare_voxels", []), "mri_fa", "anisotropy", _region)
    plots = {
        "fa_profile": fa_plot(main, lambda row: "structure tensor"),
        "eigenvalue_profile": Plot(along, f"Eigenvalue (intensity / {unit})²", eigenvalues),
        "fa_correlation": Plot("dMRI FA", "Structure tensor anisotropy", dots, tuple(dots)),
    }
    over_sigma = len({sigma_title(row) for row in profile}) > 1
    if sweep := found.tables.get("compare_sweep"):
        x, label = ("sigma_gradient", size_title) if over_sigma else ("neighbourhood", sigma_title)
        curves = _curves(sweep, x, "difference_median_deg", lambda row: _named(row, label(row)))
        plots["sweep"] = Plot(f"{x} ({unit})", "Median difference (degrees)", curves)
    if over_sigma:
        first_size = [row for row in profile if size_title(row) == size_title(first)]
        plots["fa_profile_by_sigma"] = fa_plot(first_size, sigma_title)
    if boxed := [row for row in profile if not math.isnan(float(row["neighbourhood"]))]:
        first_sigma = [row for row in profile if sigma_title(row) == sigma_title(boxed[0])]
        plots["fa_profile_by_neighbourhood"] = fa_plot(first_sigma, trial_title)
    return {name: plot for name, plot in plots.items() if plot.curves}


def angle_plots(found: Comparison) -> dict[str, Plot]:
    difference, rows = found.maps["difference"], found.tables["compare_slices"]
    counts, edges = np.histogram(difference[np.isfinite(difference)], 90, (-90, 90))
    curve = {"all regions": (edges[:-1] + 1, counts / max(counts.sum(), 1))}
    plots = {"difference": Plot("Ours minus measured (degrees)", "Share of the pixels", curve)}
    if difference.ndim == 3:
        curves = _curves(rows, "slice", "difference_mean_deg", lambda row: _named(row, "mean"))
        curves |= _curves(rows, "slice", "difference_sd_deg", lambda row: _named(row, "SD"))
        plots["difference_by_slice"] = Plot("Slice of the angle map", "Degrees", curves)
    return plots


def angle_picture(found: Comparison, aspect: float) -> Picture:
    """Both angles and their difference."""
    maps, caption = _fullest_plane(found)
    titles = {"azimuth": "From the image", "measured": "Measured", "difference": "Difference"}

    def draw(figure: "Figure") -> None:
        for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
            plane = maps[name]
            is_angle = name != "difference"
            limits = {"vmin": 0, "vmax": 180} if is_angle else {"vmin": -45, "vmax": 45}
            shown = axes.imshow(
                plane % 180 if is_angle else plane,
                cmap="hsv" if is_angle else "coolwarm",
                aspect=aspect,
                interpolation="nearest",
                **limits,
            )
            axes.set(title=title, xticks=[], yticks=[], facecolor="black")
            bar = figure.colorbar(shown, location="bottom", label="degrees", shrink=0.9)
            if is_angle:
                bar.set_ticks([0, 45, 90, 135, 180], labels=["0", "45", "±90", "-45", "0"])
        figure.suptitle(caption)

    return Picture(draw, (1100, 470))


def absolute_difference_picture(found: Comparison, aspect: float) -> Picture:
    """Over the intensity, such as retardance, as in figure 7c of Wang et al."""
    maps, caption = _fullest_plane(found)

    def draw(figure: "Figure") -> None:
        axes, (low, high) = figure.subplots(), display_range(maps["intensity"])
        axes.imshow(maps["intensity"], "gray", vmin=low, vmax=high, aspect=aspect)
        limits: dict[str, Any] = {"vmin": 0, "vmax": _WANGS_RANGE, "interpolation": "nearest"}
        shown = axes.imshow(np.abs(maps["difference"]), "plasma", aspect=aspect, **limits)
        axes.set(title=caption, xticks=[], yticks=[], facecolor="black")
        figure.colorbar(shown, label="Absolute difference (degrees)", extend="max")

    return Picture(draw, (720, 600))


def _fullest_plane(found: Comparison) -> tuple[dict[str, NDArray[Any]], str]:
    """The maps' plane where most was compared, at a size to draw, and what to call it."""
    maps = {name: values.reshape(-1, *values.shape[-2:]) for name, values in found.maps.items()}
    k = int(np.isfinite(maps["difference"]).sum(axis=(1, 2)).argmax())
    step = max(maps["difference"].shape[1:]) // 1024 + 1
    caption = f"Slice {k + 1} of the angle map" if len(maps["difference"]) > 1 else ""
    return {name: values[k, ::step, ::step] for name, values in maps.items()}, caption


def _curves(rows: Iterable[Row], x: str, y: str, name_of: Callable[[Row], str]) -> Curves:
    points: dict[str, list[tuple[float, float]]] = {}
    for row in rows:
        if math.isfinite(float(row[x]) + float(row[y])):
            points.setdefault(name_of(row), []).append((float(row[x]), float(row[y])))
    arrays = {name: np.array(sorted(pairs)) for name, pairs in points.items()}
    return {name: (pairs[:, 0], pairs[:, 1]) for name, pairs in arrays.items()}


def _region(row: Row) -> str:
    return str(row["region"])


def _named(row: Row, what: str) -> str:
    return what if row["region"] == "all" else f"{row['region']} {what}".strip()
