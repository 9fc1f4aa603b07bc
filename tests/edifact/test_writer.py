import pytest

from gateway.edifact.model import Envelope
from gateway.edifact.syntax import compose
from gateway.edifact.writer import file_name, qualifier_of, safe_name, write_interchange
from tests.edifact.samples import accepted
from tests.support.messages import GAS_NB, LF, NB

ENVELOPE = Envelope(LF, NB, "R?1", "500", "500", "2612210800")


def contrl(text, reference="1"):
    return [compose("UNH", reference, ["CONTRL", "D", "3", "UN", "2.0b"]), compose("UCI", text)]


def test_the_bytes_as_the_market_wants_them():
    assert write_interchange(ENVELOPE, [contrl("ä?+:'", "A+"), contrl("x", "B")]).decode("latin-1") == (
        f"UNA:+.? 'UNB+UNOC:3+{LF}:500+{NB}:500+261221:0800+R??1'"
        "UNH+A?++CONTRL:D:3:UN:2.0b'UCI+ä???+?:?''UNT+3+A?+'"
        "UNH+B+CONTRL:D:3:UN:2.0b'UCI+x'UNT+3+B'UNZ+2+R??1'"
    )


def test_the_envelope_comes_back():
    envelope = ENVELOPE._replace(application="TL", test=True, decimal=",")
    assert accepted(write_interchange(envelope, [contrl("x")]))[1].envelope == envelope


@pytest.mark.parametrize(
    ("text", "exact", "found"),
    [("5 €", False, "5 ."), ("5 €", True, "5 €"), ("a\r\n\0\x85b", False, "a    b"), ("a\udc80€", True, "a.€")],
)
def test_what_unoc_cannot_hold(text, exact, found):
    (transaction,), report = accepted(write_interchange(ENVELOPE, [contrl(text)], exact))
    assert (transaction.elements(1)[1], report.warnings) == ([found], [])


def test_only_empty_parts_at_the_end_are_left_out():
    assert compose("FTX", "A", "", ["", "b", ""], [""], "") == "FTX+A++:b"


def test_qualifiers():
    assert [qualifier_of(party) for party in (NB, GAS_NB, "4099999000012")] == ["500", "502", "14"]


def test_file_names_are_harmless():
    assert file_name("CONTRL", ENVELOPE._replace(reference="../a")) == f"CONTRL__{LF}_{NB}_20261221_-2e-2e-2fa.txt"
    assert len(file_name("/" * 99, Envelope(*["€" * 35] * 7))) < 255


@pytest.mark.parametrize("pair", [("€", " ac"), ("-2f", "/"), ("a" * 50 + "b", "a" * 50 + "c"), ("/" * 20, "/" * 21)])
def test_different_texts_have_different_names(pair):
    assert safe_name(pair[0]) != safe_name(pair[1])
