"""An option that a command offers changes what it makes. A new option needs a line here.

How it must change is for the tests of each package to say.
"""

import functools
import json

import nibabel
import numpy as np
import pytest
import tifffile
from roifile import ROI_TYPE, ImagejRoi, roiwrite

from fiji_st._cli.main import main
from fiji_st._core.errors import collect_warnings
from fiji_st._io.arrays import as_image
from fiji_st._options.commands import all_commands
from fiji_st._run.scenes import run_alone, run_on_image
from fiji_st.tracking import Tracks
from sample_data.make_luxol import fibers, nuclei, stain
from tests.corrections.simulate import bead_stack
from tests.tissue import tissue

# These act before any command does, or need Java, and have tests in tests/io and tests/imagej.
READING = {"channels", "spacing", "axes", "series", "level", "grey_from", "stain_vectors"}
READING |= {"stored_rois", "roi_positions", "filters"}

SHAPE, SPACING = (14, 40, 40), (1.5, 1.0, 1.0)
TENSOR, PSF = {"method": "tensor"}, {"psf_xy": 0.7, "psf_z": 2}
ANGLES = {"mri": None, "angle_map": "@angles.tif"}
DIRECTIONS = {"mri": "@directions.nii", "mri_layout": "mrtrix"}
TRACED = {"tracings": "@traced.zip"}
GIVEN = {"tracks": "@a.tck"}

#: What a command needs in order to run at all, or quickly. "@" marks one of the `files`.
BASE = {
    "relative": {"centre": (20, 20)},
    "local-order": {"radius": 6},
    "crossing": {"block_size": 20},
    "panels": {"panel_size": 64},
    "compare": {"mri": "@tensors.nii"},
    "track": {"seeds": 60},
    "filter-tracks": {"seeds": 60},
    "evaluate-filtering": {"seeds": 60, "subsets": 2},
    "phantom": {"size": 16},
    "validate": {"dimensions": 2, "populations": 1, "angles": 1, "periods": 11, "anisotropies": 1}
    | {"gradient_sigmas": 1, "window_sigmas": 2},
}

#: Another value for each option, and the other options without which that has no effect.
CHANGES = {
    "method": ("tensor", {}),
    "fiber_width": (7, {}),
    "sigma_gradient": (1.6, TENSOR),
    "sigma_window": (3, TENSOR),
    "normalize": (True, TENSOR),
    "weighting": ("equal", TENSOR),
    "min_energy": (1.5, TENSOR),
    "min_anisotropy": (0.6, TENSOR),
    "per_slice": (True, {}),
    "block_size": (13, {}),
    "regions": ("@half.tif", {}),
    "mask": ("@half.tif", {"detrend": True}),
    "dark_fibers": (True, {"flat_field": "divide"}),
    # Corrections
    "preset": ("cleared", {}),
    "detrend": (True, {}),
    "detrend_method": ("exponential", {"detrend": True}),
    "dark_level": (5, {"detrend": True}),
    "shrink_xy": (0.8, {}),
    "shrink_z": (0.8, {}),
    "cut_thickness": (60, {"cut_thickness": 50, "mounted_thickness": 40}),
    "mounted_thickness": (30, {"cut_thickness": 50, "mounted_thickness": 40}),
    "remove_stripes": ("rows", {}),
    "flat_field": ("subtract", {}),
    "flat_field_sigma": (5, {"flat_field": "subtract"}),
    "median_radius": (1, {}),
    "stretch": (10, {}),
    "despeckle": (True, {}),
    "despeckle_length": (2, {"despeckle": True}),
    "despeckle_window": (2, {"despeckle": True}),
    "psf_xy": (1.5, PSF),
    "psf_z": (3, PSF),
    "psf_z_slope": (0.05, PSF),
    "psf_as_acquired": (True, PSF | {"shrink_z": 0.7}),
    "top_depth": (10, PSF | {"psf_z_slope": 0.05}),
    "deepest_first": (True, PSF | {"psf_z_slope": 0.05}),
    "keep_grid": (True, {}),
    "bead_diameter": (1.5, {}),
    "bead_threshold": (150, {}),
    # Analyze Fibers' output
    "overlay": ("colour", {}),
    "brightness": ("anisotropy", {}),
    "views": ("projection", {}),
    "colour_map": ("colourblind", {}),
    "colour_mix": ("absolute", {}),
    "opacity": (0.5, {}),
    "vector_spacing": (10, {}),
    "maps": ("vectors", {}),
    # Relative Angles and Local Order
    "boundary": ("@half.tif", {"centre": None, "boundary": "@corner.tif"}),
    "angle": (50, {"centre": None, "angle": 10}),
    "angle_elevation": (30, {"centre": None, "angle": 10}),
    "centre": ((10, 25), {}),
    "helix": (True, {}),
    "shell_width": (7, {}),
    "distances": ((3, 12), {}),
    "radius": (9, {}),
    "max_distance": (8, {}),
    # En-face Projection
    "plain_count": (True, {}),
    "slab_thickness": (9, {}),
    "angle_bin": (10, {}),
    "holds_angles": (True, {}),
    # Crossing Fibers and Orientation Distribution
    "count": ("2", {"count": "1"}),
    "sigma": (2, {"sigma": 1}),
    "mixing": ("multiply", {"mixing": "add"}),
    "bin_width": (10, {}),
    "within": (10, {}),
    "kmeans": (2, {}),
    "peak_smoothing": (15, {}),
    "max_peaks": (1, {}),
    "sh_order": (4, {}),
    # Histology Panels
    "lightness_min": (50, {"lightness_max": 75}),
    "lightness_max": (65, {"lightness_max": 75}),
    "a_min": (0, {"b_max": 100}),
    "a_max": (0, {"b_max": 100}),
    "b_min": (-25, {"a_max": 100}),
    "b_max": (-25, {"a_max": 100}),
    "min_area": (300, {}),
    "white_level": (300, {"lightness_max": 70}),
    "spectrum": ("nazaran", {}),
    "cutoff": (10, {}),
    "angle_window": (10, {}),
    "angle_step": (2, {}),
    "panel_size": (48, {}),
    "min_fraction": (0.9, {}),
    "tracings": ("@traced.zip", {}),
    "tracing_weights": ("confidence", TRACED),
    "min_confidence": (0.5, TRACED),
    "panel_overlay": ("mask", {}),
    "panel_maps": ("mask", {}),
    "list_histograms": (True, {}),
    # Export Tensors and Compare
    "voxel_size": (5, {}),
    "layouts": ("fsl", {}),
    "colour_fa": ("squared", {}),
    "mri": ("@directions.nii", {"mri_layout": "mrtrix"}),
    "mri_fa": ("@fa.nii", DIRECTIONS),
    "mri_layout": ("fsl", DIRECTIONS),
    "mri_frame": ("fsl", {}),
    "affine": ("@affine.txt", {}),
    "invert_affine": (True, {"affine": "@affine.txt"}),
    "min_mri_fa": (0.5, DIRECTIONS | {"mri_fa": "@fa.nii"}),
    "min_fill": (0.9, {}),
    "max_elevation": (10, ANGLES),
    "profile_axis": ("y", {}),
    "sweep_sigmas": (2, TENSOR),
    "sweep_neighbourhoods": (10, {}),
    "neighbourhood_depth": (5, {"sweep_neighbourhoods": 10}),
    "angle_map": ("@half.tif", ANGLES),
    "angle_unit": ("radians", ANGLES),
    "angle_clockwise": (True, ANGLES),
    "angle_zero": (90, ANGLES),
    "min_intensity": (15, ANGLES),
    "intensity_map": ("@half.tif", ANGLES | {"min_intensity": 0.5}),
    # Tracking
    "algorithm": ("fact", {}),
    "step": (0.3, {}),
    "seeds": (40, {}),
    "seed_on": ("anywhere", {}),
    "random_seed": (1, {}),
    "seed_mask": ("@half.tif", {}),
    "seed_intensity": (40, {}),
    "stop_intensity": (40, {}),
    "seed_anisotropy": (0.7, {}),
    "stop_anisotropy": (0.7, {}),
    "max_planarity": (0.4, {}),
    "max_angle": (2, {}),
    "min_length": (20, {}),
    "max_length": (15, {}),
    "include": ("@corner.tif", {}),
    "exclude": ("@corner.tif", {}),
    "include_spheres": ((10, 20, 20, 10), {}),
    "exclude_spheres": ((10, 20, 20, 10), {}),
    "use_regions": ("include", {"regions": "@half.tif"}),
    "formats": ("tck", {}),
    "track_overlay": ("projection", {}),
    "tracks": ("@a.tck", {}),
    "tracks_folder": ("@.", {}),
    "tracks_reference": ("@reference.nii", GIVEN),
    "background": (20, {}),
    "fiber_sigma": (0, {}),
    "significance": (0, {}),
    "short_penalty": (0.5, {}),
    "keep_percent": (5, {}),
    "synthetic_binning": (2, {}),
    "synthetic_blur": (1, {}),
    "synthetic_noise": (0.3, {}),
    "subsets": (3, {}),
    "sweep_percents": (10, {}),
    "candidates": ("@a.tck", {}),
    # Make Phantom and Validate
    "shape": ("2D", {}),
    "azimuths": (10, {}),
    "elevations": (30, {}),
    "period": (7, {}),
    "anisotropy": (2, {}),
    "size": (20, {}),
    "line_width": (2, {}),
    "side_by_side": (True, {}),
    "resampling": ("linear", {"anisotropy": 2}),
    "noise": (0.5, {}),
    "bright_field": (True, {}),
    "seed": (1, {}),
    "dimensions": (3, {}),
    "populations": (2, {}),
    "angles": (2, {}),
    "periods": (7, {}),
    "anisotropies": (2, {}),
    "gradient_sigmas": (2, {}),
    "window_sigmas": (3, {}),
}
# Compare Groups reads the results of runs, and the full sweep takes hours.
ELSEWHERE = {*all_commands()["groups"].settings.options(), "quick"}


@functools.cache
def image_for(command):
    random = np.random.default_rng(0)
    if command == "panels":
        myelin, cells = fibers((128, 128), (25,), random), nuclei((128, 128), random, cover=0.06)
        return as_image(stain(myelin, cells, random), axes="YXS")
    if command == "measure-psf":
        centres = [(6, 8, 8), (18, 8, 30), (32, 30, 8), (44, 30, 30)]
        stack = bead_stack(centres, (36, 40, 40), SPACING, 1, 1.5, 0.01, peak=2000, fading=0.1)
    else:
        stack = tissue(elevation=15, shape=SHAPE, count=10, length=35, z_step=1.5, psf_z=1.5).image
        stack = stack * np.linspace(1, 0.6, len(stack), dtype="f4")[:, None, None]
    return as_image(stack, spacing=SPACING)


def make_files(folder):
    random, (y, x) = np.random.default_rng(0), np.indices(SHAPE[1:])
    tifffile.imwrite(folder / "half.tif", np.uint8(x < 22))
    tifffile.imwrite(folder / "corner.tif", np.uint8(x + y < 30))
    tifffile.imwrite(folder / "angles.tif", random.uniform(0, 3, x.shape).astype("f4"))
    volumes = {
        "tensors": np.broadcast_to([3, 1, 1, 0.9, 0, 0], (4, 4, 3, 6)),
        "directions": np.broadcast_to([0.8, 0.6, 0], (4, 4, 3, 3)),
        "fa": random.random((4, 4, 3)),
        "reference": np.zeros((4, 4, 3)),
    }
    for name, values in volumes.items():
        volume = nibabel.Nifti1Image(values.astype("f4"), np.diag([0.012, 0.012, 0.012, 1]))
        nibabel.save(volume, folder / f"{name}.nii")
    np.savetxt(folder / "affine.txt", np.eye(4) + np.eye(4, k=3) * 0.01)
    lines = [np.linspace((z, 10, 3), (z, 10 + 2 * z, 36), 30) for z in range(3, 11)]
    for name in ("a.tck", "image.tck"):
        Tracks(lines, SHAPE, SPACING).save(folder / name)
    traced = {"confidence=0.2": [[5, 5], [50, 9]], "confidence=1": [[70, 50], [120, 10]]}
    rois = [ImagejRoi.frompoints(points, name=name) for name, points in traced.items()]
    for roi in rois:
        roi.roitype = ROI_TYPE.POLYLINE
    roiwrite(folder / "traced.zip", rois)
    return folder


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return make_files(tmp_path_factory.mktemp("files"))


@functools.cache
def bundle_of(name, values, files):
    command = all_commands()[name]
    given = {
        option: files / value[1:] if str(value).startswith("@") else value
        for option, value in json.loads(values).items()
        if option in command.settings.options()
    }
    settings = command.settings.from_values(given)
    with collect_warnings():
        if command.takes == "nothing":
            return run_alone(command, settings, None).parts[0].bundle
        return run_on_image(command, image_for(name), settings).parts[0].bundle


def contents(bundle, option, scratch):
    """All that was made, the costliest last. A column that repeats the option does not count."""
    echoes = {option, f"{option}_deg", "warnings"}
    for rows in bundle.tables.values():
        yield repr([{k: v for k, v in row.items() if k not in echoes} for row in rows])
    yield [*bundle.tables, *bundle.maps, *bundle.files]
    yield [each.data.tobytes() for each in bundle.maps.values()]
    yield [(each.points.tobytes(), each.z) for each in bundle.lines]
    yield bundle.colours and (bundle.colours.packed.tobytes(), bundle.colours.opacity)
    for ending, write in bundle.files.items():
        write(scratch / f"made{ending}")
        yield (scratch / f"made{ending}").read_bytes()


def has_effect(command, option, files):
    value, needed = CHANGES[option]
    before = BASE.get(command, {}) | needed
    first, second = (
        contents(bundle_of(command, json.dumps(values), files), option, files)
        for values in (before, before | {option: value})
    )
    return any(one != other for one, other in zip(first, second, strict=True))


def first_offers():
    """Each option with the first command that offers it. All pairs would take minutes."""
    offers = {}
    for command in all_commands().values():
        for option in command.settings.offered():
            offers.setdefault(option, command.name)
    return [(name, option) for option, name in offers.items() if option not in READING | ELSEWHERE]


@pytest.mark.parametrize(("command", "option"), first_offers())
def test_an_option_changes_the_result(command, option, files):
    assert has_effect(command, option, files)


def test_the_hosts_options_are_offered_only_where_they_act(capsys):
    def flags_of(command):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        return set(capsys.readouterr().out.split()) & {"--scheduler", "--figures"}

    assert flags_of("analyze") == {"--scheduler", "--figures"}
    assert flags_of("track") == {"--figures"}
    assert not flags_of("phantom")
