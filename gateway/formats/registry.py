"""The formats that there are, and how to find the one for a file or an envelope."""

import json
from collections.abc import Iterator
from typing import BinaryIO

from gateway.chunks import CHUNK
from gateway.edifact.model import Limits
from gateway.formats.edifact import Edifact
from gateway.formats.interface import AnyEnvelope, AnyFormat, AnyTransaction, Report
from gateway.formats.msb_mdl import MsbMdl
from gateway.formats.strays import refuse_stray

#: A file goes to the first that recognises it. EDIFACT takes all that is left, so it comes last.
FORMATS: list[AnyFormat] = [
    MsbMdl(),
    Edifact(),
]


def read_file(file: BinaryIO, limits: Limits) -> Iterator[AnyTransaction | Report]:
    """Read a file of any format, and yield each interchange's transactions and then the report on it.

    The content tells the format.
    """
    start = file.read(CHUNK)
    refuse_stray(file, start)
    return next(each for each in FORMATS if each.recognises(start)).read(file, start, limits)


def format_of(envelope: AnyEnvelope) -> AnyFormat:
    for each in FORMATS:
        if type(envelope) is each.envelope_type:
            return each
    raise LookupError(f"no format has the envelope {envelope!r}")


def restore_envelope(format_name: str, stored: str) -> AnyEnvelope:
    envelope_type = next(each.envelope_type for each in FORMATS if each.name == format_name)
    envelope: AnyEnvelope = envelope_type(*json.loads(stored))
    return envelope
