"""Make Phantom."""

from pathlib import Path

import numpy as np

from fiji_st._core import angles
from fiji_st._core.bundle import Bundle, Map, rows_of
from fiji_st._options.commands.validation import PhantomSettings
from fiji_st.validation._phantoms import line_phantom


def run(settings: PhantomSettings, output: Path | None) -> Bundle:
    elevations = (settings.elevations or (0.0,)) if settings.shape == "3D" else None
    directions = angles.direction(settings.azimuths, elevations)
    image, spacing = line_phantom(
        directions,
        size=settings.size,
        period=settings.period,
        width=settings.line_width,
        anisotropy=settings.anisotropy,
        noise=settings.noise,
        bright_field=settings.bright_field,
        side_by_side=settings.side_by_side,
        resample=settings.resampling,
        seed=settings.seed,
    )
    rows = rows_of(
        {
            "population": np.arange(1, len(directions) + 1),
            "azimuth_deg": angles.azimuth(directions),
            "elevation_deg": angles.elevation(directions),
        }
    )
    # Calibrated, so that every reader keeps the voxel's proportions.
    return Bundle(tables={"phantom": rows}, maps={"image": Map(image, spacing, "µm")})
