"""What a dialog remembers, and which of that may carry over to another image.

ImageJ's preference ``fiji_st.1.<command>`` holds the last values as a macro's options.
``fiji_st.2.<command>`` adds, as JSON, the image and the unit that they were meant for.
"""

import contextlib
import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from fiji_st._core.errors import InputError
from fiji_st._java.description import Description
from fiji_st._java.macro_text import parse_options
from fiji_st._options.option import LENGTH
from fiji_st.imagej._host import Host
from fiji_st.imagej._request import Request

_FOR_ONE_RUN = {"spacing", "axes", "channels", "overwrite", "table", "sequence", "trust_settings"}
# These describe a specimen. Carried over to the next one, they would give wrong numbers.
_SPECIMEN_TOPICS = ("Corrections", "Input")
_SPECIMEN_OPTIONS = ("filters", "per_slice")


@dataclass(frozen=True)
class _Context:
    """`text` tells whether the values are still those that this is about.

    `inherited` names values from before there was a context. `spare` holds values that were not
    carried over from the image `spare_image`. `automatic` is what the last run worked out.
    """

    text: str = ""
    image: str = ""
    title: str = ""
    unit: str = ""
    inherited: str = ""
    spare: str = ""
    spare_image: str = ""
    automatic: str = ""


class Remembered:
    """`values` are for the dialog to start with. `spare` ones are offered, but not filled in."""

    def __init__(self, host: Host, request: Request, description: Description | None) -> None:
        self._host, self._request = host, request
        self._name = f"batch.{request.command.name}" if request.is_batch else request.command.name
        text = host.recall(f"fiji_st.1.{self._name}")
        last = self._parse(text)
        context = self._read_context(text)
        self.is_inherited = context is None and bool(last)
        self.values, self.spare, self.spare_image = last, dict[str, str](), ""
        self.automatic, self._inherited = dict[str, str](), dict[str, str]()
        if context is None:
            self._inherited = {n: v for n, v in last.items() if self._chooses_method(n, v)}
            return
        image, unit = _identify(description)
        self.spare, self.spare_image = self._parse(context.spare), context.spare_image
        if image and image == context.image:
            self.automatic = self._parse(context.automatic)
            self._inherited = self._parse(context.inherited)
        else:
            inherited = self._parse(context.inherited)
            held = {n: v for n, v in last.items() if n in inherited or self._is_of_specimen(n)}
            self.values = {name: text for name, text in last.items() if name not in held}
            if held:
                self.spare, self.spare_image = held, context.title
        if unit != context.unit:
            self.values, self.spare = map(self._without_lengths, (self.values, self.spare))
            self.automatic = {}

    def store(
        self,
        values: Mapping[str, str],
        description: Description | None,
        automatic: Mapping[str, str],
    ) -> None:
        request = self._request
        lasting = {
            name: text
            for name, text in values.items()
            if name not in _FOR_ONE_RUN
            and (request.is_batch or request.options[name].type is not Path)
        }
        inherited = dict(self._inherited.items() & lasting.items())
        if inherited and "method" in lasting:
            inherited["method"] = lasting["method"]
        image, unit = _identify(description)
        context = _Context(
            text=request.as_macro(lasting),
            image=image,
            title=description.title if description else "the last batch",
            unit=unit,
            inherited=request.as_macro(inherited),
            spare=request.as_macro(self.spare),
            spare_image=self.spare_image,
            automatic=request.as_macro(automatic),
        )
        self._host.remember(f"fiji_st.1.{self._name}", context.text)
        self._host.remember(f"fiji_st.2.{self._name}", json.dumps(dataclasses.asdict(context)))

    def _read_context(self, text: str) -> _Context | None:
        with contextlib.suppress(ValueError, TypeError):
            stored = json.loads(self._host.recall(f"fiji_st.2.{self._name}"))
            context = _Context(**{name: str(value) for name, value in dict(stored).items()})
            return context if context.text == text else None
        return None

    def _parse(self, text: str) -> dict[str, str]:
        options = self._request.options
        try:
            values = parse_options(text, options)
        except InputError:
            return {}
        return {name: value for name, value in values.items() if name in options}

    def _is_of_specimen(self, name: str) -> bool:
        option = self._request.options[name]
        is_about_it = option.topic in _SPECIMEN_TOPICS or name in _SPECIMEN_OPTIONS
        return is_about_it and option.type is not Path

    def _chooses_method(self, name: str, text: str) -> bool:
        """When these values were stored there was one method, so they were no choice of it."""
        with contextlib.suppress(InputError):
            value = self._request.options[name].parse(text)
            return "method" in self._request.command.settings.implied({name: value})
        return False

    def _without_lengths(self, values: Mapping[str, str]) -> dict[str, str]:
        return {n: v for n, v in values.items() if self._request.options[n].unit != LENGTH}


def _identify(description: Description | None) -> tuple[str, str]:
    """The image and its unit. ImageJ uses its IDs again in each session."""
    if description is None:
        return "", ""
    image = f"{description.identifier} {description.title} {description.file}"
    return image, description.outline().unit
