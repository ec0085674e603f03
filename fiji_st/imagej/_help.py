"""The page behind a dialog's Help button."""

import html
from collections.abc import Sequence

from fiji_st.imagej._forms import Field

_ANGLES = (
    "<b>Azimuth</b> is the angle in the image's plane, from -90° to 90°: 0° is horizontal, and "
    "positive angles turn anticlockwise as you see them, so 45° rises to the right. A fiber has no "
    "head or tail, so -90° and 90° are the same. <b>Elevation</b> is the tilt out of that plane: "
    "0° lies within a slice, and ±90° runs along z. It is positive if the fiber goes into later "
    "slices as it goes right. The colour key shows the colour of each direction."
)

COLUMNS = {
    "image, channel, frame, region": "What the row is about. The region all is the whole image.",
    "voxels": "How many pixels or voxels of the region have an orientation.",
    "azimuth_deg, elevation_deg": "The mean direction. It means little if the order is low.",
    "order_parameter": "How well aligned the fibers are: 0 in all directions alike, 1 parallel.",
    "dispersion_deg": "How far the fibers typically stray from the mean direction.",
    "order_se, azimuth_se_deg": "Standard errors within this image, not between specimens.",
    "coherency": "As OrientationJ reports it for a region. Noise lowers it.",
    "anisotropy_mean": "How fiber-like the neighbourhoods are, from 0 to 1. It is not alignment.",
    "energy_mean": "The strength of the image's edges, in its own units.",
    "method, sigma_gradient, sigma_window, unit": "How it was measured, and at what scale.",
    "fibers, fiber_width": "What robust looked for: bright or dark fibers, of about this width.",
    "z_blur, z_blur_from": "How much more blur along z robust evened out, and how it knew.",
    "signal_to_noise": "The strong fibers over the noise. Under about 4, faint ones are missed.",
    "corrections": "What was corrected before measuring, such as fading or shrinkage.",
    "warnings": "Why a number in this row may be wrong. Empty is good.",
}


def help_page(fields: Sequence[Field], summary: str = "", *, with_columns: bool = False) -> str:
    """A first screen has the command's `summary`, and explains the angles."""
    parts = [f"<p>{html.escape(summary)}</p><h3>Angles</h3><p>{_ANGLES}</p>"] if summary else []
    if with_columns:
        parts.append("<h3>Columns of Results</h3>")
        parts += [f"<p><tt>{names}</tt><br>{text}</p>" for names, text in COLUMNS.items()]
    parts.append("<h3>Options</h3>")
    parts += [
        f"<p><b>{html.escape(field.label)}</b> (<tt>{field.option.name}</tt>)<br>"
        f"{html.escape(field.option.help)}</p>"
        for field in fields
    ]
    return f"<html><body width=480>{''.join(parts)}</body></html>"
