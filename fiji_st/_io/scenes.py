"""Split an image into the scenes that a command measures."""

from collections.abc import Iterator, Sequence

from fiji_st._core.image import Image, Region, Scene
from fiji_st._io.settings import InputSettings


def scenes(
    image: Image, settings: InputSettings, *, rois: Sequence[bytes] = (), keep_rgb: bool = False
) -> Iterator[Scene]:
    """Yield each chosen channel of each frame. `rois` are those chosen in ImageJ."""
    for frame in range(image.size("T")):
        for channel in settings.channels or range(1, image.size("C") + 1):
            position = {"T": frame, "C": channel - 1}
            data = image.data[tuple(position.get(axis, slice(None)) for axis in image.axes)]
            yield Scene(
                data=data,
                spacing=image.spacing,
                unit=image.unit,
                regions=(Region.whole(data.shape[: len(image.spacing)]),),
                is_rgb=keep_rgb and "S" in image.axes,
                rois=tuple(rois),
                channel=channel,
                frame=frame + 1,
            )
