"""The process that `bioformats` starts. It answers two lines of JSON, then sends the planes."""

import json
import os
import sys
from typing import IO, Any

import jpype
import numpy as np

_TYPES = {"float": "float32", "double": "float64", "bit": "uint8"}
_BAND_BYTES = 1 << 26  # Java's arrays end at 2 GB, and a slide's plane is larger.


def serve(answers: IO[bytes]) -> None:
    def answer(**values: Any) -> None:
        answers.write(json.dumps(values).encode() + b"\n")
        answers.flush()

    request = json.loads(sys.stdin.buffer.readline())
    options = ("-Djava.awt.headless=true", "-XX:MaxRAMPercentage=50")
    jpype.startJVM(*options, classpath=request["jars"], convertStrings=True)
    system = jpype.JClass("java.lang.System")
    system.setOut(system.err)
    jpype.JClass("loci.common.DebugTools").setRootLevel("ERROR")
    store = jpype.JClass("loci.formats.MetadataTools").createOMEXMLMetadata()
    reader = jpype.JClass("loci.formats.ImageReader")()
    reader.setMetadataStore(store)
    reader.setFlattenedResolutions(False)
    reader.setGroupFiles(False)  # or each file of a batch would be read with its neighbours
    reader.setId(request["path"])
    answer(series=_series(reader, store), xml=store.dumpXML())

    request = json.loads(sys.stdin.buffer.readline())
    reader.setSeries(request["series"])
    full = (reader.getSizeZ(), reader.getSizeY(), reader.getSizeX())
    reader.setResolution(request["level"])
    slices, height, width = reader.getSizeZ(), reader.getSizeY(), reader.getSizeX()
    pages = (reader.getSizeT(), slices, reader.getEffectiveSizeC())
    name = jpype.JClass("loci.formats.FormatTools").getPixelTypeString(reader.getPixelType())
    dtype = np.dtype(_TYPES.get(name, name)).newbyteorder("<" if reader.isLittleEndian() else ">")
    samples = reader.getRGBChannelCount()
    shape = (*pages, height, width, samples)
    answer(shape=shape, dtype=dtype.str, reduction=(full, (slices, height, width)))

    rows = max(_BAND_BYTES // (width * samples * dtype.itemsize), 1)
    for t, z, c in np.ndindex(pages):
        for top in range(0, height, rows):
            count = min(rows, height - top)
            raw = reader.openBytes(reader.getIndex(z, c, t), 0, top, width, count)
            band = np.frombuffer(raw, dtype, count * width * samples)
            if not reader.isInterleaved():
                band = band.reshape(samples, -1).T
            answers.write(band.tobytes())
    answers.flush()


def _series(reader: Any, store: Any) -> list[dict[str, Any]]:
    """The file's images, less its thumbnails."""
    found: list[dict[str, Any]] = []
    for index in range(reader.getSeriesCount()):
        reader.setSeries(index)
        if not reader.isThumbnailSeries() or not found:
            name = f"{store.getImageName(index) or ''} {reader.getSizeY()} × {reader.getSizeX()}"
            found.append({"index": index, "name": name, "levels": reader.getResolutionCount()})
    return found


if __name__ == "__main__":
    # Whatever Java or a native library prints must not get among the pixels.
    with os.fdopen(os.dup(1), "wb") as own_output:
        os.dup2(2, 1)
        try:
            serve(own_output)
        except Exception as error:  # The parent shows the last line.
            print(f"\n{' '.join(str(error).split()) or type(error).__name__}", file=sys.stderr)
    sys.stderr.flush()
    os._exit(0)
