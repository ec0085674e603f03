"""Which files of a folder an earlier run wrote."""

import contextlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError
from fiji_st._core.text import read_text
from fiji_st._options.files import FORMAT, RECORD_ENDING

#: In the header of every TIFF and PNG that a run writes, so that it is known without its record.
RESULT_MARK = "fiji-st result"

_HEADER_BYTES = 1 << 14
# Preprocess and Make Phantom write images that are there to be measured.
_SPECIMEN = re.compile(r"(.*)_(corrected|image)(_c\d+)?(_t\d+)?\.(tif|ome\.zarr)")


def stem_of(name: str) -> str:
    """A file's name or a window's title without its extension, fit to start file names."""
    stem = re.sub(r"(?i)(\.ome)?\.(nii\.gz|[a-z][a-z0-9]{1,3})$", "", name)
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", stem).strip() or "image"


def load_record(path: Path) -> dict[str, Any]:
    """A run's record as it is stored. What is missing, or is no record, comes as an empty one."""
    with contextlib.suppress(InputError, ValueError, RecursionError):
        record = json.loads(read_text(path))
        is_record = isinstance(record, dict) and record.get("format") == FORMAT
        if is_record and isinstance(record.get("settings"), dict):
            entries = _list(record.get("inputs"))
            return record | {"inputs": [entry for entry in entries if isinstance(entry, dict)]}
    return {"settings": {}, "inputs": []}


def stem_of_entry(entry: Mapping[str, Any]) -> str:
    """Format 1 has no stems, and a command that takes no image has no names."""
    return str(entry.get("stem") or stem_of(str(entry.get("name", "")))).casefold()


def files_by_stem(record: Mapping[str, Any]) -> dict[str, set[str]]:
    """The files of each image, from this run and from those that it replaced.

    The files of the run as a whole, its tables among them, are under "".
    """
    earlier = record.get("earlier_files")
    lists = [*(earlier.items() if isinstance(earlier, dict) else ()), ("", record.get("files"))]
    lists += [(stem_of_entry(entry), entry.get("files")) for entry in record["inputs"]]
    files: dict[str, set[str]] = {}
    for stem, names in lists:
        # A record may come from anyone, and must not lead out of its folder.
        plain = (n for n in _list(names) if isinstance(n, str) and re.fullmatch(r"[^/\\:\0]+", n))
        files.setdefault(stem, set()).update(name for name in plain if name.strip(". "))
    return files


def recorded_files(folder: Path) -> set[str]:
    """The names of all that the records in a folder list, and of those records."""
    names = set()
    for path in folder.glob(f"*{RECORD_ENDING}"):
        names |= {path.name}.union(*files_by_stem(load_record(path)).values())
    return names


def results_among(paths: Iterable[Path]) -> set[Path]:
    """Our own maps and pictures. A corrected image is one only where its source is there too."""
    paths = list(paths)
    listed = {folder: recorded_files(folder) for folder in {path.parent for path in paths}}
    ours = {path for path in paths if path.name in listed[path.parent] or _is_marked(path)}
    stems = {(path.parent, stem_of(path.name)) for path in paths}
    for path in list(ours):
        if (made := _SPECIMEN.fullmatch(path.name)) and (path.parent, made[1]) not in stems:
            ours.remove(path)
    return ours


def _is_marked(path: Path) -> bool:
    if "_" in path.name and path.suffix in (".tif", ".png") and path.is_file():
        with contextlib.suppress(OSError), path.open("rb") as file:
            return RESULT_MARK.encode() in file.read(_HEADER_BYTES)
    return False


def _list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []
