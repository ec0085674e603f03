"""Fonts for users' text. matplotlib's own has no Chinese, Japanese or Korean; the system's may."""

import functools
import importlib.util
from pathlib import Path

# Latin with its accents, which every usual font has. Beyond it, fonts must be looked into.
_LAST_LATIN = "\u017f"
_REGULAR = 400  # a weight, as in CSS


def usual_font() -> Path:
    """DejaVu Sans, found without the cost of importing matplotlib."""
    package = importlib.util.find_spec("matplotlib")
    assert package is not None and package.origin is not None
    return Path(package.origin).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf"


def legible(text: str) -> str:
    """The text with a code, such as <U+9AA8>, for each character that no installed font has."""
    return "".join(c if _is_usual(c) or _fallback(c) else f"<U+{ord(c):04X}>" for c in text)


def fallback_families(text: str) -> list[str]:
    """The font families that the text needs besides DejaVu Sans."""
    fonts = (_fallback(character) for character in text if not _is_usual(character))
    return list(dict.fromkeys(font[0] for font in fonts if font))


def font_runs(text: str) -> list[tuple[str, Path]]:
    """The text in pieces, each with the file of a font that has it. Pillow takes one at a time."""
    runs: list[tuple[str, Path]] = []
    for character in legible(text):
        fallback = None if _is_usual(character) else _fallback(character)
        file = Path(fallback[1]) if fallback else usual_font()
        if runs and runs[-1][1] == file:
            runs[-1] = (runs[-1][0] + character, file)
        else:
            runs.append((character, file))
    return runs


def _is_usual(character: str) -> bool:
    return character <= _LAST_LATIN or _has(str(usual_font()), character)


@functools.cache
def _fallback(character: str) -> tuple[str, str] | None:
    """The family and the file of an installed font that has the character."""
    return next((font for font in _installed() if _has(font[1], character)), None)


@functools.cache
def _installed() -> list[tuple[str, str]]:
    """The regular faces. The largest come first, so that one font serves a whole name."""
    from matplotlib.font_manager import fontManager

    fonts = {
        (font.name, font.fname)
        for font in fontManager.ttflist
        if font.style == "normal" and font.weight == _REGULAR and Path(font.fname).is_file()
        if "resort" not in font.name.lower()  # such a font has every character, as a box
    }
    return sorted(fonts, key=lambda font: (-Path(font[1]).stat().st_size, font))


def _has(file: str, character: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        return bool(get_font(file).get_char_index(ord(character)))
    except (OSError, RuntimeError):  # FreeType cannot open every font of a system
        return False
