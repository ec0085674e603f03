"""Which group, and which animal, each row belongs to."""

import itertools
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fiji_st._core.errors import InputError, listed, warn
from fiji_st._io.results import stem_of
from fiji_st._io.text_tables import read_text_table
from fiji_st._options.groups import GroupSettings
from fiji_st.groups._runs import Observation

_HEADINGS = {
    "image": ("image", "image name", "file", "file name", "filename", "name"),
    "group": ("group", "condition", "treatment", "genotype"),
    "animal": ("animal", "mouse", "rat", "subject", "patient", "donor", "replicate"),
}
_CONTROLS = ("control", "ctrl", "wt", "wild type", "wildtype", "sham", "vehicle", "untreated")


@dataclass(frozen=True, eq=False)
class Member:
    """A row in its group. `animal` is None where each image is a unit of its own."""

    row: Observation
    group: str
    animal: str | None

    @property
    def unit(self) -> Any:
        return self.row.identity if self.animal is None else _folded(self.animal)


def assign(rows: Sequence[Observation], settings: GroupSettings) -> dict[str, list[Member]]:
    """The members of each group, with the control first."""
    if settings.region:
        rows = [row for row in rows if _has_word(row.region, settings.region)]
        if not rows:
            raise InputError(f"No row's region has the word {settings.region!r}.")
    names = words_of(settings.groups)
    animals: Mapping[Observation, str] = {}
    if settings.group_table is not None:
        groups, animals = _from_table(rows, settings.group_table)
    else:
        groups = _from_names(rows, names) if names else _from_folders(rows)
    if left_out := [row.image for row in rows if row not in groups]:
        warn(f"In no group, and so left out: {listed(left_out)}.")
    if settings.animal and not animals:
        animals = {row: _animal_of(row, settings.animal) for row in groups}

    # "Control" and "control " are one group, spelt as it was first.
    spellings = {_folded(group): group for group in reversed(groups.values())}
    members: dict[str, list[Member]] = {}
    for name in names or _control_first(groups.values()):
        if _folded(name) not in spellings:
            raise InputError(f"No image is in the group {name!r}. Check its spelling.")
        members[spellings[_folded(name)]] = []
    for row, group in groups.items():
        if (group := spellings[_folded(group)]) in members:
            members[group].append(Member(row, group, animals.get(row)))
    for group, own in members.items():
        _refuse_repeats(group, own)
    return members


def words_of(text: str) -> list[str]:
    return list(dict.fromkeys(word.strip() for word in re.split("[,;]", text) if word.strip()))


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _has_word(text: str, word: str) -> bool:
    """As a whole word: "treated" is not in "untreated", nor "day1" in "day10"; "KO" is in "KO3"."""
    word = _folded(word)
    before = r"(?<!\d)" if word[:1].isdigit() else "(?<![a-z])"
    after = r"(?!\d)" if word[-1:].isdigit() else "(?![a-z])"
    return re.search(before + re.escape(word) + after, _folded(text)) is not None


def _control_first(groups: Iterable[str]) -> list[str]:
    return sorted(dict.fromkeys(groups), key=lambda group: _folded(group) not in _CONTROLS)


def _from_folders(rows: Sequence[Observation]) -> dict[Observation, str]:
    """By the first folder in which the images' paths differ, or else those of the results."""
    for folders in ([row.path[:-1] for row in rows], [row.table.parts[:-1] for row in rows]):
        levels = map(set, zip(*folders, strict=False))
        depth = len(list(itertools.takewhile(lambda names: len(names) == 1, levels)))
        if len(set(folders)) > 1:
            below = [folder[depth:] or folder[-1:] or ("other",) for folder in folders]
            if len({folder[:2] for folder in below}) > len({folder[0] for folder in below}):
                warn(
                    "The groups' folders have subfolders. If each is an animal, set animal=folder."
                )
            return {row: folder[0] for row, folder in zip(rows, below, strict=True)}
    return dict.fromkeys(rows, "all")


def _from_names(rows: Sequence[Observation], names: list[str]) -> dict[Observation, str]:
    """The ROI's name decides, or else the image's, or else the nearest folder's."""
    groups: dict[Observation, str] = {}
    for row in rows:
        for text in (row.region, *reversed(row.path), row.table.parent.name):
            found = [name for name in names if _has_word(text, name)]
            # Of "KO" and "KO rescue", the longer is meant.
            found = [a for a in found if not any(a != b and _has_word(b, a) for b in found)]
            if len(found) > 1 and text in (row.region, row.path[-1]):
                raise InputError(
                    f"{text} has the names of two groups, {found[0]} and {found[1]}. Choose other "
                    "words, or give a table of groups."
                )
            if found:
                groups |= {row: found[0]} if len(found) == 1 else {}
                break
    return groups


def _animal_of(row: Observation, word: str) -> str:
    if _folded(word) == "folder" and len(row.path) > 1:
        return row.path[-2]
    pattern = rf"(?<![a-z]){re.escape(_folded(word))}[ _#-]?0*(\d+[a-z]?(?![a-z\d])|\d+)"
    for text in reversed(row.path):
        if match := re.search(pattern, _folded(text)):
            return f"{word} {match[1]}"
    raise InputError(
        f"Neither {row.image} nor its folders have {word!r} and a number, so its animal is "
        "unknown. Rename it, or give a table of groups with a column animal."
    )


def _columns(header: list[str]) -> dict[str, int]:
    cells = [re.sub(r"( id|s)?:?$", "", _folded(cell).replace("_", " ")) for cell in header]
    return {
        column: cells.index(found[0])
        for column, headings in _HEADINGS.items()
        if (found := [heading for heading in headings if heading in cells])
    }


def _from_table(
    rows: Sequence[Observation], path: Path
) -> tuple[dict[Observation, str], dict[Observation, str]]:
    header, lines = read_text_table(
        path, lambda cells: {"image", "group"} <= set(_columns(cells)), "image and group"
    )
    columns, known = _columns(header), _by_spelling(rows)
    typed: dict[Observation, tuple[str, str]] = {}
    unknown = []
    for number, cells in lines:
        image, group = cells[columns["image"]], cells[columns["group"]]
        animal = cells[columns["animal"]] if "animal" in columns else ""
        where = f"Line {number} of {path.name}"
        matches = known.get(_folded(image).replace("\\", "/"), []) if image and group else []
        if image and group and not matches:
            unknown.append(image)
        if len({row.identity for row in matches}) > 1:
            choices = listed("/".join(row.path[-2:]) for row in matches)
            raise InputError(f"{where} names {image}, which could be {choices}. Write which.")
        if matches and "animal" in columns and not animal:
            raise InputError(f"{where} has no animal. Fill it in on every line.")
        for row in matches:
            earlier = typed.setdefault(row, (group, animal))
            if (_folded(earlier[0]), _folded(earlier[1])) != (_folded(group), _folded(animal)):
                raise InputError(f"{where} gives {image} a second group or animal. Keep one.")
    if not typed:
        raise InputError(
            f"No line of {path.name} gives a group to a measured image, such as {rows[0].image}."
        )
    if unknown:
        warn(f"{path.name} names images that were not measured: {listed(unknown)}.")
    groups = {row: group for row, (group, _) in typed.items()}
    return groups, {row: animal for row, (_, animal) in typed.items() if animal}


def _by_spelling(rows: Sequence[Observation]) -> dict[str, list[Observation]]:
    """An image may be typed with or without its folders and its extension."""
    known: dict[str, list[Observation]] = {}
    for row in rows:
        *folders, name = row.path
        spellings = {row.image}
        for last in (name, stem_of(name)):
            spellings |= {"/".join((*folders[start:], last)) for start in range(len(row.path))}
        if stem_of(name).isdecimal():  # a spreadsheet makes 7 of 007
            spellings.add(str(int(stem_of(name))))
        for spelling in set(map(_folded, spellings)):
            known.setdefault(spelling, []).append(row)
    return known


def _refuse_repeats(group: str, members: Sequence[Member]) -> None:
    tables: dict[Any, Path] = {}
    for member in members:
        row = member.row
        first = tables.setdefault((row.identity, row.scene, row.region, row.table.name), row.table)
        if first != row.table:
            raise InputError(
                f"{row.image} is in the group {group} twice, from {first} and {row.table}. "
                "Name only the runs to compare."
            )
