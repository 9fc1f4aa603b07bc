"""Very long transactions and files: read right below the limits, and refused early above them."""

import gzip
import io

import pytest

from gateway.edifact import packing
from gateway.edifact.model import Limits
from gateway.edifact.reader import read
from gateway.edifact.survey import survey
from gateway.errors import LimitExceeded
from gateway.formats import edifact
from gateway.formats.registry import read_file
from tests.support.gateways import GRID
from tests.support.messages import LF, MSB, NB, interchange, load_profile, utilmd, vorgang


def test_packed_segments_come_back_as_they_were(monkeypatch):
    texts = [f"FTX+ACB+++ü{number}" for number in range(50)]
    groups = [vorgang(55001, before=texts) for _ in range(3)]
    content = interchange(LF, NB, utilmd(*groups, head=texts))
    expected = [event.segments for event in list(read([content]))[:-1]]
    monkeypatch.setattr(packing, "_LOOSE", 5)
    *transactions, report = read(content[at : at + 100] for at in range(0, len(content), 100))
    assert [each.segments for each in transactions] == expected and len(expected) == 3 and not report.faults


@pytest.mark.parametrize("limits", [Limits(transactions=450), Limits(unpacked_size=100_000)])
def test_a_file_past_a_limit_is_refused_long_before_the_reader_is_there(monkeypatch, limits):
    monkeypatch.setattr(edifact, "_MANY", 10)
    members = interchange(MSB, NB, *(load_profile() for _ in range(500)))
    content, seen = b"".join(gzip.compress(members[at : at + 20_000]) for at in range(0, len(members), 20_000)), []
    with pytest.raises(LimitExceeded):
        seen.extend(read_file(io.BytesIO(content), limits))
    assert len(seen) == 10
    assert len(list(read_file(io.BytesIO(content), Limits(transactions=500)))) == 501


def test_the_survey_counts_neither_text_nor_the_entries_of_a_list():
    entries = [vorgang(55001, before=["FTX+ACB+++?'UNH+"]) for _ in range(20)]
    content = interchange(LF, NB, utilmd(["IDE+Z01+L1"], *entries))
    for size in (3, 7, 64, len(content)):
        survey([content[at : at + size] for at in range(0, len(content), size)], Limits(transactions=1))
    with pytest.raises(LimitExceeded, match=r"limits\.transactions"):
        survey([interchange(LF, NB, utilmd(*entries))], Limits(transactions=19))


@pytest.mark.sqlite
async def test_zeros_that_compression_has_made_are_no_sign_of_a_slow_writer(gateway):
    grid, content = (
        await gateway(GRID + '[limits]\nunpacked_size = "1MB"', objects=None),
        gzip.compress(b"\n" * (8 << 20)),
    )
    await grid.receive(content)
    assert bytes(1024) in content and "limits.unpacked_size" in (await grid.list("files"))[0]["error"]


def test_a_gzip_without_transactions_is_surveyed_too(monkeypatch):
    monkeypatch.setattr(edifact, "_MUCH", 1000)
    # The reader would stop at the stray text, and never come to the limit.
    content = gzip.compress(b"\n" * 2000 + b"stray text" * 100_000)
    with pytest.raises(LimitExceeded, match="unpacked_size"):
        list(read_file(io.BytesIO(content), Limits(unpacked_size=500_000)))
