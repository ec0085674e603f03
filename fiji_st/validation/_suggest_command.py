"""Suggest Settings, and the Suggest button of Analyze Fibers."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fiji_st._core.bundle import Bundle, Picture, Row, rows_of
from fiji_st._core.errors import InputError, warn, warn_of_rows
from fiji_st._core.image import Scene
from fiji_st._options.commands.validation import SuggestSettings
from fiji_st._options.files import settings_writer
from fiji_st._options.settings import Settings
from fiji_st._options.validation import SuggestionSettings
from fiji_st.validation._suggest import Suggestion, suggest_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TRIAL_COLUMNS = ("sigma_gradient", "sigma_window", "voxel_error_deg", "population_error_deg")


def run(scene: Scene, settings: SuggestSettings) -> Bundle:
    found = {}
    for region in scene.regions:
        try:
            found[region.name] = suggest_for(scene, region, settings)
        except InputError as error:
            if region is scene.regions[-1] and not found:
                raise
            warn(f"Region {region.name} was left out. {error}")
    first = next(iter(found.values()))
    # The sigmas hold for the image as these options correct it, so the file carries them too.
    chosen = SuggestionSettings.part_of(settings).to_json()
    defaults = SuggestionSettings().to_json()
    changed = {n: v for n, v in chosen.items() if v != defaults[n] or settings.preset != "none"}
    rows = [_row(name, suggestion) for name, suggestion in found.items()]
    warn_of_rows(rows)
    trials: list[Row] = [
        {"region": name, **trial, "unit": scene.unit}
        for name, suggestion in found.items()
        for trial in rows_of(dict(zip(_TRIAL_COLUMNS, suggestion.trials.T, strict=True)))
    ]
    return Bundle(
        tables={"suggest": rows, "suggest_trials": trials},
        pictures={"errors": Picture(partial(draw_trials, suggestion=first), (900, 380))},
        files={
            "_settings.json": settings_writer(changed | _sigmas(first) | {"method": first.method})
        },
        used={"fiber_width": first.fiber_width},
    )


def suggest(scene: Scene, settings: Settings) -> tuple[dict[str, Any], str]:
    """The sigmas for a dialog that has Analyze's options, and what to tell the user."""
    try:
        found = suggest_for(scene, scene.regions[0], SuggestionSettings.part_of(settings))
    except InputError:
        return {}, "No fibers stand out from the noise. Select a region with clear fibers."
    message = f"The fibers are about {found.fiber_width:.2g} {found.unit} wide. {found.advice}"
    if found.method != "tensor" and getattr(settings, "method", "") != "tensor":
        return {}, message
    if not math.isnan(found.voxel_error):
        message += (
            f" With them, expect an error of {found.voxel_error:.1f}° in a voxel and "
            f"{found.population_error:.1f}° in a population's direction."
        )
    return {**_sigmas(found), "method": "tensor"}, message


def _sigmas(found: Suggestion) -> dict[str, float]:
    return {"sigma_gradient": found.sigma_gradient, "sigma_window": found.sigma_window}


def _row(region: str, found: Suggestion) -> Row:
    return {
        "region": region,
        **_sigmas(found),
        "voxel_error_deg": found.voxel_error,
        "population_error_deg": found.population_error,
        "fiber_width": found.fiber_width,
        "unit": found.unit,
        "populations": found.populations,
        "noise": found.noise,
        "method": found.method,
        "advice": found.advice,
        "warnings": "" if found.method == "tensor" else found.advice,
    }


def draw_trials(figure: "Figure", suggestion: Suggestion) -> None:
    gradients, windows = (np.unique(column) for column in suggestion.trials.T[:2])
    chosen = (
        np.abs(windows - suggestion.sigma_window).argmin(),
        np.abs(gradients - suggestion.sigma_gradient).argmin(),
    )
    titles = ("On phantoms: error in a voxel (°)", "Error in a population (°)")
    for axes, title, column in zip(
        figure.subplots(1, 2), titles, suggestion.trials.T[2:], strict=True
    ):
        errors = column.reshape(len(gradients), len(windows))
        axes.imshow(
            np.log10(errors.clip(0.1, 30)),
            origin="lower",
            vmin=-1,
            vmax=2,
            cmap="YlOrRd",
            aspect="auto",
        )
        for (row, place), error in np.ndenumerate(errors):
            axes.text(place, row, f"{error:.1f}", ha="center", va="center")
        axes.plot(*chosen, "ks", markersize=34, fillstyle="none")
        axes.set_xticks(range(len(windows)), [f"{sigma:.2g}" for sigma in windows])
        axes.set_yticks(range(len(gradients)), [f"{sigma:.2g}" for sigma in gradients])
        axes.set(title=title, xlabel=f"sigma_window ({suggestion.unit})")
        axes.set_ylabel(f"sigma_gradient ({suggestion.unit})")
