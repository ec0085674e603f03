"""Text as people, Windows and spreadsheets save it."""

import codecs
import re
from pathlib import Path

from fiji_st._core.errors import InputError

_LARGEST = 1 << 28
_AS_WINDOWS = "fiji_st.cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path | str) -> str:
    """A file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST + 1)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    text = _decode(raw) if len(raw) <= _LARGEST else None
    if text is None or re.search(r"[\x00-\x08]", text := text.rstrip("\0\x1a")):
        raise InputError(f"{path.name} is not a text file. Save it as plain text or CSV, in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", ""))


def _decode(raw: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if raw.startswith(mark)][:1]
    if not encodings and raw.rstrip(b"\0").count(0) > len(raw) // 4:  # UTF-16 with no mark
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    try:
        if encodings:
            return raw.decode(encodings[0])
        # Byte by byte, so that one pasted character does not spoil the UTF-8 around it.
        return raw.decode("utf-8", _AS_WINDOWS)
    except UnicodeDecodeError:
        return None


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1"), error.start + 1


codecs.register_error(_AS_WINDOWS, _as_windows)
