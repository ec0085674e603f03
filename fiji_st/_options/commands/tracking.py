from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from fiji_st._core.errors import InputError
from fiji_st._options.command import Command
from fiji_st._options.input import InputSettings
from fiji_st._options.option import option
from fiji_st._options.tracking import EvaluationSettings, FitSettings, TrackingSettings


@dataclass(frozen=True, kw_only=True)
class SeedingSettings(InputSettings, TrackingSettings):
    use_regions: Literal["seeds", "include", "exclude"] = option(
        "seeds",
        "Use the ROIs as",
        "What the selection or the regions do: hold the seeds, or keep the streamlines that pass "
        "through all of them, or drop those that touch any.",
    )


@dataclass(frozen=True, kw_only=True)
class TrackSettings(SeedingSettings):
    formats: tuple[Literal["tck", "trk"], ...] = option(
        ("tck", "trk"), "Formats", "Write streamlines for MRtrix (tck), TrackVis (trk) or both."
    )
    track_overlay: Literal["slices", "projection", "none"] = option(
        "slices",
        "Overlay",
        "Draw each piece of a streamline on its own slice, or whole streamlines on every slice.",
    )


@dataclass(frozen=True, kw_only=True)
class TractogramSettings(SeedingSettings):
    tracks: Path | None = option(
        None,
        "Tracks file",
        "A .tck or .trk file. With neither this nor a folder, the image is tracked first.",
        basic=True,
    )
    tracks_folder: Path | None = option(
        None,
        "Tracks folder",
        "For a batch: the folder with a .tck or .trk file named after each image.",
        folder=True,
    )
    tracks_reference: Path | None = option(
        None,
        "Tracks' reference image",
        "For another tool's streamlines that are not in our frame: a NIfTI file in their world "
        "that covers the same box as the image.",
    )

    def check(self) -> None:
        super().check()
        if self.tracks and self.tracks_folder:
            raise InputError("Give tracks or tracks_folder, not both.")
        if self.tracks_reference and not (self.tracks or self.tracks_folder):
            raise InputError("tracks_reference places a tractogram, so give tracks too.")


@dataclass(frozen=True, kw_only=True)
class FilterSettings(FitSettings, TractogramSettings, TrackSettings):
    pass


@dataclass(frozen=True, kw_only=True)
class EvaluateSettings(TractogramSettings, EvaluationSettings):
    candidates: Path | None = option(
        None,
        "Candidates file",
        "A .tck or .trk file to filter, in place of tracking the synthetic image.",
    )


COMMANDS = (
    Command(
        name="track",
        title="Track Fibers",
        summary="Follow the fibers with streamlines, and save them for MRtrix and TrackVis.",
        order=60,
        settings=TrackSettings,
        run="fiji_st.tracking._command:track",
        preview="fiji_st.tracking._command:preview",
        writes_files=True,
        bytes_per_voxel=52,
    ),
    Command(
        name="filter-tracks",
        title="Filter Tracks",
        summary="Remove the streamlines that the image does not support (COMMIT).",
        order=62,
        settings=FilterSettings,
        run="fiji_st.tracking._command:filter_tracks",
        writes_files=True,
        bytes_per_voxel=26,
    ),
    Command(
        name="evaluate-filtering",
        title="Evaluate Track Filtering",
        summary="Test the filter on an image made from true streamlines, against random subsets.",
        order=64,
        settings=EvaluateSettings,
        run="fiji_st.tracking._command:evaluate_filtering",
        bytes_per_voxel=54,
    ),
)
