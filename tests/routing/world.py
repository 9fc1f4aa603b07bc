"""One party's knowledge as plain values, and the way from bytes to a decision without a store."""

from collections import defaultdict
from datetime import UTC, datetime

from gateway.edifact.reader import read
from gateway.market import Parties
from gateway.objects.model import ObjectRow, root_of
from gateway.routing.decision import Earlier, Known, decide, parents_of, wanted
from gateway.routing.extract import Extractor
from gateway.rules.book import Edition, Rulebook
from gateway.rules.model import COLUMNS, shipped_tables
from gateway.times import GERMANY
from gateway.tsv import dump
from tests.support.messages import DATE, MALO, MELO, dtm, fresh, interchange, message, utilmd, vorgang

US, THEM, OTHER = "9900000001019", "9900000002025", "9900000005051"
BOOK = Rulebook()
_SHIPPED = Extractor(BOOK)


def when(text):
    return None if text is None else datetime.fromisoformat(text).replace(tzinfo=GERMANY).timestamp()


def utc(text):
    """German legal time as the minute in UTC that a DTM holds."""
    return datetime.fromisoformat(text).replace(tzinfo=GERMANY).astimezone(UTC).strftime("%Y%m%d%H%M")


def on(qualifier, text):
    return dtm(qualifier, utc(text))


def row(kind="malo", key=MALO, parent="", start=None, end=None, assigned=(), **others):
    return ObjectRow(kind, key, parent, when(start), when(end), " ".join(assigned), **others)


def edition(*steps, version="4.0", valid_from="2026-10-01", **tables):
    """An imported overview with the tuples of 3.1. A step names only the cells in which it differs."""
    base = {"pid": "55001", "type": "UTILMD", "process": "P", "from": "LF", "to": "NB", "sectors": "strom"}
    text = dump(COLUMNS["steps"], [base | step for step in steps])
    return Edition(version, when(valid_from), {**shipped_tables("3.1"), "steps": text, **tables})


def change(pid, *before, code="E02", date=DATE, **options):
    """A UTILMD with one transaction. No exemption names BGM+E02."""
    return utilmd(vorgang(pid, before=before, **options), code=code, date=date)


def simple(kind, pid, *references, code="Z10", head=(), body=(), **options):
    """A message whose references stand in its header."""
    return message(kind, code, [*head, *(f"RFF+{r}" for r in references), f"RFF+Z13:{pid}"], body, **options)


def order(pid, *references, location=MALO, kind="ORDERS", more=(), **options):
    return simple(kind, pid, *references, body=["NAD+DP", f"LOC+172+{location}", *more], **options)


def status(pid, *references, number=1, **options):
    body = [f"CNI+{number}", f"LOC+172+{MELO}", "STS+Z10", f"RFF+Z13:{pid}", *(f"RFF+{r}" for r in references)]
    return message("IFTSTA", "Z09", body=body, **options)


def report(pid, *references, number="S1"):
    body = [f"DOC+21+{number}", f"RFF+Z13:{pid}", *(f"RFF+{r}" for r in references), "LIN+1", "NAD+DP"]
    return message("INSRPT", "4", body=[*body, f"LOC+172+{MELO}"])


def formula(pid=25001, *segments, number="F1", code="Z36", after=(), **options):
    body = [f"IDE+24+{number}", f"LOC+172+{MALO}", *segments, f"RFF+Z13:{pid}", *after]
    return message("UTILTS", code, body=body, **options)


def mscons(pid, *body, references=(), code="7", **options):
    return simple("MSCONS", pid, *references, code=code, body=["UNS+D", "NAD+DP", *body], **options)


def register(obis, *times):
    return ["LIN+1", f"PIA+5+{obis.replace(':', '?:')}:SRW", "QTY+220:1", *times]


class World:
    """`roles` is "sender>receiver" of what we receive; an empty sender is a partner whose role we do not know."""

    def __init__(self, roles, *objects, sector="strom", book=None):
        self.partner_role, self.role = roles.split(">")
        self.sector, self.extractor = sector, Extractor(book) if book else _SHIPPED
        self.objects, self.numbers, self.count = defaultdict(list), defaultdict(list), 0
        for each in objects:
            self.objects[root_of(each)].append(each)

    def parties(self, direction="in", partner=THEM, local=US):
        return Parties(direction, local, partner, self.role, self.partner_role, self.sector)

    def facts(self, content, parties=None, application=""):
        parties = parties or self.parties()
        transaction, verdict = read([interchange(parties.sender, parties.receiver, content, application=application)])
        assert (verdict.error, verdict.warnings) == ("", []), content
        return self.extractor.facts(transaction, parties)

    def remember(self, whose, content, objects=(), **ends):
        """`whose` is "our" or "their"."""
        parties = self.parties({"our": "out", "their": "in"}[whose], **ends)
        self.count += 1
        earlier = Earlier(self.count, fresh("T"), parties.direction, 0.0, None, list(objects))
        for kind, value in self.facts(content, parties).numbers:
            self.numbers[parties.local, parties.partner, value].append((kind, earlier))
        return earlier

    def known(self, facts, any_objects=True):
        """Only what `wanted` asks for, as the store would give it."""
        ids, values = wanted(facts)
        objects = {key: self.objects[key] for key in ids if key in self.objects}
        objects |= {key: self.objects[key] for key in parents_of(objects) if key in self.objects}
        return Known(objects, {key: found for key, found in self.numbers.items() if key[2] in values}, any_objects)

    def decide(self, facts, any_objects=True):
        return decide(facts, self.parties(), self.known(facts, any_objects))

    def receive(self, content, application="", any_objects=True):
        return self.decide(self.facts(content, application=application), any_objects)


def outcome(decision):
    """Either "routed", a code, or "clearing" where none applies; with "?" where only an operator may reject."""
    if not decision.findings:
        return "routed"
    if decision.code is None:
        assert decision.findings[0].gap
        return "clearing"
    return decision.code + ("?" if decision.findings[0].gap else "")


def said(decision):
    return " ".join(decision.notes)
