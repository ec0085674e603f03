"""One simulated oblique stack, and the ways in which it can be saved."""

import struct
import uuid
from functools import partial

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image as Picture

from fiji_st._core.angles import direction

AZIMUTH, ELEVATION = 30.0, 25.0
SPACING = (0.8, 0.4, 0.4)
SHAPE = (24, 48, 56)


def oblique(shape=SHAPE, spacing=SPACING, azimuth=AZIMUTH, elevation=ELEVATION):
    """Three waves that are all constant along one direction, as 8 bits."""
    along = direction(azimuth, elevation)
    first = direction(azimuth + 90, 0)
    second = np.cross(along, first)
    points = np.moveaxis(np.indices(shape), 0, -1) * spacing
    waves = [np.cos(a) * first + np.sin(a) * second for a in np.radians([0, 60, 120])]
    total = sum(np.cos(2 * np.pi * (points @ wave) / 5.0) for wave in waves)
    return np.round((total + 1.5) / 4.5 * 240 + 8).astype(np.uint8)


def stripes(azimuth=AZIMUTH, shape=(64, 72)):
    across = np.moveaxis(np.indices(shape), 0, -1) @ direction(azimuth + 90)
    return np.round(128 + 100 * np.cos(2 * np.pi * across / 12)).astype(np.uint8)


STACK = oblique()
OTHER = oblique(azimuth=-50, elevation=-10)
RGB = np.stack([STACK] * 3, axis=-1)


def imagej(path, data=STACK, axes="ZYX", per_um=1.0, metadata=(), **options):
    described = {"axes": axes, "unit": "micron", "spacing": SPACING[0] * per_um} | dict(metadata)
    options.setdefault("resolution", (1 / (SPACING[2] * per_um),) * 2)
    tifffile.imwrite(path, data, imagej=True, metadata=described, **options)
    return path


def _escaped_unit(path, unit):
    """As ImageJ writes it. Versions of tifffile differ in what they escape themselves."""
    written = imagej(path, metadata={"unit": "?" * len(unit)}).read_bytes()
    path.write_bytes(written.replace(b"unit=" + b"?" * len(unit), b"unit=" + unit))
    return path


def _packed(path, **options):
    try:
        return plain(path, **options)
    except NotImplementedError:
        pytest.skip("this imagecodecs reads packed bits, but cannot write them")


def physical(axes="ZYX", sizes=SPACING, units=("µm",) * 3):
    metadata = {"axes": axes}
    for axis, size, unit in zip("ZYX", sizes, units, strict=True):
        metadata |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    return metadata


def ome(path, data=STACK, axes="ZYX", sizes=SPACING, units=("µm",) * 3, **options):
    tifffile.imwrite(path, data, ome=True, metadata=physical(axes, sizes, units), **options)
    return path


def plain(path, data=STACK, **options):
    options.setdefault("photometric", "minisblack")
    tifffile.imwrite(path, data, metadata=None, **options)
    return path


def page_by_page(path):
    for plane in STACK:
        tifffile.imwrite(path, plane, append=True)
    return path


def ome_series(path):
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(OTHER[:5, :20], metadata=physical(sizes=(9, 9, 9)))
        file.write(STACK, metadata=physical())
    return path


def ome_pyramid(path):
    large = STACK.repeat(2, 1).repeat(2, 2)[:, :-1]
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(large, subifds=1, tile=(32, 32), metadata=physical(sizes=(0.8, 0.2, 0.2)))
        file.write(STACK, subfiletype=1, tile=(32, 32))
    return path


def ome_set(folder, stacks=(STACK,), companion=False):
    """A file for each half of each stack. Returns the very last file."""
    folder.mkdir()
    parts, images = {}, ""
    for number, stack in enumerate(stacks):
        depth, height, width = stack.shape
        references = ""
        for start in (0, depth // 2):
            name = f"pos{number}_z{start}.ome.tif"
            parts[name] = (uuid.uuid5(uuid.NAMESPACE_OID, name).urn, stack[start:][: depth // 2])
            references += "".join(
                f'<TiffData FirstZ="{start + page}" IFD="{page}" PlaneCount="1">'
                f'<UUID FileName="{name}">{parts[name][0]}</UUID></TiffData>'
                for page in range(depth // 2)
            )
        images += (
            f'<Image ID="Image:{number}"><Pixels ID="Pixels:{number}" DimensionOrder="XYZCT" '
            f'Type="uint8" SizeX="{width}" SizeY="{height}" SizeZ="{depth}" SizeC="1" SizeT="1" '
            'PhysicalSizeX="0.4" PhysicalSizeY="0.4" PhysicalSizeZ="0.8">'
            f'<Channel ID="Channel:{number}:0" SamplesPerPixel="1"/>{references}</Pixels></Image>'
        )
    xml = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{}">{}</OME>'
    )
    if companion:
        shared = uuid.UUID(int=1).urn
        (folder / "set.companion.ome").write_text(xml.format(shared, images))
        images = f'<BinaryOnly MetadataFile="set.companion.ome" UUID="{shared}"/>'
    for name, (identifier, data) in parts.items():
        plain(folder / name, data, description=xml.format(identifier, images), ome=False)
    return folder / name


def lsm(path):
    """Zeiss's layout: a record in tag 34412, and a thumbnail after each plane."""
    info = np.zeros((), np.dtype(tifffile.TIFF.CZ_LSMINFO).newbyteorder("<"))
    info["MagicNumber"], info["StructureSize"] = 67127628, info.nbytes
    info["DimensionChannels"], info["DimensionTime"] = 3, 1
    for axis, size, step in zip("ZYX", SHAPE, SPACING, strict=True):
        info[f"Dimension{axis}"], info[f"VoxelSize{axis}"] = size, step * 1e-6
    tags = [(34412, "B", info.nbytes, info.tobytes(), True)]
    layout = {"planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path, byteorder="<") as file:
        for planes in np.stack([OTHER, STACK, OTHER], axis=1):
            file.write(planes, photometric="minisblack", extratags=tags, **layout)
            file.write(np.zeros((3, 8, 8), np.uint8), photometric="rgb", subfiletype=1, **layout)
            tags = []
    return path


def nifti(path, unit="mm", per_um=1e-3, kind=nibabel.Nifti1Image, data=STACK):
    volume = kind(data.T, np.diag([*np.multiply(SPACING[::-1], per_um), 1]))
    volume.header.set_xyzt_units(unit)
    nibabel.save(volume, path)
    return path


def czi(path):
    writer = pytest.importorskip("pylibCZIrw.czi")
    with writer.create_czi(str(path)) as file:
        for channel, stack in enumerate([OTHER, STACK]):
            for z, plane in enumerate(stack):
                file.write(plane[..., None], plane={"Z": z, "C": channel})
        file.write_metadata(scale_x=0.4e-6, scale_y=0.4e-6, scale_z=0.8e-6)
    return path


def lif(path):
    """Leica's layout: UTF-16 XML, then one block of pixels. Lengths run from centre to centre."""
    pytest.importorskip("liffile")
    dimensions = "".join(
        f'<DimensionDescription DimID="{3 - i}" NumberOfElements="{SHAPE[i]}" Origin="0" Unit="m" '
        f'Length="{(SHAPE[i] - 1) * SPACING[i] * 1e-6}" BitInc="0" BytesInc="{STACK.strides[i]}"/>'
        for i in (2, 1, 0)
    )
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project"><Children>'
        '<Element Name="stack"><Data><Image><ImageDescription><Channels>'
        '<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" NameOfMeasuredQuantity="" '
        'Min="0" Max="255" Unit="" LUTName="Gray" IsLUTInverted="0" BytesInc="0" BitInc="0"/>'
        f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription></Image></Data>"
        f'<Memory Size="{STACK.nbytes}" MemoryBlockID="Block"/></Element>'
        "</Children></Element></LMSDataContainerHeader>"
    )
    header = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml)) + xml.encode("utf-16-le")
    block = struct.pack("<IIBQBI", 0x70, 24, 0x2A, STACK.nbytes, 0x2A, 5)
    path.write_bytes(header + block + "Block".encode("utf-16-le") + STACK.tobytes())
    return path


def slices(folder, name="s{}.png", data=STACK, **options):
    folder.mkdir(exist_ok=True)
    for number, plane in enumerate(data, 1):
        Picture.fromarray(plane).save(folder / name.format(number), **options)
    for stray in (".DS_Store", "._s1.png", "Thumbs.db", "notes.txt"):
        (folder / stray).write_bytes(b"not an image")
    return folder


def _scrambled_palette(path):
    order = np.random.default_rng(0).permutation(256)
    colours = np.stack([order, order // 2, order]).astype(np.uint16) * 257
    return plain(
        path, np.argsort(order).astype(np.uint8)[STACK], photometric="palette", colormap=colours
    )


def _lookup_table(path):
    ramp = np.arange(256)
    fire = np.stack([ramp * 3, ramp * 3 - 255, 200 * np.sin(ramp / 40) ** 2]).clip(0, 255)
    return imagej(path, colormap=fire.astype(np.uint16) * 256)


_GIVEN = {"spacing": "0.8,0.4,0.4"}
_WIDE = STACK.astype(np.uint16)
_HYPER = np.stack([OTHER, STACK], axis=1)

#: File name -> (a function that writes it, the options that the file needs).
FORMS = {
    "imagej.tif": (imagej, {}),
    "CAPITALS.TIFF": (imagej, {}),
    "big_endian.tif": (partial(imagej, data=_WIDE * 257, byteorder=">"), {}),
    "one_directory.tif": (partial(imagej, truncate=True), {}),
    "hyperstack.tif": (partial(imagej, data=_HYPER, axes="ZCYX"), {"channels": "2"}),
    "as_frames.tif": (partial(imagej, axes="TYX"), {"axes": "ZYX"}),
    "as_channels.tif": (partial(imagej, axes="CYX"), {"axes": "zyx"}),
    "interleaved.tif": (
        partial(imagej, data=_HYPER.reshape(-1, *SHAPE[1:])),
        {"axes": "ZC2YX", "channels": "2"},
    ),
    "rgb.tif": (partial(imagej, data=RGB, axes="ZYXS"), {}),
    "lookup_table.tif": (_lookup_table, {}),
    "dark.tif": (partial(imagej, data=255 - STACK), {"dark_fibers": True}),
    **{
        f"unit_{name}.tif": (partial(imagej, per_um=per_um, metadata={"unit": unit}), {})
        for name, unit, per_um in [
            ("um", "um", 1),
            ("microns", "Microns", 1),
            ("nm", "nm", 1e3),
            ("mm", "mm", 1e-3),
            ("cm", "cm", 1e-4),
        ]
    },
    "unit_micro_sign.tif": (partial(_escaped_unit, unit=rb"\u00B5m"), {}),
    "unit_greek_mu.tif": (partial(_escaped_unit, unit=rb"\u03BCm"), {}),
    "mixed_units.tif": (
        partial(
            imagej,
            resolution=(2.5, 1 / 400),
            metadata={"yunit": "nm", "zunit": "mm", "spacing": 0.0008},
        ),
        {},
    ),
    "stack.ome.tif": (ome, {}),
    "units.ome.tif": (partial(ome, sizes=(8e-4, 400, 4e-5), units=("mm", "nm", "cm")), {}),
    "big.ome.btf": (partial(ome, bigtiff=True), {}),
    "czyx.ome.tif": (partial(ome, data=np.stack([OTHER, STACK]), axes="CZYX"), {"channels": "2"}),
    "series.ome.tif": (ome_series, {"series": "2"}),
    "pyramid.ome.tif": (ome_pyramid, {"level": "1"}),
    "ome_set": (ome_set, {}),
    "ome_companion": (partial(ome_set, companion=True), {}),
    "ome_positions": (partial(ome_set, stacks=(OTHER, STACK)), {}),
    **{
        f"{codec}.ome.tif": (partial(ome, compression=codec), {})
        for codec in ("lzw", "zlib", "packbits", "zstd", "lzma", "jpeg2000")
    },
    "jpeg.ome.tif": (partial(ome, compression="jpeg", compressionargs={"level": 95}), {}),
    "jpeg_rgb.ome.tif": (
        partial(ome, data=RGB, axes="ZYXS", compression="jpeg", compressionargs={"level": 95}),
        {},
    ),
    "predictor.ome.tif": (partial(ome, data=_WIDE, compression="lzw", predictor=True), {}),
    "tiles.ome.tif": (partial(ome, tile=(16, 32), compression="zlib"), {}),
    "planar.ome.tif": (
        partial(ome, data=np.moveaxis(RGB, -1, 1), axes="ZSYX", photometric="rgb"),
        {},
    ),
    "zeiss.lsm": (lsm, {"channels": "2"}),
    "zeiss.czi": (czi, {"channels": "2"}),
    "leica.lif": (lif, {}),
    "plain.tif": (plain, _GIVEN),
    "print_resolution.tif": (partial(plain, resolution=(72, 72), resolutionunit="inch"), _GIVEN),
    "page_by_page.tif": (page_by_page, _GIVEN),
    "white_is_zero.tif": (partial(plain, photometric="miniswhite"), _GIVEN),
    "palette.tif": (_scrambled_palette, _GIVEN),
    "rgba.tif": (
        partial(plain, data=np.insert(RGB, 3, 255, axis=-1), photometric="rgb"),
        _GIVEN,
    ),
    "grey_alpha.tif": (
        partial(plain, data=np.stack([STACK, STACK * 0 + 255], -1), extrasamples=["unassalpha"]),
        _GIVEN,
    ),
    "cmyk.tif": (
        partial(plain, data=np.insert(255 - RGB, 3, 0, axis=-1), photometric="separated"),
        _GIVEN,
    ),
    "4_bits.tif": (partial(_packed, data=STACK >> 4, bitspersample=4), _GIVEN),
    "12_bits.tif": (partial(_packed, data=_WIDE << 4, bitspersample=12), _GIVEN),
    **{
        f"{kind}.tif": (partial(plain, data=(STACK - 128.0).astype(kind), byteorder=order), _GIVEN)
        for kind, order in zip(
            ("int8", "int16", "int32", "float16", "float32", "float64"), "<><><>", strict=True
        )
    },
    "volume.nii": (nifti, {}),
    "micron.nii.gz": (partial(nifti, unit="micron", per_um=1), {}),
    "SECOND.NII.GZ": (partial(nifti, kind=nibabel.Nifti2Image), {}),
    "png_slices": (slices, _GIVEN),
    "png_16_bit_slices": (partial(slices, data=_WIDE * 257), _GIVEN),
    "jpeg_slices": (partial(slices, name="Z {}.JPG", data=RGB, quality=95), _GIVEN),
    "tiff_slices": (partial(slices, name="s_{}.tif"), _GIVEN),
    "bmp_slices": (partial(slices, name="{}.bmp"), _GIVEN),
}
