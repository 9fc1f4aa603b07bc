"""Word a sentence for a reader."""

from datetime import datetime
from string import Formatter
from typing import Any

from gateway.explanations.catalogue import catalogue
from gateway.explanations.sentence import Sentence

#: How a German pattern shows an argument in ISO 8601, as in `{due:time}`.
_DATE_FORMATS = {"time": "%d.%m.%Y %H:%M", "day": "%d.%m.%Y"}


def worded(text: str, language: str) -> str:
    """A sentence in the given language. Plain text has no key, and is shown as it is."""
    if not isinstance(text, Sentence) or language == "en":
        return text
    arguments = {
        name: worded(value, language) if isinstance(value, Sentence) else value
        for name, value in text.arguments.items()
    }
    return _WithDates().vformat(catalogue()[text.key][language], (), arguments)


class _WithDates(Formatter):
    def format_field(self, value: Any, format_spec: str) -> Any:
        if format_spec in _DATE_FORMATS:
            return datetime.fromisoformat(value).strftime(_DATE_FORMATS[format_spec])
        return super().format_field(value, format_spec)
