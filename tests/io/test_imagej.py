"""Against ImageJ itself: what it saves, what it opens, and which pixels its ROIs hold."""

import numpy as np
import pytest
import tifffile

import fiji_st
from fiji_st._io.arrays import as_image
from fiji_st._io.calibration import imagej_calibration
from fiji_st._io.rois import line_points, read_rois
from fiji_st._io.scenes import scenes
from fiji_st._options.input import InputSettings
from tests.io import forms
from tests.io.forms import AZIMUTH, ELEVATION, SPACING, STACK

_START = 'folder = getArgument() + "/"; setBatchMode(true);\n'

#: What ImageJ does to the calibrated stack before saving it, and the options then needed.
EDITS = {
    "micron": ("", {}),
    "um": ('setVoxelSize(0.4, 0.4, 0.8, "um");', {}),
    "greek": ('setVoxelSize(0.4, 0.4, 0.8, fromCharCode(956) + "m");', {}),
    "nm": ('setVoxelSize(400, 400, 800, "nm");', {}),
    "mm": ('setVoxelSize(0.0004, 0.0004, 0.0008, "mm");', {}),
    "cm": ('setVoxelSize(0.00004, 0.00004, 0.00008, "cm");', {}),
    "mixed": (
        'setVoxelSize(0.4, 400, 0.0008, "um"); Stack.setYUnit("nm"); Stack.setZUnit("mm");',
        {},
    ),
    "16": ('run("16-bit");', {}),
    "32": ('run("32-bit");', {}),
    "rgb": ('run("RGB Color");', {}),
    "fire": ('run("Fire");', {}),
    "inverted": ('run("Invert LUT");', {}),
    "frames": ("Stack.setDimensions(1, 1, 24);", {"axes": "ZYX"}),
    "channels": ("Stack.setDimensions(24, 1, 1);", {"axes": "ZYX"}),
}


def test_stacks_saved_by_imagej(run_macro, tmp_path):
    forms.plain(tmp_path / "source.tif")
    (tmp_path / "slices").mkdir()
    prepare = 'open(folder + "source.tif"); setVoxelSize(0.4, 0.4, 0.8, "micron");'
    macro = "".join(
        f'{prepare} {edit} saveAs("Tiff", folder + "{name}.tif"); close();\n'
        for name, (edit, _) in EDITS.items()
    )
    macro += (
        f'{prepare} for (z = 1; z <= 24; z++) {{ setSlice(z); run("Duplicate...", "title=plane");'
        'saveAs("Tiff", folder + "slices/s" + z + ".tif"); close(); }'
        f'{prepare} Stack.setDimensions(2, 4, 3); saveAs("Tiff", folder + "hyper.tif");'
    )
    run_macro(_START + macro, str(tmp_path))

    sources = {f"{name}.tif": options for name, (_, options) in EDITS.items()}
    for name, options in (sources | {"slices": {"spacing": SPACING}}).items():
        image = fiji_st.read_image(tmp_path / name, **options)
        assert (image.spacing, image.warnings) == (SPACING, ()), name
        summary = fiji_st.analyze(image).summary()
        angles = summary["azimuth_deg"], summary["elevation_deg"]
        assert angles == pytest.approx((AZIMUTH, ELEVATION), abs=0.1), name
    assert "no z spacing" in fiji_st.read_image(tmp_path / "slices").warnings[0]
    hyper = fiji_st.read_image(tmp_path / "hyper.tif").data
    np.testing.assert_array_equal(hyper, STACK.reshape(3, 4, 2, 48, 56).swapaxes(1, 2))


def test_imagej_opens_what_we_write_and_sees_our_calibration(run_macro, analyze, tmp_path):
    movie = np.stack([np.stack([STACK, forms.OTHER], axis=1)] * 3)
    source = forms.imagej(tmp_path / "a.tif", movie, "TZCYX", resolution=(2.5, 2))
    output = analyze(source, maps="azimuth", overlay="both").output
    files = [
        output / "a_azimuth.tif",
        output / "a_overlay.tif",
        forms.plain(tmp_path / "print.tif", resolution=(300, 300), resolutionunit="inch"),
        forms.plain(tmp_path / "cm.tif", resolution=(2e4, 4e4), resolutionunit="centimeter"),
        forms.plain(tmp_path / "coarse.tif", resolution=(500, 500), resolutionunit="centimeter"),
        forms.imagej(tmp_path / "nm.tif", per_um=1e3, metadata={"unit": "nm", "spacing": 1.0}),
    ]
    azimuth = fiji_st.analyze(source, channel=2, frame=3).azimuth[11]
    y, x = np.argwhere(np.isfinite(azimuth))[-1]
    macro = (
        f"x = {x}; y = {y};"
        + """
        paths = split(getArgument(), "|"); setBatchMode(true);
        for (i = 0; i < paths.length; i++) {
            open(paths[i]);
            getDimensions(w, h, c, z, t); getVoxelSize(dx, dy, dz, unit);
            Stack.getUnits(u, v, s, a, b);
            if (i == 0) Stack.setPosition(2, 12, 3);
            sizes = d2s(dx, 9) + " " + d2s(dy, 9) + " " + d2s(dz, 9);
            print("found", c, z, t, sizes, Overlay.size, getPixel(x, y), u);
        }"""
    )
    lines = run_macro(macro, "|".join(map(str, files))).splitlines()
    found = [line.split()[1:] for line in lines if line.startswith("found")]
    for path, (*_, width, height, depth, _, _, unit) in zip(files, found, strict=True):
        seen = imagej_calibration(float(width), float(height), float(depth), unit).describe(True)
        image = fiji_st.read_image(path)
        assert (seen.spacing, seen.unit) == (pytest.approx(image.spacing), image.unit), path.name
    for fields in found[:2]:
        assert list(map(float, fields[:6])) == pytest.approx([2, 24, 3, 0.4, 0.5, 0.8])
    assert float(found[0][7]) == pytest.approx(azimuth[y, x], abs=0.01)
    assert int(found[1][6]) == len(fiji_st.read_image(files[1]).rois) > 0


def test_imagej_shows_a_turned_palette_image_as_we_read_it(run_macro, shared_data, tmp_path):
    source = shared_data / "tiff" / "poppies.tif"
    macro = 'p = split(getArgument(), "|"); open(p[0]); run("RGB Color"); saveAs("Tiff", p[1]);'
    run_macro("setBatchMode(true);" + macro, f"{source}|{tmp_path / 'rgb.tif'}")
    shown = tifffile.imread(tmp_path / "rgb.tif")
    np.testing.assert_array_equal(fiji_st.read_image(source).data, shown)


def _selections(random):
    """A macro statement for each kind of area, at random and often over the image's edge."""

    def numbers(count, low=-10, high=100, whole=False):
        values = random.uniform(low, high, count)
        return ", ".join(map(str, values.astype(int) if whole else values.round(3)))

    def outline(kind, whole):
        x, y = numbers(7, whole=whole), numbers(7, whole=whole)
        return f'makeSelection("{kind}", newArray({x}), newArray({y}));'

    for whole in (True, False):
        for make, extra in [("Rectangle", ""), ("Rectangle", ", 23"), ("Oval", "")]:
            yield f"make{make}({numbers(2, -9, 60, whole)}, {numbers(2, 12, 70, whole)}{extra});"
        yield outline("polygon", whole)
        yield outline("freehand", whole)
        yield outline("polygon", whole) + 'run("Fit Spline");'
    yield f"makeEllipse({numbers(4)}, 0.4);"
    yield f"makeRotatedRectangle({numbers(4)}, 17.3);"
    yield f'makeOval({numbers(2, 5, 40, True)}, 31, 22); run("Make Inverse");'
    yield f'makeRectangle({numbers(2, 5, 40, True)}, 41, 32, 19); run("Make Inverse");'
    spots = f'run("Macro...", "code=v=127+127*sin(x/{numbers(1, 2, 6)})*cos(y/4+x/9)");'
    yield spots + 'setThreshold(0, 180); run("Create Selection"); resetThreshold();'
    yield spots + 'doWand(0, 40, 60, "8-connected");'


def test_rois_hold_the_same_pixels_as_in_imagej(run_macro, tmp_path):
    random = np.random.default_rng(0)
    selections = [text for _ in range(4) for text in _selections(random)]
    macro = "".join(
        f'newImage("a", "8-bit black", 96, 80, 1); {text} saveAs("Selection", folder + "{i}.roi");'
        'Overlay.addSelection; run("Select None"); run("Set...", "value=0");'
        'Overlay.activateSelection(0); run("Set...", "value=1");'
        f'saveAs("Tiff", folder + "{i}.tif"); close();\n'
        for i, text in enumerate(selections)
    )
    macro += (
        'newImage("a", "8-bit black", 96, 80, 1); makeLine(5, 9, 60, 9, 60, 70);'
        'saveAs("Selection", folder + "line.roi"); setColor(1); Overlay.addSelection;'
        'run("Create Mask"); saveAs("Tiff", folder + "line.tif");'
    )
    run_macro(_START + macro, str(tmp_path))

    for i, text in enumerate(selections):
        filled = fiji_st.read_image(tmp_path / f"{i}.tif")
        for options in ({"regions": tmp_path / f"{i}.roi"}, {"stored_rois": True}):
            (scene,) = scenes(as_image(filled), InputSettings(**options))
            for region in scene.regions:
                assert region.name != "all"
                np.testing.assert_array_equal(region.full_mask(scene.shape), filled.data, text)
    ((_, points),) = line_points(read_rois(tmp_path / "line.roi"))
    drawn = np.argwhere(tifffile.imread(tmp_path / "line.tif"))
    np.testing.assert_array_equal(points[[0, -1]], drawn[[0, -1]])
