"""A new format is one class and one entry in the registry. This one has a head line, and a line for each location."""

import hashlib
import zlib
from typing import NamedTuple

from gateway.formats import registry
from gateway.formats.interface import Bundle, Format, ReplyFile, Report
from gateway.formats.references import new_reference
from gateway.pipeline.correlation.clearing import Action, act
from gateway.routing.facts import Check, Facts, Occurrence, Option
from gateway.routing.tables import ObjectMeaning
from tests.support.messages import LF, MALO, NB, UNKNOWN_MALO


class Head(NamedTuple):
    sender: str
    receiver: str
    reference: str
    test: bool = False


class Line(NamedTuple):
    envelope: Head
    text: bytes


class Refusals(Bundle):
    def __init__(self, head):
        self.head, self.lines = head, []

    def add(self, envelope, received_at, facts, findings):
        self.lines.append(f"{facts.number} {findings[0].code}")

    def file(self):
        return ReplyFile(self.head, "NOTE", f"NOTE_{self.head.reference}.txt", "\n".join(self.lines).encode())


class Notes(Format):
    name, envelope_type, code_name = "notes", Head, "note"

    def recognises(self, start):
        return start.startswith(b"NOTE ")

    def read(self, file, start, limits):
        first, *lines = (content := start + file.read()).splitlines()
        head = Head(*first.decode().split()[1:])
        yield from (Line(head, line) for line in lines)
        yield Report(head, "NOTE", hashlib.sha256(content).hexdigest())

    def facts(self, transaction, parties, extractor):
        location = transaction.text.decode()
        option = Option("a note", "Notes", (Check("ZO-T1", "the line", ObjectMeaning("location", "Z10")),))
        names = {"message_type": "NOTE", "version": "", "message": "", "document": "", "number": location}
        rule = {"pid": None, "name": "Note", "process": "Notes", "options": (option,), "exempt": frozenset()}
        found = {"period": None, "tuples": {"ZO-T1": [Occurrence((location,), (0,))]}, "locations": [location]}
        return Facts(**names, **rule, **found, findings=(), numbers=[], fields={}, body=zlib.compress(transaction.text))

    def restore(self, envelope, text):
        return Line(envelope, text)

    def envelope_view(self, envelope):
        return envelope._asdict()

    def is_answer(self, facts):
        return False

    def check_refusal(self, finding, facts):
        """Any code will do."""

    def bundle_type(self, facts):
        return "NOTE"

    def new_bundle(self, answered, now):
        return Refusals(Head(answered.receiver, answered.sender, new_reference()))

    def leaving_name(self, envelope, message_type, start, instant):
        return f"NOTE_{envelope.reference}.txt"


async def test_it_is_taken_delivered_refused_and_sent(gateway, monkeypatch):
    monkeypatch.setattr(registry, "FORMATS", [Notes(), *registry.FORMATS])
    grid = await gateway()
    known, unknown = await grid.receive(f"NOTE {LF} {NB} N1\n{MALO}\n{UNKNOWN_MALO}".encode())
    assert (known["outcome"], unknown["outcome"], unknown["code"]) == ("routed", "unmatched", "Z10")
    (item,) = await grid.drain("NB")
    assert (item["objects"], item["envelope"]["reference"], item["segments"]) == ([MALO], "N1", [])

    await act(grid.context, [unknown["id"]], Action("reject", "clerk", "not ours"))
    await grid.submit(ours := f"NOTE {NB} {LF} N2\n{MALO}".encode())
    assert sorted(grid.outbox()) == [f"{UNKNOWN_MALO} Z10", ours.decode()]
