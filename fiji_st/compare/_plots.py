"""Plots and pictures of a comparison, drawn from its tables and maps."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._core.bundle import Picture, Plot, Row
from fiji_st.compare._comparison import Comparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Curves = dict[str, tuple[NDArray[Any], NDArray[Any]]]


def mri_plots(found: Comparison) -> dict[str, Plot]:
    profile, first = found.tables["compare_profile"], found.tables["compare"][0]
    if not profile:
        return {}
    along, unit = f"{profile[0]['axis']} ({first['unit']})", first["unit"]
    main = [row for row in profile if _trial(row) == _trial(first)]

    def fa_plot(rows: list[Row], label: Callable[[Row], str]) -> Plot:
        ours = _curves(rows, "position", "anisotropy", lambda row: _named(row, label(row)))
        theirs = _curves(main, "position", "mri_fa", lambda row: _named(row, "dMRI"))
        return Plot(along, "Anisotropy", theirs | ours)

    eigenvalues: Curves = {}
    for column in (name for name in main[0] if name.startswith("eigenvalue")):
        curves = _curves(main, "position", column, lambda row: _named(row, ""))
        eigenvalues |= {f"{name} λ{column[-1]}".strip(): xy for name, xy in curves.items()}
    dots = _curves(found.tables["compare_voxels"], "mri_fa", "anisotropy", _region)
    plots = {
        "fa_profile": fa_plot(main, lambda row: "structure tensor"),
        "eigenvalue_profile": Plot(along, f"Eigenvalue (intensity / {unit})²", eigenvalues),
        "fa_correlation": Plot("dMRI FA", "Structure tensor anisotropy", dots, tuple(dots)),
    }
    if sweep := found.tables.get("compare_sweep"):
        over_sigma = len({row["sigma_gradient"] for row in sweep}) > 1
        x, label = ("sigma_gradient", _size) if over_sigma else ("neighbourhood", _sigma)
        curves = _curves(sweep, x, "difference_median_deg", lambda row: _named(row, label(row)))
        plots["sweep"] = Plot(f"{x} ({unit})", "Median difference (degrees)", curves)
        boxed = [row for row in profile if not math.isnan(float(row["neighbourhood"]))]
        if over_sigma:
            whole = [row for row in profile if math.isnan(float(row["neighbourhood"]))]
            plots["fa_profile_by_sigma"] = fa_plot(whole, _sigma)
        if boxed:
            first_sigma = [row for row in profile if _sigma(row) == _sigma(boxed[0])]
            plots["fa_profile_by_neighbourhood"] = fa_plot(first_sigma, _trial)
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
    """Both angles and their difference, on the plane where most was compared."""
    maps = {name: values.reshape(-1, *values.shape[-2:]) for name, values in found.maps.items()}
    k = int(np.isfinite(maps["difference"]).sum(axis=(1, 2)).argmax())
    titles = {"azimuth": "Structure tensor", "measured": "Measured", "difference": "Difference"}

    def draw(figure: "Figure") -> None:
        step = max(maps["azimuth"].shape[1:]) // 1024 + 1
        for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
            plane = maps[name][k, ::step, ::step]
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
        if len(maps["azimuth"]) > 1:
            figure.suptitle(f"Slice {k + 1} of the angle map")

    return Picture(draw, (1100, 470))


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


def _sigma(row: Row) -> str:
    return f"σ {row['sigma_gradient']:.4g}"


def _size(row: Row) -> str:
    size = float(row["neighbourhood"])
    return "dMRI voxel" if math.isnan(size) else f"box {size:g}"


def _trial(row: Row) -> str:
    return f"{_sigma(row)}, {_size(row)}"
