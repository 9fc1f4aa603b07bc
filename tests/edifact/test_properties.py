"""What holds for any input, and pydifact as a second opinion."""

import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydifact.parser import Parser

from gateway.edifact.message import restore
from gateway.edifact.model import Envelope
from gateway.edifact.reader import read
from gateway.edifact.syntax import compose, split
from gateway.edifact.transaction import Transaction
from gateway.edifact.writer import write_interchange
from gateway.errors import InputError
from tests.edifact.samples import TWO, accepted, chunked, comparable, content, sent, with_separators, with_text
from tests.support.messages import LF, NB, load_profile

ENVELOPE = Envelope(LF, NB, "R1", "500", "500", "2612210800")
UNH = [["UNH"], ["1"], ["CONTRL", "D", "3", "UN", "2.0b"]]
OTHER = with_separators(TWO, b"*|.! ~")

# A blank at the end of a segment is padding, and empty parts there are left out.
texts = st.lists(st.sampled_from([*"?+:'*|!~ aä€", "UNZ", "UNA", "UNB"]), max_size=6).map("".join)
elements = st.lists(st.lists(texts, max_size=2).flatmap(lambda p: texts.map(lambda t: [*p, t + "x"])), max_size=3)
marks = st.permutations(":+?'*|!~^\\]").map(lambda chars: chars[:4])
pieces = [b"", *(bytes([n]) for n in b"'+:? \n\0\x01\xc3\xa4|~!"), b"UNZ", b"'UNZ'", b"'UNA", b"'UNB+", b"'UNB'"]
pieces += [b"'UNH+", b"'UNT'", b"'IDE'", b"UNA:+,? '", b"\xef\xbb\xbf", b"DVGW"]
edits = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 12), st.sampled_from(pieces) | st.binary()), max_size=4)
originals = st.sampled_from([TWO, TWO + OTHER, OTHER + TWO[9:], sent(load_profile(document="D1"))])


def mutated(data, changes):
    for start, size, new in changes:
        start %= len(data) + 1
        data = data[:start] + new + data[start + size :]
    return data


def spelled(segments, component, element, release, terminator):
    table = str.maketrans({mark: release + mark for mark in (component, element, release, terminator)})
    lines = (element.join(component.join(v.translate(table) for v in part) for part in parts) for parts in segments)
    return f"UNA{component}{element}.{release} {terminator}{terminator.join(lines)}{terminator}".encode()


def trimmed(parts):
    """pydifact drops empty parts at the end, and keeps blanks there."""
    text = "\1".join("\2".join([part] if isinstance(part, str) else part).rstrip("\2") for part in parts)
    return text.rstrip("\1 ")


def assert_pydifact_agrees(data):
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    parsed = Parser().parse(text.replace("\r", "").replace("\n", ""))
    theirs = [trimmed([s.tag, *s.elements]) for s in parsed if s.tag not in ("UNA", "UNB", "UNT", "UNZ")]
    ours, last = [], None
    for found in (event for event in read([data]) if isinstance(event, Transaction)):
        # The later transactions of a message repeat its header.
        start = next(n for n, place in enumerate(found.places) if place.number) if found.message == last else 0
        ours += [trimmed(split(segment)) for segment in found.segments[start:]]
        last = found.message
    assert ours == theirs


@given(elements)
def test_what_is_written_is_read_back(parts):
    data = write_interchange(ENVELOPE, [[compose("UNH", *UNH[1:]), compose("UCI", *parts)]], exact=True)
    (transaction,), report = accepted(data)
    assert (transaction.elements(1)[1:], report.warnings) == (parts, [])
    assert content(restore(ENVELOPE, transaction.text)) == content(transaction)


@given(elements, marks)
def test_any_separators(parts, chosen):
    unb = [["UNB"], ["UNOW", "3"], [LF, "500"], [NB, "500"], ["261221", "0800"], ["R1"]]
    segments = [unb, UNH, [["UCI"], *parts], [["UNT"], ["3"], ["1"]], [["UNZ"], ["1"], ["R1"]]]
    (transaction,), _ = accepted(spelled(segments, *chosen))
    assert transaction.elements(1)[1:] == parts


@settings(max_examples=500)
@given(originals, edits, st.lists(st.integers(1, 90), min_size=1, max_size=5))
def test_any_input_in_any_chunks_ends_in_the_same_verdict(original, changes, sizes):
    data = b" " + mutated(original, changes)  # The blank keeps it from passing for gzip or UTF-16.
    events = list(read([data]))
    assert comparable(read(chunked(data, sizes))) == comparable(events)
    assert not isinstance(events[-1], Transaction)
    for found in (event for event in events if isinstance(event, Transaction)):
        assert content(restore(found.envelope, found.text)) == content(found)


@given(st.sampled_from([gzip.compress(TWO, mtime=0), TWO.decode().encode("utf-16")]), edits)
def test_a_damaged_wrapping_raises_nothing_but_input_error(original, changes):
    try:
        *_, last = read([mutated(original, changes)])
    except InputError as error:
        assert "gzip" in str(error) or "UTF-16" in str(error)
    else:
        assert last.envelope or last.faults


@pytest.mark.parametrize(
    "data",
    [TWO, TWO[9:], OTHER, with_text(b"a???'b?+?:\xe4??"), sent(load_profile(), load_profile())],
    ids=["two", "bare", "separators", "released", "messages"],
)
def test_pydifact_agrees_on_our_samples(data):
    assert_pydifact_agrees(data)


def test_pydifact_agrees_on_the_corpus(shared):
    files = sorted((shared / "corpus").glob("*/*.edi"))
    for file in files:
        assert_pydifact_agrees(file.read_bytes())
    assert len(files) > 1000


def test_only_one_file_of_the_corpus_is_rejected(shared):
    verdicts = [list(read(chunked(file.read_bytes(), [97])))[-1] for file in (shared / "corpus").glob("*/*.edi")]
    assert [(fault.code, fault.tag) for report in verdicts for fault in report.faults] == [(29, "UNT")]
