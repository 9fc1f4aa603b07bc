"""Word a sentence for a reader."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from string import Formatter
from typing import Any

from gateway.explanations.catalogue import catalogue
from gateway.explanations.sentence import Sentence

#: How a German pattern shows an argument in ISO 8601, as in `{due:time}`. With `{id:object}` it names an ID's kind.
_DATE_FORMATS = {"time": "%d.%m.%Y %H:%M", "day": "%d.%m.%Y"}


def worded(text: str, language: str) -> str:
    """A sentence in the given language. Plain text has no key, and is shown as it is."""
    if not isinstance(text, Sentence) or language == "en":
        return text
    arguments = {
        name: worded(value, language) if isinstance(value, Sentence) else value
        for name, value in text.arguments.items()
    }
    return filled(catalogue()[text.key][language], arguments)


def filled(pattern: str, arguments: Mapping[str, object]) -> str:
    """A German pattern with its arguments."""
    return _German().vformat(pattern, (), arguments)


class _German(Formatter):
    def format_field(self, value: Any, format_spec: str) -> Any:
        if format_spec == "object":
            return f"{_object_noun(value)} {value}"
        if format_spec in _DATE_FORMATS:
            with suppress(ValueError):
                return datetime.fromisoformat(value).strftime(_DATE_FORMATS[format_spec])
            return value
        return super().format_field(value, format_spec)


def _object_noun(key: str) -> str:
    """What clerks call an ID of this shape."""
    if re.fullmatch("[0-9]{11}", key):
        return "Die Marktlokation"
    if re.fullmatch("[0-9]+-[0-9]+:[0-9.]+", key):
        return "Die OBIS-Kennzahl"
    return "Der Zählpunkt" if re.fullmatch("[A-Z]{2}[0-9A-Z]{31}", key) else "Das Objekt"
