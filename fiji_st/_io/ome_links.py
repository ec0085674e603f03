"""The files of an OME-TIFF set. They name each other, but names change, and only UUIDs stay."""

import contextlib
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from tifffile import TiffFile

from fiji_st._core.errors import InputError

_LINKS = "{*}Image/*/{*}TiffData/{*}UUID"
_MICRO_MANAGER_TAG = 51123
_COMPANIONS = (".ome", ".xml")
_TIFFS = (".tif", ".tiff", ".btf", ".tf2", ".tf8")


@dataclass(frozen=True)
class _Identity:
    """A file's own UUID, a digest of those that it links to, and the name it was written under."""

    uuid: str | None
    family: int | None
    first_name: str | None


def linked_xml(path: Path, xml: str) -> str:
    """The metadata of the images in this file, with each link leading to the right file or none."""
    root = ElementTree.fromstring(xml)
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        root = ElementTree.fromstring(_xml_of(_metadata_file(path, pointer)))
    links = {_link(uuid) for uuid in root.iterfind(_LINKS)}
    if not links:
        return ElementTree.tostring(root, "unicode") if pointer is not None else xml
    family = _family(root)
    own = _own_link(path, links, family)
    images = root.findall("{*}Image")
    holding = [image for image in images if own in _links_in(image)]
    for image in images:
        if holding and image not in holding:
            root.remove(image)  # another stage position, which has its own file
    for pixels in root.iterfind("{*}Image/{*}Pixels"):
        _keep_own_block(pixels, own)
    names = {own: path.name}
    for uuid in root.iterfind(_LINKS):
        if (link := _link(uuid)) not in names:
            found = _find(path.parent, link, family)
            names[link] = found.name if found not in (None, path) else f"{link[1]} (missing)"
        uuid.text = uuid.attrib["FileName"] = names[link]
    root.set("UUID", path.name)
    return ElementTree.tostring(root, "unicode")


def _link(uuid: Element) -> tuple[str, str]:
    return (uuid.text or "").strip(), re.split(r"[/\\]", uuid.get("FileName", ""))[-1]


def _links_in(element: Element) -> set[tuple[str, str]]:
    return {_link(uuid) for uuid in element.iterfind(".//{*}UUID")}


def _family(root: Element) -> int | None:
    uuids = frozenset(_link(uuid)[0] for uuid in root.iterfind(_LINKS))
    return hash(uuids) if uuids else None


def _own_link(
    path: Path, links: set[tuple[str, str]], family: int | None
) -> tuple[str, str] | None:
    """The link that means this very file. None if it only describes other files."""
    identity = _identity(path)
    for is_own in (
        lambda uuid, name: uuid == identity.uuid,
        lambda uuid, name: name == identity.first_name,
        lambda uuid, name: name.casefold() == path.name.casefold(),
    ):
        if len(matches := [link for link in links if is_own(*link)]) == 1:
            return matches[0]
    # It was renamed, and states no UUID of its own. So it is the one that cannot be found.
    lost = [link for link in links if _find(path.parent, link, family) in (None, path)]
    if len(lost) == 1:
        return lost[0]
    if len(links) == 1 and identity.uuid is None:
        return next(iter(links))  # a copy, beside the original
    if lost or identity.uuid is None:
        raise InputError(
            f"{path.name} is a renamed file of an OME-TIFF set, and does not say which. Give the "
            f"files their first names again, such as {min(lost or links)[1]}."
        )
    return None


def _find(folder: Path, link: tuple[str, str], family: int | None) -> Path | None:
    uuid, name = link
    if (folder / name).is_file():
        there = _identity(folder / name)
        if there.uuid == uuid or (there.uuid is None and there.family in (None, family)):
            return folder / name
    for path, there in _identities(folder):
        if there.uuid == uuid or (there.first_name == name and there.family == family):
            return path
    return None


def _metadata_file(path: Path, pointer: Element) -> Path:
    name = re.split(r"[/\\]", pointer.get("MetadataFile", ""))[-1]
    uuid, named = pointer.get("UUID"), path.parent / name
    if named.is_file():
        there = _identity(named)
        # Micro-Manager's first file states no UUID, but it does link to this one.
        is_stranger = there.uuid not in (None, uuid) and uuid is not None
        if not is_stranger or str(_identity(path).uuid) in _xml_of(named):
            return named
    found = (other for other, there in _identities(path.parent) if uuid and there.uuid == uuid)
    if (holder := next(found, None)) is None:
        raise InputError(
            f"{path.name} keeps its axes and voxel size in {name}, which is missing. "
            "Put the files of the set in one folder."
        )
    return holder


def _keep_own_block(pixels: Element, own: tuple[str, str] | None) -> None:
    """Leica's files state one channel, yet list each other's. Each is then an image of its own."""
    planes = pixels.findall("{*}TiffData")
    sizes = {axis: max(int(pixels.get(f"Size{axis}", 1)), 1) for axis in "ZCT"}

    def block(plane: Element) -> list[int]:
        return [int(plane.get(f"First{axis}", 0)) // size for axis, size in sizes.items()]

    ours = [plane for plane in planes if own in _links_in(plane)]
    if not ours or not any(any(block(plane)) for plane in planes):
        return
    own_block = block(ours[0])
    for plane in planes:
        if block(plane) != own_block:
            pixels.remove(plane)
        for axis, size in sizes.items():
            plane.set(f"First{axis}", str(int(plane.get(f"First{axis}", 0)) % size))


def _xml_of(path: Path) -> str:
    if path.suffix.lower() in _COMPANIONS:
        return path.read_text(encoding="utf-8-sig")
    with TiffFile(path, is_mmstack=False) as tiff:
        return tiff.ome_metadata or ""


def _identities(folder: Path) -> list[tuple[Path, _Identity]]:
    paths = (p for p in sorted(folder.iterdir()) if p.suffix.lower() in _TIFFS + _COMPANIONS)
    return [(path, _identity(path)) for path in paths if path.is_file()]


def _identity(path: Path) -> _Identity:
    status = path.stat()
    return _read_identity(path, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=1 << 14)
def _read_identity(path: Path, version: tuple[int, ...]) -> _Identity:
    uuid = family = first_name = None
    with contextlib.suppress(Exception):  # A file that cannot be read is nobody's.
        xml = _xml_of(path)
        stated = re.search(r"<(?:\w+:)?OME\b[^>]*?\sUUID=[\"']([^\"']+)", xml)
        uuid = stated[1] if stated else None
        if uuid is None:
            family = _family(ElementTree.fromstring(xml))
            with TiffFile(path, is_mmstack=False) as tiff:
                first_name = tiff.pages.first.tags.valueof(_MICRO_MANAGER_TAG, {}).get("FileName")
    return _Identity(uuid, family, first_name)
