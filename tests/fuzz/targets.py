"""Each target makes a mutant and hands it to a parser. Nothing but a GatewayError may come out."""

import gzip
import io
import random
from contextlib import suppress
from functools import cache

from gateway.as4 import ebms, mime
from gateway.as4.messages import Received
from gateway.edifact.model import Interchange, Limits
from gateway.edifact.reader import read
from gateway.edifact.writer import write_interchange
from gateway.errors import GatewayError
from gateway.formats.facts import FactReader
from gateway.formats.interface import Report
from gateway.formats.registry import read_file
from gateway.market import Parties
from gateway.objects.file import read_objects
from gateway.replies.contrl import contrl
from gateway.rules import cells
from gateway.rules.book import Rulebook
from gateway.rules.extended import read_extended
from gateway.rules.language import parse_plan
from gateway.rules.roles import read_roles
from tests.fuzz import seeds
from tests.fuzz.mutations import change_bytes, mutate, mutate_body, mutate_workbook
from tests.msb_mdl.files import saved
from tests.support.messages import NB
from tests.transport.as4.stations import KEYS, build


@cache
def _fact_reader():
    return FactReader(Rulebook())


@cache
def _as4_message():
    return build(b"content")


def faults_in(content):
    return [event.error for event in read([content]) if isinstance(event, Interchange) and event.faults]


def _describe(content):
    for event in read_file(io.BytesIO(content), Limits()):
        if not isinstance(event, Report):
            _fact_reader().facts(event, Parties("in", event.envelope.receiver, event.envelope.sender))
        elif event.envelope and event.faults:
            reply = write_interchange(
                event.envelope._replace(reference="1", decimal=".", application=""),
                [contrl(event.envelope, event.faults)],
            )
            assert not [fault for fault in faults_in(reply) if not fault.startswith("UNB")], reply


def edifact(rng, folder):
    content = rng.choice([mutate, mutate_body])(rng, seeds.interchange(rng))
    _describe(change_bytes(rng, gzip.compress(content, mtime=0)) if rng.random() < 0.03 else content)


def metering_csv(rng, folder):
    _describe(mutate(rng, saved(rng.choice(seeds.metering_tables()), rng.choice(["cp1252", "utf-8-sig", "utf-16"]))))


def metering_xlsx(rng, folder):
    _describe(mutate_workbook(rng, rng.choice(seeds.metering_workbooks())))


def _objects(content, folder):
    (folder / "objects").write_bytes(content)
    list(read_objects(folder / "objects"))


def objects_csv(rng, folder):
    _objects(mutate(rng, seeds.OBJECTS), folder)


def objects_xlsx(rng, folder):
    _objects(mutate_workbook(rng, seeds.objects_workbook()), folder)


def rule_cells(rng, folder):
    text, other = (mutate(rng, rng.choice(seeds.RULE_CELLS).encode()).decode(errors="replace") for _ in range(2))
    for parse in (cells.read_plan, cells.read_condition, cells.read_paths, cells.tuple_name, parse_plan, read_roles):
        with suppress(GatewayError):
            parse(text)
    with suppress(GatewayError):
        cells.read_property(text, rng.choice(["", other]))
    read_extended(text, other)


def _open(content_type, body):
    received = Received.read(content_type, body)
    with suppress(GatewayError):
        ebms.read_signal(received.messaging)
    message = ebms.read_user_message(received.messaging)
    with suppress(GatewayError):
        ebms.check_profile(received.messaging, message)
    own = KEYS[NB, "encryption"]
    received.payloads(message, received.verify(), [(own.certificate, own.key)])


def as4_mime(rng, folder):
    built = _as4_message()
    if rng.random() < 0.3:
        _open(mutate(rng, built.content_type.encode()).decode("latin-1"), built.body)
    else:
        _open(built.content_type, mutate(rng, built.body))


def as4_envelope(rng, folder):
    built = _as4_message()
    envelope, attachments = mime.unpack(built.content_type, built.body)
    _open(*mime.pack(mutate(rng, envelope), attachments))


TARGETS = [edifact, metering_csv, metering_xlsx, objects_csv, objects_xlsx, rule_cells, as4_mime, as4_envelope]


def run_case(target, seed, folder):
    """Whether the mutant was taken without an error."""
    try:
        target(random.Random(seed), folder)
    except GatewayError:
        return False
    return True
