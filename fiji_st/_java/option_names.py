"""Find misspelt options of ImageJ's commands, which ImageJ itself passes over."""

import difflib
import functools
import re
import struct

from fiji_st._core.errors import InputError, warn
from fiji_st._java import classes as java
from fiji_st._java.macro_text import parse_options

_READ_BY_IMAGEJ = {"stack", "slice", "process_all"}
# The length of each kind of constant in a class file, by its tag (JVM specification, 4.4).
_TEXT, _STRING, _WIDE = 1, 8, (5, 6)
_LENGTHS = {5: 8, 6: 8, 7: 2, 8: 2, 15: 3, 16: 2, 19: 2, 20: 2}
_USUAL_LENGTH = 4
_CLOSE = 0.75  # difflib's ratio for one wrong letter in four
_UNITS = {"pixels", "degrees"}  # a dialog shows these after a field
# ImageJ's rank filters share a class, in which only these have more than a radius.
_RANK_FILTERS = "ij.plugin.filter.RankFilters"
_RANK_OPTIONS = {
    "despeckle": set(),
    "outliers": {"radius", "threshold", "which"},
    "tophat": {"radius", "light", "don't"},
}


def check_option_names(
    command: str, plugin: str, argument: str, options: str, *, strict: bool
) -> None:
    """Warn of names that the class `plugin` nowhere mentions. If `strict`, refuse near misses."""
    known = _names_in(plugin)
    if known is None:
        return
    if plugin == _RANK_FILTERS:
        known = frozenset(_RANK_OPTIONS.get(argument, {"radius"}))
    try:
        given = parse_options(options)
    except InputError as error:  # ImageJ would take what it can
        warn(f"{command} may pass over some of its options. {error}")
        return
    for name in given:
        if name in known or name in _READ_BY_IMAGEJ:
            continue
        close = difflib.get_close_matches(name.lower(), known, n=1, cutoff=_CLOSE)
        if close and strict and plugin.startswith("ij."):
            raise InputError(f"{command} has no option {name!r}. Did you mean {close[0]}?")
        hint = f"Did you mean {close[0]}?" if close else "Spell it as the Recorder does."
        warn(f"{command} seems to have no option {name!r}, and would pass over it. {hint}")


@functools.cache
def _names_in(plugin: str) -> frozenset[str] | None:
    """An option's name is the first word of its label, and labels are strings of the class.

    ImageJ looks for it in lower case. A class may also look for "name=" itself.
    """
    stream = java.IJ.getClassLoader().getResourceAsStream(plugin.replace(".", "/") + ".class")
    if stream is None:
        return None
    with stream:
        strings = [text.lower() for text in _strings(bytes(stream.readAllBytes()))]
    labels = (re.match(r"\s*([^\s:=]*)", text) for text in strings)
    words = (word for text in strings for word in re.findall(r"(?<!, )\b(\w+)=", text))
    return frozenset({*(label[1] for label in labels if label), *words} - _UNITS)


def _strings(content: bytes) -> list[str]:
    (count,) = struct.unpack_from(">H", content, 8)
    texts, strings, position, index = {}, [], 10, 1
    while index < count:
        tag, first = struct.unpack_from(">BH", content, position)
        if tag == _TEXT:
            texts[index] = content[position + 3 : position + 3 + first].decode("utf-8", "replace")
        elif tag == _STRING:
            strings.append(first)
        position += 1 + (2 + first if tag == _TEXT else _LENGTHS.get(tag, _USUAL_LENGTH))
        index += 2 if tag in _WIDE else 1
    return [texts[index] for index in strings]
