"""The options by which lists are filtered: each with its help, and with an error for a value that nothing can have."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import click

from gateway.breaches import Level
from gateway.market import Direction
from gateway.states import Acknowledgement, OutboundState, Outcome, Verdict
from gateway.store.listing import LISTINGS
from gateway.store.work import Kind


class Shaped(click.ParamType):  # type: ignore[type-arg]
    """A value of a certain form, in any case and with any blanks."""

    def __init__(self, name: str, pattern: str, example: str) -> None:
        self.name, self._pattern, self._example = name, pattern, example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        text = "".join(str(value).split())
        text = text if text == "none" else text.upper()
        if text and not re.fullmatch(self._pattern, text):
            self.fail(f"{value!r} is no {self.name} like {self._example}", param, ctx)
        return text


def _one_of(*values: str) -> click.ParamType:  # type: ignore[type-arg]
    return click.Choice([str(value) for value in values], case_sensitive=False)


_TYPES = (
    *("APERAK", "COMDIS", "CONTRL", "IFTSTA", "INSRPT", "INVOIC", "MSCONS", "ORDCHG", "ORDERS", "ORDRSP", "PARTIN"),
    *("PRICAT", "QUOTES", "REMADV", "REQOTE", "SSQNOT", "UTILMD", "UTILTS", "MSB", "MDL"),
    *("ALOCAT", "CHACAP", "DELORD", "DELRES", "IMBNOT", "NOMINT", "NOMRES", "SCHEDL", "SLPASP", "TRANOT", "TSIMSG"),
)
_MP_ID = Shaped("MP-ID", "[0-9]{13}", "9900000001019")
_TIME = "TIME"

#: The help of each filter, and its type or the word that stands for its value. A list's own meaning comes first.
_FILTERS: dict[str, tuple[str, Any]] = {
    "id": ("Only the one with this ID.", "ID"),
    "direction": ("in: from partners; out: our own.", _one_of(*Direction)),
    "partner": ("The partner's MP-ID.", _MP_ID),
    "party": ("The MP-ID of one of our parties.", _MP_ID),
    "pid": ("The Prüfidentifikator, or the category of an MSB/MDL row.", Shaped("PID", "[0-9]{2}|[0-9]{5}", "55001")),
    "message_type": ("Such as UTILMD or MSCONS.", "TYPE"),
    "outcome": ("unmatched is in clearing; recorded is our own or imported.", _one_of(*Outcome)),
    "queue": ("The queue's name.", "QUEUE"),
    "code": ("The APERAK or CONTRL code.", Shaped("code", "[A-Z][0-9]{2}|[0-9]{1,2}|none", "Z10")),
    "clearing.code": ("The APERAK code, or none.", Shaped("code", "[A-Z][0-9]{2}|none", "Z10")),
    "ack": ("What its receiver has said of it.", _one_of(*Acknowledgement)),
    "since": ("From this day or time on, like 2026-12-31 or 2026-12-31T12:00.", _TIME),
    "until": ("Before this day or time.", _TIME),
    "due_before": ("With a deadline before this day or time.", _TIME),
    "ack_before": ("Its acknowledgement is awaited, and due before this day or time.", _TIME),
    "file": ("The ID of the file, as `files` lists it.", "ID"),
    "interchange": ("The interchange reference in UNB.", "REFERENCE"),
    "reference": ("The interchange reference in UNB.", "REFERENCE"),
    "object": ("The ID of a location or another object.", "ID"),
    "number": ("A transaction's or a document's number, or a location.", "NUMBER"),
    "case": ("The case's ID.", "ID"),
    "check": ("What the MIG and AHB check says.", _one_of("failed", "unchecked")),
    "rule": ("A rule of the MIG and AHB check, as `findings` lists it.", "RULE"),
    "level": ("syntax is the MIG, handbook the AHB.", _one_of(*Level)),
    "subject": ("What it is about, such as the unknown ID.", "TEXT"),
    "waiting_for": ("Who owes the next message.", _one_of("us", "partner")),
    "process": ("The process's whole name, as the list shows it.", "NAME"),
    "cases.state": ("Whether a message is still to come.", _one_of("open", "closed")),
    "values.state": ("No value has come, or only a provisional one.", _one_of("missing", "provisional")),
    "outbound.state": ("How far the file has come.", _one_of(*OutboundState)),
    "items.state": ("dead is a dead letter.", _one_of("ready", "blocked", "leased", "dead")),
    "refusals.state": ("Whether somebody has dealt with it.", _one_of("open", "settled")),
    "files.status": ("What became of the file.", _one_of("accepted", "duplicate", "faulty")),
    "interchanges.status": ("What intake made of it.", _one_of(*Verdict)),
    "values.kind": ("The kind of delivery, such as daily_profile.", "KIND"),
    "kind": ("The kind of object, such as malo or device.", "KIND"),
    "work.kind": ("Why it waits.", _one_of(*Kind)),
    "assignee": ("Who has taken it, or nobody.", "NAME"),
    "effect": ("What it says of its object.", _one_of("start", "end", "data")),
    "difference": ("How the objects file differs.", _one_of("lacks", "contradicts")),
    "transaction": ("The transaction's ID.", "ID"),
    "reply": ("The ID of the partner's CONTRL or APERAK.", "ID"),
    "name": ("The file's whole name.", "NAME"),
    "name_from": ("The start of the file's name.", "TEXT"),
    "channel": ("The way that it came, such as inbox or submit.", "NAME"),
    "result": ("How the attempt ended, such as delivered or failed.", "RESULT"),
    "purpose": ("What it is for.", _one_of("edifact", "test", "requestSwitch", "confirmSwitch")),
    "message_id": ("The AS4 MessageId.", "ID"),
    "outbound": ("The ID of the file that it carries, as `outbound` lists it.", "ID"),
    "who": ("A token's or a person's name, or cli:USER.", "NAME"),
    "action": ("Such as reject, download or 'log in'.", "ACTION"),
}


def _among(values: Callable[[], Iterable[str]], capitals: bool = False) -> Callable[..., str | None]:
    """Check a value against more choices than the help can show."""

    def check(_ctx: click.Context, _param: click.Parameter, value: str | None) -> str | None:
        if not value:
            return value
        if (text := value.upper() if capitals else value.lower()) not in values():
            raise click.BadParameter(f"{value!r} is not one of {', '.join(values())}")
        return text

    return check


def _delivery_kinds() -> Iterable[str]:
    from gateway.due_values.table import kinds

    return kinds()


def _object_kinds() -> Iterable[str]:
    from gateway.objects.model import LOCATION_KINDS, SUB_KINDS, TUPLE_KINDS

    return (*LOCATION_KINDS, *SUB_KINDS, *TUPLE_KINDS)


def _actions() -> Iterable[str]:
    from gateway.language.words import texts

    return [key.removeprefix("action.") for key in texts() if key.startswith("action.")]


_CHECKS = {
    "action": _among(_actions),
    "message_type": _among(lambda: _TYPES, capitals=True),
    "values.kind": _among(_delivery_kinds),
    "kind": _among(_object_kinds),
}


def filter_option(listing: str, key: str) -> Callable[[Any], Any]:
    meaning = f"{listing}.{key}" if f"{listing}.{key}" in _FILTERS else key
    text, kind = _FILTERS[meaning]
    typed = {"metavar": kind} if isinstance(kind, str) else {"type": kind}
    return click.option(f"--{key.replace('_', '-')}", key, help=text, callback=_CHECKS.get(meaning), **typed)


def filter_options(name: str, without: tuple[str, ...] = ()) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for key in reversed([*LISTINGS[name].filters, "party"]):
            if key not in without:
                command = filter_option(name, key)(command)
        return command

    return decorate
