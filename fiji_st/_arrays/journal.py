"""Small results on disk, each whole or absent. Nothing is pickled."""

import json
import os
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

MISSING: Any = object()


@dataclass(frozen=True)
class Journal:
    """Values by name: None, numbers, text, arrays, and lists, tuples and dicts of these."""

    folder: Path

    def __contains__(self, name: str) -> bool:
        return self._path(name).exists()

    def write(self, name: str, value: Any) -> None:
        arrays: dict[str, Any] = {}
        text = json.dumps(_encode(value, arrays))
        self.folder.mkdir(parents=True, exist_ok=True)
        aside = self._path(name).with_suffix(".part")
        with aside.open("wb") as file:
            np.savez(file, tree=np.frombuffer(text.encode(), np.uint8), **arrays)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(self._path(name))

    def read(self, name: str) -> Any:
        """The value, or `MISSING` if it is absent or damaged."""
        try:
            with self._path(name).open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return _decode(json.loads(stored["tree"].tobytes()), stored)
        except (FileNotFoundError, EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return MISSING

    def _path(self, name: str) -> Path:
        return self.folder / f"{file_name(name)}.npz"


def file_name(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, dict):
        return {"dict": [_encode([*pair], arrays) for pair in value.items()]}
    if type(value) is tuple:
        return {"tuple": _encode([*value], arrays)}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"a {type(value).__name__} cannot go into the journal")


def _decode(tree: Any, arrays: Any) -> Any:
    if isinstance(tree, list):
        return [_decode(item, arrays) for item in tree]
    if not isinstance(tree, dict):
        return tree
    ((kind, content),) = tree.items()
    if kind == "array":
        return arrays[content]
    return (dict if kind == "dict" else tuple)(_decode(content, arrays))
