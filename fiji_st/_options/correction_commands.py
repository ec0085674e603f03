"""The options of `preprocess`, `measure_psf` and `en_face`."""

from dataclasses import dataclass

from fiji_st._core.errors import InputError
from fiji_st._options.analysis import AnalysisSettings
from fiji_st._options.corrections import CorrectionSettings, DepthSettings
from fiji_st._options.option import LENGTH, option


@dataclass(frozen=True, kw_only=True)
class PreprocessSettings(CorrectionSettings):
    keep_grid: bool = option(
        False,
        "Keep the voxel grid",
        "Do not resample to isotropic voxels. Shrinkage then changes only the calibration.",
    )
    per_slice: bool = option(
        False, "Slice by slice (2D)", "Filter each slice of a stack alone, and keep the slices."
    )


@dataclass(frozen=True, kw_only=True)
class BeadSettings(DepthSettings):
    bead_diameter: float = option(
        0.0,
        "Bead diameter",
        "The beads' own size, which is taken out of the sigmas. 0 treats them as points.",
        unit=LENGTH,
        minimum=0,
        basic=True,
    )
    bead_threshold: float = option(
        8.0,
        "Bead threshold",
        "How far a bead must rise above the background, after slight smoothing.",
        unit="× noise",
        minimum=3,
        basic=True,
    )


@dataclass(frozen=True, kw_only=True)
class ProjectionSettings(AnalysisSettings):
    withdrawn = ("block_size",)

    plain_count: bool = option(
        False,
        "Count voxels plainly",
        "Every voxel of a column has one vote for its azimuth, as in Wang et al. Otherwise faint "
        "and steep fibers count less.",
    )


@dataclass(frozen=True, kw_only=True)
class EnFaceSettings(ProjectionSettings):
    slab_thickness: float | None = option(
        None,
        "Slab thickness",
        "The depth of tissue that each projection covers, rounded to whole slices.",
        unit=LENGTH,
        positive=True,
        unset="all",
        basic=True,
    )
    angle_bin: float = option(
        2.0,
        "Histogram bin",
        "The width of the bins in which each column's azimuths are counted.",
        unit="degrees",
        minimum=0.5,
        maximum=45,
    )
    holds_angles: bool = option(
        False,
        "The image holds angles",
        "The pixels are azimuths in degrees, such as measured optic axes. Only their histogram "
        "peak is taken.",
    )

    def check(self) -> None:
        super().check()
        switches = (self.detrend, self.dark_level, self.median_radius, self.despeckle, self.psf_z)
        is_corrected = any(switches) or self.flat_field != "none" or self.stretch is not None
        if self.holds_angles and is_corrected:
            raise InputError(
                "Corrections are for intensities, and would falsify an image of angles. Switch "
                "them off, or switch off holds_angles."
            )
