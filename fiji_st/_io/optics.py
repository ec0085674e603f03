"""The objective, its medium and the emitted light, from the many names that files give them."""

import re
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from fiji_st._core.image import Optics
from fiji_st._io.calibration import stated_number

# The ends of keys, in lower case and without spaces, underscores or a running number.
_APERTURE = ("lensna", "numericalaperture", "objectivena", "objectivelensnavalue", "navalue")
_INDEX = ("refractiveindex", "refractionindex")
_MEDIUM = ("immersion", "medium")
_OBJECTIVE = ("objective", "objectivename")
_EMISSION = ("emissionwavelength", "emissionlambdanm")
# The usual refractive indices at room temperature.
_MEDIA = {"oil": 1.518, "glyc": 1.456, "sil": 1.406, "water": 1.333, "air": 1.0, "dry": 1.0}

Pairs = Iterable[tuple[str, object]]


def optics_from(pairs: Pairs) -> tuple[Optics, ...]:
    """One for each emission wavelength that is stated. None unless the aperture is certain."""
    stated = [(re.sub(r"[\s_]|#?\d+\s*$", "", key.lower()), str(value)) for key, value in pairs]

    def texts(endings: tuple[str, ...]) -> list[str]:
        return [value for key, value in stated if key.endswith(endings)]

    def numbers(values: list[str], least: float, most: float) -> list[float]:
        return [n for n in map(stated_number, values) if n is not None and least <= n <= most]

    names = texts(_OBJECTIVE)
    # An objective is named as in "Plan-Apochromat 63x/1.40 Oil".
    in_names = [na for name in names for na in re.findall(r"\dx\s*/?\s*(\d[.,]\d+)", name.lower())]
    apertures = numbers(texts(_APERTURE), 0.01, 1.7) or numbers(in_names, 0.01, 1.7)
    if len({round(aperture, 2) for aperture in apertures}) != 1:
        return ()
    media = [_index_of(text) for text in texts(_MEDIUM) + names]
    indices = [*numbers(texts(_INDEX), 1, 1.8), *filter(None, media)]
    index = next((each for each in indices if each >= apertures[0]), None)
    wavelengths = [nm / 1000 for nm in numbers(texts(_EMISSION), 200, 2000)]
    optics = tuple(Optics(apertures[0], index, wavelength) for wavelength in wavelengths)
    return optics or (Optics(apertures[0], index),)


def xml_pairs(*elements: Element | None) -> Iterator[tuple[str, object]]:
    """The attributes and the texts of all within these elements."""
    for element in (inner for outer in elements if outer is not None for inner in outer.iter()):
        yield from element.attrib.items()
        yield element.tag.rpartition("}")[2], element.text or ""
        if "Variant" in element.attrib:  # a setting of Leica's older software
            yield element.get("Attribute", ""), element.get("Variant")


def info_optics(info: str) -> tuple[Optics, ...]:
    """From the lines that Bio-Formats puts into ImageJ's Image > Show Info."""
    lines = (line.rpartition(" = ") for line in info.splitlines())
    return optics_from((key, value) for key, _, value in lines if key)


def _index_of(medium: str) -> float | None:
    text = re.sub(r"\bw\b", "water", medium.lower())
    return next((index for word, index in _MEDIA.items() if re.search(rf"\b{word}", text)), None)
