"""Damaged compression, limits, and how work and memory grow."""

import gzip
import sys
import tracemalloc
from collections import deque
from itertools import chain

import pytest

from gateway.edifact.model import Code, Interchange, Limits
from gateway.edifact.path import parse_path
from gateway.edifact.reader import read
from gateway.edifact.unpack import CutOff
from gateway.errors import InputError, LimitExceeded
from tests.edifact.samples import TWO, accepted, chunked, feeds, read_all, sent, with_text
from tests.support.messages import load_profile, message, utilmd, vorgang


def drain(chunks, limits=None):
    return deque(read(chunks, limits), maxlen=1)[0]


def peak(action):
    drain([TWO])  # The tables are loaded once.
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def lines_run(action):
    drain([TWO])
    count, before = 0, sys.gettrace()

    def trace(*_):
        nonlocal count
        count += 1
        return trace

    sys.settrace(trace)
    try:
        action()
    finally:
        sys.settrace(before)
    return count


def profile(readings):
    identifier, body = load_profile(document="D1")
    return identifier, body + body[-3:] * readings


def transactions(count):
    return sent(utilmd(*[vorgang(55001, "V")] * count))


def test_gzip_cut_off_anywhere():
    packed = gzip.compress(TWO[:100]), gzip.compress(TWO[100:])
    for size in set(range(2, sum(map(len, packed)))) - {len(packed[0])}:
        for feed in feeds(b"".join(packed)[:size]):
            with pytest.raises(CutOff):
                drain(feed)


def test_utf16_cut_off_inside_a_character():
    with pytest.raises(CutOff):
        drain([TWO.decode().encode("utf-16")[:-1]])


@pytest.mark.parametrize(
    "data",
    [gzip.compress(TWO)[:-8] + bytes(8), gzip.compress(TWO) + b"more", b"\x1f\x8b" + TWO, b"\xff\xfe\x00\xdcU\x00"],
    ids=["checksum", "tail", "header", "UTF-16"],
)
def test_damage_is_told_from_an_unfinished_file(data):
    for feed in feeds(data):
        with pytest.raises(InputError) as raised:
            drain(feed)
        assert not isinstance(raised.value, CutOff)


def test_a_gzip_bomb_is_stopped_in_little_memory():
    bomb = gzip.compress(b" " * (4 << 20)) * 100

    def explode():
        with pytest.raises(LimitExceeded, match="unpacked_size"):
            drain([bomb], Limits(unpacked_size=16 << 20))

    assert peak(explode) < 3 << 20


@pytest.mark.parametrize(
    ("name", "data", "needed"),
    [
        ("unpacked_size", TWO, len(TWO)),
        ("unpacked_size", gzip.compress(TWO), len(TWO)),
        ("segment_size", with_text(b"x" * 190), 200),
        ("transaction_size", TWO, TWO.index(b"'IDE+24+V2") - TWO.index(b"UNH")),
        ("transactions", TWO + TWO, 4),
        ("transactions", sent(*[message("UTILMD", "E01")] * 3), 3),
        ("interchanges", TWO * 3, 3),
    ],
    ids=["plain", "gzip", "segment", "transaction", "transactions", "messages", "interchanges"],
)
def test_each_limit_is_exact(name, data, needed):
    assert read_all(data, Limits(**{name: needed}))[1] == read_all(data)[1]
    for feed in feeds(data):
        with pytest.raises(LimitExceeded, match=f"limits.{name}"):
            drain(feed, Limits(**{name: needed - 1}))


@pytest.mark.parametrize(("piece", "name"), [(b"x", "segment_size"), (b"?'", "segment_size"), (b"'", "transaction")])
def test_endless_input_is_stopped(piece, name):
    endless = chain([TWO[: TWO.index(b"LOC")]], iter(lambda: piece * 4096, None))
    with pytest.raises(LimitExceeded, match=name):
        drain(endless, Limits(transaction_size=20_000, segment_size=20_000))


@pytest.mark.parametrize(
    ("start", "piece", "cause"),
    [
        (TWO[: TWO.index(b"UNH")], b"A'", "transaction_size.*'A' stands outside"),
        (b"UNB+UNOC:3'", b"A'", "transaction_size.*sender cannot be read"),
        (b"", b"UNA:+.? '", "limits.interchanges"),
    ],
)
def test_endless_input_outside_of_messages_is_stopped(start, piece, cause):
    with pytest.raises(LimitExceeded, match=cause):
        drain(chain([start], iter(lambda: piece * 4096, None)), Limits(transaction_size=20_000, interchanges=5))


@pytest.mark.parametrize("separator", [b"+", b":"])
def test_a_flood_of_empty_values_is_stopped(separator):
    def flood(segments):
        return TWO.replace(b"LOC+", (b"FTX+" + separator * 50_000 + b"'") * segments + b"LOC+", 1)

    limits = Limits(transaction_size=2 << 20)
    drain([flood(19)], limits)
    with pytest.raises(LimitExceeded, match=r"more than 1000000 values \(limits.transaction_size\)"):
        drain([flood(20)], limits)


def test_a_huge_header_is_not_repeated_without_bound():
    limits, body = Limits(transaction_size=20_000), vorgang(55001, "V") * 200
    assert not drain([sent(message("UTILMD", "E01", body=body))], limits).faults
    with pytest.raises(LimitExceeded, match="header"):
        drain([sent(message("UTILMD", "E01", ["RFF+AAV:1"] * 1000, body))], limits)


GROWING = {
    "readings": lambda n: sent(profile(n)),
    "messages": lambda n: sent(*[profile(1)] * n),
    "transactions": transactions,
    "list": lambda n: sent(utilmd(["IDE+Z01+L"], *[vorgang(55065, "V")] * n)),
    "interchanges": lambda n: TWO * n,
    "tags in text": lambda n: with_text(b"UNZ+?'UNA." * n),
    "gzip members": lambda n: gzip.compress(b" ") * n + gzip.compress(TWO),
}


@pytest.mark.parametrize("shape", GROWING)
def test_twice_the_input_is_twice_the_work(shape):
    small, large = (lines_run(lambda data=data: drain([data])) for data in map(GROWING[shape], (100, 200)))
    assert large < 2.05 * small


@pytest.mark.parametrize("piece", [b"x", b" ", b"??", b"\n", b"\xe4", b"?+"])
def test_no_python_runs_per_character(piece):
    short, long = (lines_run(lambda n=n: drain([with_text(piece * n)])) for n in (10, 20_000))
    assert long - short < 1000


@pytest.mark.parametrize("piece", [b"+", b":", b"?+:", b"\xe4+"])
def test_no_python_runs_per_value(piece):
    short, long = (lines_run(lambda n=n: drain([TWO.replace(b"LOC+", b"LOC+" + piece * n)])) for n in (300, 10_000))
    assert long - short < 1000


@pytest.mark.parametrize(("piece", "fit"), [(b"?+", 256), (b"?:", 256), (b"??", 256), (b"???+", 128), (b"\xe4", 128)])
def test_a_value_among_many_is_measured_without_its_release_characters(piece, fit):
    def faults(value):
        return [fault.code for fault in drain([TWO.replace(b"LOC+", b"LOC" + b"+" * 300 + value + b":", 1)]).faults]

    assert (faults(piece * fit), faults(piece * fit + b"x")) == ([], [Code.TOO_LONG])


@pytest.mark.parametrize("piece", [b"'", b"A'", b"\x01'"])
def test_faults_that_are_not_kept_are_not_worded(piece, monkeypatch):
    offered, fail = [], Interchange.fail
    monkeypatch.setattr(Interchange, "fail", lambda report, fault: offered.append(fault) or fail(report, fault))
    report = drain([TWO.replace(b"LOC+", piece * 5000 + b"LOC+", 1)])
    assert len(report.faults) == 1000 and len(offered) < 1010


def test_with_is_linear_in_the_size_of_a_group():
    def work(count):
        (transaction,), _ = accepted(sent(utilmd(vorgang(55001) + ["SEQ+Z01"] + ["RFF+Z19:A"] * count + ["CCI+Z01"])))
        return lines_run(lambda: transaction.find(parse_path("SG8 RFF+Z19 with SG10 CCI+Z01")))

    assert work(200) < 2.05 * work(100)


@pytest.mark.parametrize(
    "make",
    [
        transactions,
        lambda n: sent(*[profile(100)] * (n // 50)),
        lambda n: TWO * (n // 5),
        lambda n: TWO + b" " * 99 * n,
    ],
    ids=["transactions", "messages", "interchanges", "padding"],
)
def test_memory_does_not_grow_with_the_file(make):
    small, large = (peak(lambda data=data: drain(chunked(data, [8192]))) for data in map(make, (500, 2500)))
    assert large < 1.3 * small


def test_one_huge_chunk_is_worked_in_pieces():
    small, large = (peak(lambda data=data: drain([data])) for data in (sent(*[profile(300)] * n) for n in (30, 90)))
    assert large < 1.3 * small
