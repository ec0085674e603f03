"""Filter streamlines against their image."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fiji_st._analysis.inputs import prepare
from fiji_st._core.errors import InputError
from fiji_st._core.image import Scene
from fiji_st._options.settings import takes_options
from fiji_st._options.tracking import ImageFitSettings, PreparationSettings
from fiji_st._prep.pipeline import correct
from fiji_st.tracking._commit import TrackFit, fit
from fiji_st.tracking._levels import intensities
from fiji_st.tracking._read import grid_of, load
from fiji_st.tracking._tracks import Tracks


@takes_options(ImageFitSettings)
def filter_tracks(
    image: Any,
    tracks: Tracks | str | os.PathLike[str],
    spacing: float | Sequence[float] | None = None,
    *,
    mask: Any = None,
    channel: int | None = None,
    frame: int | None = None,
    **options: Any,
) -> TrackFit:
    """Remove the streamlines that the image does not support, by COMMIT's volume-fraction model.

    The weights x minimise ‖A x − (image − background)‖² with x ≥ 0, where A holds each streamline's
    length in each voxel. With ``significance=0, fiber_sigma=0`` that is all. Otherwise each weight
    must also stand out from the misfit, and the survivors are fitted again at the fibers' width.

    Parameters
    ----------
    image, spacing, channel, frame
        As for `fiji_st.analyze`. The fibers must be bright.
    tracks
        `Tracks` on the image's grid, whose voxel size then holds; or a .tck or .trk file.
    mask
        Only its non-zero voxels are fitted.

    Returns
    -------
    TrackFit
        A weight for each streamline, those that are kept, and the image that they make.

    References
    ----------
    Huang and Barakovic, "Applying COMMIT on histological data".

    Examples
    --------
    >>> from fiji_st.tracking import Tracks, filter_tracks
    >>> tracks = Tracks([[(4, 0), (4, 15)], [(0, 9), (15, 9)]], shape=(16, 16))
    >>> image = tracks.density(weights=[5, 0])  # only the first is real
    >>> filter_tracks(image, tracks).weights.round(3)
    array([5., 0.])
    """
    arguments = dict(options, spacing=spacing, mask=mask, channel=channel, frame=frame)
    scene, settings = prepare(image, ImageFitSettings, arguments)
    if isinstance(tracks, str | os.PathLike):
        tracks = load(Path(tracks).expanduser(), grid_of(scene, settings))
    elif not isinstance(tracks, Tracks):
        raise InputError("tracks must be a file or Tracks. Make them with Tracks(lines, shape).")
    elif tracks.shape != scene.shape:
        raise InputError(
            f"The tracks lie in an image of {tracks.shape}, but this has {scene.shape}."
        )
    return fit(values_to_fit(scene, settings), tracks, settings)


def values_to_fit(scene: Scene, settings: PreparationSettings) -> NDArray[np.float32]:
    """The corrected image, NaN outside the mask."""
    data = scene.data
    if settings.filters.strip():
        from fiji_st._java.filters import filter_scene

        data = filter_scene(data, scene.spacing, scene.unit, settings.filters)
    corrected = correct(data, scene.spacing, settings, scene.mask, unit=scene.unit)
    values = intensities(corrected.data, corrected.gains)
    values[~np.isfinite(values)] = np.nan
    if scene.mask is not None:
        values[~scene.mask] = np.nan
    return values
