"""Options that say how a run is carried out. None changes a measured number."""

from dataclasses import dataclass
from typing import Literal

from fiji_st._core.memory import parse_size
from fiji_st._options.option import option
from fiji_st._options.settings import Settings
from fiji_st._options.trust import TrustSettings


@dataclass(frozen=True, kw_only=True)
class FigureSettings(Settings):
    topic = "Output"

    figures: tuple[Literal["svg", "pdf", "png"], ...] = option(
        (),
        "Figures to print",
        "Also save each plot, and the overlay with its key and scale bar, as SVG, PDF or PNG at "
        "300 dpi.",
    )


@dataclass(frozen=True, kw_only=True)
class HostSettings(FigureSettings, TrustSettings):
    topic = "Large images"

    memory: str | None = option(
        None,
        "Memory",
        "The memory for image data, such as 4GB. A larger job is done box by box through the "
        "output folder. Auto is 60% of what is free, here or on the cluster's workers.",
    )
    scheduler: str | None = option(
        None,
        "Dask scheduler",
        "The address of a dask.distributed scheduler, such as tcp://127.0.0.1:8786. Its workers "
        "must see the input and the output folder under the same paths.",
        unset="none",
    )
    format: Literal["tiff", "zarr"] = option(
        "tiff", "Format of maps", "Write maps and the overlay as ImageJ TIFF or as OME-Zarr."
    )

    def check(self) -> None:
        super().check()
        if self.memory is not None:
            parse_size(self.memory)
