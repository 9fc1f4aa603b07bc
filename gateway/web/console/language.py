"""Texts, numbers and times in German and English."""

import re
from datetime import datetime
from functools import cache

from gateway import tsv
from gateway.explanations import Sentence, worded
from gateway.times import german

LANGUAGES = ("de", "en")

_RANGE = re.compile(r"\s*(de|en)(?:-[\w-]+)?\s*(?:;\s*q=([01](?:\.\d{0,3})?))?\s*", re.ASCII)

#: An instant, or its text in RFC 3339.
Moment = float | str


@cache
def texts() -> dict[str, tsv.Row]:
    return dict(tsv.load(tsv.shipped("gateway.web.console", "texts.tsv"), "texts.tsv", lambda row: (row["key"], row)))


def negotiate(accept_language: str) -> str:
    """Choose the language by the Accept-Language header: German, unless the browser likes English better."""
    ranges = filter(None, map(_RANGE.fullmatch, accept_language.lower().split(",")))
    liked = [(found[1], weight) for found in ranges if (weight := float(found[2] or 1))]
    return max(liked, key=lambda each: each[1], default=("de", 1.0))[0]


def instant_of(moment: Moment) -> float:
    return datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment


class Language:
    """Words the console's texts, numbers and times in one language."""

    def __init__(self, code: str) -> None:
        self.code = code

    def __call__(self, key: str, n: int | None = None, **values: object) -> str:
        """The text of a key, with its values filled in.

        A text with a count has its singular and its plural, separated by a bar.
        """
        forms = texts()[key][self.code].split("|")
        return forms[0 if n == 1 else -1].format(n=self.number(n or 0), **values)

    def word(self, kind: str, value: object) -> str:
        """The name of a stored value; one that has none is shown as it is."""
        return self(key) if (key := f"{kind}.{value}") in texts() else str(value or "")

    def step(self, sentence: str) -> str:
        """Word a step of a decision, a finding or a remark in this language."""
        return worded(sentence, self.code)

    def language_of(self, sentence: str) -> str:
        """The language that a sentence is shown in. What was stored without a key is English."""
        return self.code if isinstance(sentence, Sentence) else "en"

    def code_name(self, code: str | None, message_type: str = "") -> str:
        """The name of an error or answer code.

        The MSB/MDL file has codes of its own, of which some look like those of the APERAK.
        """
        key = f"{'answer' if message_type in ('MSB', 'MDL') else 'code'}.{code or 'none'}"
        return self(key) if key in texts() else self.word("answer", code)

    def number(self, value: int) -> str:
        return f"{value:,}".replace(",", "." if self.code == "de" else ",")

    def day(self, moment: Moment) -> str:
        return german(instant_of(moment)).strftime("%d.%m.%Y" if self.code == "de" else "%Y-%m-%d")

    def time(self, moment: Moment, seconds: bool = False) -> str:
        return f"{self.day(moment)} {german(instant_of(moment)).strftime('%H:%M:%S' if seconds else '%H:%M')}"

    def span(self, seconds: float) -> str:
        for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
            if seconds >= 2 * length:
                return self(f"unit.{unit}", int(seconds // length))
        return self("unit.seconds", int(seconds))

    def countdown(self, seconds: float) -> str:
        """The time left, as text. Within a day it is the clock that the script keeps running."""
        sign, whole = "−" if seconds < 0 else "", int(abs(seconds))
        return sign + (self.span(whole) if whole >= 86400 else f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}")
