"""Simulated files as instruments write them, and as people then rename, split and copy them."""

import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr

from fiji_st._core.errors import InputError
from fiji_st._core.image import Optics
from fiji_st._io.folders import list_images
from fiji_st._io.read import read_for, read_image
from fiji_st._io.scenes import scenes
from fiji_st._options.input import InputSettings
from tests.io import forms
from tests.io.forms import OTHER, STACK
from tests.phantoms import axis_of, thin_lines

HEIGHT, WIDTH = STACK.shape[1:]


def pages(path, planes, description=None, bigtiff=False, **tags):
    with tifffile.TiffWriter(path, bigtiff=bigtiff) as file:
        for index, plane in enumerate(planes):
            text = description[index] if isinstance(description, list) else description
            text = text if index == 0 or isinstance(description, list) else None
            file.write(plane, description=text, metadata=None, **tags)
    return path


def ome_image(links, z=1, c=1, more="", before=""):
    return (
        f'<Image ID="Image:0">{before}<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="{WIDTH}" SizeY="{HEIGHT}" SizeZ="{z}" SizeC="{c}" SizeT="1" {more}>{links}'
        "</Pixels></Image>"
    )


def ome(content, uuid=None):
    own = f' UUID="{uuid}"' if uuid else ""
    space = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<?xml version="1.0"?><OME xmlns="{space}"{own}>{content}</OME>'


def link(name, uuid, place="", count=1):
    return (
        f'<TiffData {place} IFD="0" PlaneCount="{count}"><UUID FileName="{name}">{uuid}</UUID>'
        "</TiffData>"
    )


def whole_and_in_parts(path):
    image = read_image(path)
    np.testing.assert_array_equal(read_for(path, InputSettings(), lazy_above=0).data, image.data)
    return image


@pytest.mark.parametrize("states_uuid", [False, True])
@pytest.mark.parametrize("beside", [None, "another image", "its original"])
def test_a_renamed_file_gives_its_own_pixels(tmp_path, states_uuid, beside):
    def write(name, planes, uuid):
        xml = ome(ome_image(link("Pos0.ome.tif", uuid, count=4), z=4), states_uuid and uuid)
        return pages(tmp_path / name, planes[:4], xml)

    if beside is not None:
        write("Pos0.ome.tif", OTHER, "urn:uuid:1" if beside == "its original" else "urn:uuid:2")
    renamed = write("treated.ome.tif", STACK, "urn:uuid:1")
    np.testing.assert_array_equal(whole_and_in_parts(renamed).data, STACK[:4])
    assert len(list_images(tmp_path)) == 1 + (beside is not None)


def test_one_renamed_stage_position_is_told_from_the_others(tmp_path):
    def acquire(stacks, day):
        images = [ome_image(link(f"Pos{k}.ome.tif", f"urn:{day}{k}", count=4), z=4) for k in (0, 1)]
        for k, stack in enumerate(stacks):
            pages(tmp_path / f"Pos{k}.ome.tif", stack[:4], ome("".join(images)))

    acquire([OTHER, STACK], "monday")
    renamed = (tmp_path / "Pos1.ome.tif").rename(tmp_path / "treated.ome.tif")
    np.testing.assert_array_equal(read_image(renamed).data, STACK[:4])
    acquire([OTHER, OTHER], "tuesday")
    with pytest.raises(InputError, match=r"renamed file .* does not say which"):
        read_image(renamed)


@pytest.mark.parametrize("companion", [False, True])
def test_a_set_is_found_by_its_uuids_whatever_the_names(tmp_path, companion):
    forms.ome_set(tmp_path / "set", companion=companion)
    first, second = sorted((tmp_path / "set").glob("*.tif"))
    first.rename(tmp_path / "aside")
    second.rename(first)
    (tmp_path / "aside").rename(second)
    for holder in (tmp_path / "set").glob("*.ome"):
        holder.rename(holder.with_name("renamed.ome"))
    np.testing.assert_array_equal(whole_and_in_parts(first).data, STACK)
    assert list_images(tmp_path / "set") == [first]
    pages(second, OTHER[:12], ome(ome_image("<TiffData/>", z=12), "urn:uuid:stranger"))
    with pytest.raises(InputError, match="lacks 12 of its 24 planes"):
        read_image(first)


def test_leica_files_that_state_one_channel_are_an_image_each(tmp_path):
    names = {(z, c): f"image--Z0{z}--C0{c}.ome.tif" for z in range(3) for c in range(2)}
    links = "".join(link(n, n, f'FirstZ="{z}" FirstC="{c}"') for (z, c), n in names.items())
    for (z, c), name in names.items():
        pages(tmp_path / name, [(STACK, OTHER)[c][z]], ome(ome_image(links, z=3), name))
    for path, stack in zip(list_images(tmp_path), (STACK, OTHER), strict=True):
        np.testing.assert_array_equal(read_image(path).data, stack[:3])


def test_tifffile_prints_nothing_of_odd_tags(tmp_path, caplog):
    xml = ome(ome_image(link("a.ome.tif", "urn:1")), "urn:1")
    path = pages(tmp_path / "a.ome.tif", STACK[:1], xml, software="Prairie View 5.4")
    with tifffile.TiffFile(path) as file:
        at = file.pages.first.tags["Software"].offset + 8
    with path.open("r+b") as file:
        file.seek(at)
        file.write(struct.pack("<I", 1 << 30))
    assert list_images(tmp_path) == [path]
    np.testing.assert_array_equal(whole_and_in_parts(path).data, STACK[0])
    assert not caplog.records


SLOW = {"hStackManager.numSlices": 24, "hStackManager.framesPerSlice": 8}
FAST = {"hFastZ.enable": "true", "hStackManager.numSlices": 5, "hStackManager.framesPerSlice": 1}


@pytest.mark.parametrize(
    ("header", "axes", "expected"),
    [
        (SLOW | {"hScan2D.logAverageFactor": 8}, "ZYX", np.arange(24)),
        (
            SLOW | {"hScan2D.logAverageFactor": 4, "hStackManager.numSlices": 12},
            "TZYX",
            np.arange(24).reshape(12, 2).T,
        ),
        (
            SLOW | {"hScan2D.logAverageFactor": 8, "hChannels.channelSave": "[1;3]"},
            "CZYX",
            np.arange(24).reshape(12, 2).T,
        ),
        (
            FAST | {"hFastZ.numFramesPerVolume": 6},
            "TZYX",
            np.arange(24).reshape(4, 6)[:, :5],
        ),
        (SLOW | {"hStackManager.enable": "false"}, "TYX", np.arange(24)),
        ({"hStackManager.numSlices": 1, "hStackManager.framesPerSlice": "Inf"}, "TYX", range(24)),
    ],
)
def test_scanimage_pages_are_dealt_as_they_were_saved(tmp_path, header, axes, expected):
    header = {"hChannels.channelSave": 1, "hStackManager.stackZStepSize": -2} | header
    header["hRoiManager.imagingFovUm"] = "[-14 -12;14 -12;14 12;-14 12]"
    software = "".join(f"SI.{name} = {value}\n" for name, value in header.items())
    image = whole_and_in_parts(pages(tmp_path / "a.tif", STACK, bigtiff=True, software=software))
    assert (image.axes, image.spacing) == (axes, (2, 0.5, 0.5)["Z" not in axes :])
    np.testing.assert_array_equal(image.data, STACK[np.array(expected)])


@pytest.mark.parametrize(
    ("prefix", "lines"),
    [
        ("state.acq.", "numberOfChannelsSave=2 numberOfZSlices=12 numberOfFrames=4 averaging=1"),
        ("scanimage.SI4.", "channelsSave=[1;2] stackNumSlices=12 acqNumFrames=1"),
    ],
)
def test_older_scanimage_keeps_its_channels_apart(tmp_path, prefix, lines):
    description = "".join(f"{prefix}{line}\r" for line in lines.split())
    image = whole_and_in_parts(pages(tmp_path / "a.tif", STACK, description))
    np.testing.assert_array_equal(image.data, [STACK[::2], STACK[1::2]])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("description", "count"),
    [
        ("ImageJ=1.49i\nimages=3500\nslices=3500\nunit=um\n", 1),
        ("ImageJ=1.49i\nimages=3500\nchannels=2\nslices=1750\nunit=um\n", 1),
        ("ImageJ=1.49i\nimages=3500\nslices=3500\nunit=um\n", 5),
        (ome(ome_image("<TiffData/>", z=24, more='PhysicalSizeX=".5" PhysicalSizeY=".5"')), 1),
    ],
)
def test_slices_that_kept_their_stacks_header(tmp_path, description, count, compression):
    tags = {"compression": compression, "resolution": (2, 2), "resolutionunit": 1}
    image = whole_and_in_parts(pages(tmp_path / "a.tif", STACK[:count], description, **tags))
    np.testing.assert_array_equal(image.data, STACK[:count].squeeze())
    assert image.spacing[-2:] == (0.5, 0.5) and "cut from a stack" in image.warnings[0]


@pytest.mark.parametrize("name", ["a.dcm", "a.tif", "IM0001"])
def test_dicom_that_begins_as_a_tiff_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_bytes(b"II*\0\x54\x18\x08\0".ljust(128, b"\0") + b"DICM" + bytes(999))
    with pytest.raises(InputError, match=r"is a DICOM file.*Bio-Formats"):
        read_image(tmp_path / name)


def test_the_thumbnail_of_a_slide_is_not_taken_for_the_slide(tmp_path):
    with pytest.raises(InputError, match="Bio-Formats"):
        read_image(pages(tmp_path / "slide.vsi", STACK[:1]))


@pytest.mark.parametrize(
    "name",
    [
        "plate_B02_T0001F001L01A0{c}Z{z:02}C0{c}.tif",
        "W01F001T{z:04}Z{z:02}C{c}.tif",
        "img{n:03}_z{z}_ch{c}.tif",
    ],
)
def test_running_numbers_that_go_together(tmp_path, name):
    for z, c in np.ndindex(6, 2):
        pages(tmp_path / name.format(z=z + 1, c=c + 1, n=2 * z + c), [(STACK, OTHER)[c][z]])
    image = read_image(tmp_path)
    assert image.axes == "CZYX"
    np.testing.assert_array_equal(image.data, [STACK[:6], OTHER[:6]])


@pytest.mark.parametrize(
    ("scale", "is_sound"), [([1, 1, 1], True), ([2, 1, 1], False), ([1, 0.5, 0.5], False)]
)
def test_a_levels_scale_must_fit_its_shape(tmp_path, scale, is_sound):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2)
    datasets = []
    for name, data, own in (("0", STACK, [1, 0.5, 0.5]), ("1", STACK[:, ::2, ::2], scale)):
        group.create_array(name, shape=data.shape, dtype=data.dtype)[:] = data
        steps = [{"type": "scale", "scale": own}]
        datasets.append({"path": name, "coordinateTransformations": steps})
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": datasets}]
    image = read_image(tmp_path / "a.zarr", level=1)
    assert image.spacing == (1, 1, 1) and (image.warnings == ()) == is_sound


def positions(step):
    plane = '<Plane TheC="0" TheT="0" TheZ="{}" PositionZ="{}"/>'
    return "".join(plane.format(z, 7 + z * step) for z in range(4))


@pytest.mark.parametrize(
    ("planes", "tags", "crop", "cause"),
    [
        (positions(2.02), {"resolution": (2e4, 2e4), "resolutionunit": 3}, None, None),
        (positions(0.002), {}, None, None),
        (positions(5), {}, None, "positions are 5 µm apart"),
        ("", {"resolution": (4e4, 4e4), "resolutionunit": 3}, None, "its tags 0.25 µm"),
        ("", {}, 20, "cropped or scaled"),
    ],
)
def test_ome_metadata_that_contradicts_its_file(tmp_path, planes, tags, crop, cause):
    sizes = 'PhysicalSizeX="0.5" PhysicalSizeY="0.5" PhysicalSizeZ="2"'
    xml = ome(ome_image("<TiffData/>" + planes, z=4, more=sizes))
    image = read_image(pages(tmp_path / "a.tif", STACK[:4, :crop], xml, **tags))
    assert image.spacing == (2, 0.5, 0.5)
    assert cause in " ".join(image.warnings) if cause else image.warnings == ()


def metaseries(path, state="on"):
    def description(z):
        values = {"state": state, "x": 0.25, "y": 0.5, "units": "um"}
        values = {f"spatial-calibration-{key}": value for key, value in values.items()}
        props = "".join(
            f'<prop id="{key}" type="string" value="{value}"/>'
            for key, value in (values | {"z-position": 30 - 2 * z}).items()
        )
        return f"<MetaData><PlaneInfo>{props}</PlaneInfo></MetaData>"

    return pages(path, STACK[:4], [description(z) for z in range(4)], software="MetaSeries")


def stk(path):
    """One directory for all planes. UIC1 points to its values, which lie after the pixels."""
    end = 8 + STACK[:4].nbytes
    values = struct.pack("<4II4s", 1, 4, 1, 2, 3, b"um")
    uic1 = struct.pack("<8I", 3, 1, 4, end, 5, end + 8, 6, end + 16)
    uic2 = struct.pack("<6I", 2, 1, 2460000, 0, 2460000, 0) * 4
    tags = [(256, 4, 1, WIDTH), (257, 4, 1, HEIGHT), (258, 3, 1, 8), (262, 3, 1, 1), (273, 4, 1, 8)]
    tags += [(278, 4, 1, HEIGHT), (279, 4, 1, HEIGHT * WIDTH)]
    tags += [(33628, 4, 4, end + len(values)), (33629, 5, 4, end + len(values + uic1))]
    body = STACK[:4].tobytes() + values + uic1 + uic2
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *t) for t in tags)
    path.write_bytes(b"II*\0" + struct.pack("<I", 8 + len(body)) + body + directory + bytes(4))
    return path


@pytest.mark.parametrize("write", [metaseries, stk])
def test_metamorph_states_its_voxel_size(tmp_path, write):
    image = read_image(write(tmp_path / "a.tif"))
    assert (image.spacing, image.unit, image.warnings) == ((2, 0.5, 0.25), "µm", ())
    assert read_image(metaseries(tmp_path / "off.tif", "off")).unit == "pixel"


@pytest.mark.parametrize(
    "tags",
    [
        [(34682, "s", 0, "[Scan]\r\nPixelWidth=4e-009\r\nPixelHeight=4e-009\r\n")],
        [(34118, "s", 0, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 4.000 nm\r\n")],
        [(34118, "s", 0, f"0\r\nAP_WIDTH\r\nWidth = {4 * WIDTH} nm\r\n")],
        [(50431, "B", 34, b"PixelSizeX=4e-09\nPixelSizeY=4e-09\n")],
        [(65003, "s", 0, "nm"), (65004, "s", 0, "nm"), (65009, "d", 1, 4), (65010, "d", 1, 4)],
    ],
    ids=["FEI", "Zeiss", "older Zeiss", "Tescan", "Gatan"],
)
def test_electron_microscopes_state_their_pixel_size(tmp_path, tags):
    image = read_image(pages(tmp_path / "a.tif", STACK[:1], extratags=tags))
    assert image.unit == "µm" and image.spacing == pytest.approx((0.004, 0.004))


def test_each_channel_gets_the_optics_of_its_file(tmp_path):
    objectives = (
        '<Objective ID="O:0" LensNA="0.3"/><Objective ID="O:1" LensNA="1.4" Immersion="Oil"/>'
    )
    channels = '<Channel EmissionWavelength="450"/><Channel EmissionWavelength="600"/><TiffData/>'
    content = ome_image(channels, c=2, before='<ObjectiveSettings ID="O:1"/>')
    xml = ome(f"<Instrument>{objectives}</Instrument>{content}")
    image = read_image(pages(tmp_path / "a.tif", STACK[:2], xml))
    assert image.optics == Optics(1.4, 1.518, None)
    assert [scene.optics.wavelength_um for scene in scenes(image, InputSettings())] == [0.45, 0.6]


@pytest.mark.parametrize(
    ("info", "optics"),
    [
        ("Recording Objective #1 = C-Apochromat 40x/1.20 W Korr", Optics(1.2, 1.333)),
        ("dObjectiveNA = 0,75\ndRefractiveIndex = 1", Optics(0.75, 1.0)),
        ("Objective|LensNA #1 = 0.8\nChannel|EmissionWavelength #1 = 520", Optics(0.8, None, 0.52)),
        ("Objective|LensNA #1 = 0.8\nObjective|LensNA #2 = 1.4", None),
    ],
)
def test_optics_that_bio_formats_left_in_an_imagej_tiff(tmp_path, info, optics):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], imagej=True, metadata={"Info": info})
    assert read_image(tmp_path / "a.tif").optics == optics


@pytest.mark.skipif("BIOFORMATS_JAR" not in os.environ, reason="needs bioformats_package.jar")
def test_a_batch_reads_other_formats_through_bio_formats(tmp_path, analyze, monkeypatch):
    jars = tmp_path / "Fiji" / "jars" / "bio-formats"
    jars.mkdir(parents=True)
    (tmp_path / "Fiji" / "plugins").mkdir()
    (jars / "bioformats_package.jar").symlink_to(Path(os.environ["BIOFORMATS_JAR"]).absolute())
    monkeypatch.setenv("FIJI_DIR", str(tmp_path / "Fiji"))
    stack = thin_lines(axis_of(30, 20), (24, 40, 48), (1.0, 0.5, 0.5)).astype(">f4")
    header = "type: float\ndimension: 3\nsizes: 48 40 24\nspacings: 0.5 0.5 1\nendian: big\n"
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "a.nrrd").write_bytes(
        f"NRRD0004\n{header}encoding: raw\n\n".encode() + stack.tobytes()
    )
    (tmp_path / "in" / "b.oir").write_bytes(bytes(2000))
    ran = analyze(tmp_path / "in")
    assert ran.status == 1 and "Bio-Formats cannot read b.oir" in ran.messages
    assert ran.angles == [pytest.approx((30, 20), abs=2)]
    record = json.loads((ran.output / "analyze_run.json").read_text("utf-8"))
    assert record["inputs"][0]["spacing"] == [1, 0.5, 0.5]


def test_scanimage_pixels_may_be_oblong(tmp_path):
    software = "SI.hChannels.channelSave = 1\n"
    software += "SI.hRoiManager.imagingFovUm = [-14 -24;14 -24;14 24;-14 24]\n"
    image = whole_and_in_parts(pages(tmp_path / "a.tif", STACK, bigtiff=True, software=software))
    assert image.spacing[-2:] == (1, 0.5)
