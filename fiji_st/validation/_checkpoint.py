"""What a sweep has measured so far: a heading, then a line of JSON for each phantom."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError

NAME = "validate_checkpoint.jsonl"
_RECORD_OF_A_FINISHED_RUN = "validate_run.json"
_FORMAT = "fiji-st validate checkpoint"
_VERSION = 1


class Checkpoint:
    """`rows` has `width` errors for each phantom done. With no folder, nothing is stored."""

    def __init__(self, folder: Path | None, settings: Mapping[str, Any], width: int) -> None:
        self.rows: list[list[float]] = []
        self._path = folder and folder / NAME
        if self._path is None:
            return
        heading = {"format": _FORMAT, "format_version": _VERSION, "settings": dict(settings)}
        lines = self._usable_lines(self._path, json.loads(json.dumps(heading)))
        for line in lines:
            if (row := _parse_row(line, width)) is None:
                break  # as after a kill in mid-write: the rest is measured again
            self.rows.append(row)
        self._path.parent.mkdir(parents=True, exist_ok=True)
        aside = self._path.with_suffix(".unfinished")
        aside.write_text("\n".join([json.dumps(heading), *lines[: len(self.rows)], ""]), "utf-8")
        aside.replace(self._path)

    def add(self, rows: list[list[float]]) -> None:
        self.rows += rows
        if self._path is not None:
            with self._path.open("a", encoding="utf-8") as file:
                for row in rows:
                    file.write(json.dumps([None if math.isnan(e) else e for e in row]) + "\n")

    @staticmethod
    def _usable_lines(path: Path, heading: dict[str, Any]) -> list[str]:
        if not path.exists():
            return []
        first, *lines = path.read_text("utf-8", "replace").split("\n")
        try:
            stored = dict(json.loads(first))
        except (ValueError, TypeError):
            stored = {}
        if stored == heading:
            return lines
        if _is_finished(path, stored):
            return []
        remedy = "Delete it, or choose another output folder."
        settings = stored.get("settings")
        if stored.get("format") != _FORMAT or not isinstance(settings, dict):
            raise InputError(f"{path} is not a checkpoint of fiji-st. {remedy}")
        if stored.get("format_version") != _VERSION:
            raise InputError(f"{path} is from a version of fiji-st with another format. {remedy}")
        other = [
            f"{n} was {settings.get(n)}"
            for n, v in heading["settings"].items()
            if settings.get(n) != v
        ]
        raise InputError(
            f"{path} holds an unfinished sweep with other settings ({'; '.join(other)}). "
            "Give those to resume it, or delete it, or choose another output folder."
        )


def _is_finished(path: Path, stored: dict[str, Any]) -> bool:
    """Then the user has already agreed to overwrite its results."""
    try:
        record = json.loads(path.with_name(_RECORD_OF_A_FINISHED_RUN).read_text("utf-8"))
        return bool(record["settings"] == stored["settings"])
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _parse_row(line: str, width: int) -> list[float] | None:
    try:
        row = [math.nan if error is None else float(error) for error in json.loads(line)]
    except (ValueError, TypeError):
        return None
    return row if len(row) == width else None
