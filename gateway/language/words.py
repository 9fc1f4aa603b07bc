"""Texts, numbers and times in German and English."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from functools import cache
from typing import Any

from gateway import tsv
from gateway.explanations import Sentence, worded
from gateway.language.german import Translation, in_german, phrases_in_german, translated
from gateway.times import german

LANGUAGES = ("de", "en")

_RANGE = re.compile(r"\s*(de|en)(?:-[\w-]+)?\s*(?:;\s*q=([01](?:\.\d{0,3})?))?\s*", re.ASCII)
#: As a rule compares a date with it: `date >= 202309302200`.
_UTC_MINUTE = re.compile(r"(?<=[<>=] )(20[0-9]{6})([0-9]{4})\b")

#: The columns of an export whose values are states, and those whose values are the gateway's messages.
_STATES = (
    *("direction", "outcome", "ack", "mode", "state", "status", "waiting_for", "result", "level", "difference"),
    *("effect", "overview", "purpose"),
)
_MESSAGES = ("error", "reason", "explanation", "warnings", "subject")
#: The columns that hold several records, whose keys are English.
_RECORDS = ("errors", "notes", "contacts", "tuples")
#: The actions whose reason the gateway writes itself.
_SELF_EXPLAINED = (
    "import objects",
    "replace objects",
    "remove object",
    "undo objects",
    "end object",
    "import cases",
    "remove",
)

#: An instant, or its text in RFC 3339.
Moment = float | str


@cache
def texts() -> dict[str, tsv.Row]:
    return dict(tsv.load(tsv.shipped("gateway.language", "texts.tsv"), "texts.tsv", lambda row: (row["key"], row)))


@cache
def _open_keys() -> dict[str, re.Pattern[str]]:
    """The keys in which a star stands for a name, as in `channel.queue *`. The first that fits counts."""
    return {key: re.compile(re.escape(key).replace(r"\*", "(.+)")) for key in texts() if "*" in key}


def negotiate(accept_language: str) -> str:
    """Choose the language by the Accept-Language header: German, unless the browser likes English better."""
    ranges = filter(None, map(_RANGE.fullmatch, accept_language.lower().split(",")))
    liked = [(found[1], weight) for found in ranges if (weight := float(found[2] or 1))]
    return max(liked, key=lambda each: each[1], default=("de", 1.0))[0]


def instant_of(moment: Moment) -> float:
    return datetime.fromisoformat(moment).timestamp() if isinstance(moment, str) else moment


def _as_sentence(text: str) -> str:
    """A part of a sentence may stand alone. A file's name at its start must keep its case."""
    return text[0].upper() + text[1:] if re.match("[a-zäöü]+ ", text) else text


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

    def has(self, key: str) -> bool:
        return key in texts()

    def pattern(self, key: str) -> str:
        """A text with its blanks, for the script to fill in."""
        return texts()[key][self.code]

    def word(self, kind: str, value: object) -> str:
        """The name of a stored value; one that has none is shown as it is."""
        if (wanted := f"{kind}.{value}") in texts():
            return self(wanted, name="")
        for key, pattern in _open_keys().items():
            if found := pattern.fullmatch(wanted):
                return self(key, name=found[1])
        return str(value or "")

    def message(self, text: str) -> Translation:
        """One of the gateway's own messages in this language, and apart from it what cannot be put into that."""
        if isinstance(text, Sentence) or self.code == "en":
            return Translation(worded(text, self.code))
        found = translated(text) or Translation("", (text,))
        return found._replace(text=_as_sentence(found.text))

    def step(self, text: str | None) -> str:
        """A step of a decision, a finding or a remark. What a person or a handler wrote stays as it is."""
        if isinstance(text, Sentence) or self.code == "en":
            return worded(text or "", self.code)
        found = in_german(text) if text else None
        return _as_sentence(found) if found else text or ""

    def audit_reason(self, row: Mapping[str, Any]) -> str:
        """Most reasons are what a person wrote, which must not be taken for one of our messages."""
        return self.step(row["reason"]) if row["action"] in _SELF_EXPLAINED else str(row["reason"])

    def notation(self, text: str) -> str:
        """A rule's condition, or the source of a deadline."""
        with suppress(ValueError):
            text = _UTC_MINUTE.sub(lambda found: self.moment(f"{found[1]}T{found[2]}Z"), text)
        return phrases_in_german(text) if self.code == "de" else text

    def cell(self, value: object) -> str:
        """A value of a row of an MSB/MDL file."""
        if isinstance(value, bool):
            return self("yes" if value else "no")
        if isinstance(value, list):
            return ", ".join(map(self.cell, value))
        found = re.fullmatch("([0-9]{4})-([0-9]{2})-([0-9]{2})", str(value)) if self.code == "de" else None
        return found.expand(r"\3.\2.\1") if found else str(value)

    def heading(self, column: str) -> str:
        return next((self(key) for key in (f"column.{column}", f"field.{column}") if key in texts()), column)

    def value(self, listing: str, column: str, value: object) -> object:
        """A value of a list, for an export."""
        if isinstance(value, bool):
            return self("yes" if value else "no")
        if isinstance(value, list) and column in _MESSAGES:
            return " ".join(map(self.step, value))
        if isinstance(value, dict) and column == "check":
            return " ".join([self.word("is", value["state"]), *(self.step(each["text"]) for each in value["findings"])])
        if isinstance(value, list) and column in _RECORDS:
            return "; ".join(" ".join(filter(None, map(str, each.values()))) for each in value)
        if isinstance(value, dict) and column == "event":
            return self.word("is", value["event"])
        if not isinstance(value, str):
            return value
        if column in _STATES or (column == "kind" and listing == "values"):
            return self.word("is", value)
        if column in ("kind", "action", "channel", "transport"):
            return self.word("work" if listing == "work" else "channel" if column == "transport" else column, value)
        return self.step(value) if column in _MESSAGES else value

    def code_name(self, code: str | None, message_type: str = "") -> str:
        """The name of an error or answer code.

        The MSB/MDL file has codes of its own, of which some look like those of the APERAK.
        """
        kind = "answer" if message_type in ("MSB", "MDL") else "contrl" if (code or "").isdigit() else "code"
        key = f"{kind}.{code or 'none'}"
        return self(key) if key in texts() else self.word("answer", code)

    def number(self, value: int) -> str:
        return f"{value:,}".replace(",", "." if self.code == "de" else ",")

    def decimal(self, value: Decimal | float | str, places: int | None = None) -> str:
        """With the digits that it has, or with so many after the mark."""
        text = format(Decimal(str(value)), ",f" if places is None else f",.{places}f")
        return text.translate(str.maketrans(",.", ".,")) if self.code == "de" else text

    def price(self, value: Decimal) -> str:
        """With its cents, and with all further digits that it has."""
        return self.decimal(value, 2 if value == round(value, 2) else None)

    def share(self, part: int, whole: int) -> str:
        """In per cent. It is not rounded to nought or to a hundred, which would hide the one in ten thousand."""
        if not whole:
            return "–"
        percent = 100 * part / whole
        if 0 < percent < 0.1:
            return f"<\u00a0{self.decimal(0.1)}\u00a0%"
        if 99.9 < percent < 100:
            return f">\u00a0{self.decimal(99.9)}\u00a0%"
        return f"{self.decimal(percent, 1)}\u00a0%"

    def day(self, moment: Moment) -> str:
        return german(instant_of(moment)).strftime("%d.%m.%Y" if self.code == "de" else "%Y-%m-%d")

    def day_of_year(self, moment: Moment) -> str:
        return german(instant_of(moment)).strftime("%d.%m." if self.code == "de" else "%m-%d")

    def time(self, moment: Moment, seconds: bool = False) -> str:
        return (
            f"{self.day(moment)} {german(instant_of(moment)).strftime('%H:%M:%S') if seconds else self.clock(moment)}"
        )

    def moment(self, moment: Moment) -> str:
        """A time in a message. Midnight stands for its day."""
        return self.day(moment) if self.clock(moment) == "00:00" else self.time(moment)

    def deadline(self, moment: Moment) -> str:
        """A deadline at midnight is the end of the day before."""
        return f"{self.day(instant_of(moment) - 1)} 24:00" if self.clock(moment) == "00:00" else self.time(moment)

    def clock(self, moment: Moment) -> str:
        """The time of day. In the hour that comes twice, it says which one is meant."""
        local = german(instant_of(moment))
        comes_twice = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
        zone = self("zone.summer" if local.dst() == timedelta(hours=1) else "zone.winter")
        return local.strftime("%H:%M") + (f" {zone}" if comes_twice else "")

    def span(self, seconds: float) -> str:
        for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
            if seconds >= 2 * length:
                return self(f"unit.{unit}", int(seconds // length))
        return self("unit.seconds", int(seconds))

    def countdown(self, seconds: float) -> str:
        """The time that is left, or that has passed since. The script keeps it running."""
        return self("time.past" if seconds < 0 else "time.left", span=self.span(abs(seconds)))
