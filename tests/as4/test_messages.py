"""The message layer on its own."""

import gzip

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.keywrap import aes_key_wrap
from hypothesis import given
from hypothesis import strategies as st

from gateway.as4 import ebms, encryption, mime, xml
from gateway.as4.errors import As4Error
from gateway.as4.messages import Received
from tests.support.messages import NB
from tests.transport.as4.stations import KEYS, build

OWN = [(KEYS[NB, "encryption"].certificate, KEYS[NB, "encryption"].key)]
BUILT = build(b"content")


def opened(content_type, body):
    received = Received.read(content_type, body)
    message = ebms.read_user_message(received.messaging)
    return message, received.payloads(message, received.verify(), OWN)


@pytest.mark.parametrize(
    ("algorithm", "wrapped"),
    [
        ("", "28f83ee8e7a45aa0dd3e9e63c5da0f6fafb818cdd44c7d4a"),
        ("00", "28f83ee8e7a45aa0dd3e9e63c5da0f6fafb818cdd44c7d4a"),
        ("0000", "7919a2bc2134085ca2f607ebfcf991b9d0119f1280919ba4"),
    ],
)
def test_key_agreement_gives_what_santuario_gives(algorithm, wrapped):
    own, other = (ec.derive_private_key(int(digits * 32, 16), ec.BrainpoolP256R1()) for digits in ("11", "22"))
    key = encryption.wrapping_key(own, other.public_key(), encryption.other_info({"AlgorithmID": algorithm}))
    assert aes_key_wrap(key, bytes(range(16))).hex() == wrapped


@pytest.mark.parametrize("by_reference", [False, True])
def test_what_is_built_can_be_opened(by_reference):
    built = build(b"\r\n--content\r\n", by_reference=by_reference)
    message, (payload,) = opened(built.content_type, built.body)
    assert (message.id, gzip.decompress(payload)) == (built.id, b"\r\n--content\r\n") and b"--content" not in built.body


def test_a_default_namespace_in_a_prefix_list_is_honoured():
    root = xml.parse(b'<a xmlns="urn:outer" list="#default"><p:b xmlns:p="urn:p"/></a>')
    assert xml.canonical(root[0], ["#default"]) == b'<p:b xmlns="urn:outer" xmlns:p="urn:p"></p:b>'


def test_a_comment_cannot_cut_a_signed_text_in_two():
    body = BUILT.body.replace(NB.encode(), NB[:5].encode() + b"<!---->" + NB[5:].encode())
    assert opened(BUILT.content_type, body)[0].receiver == NB


def test_mime_as_others_write_it():
    body = b"preamble\r\n--b\r\ncontent-id:\r\n <p>\r\nContent-Transfer-Encoding: base64\r\n\r\naGk="
    body += b"\r\n--b \r\nContent-ID: <e>\r\n\r\n<e/>\r\n--b--"
    assert mime.unpack('Multipart/Related; start="<e>"; boundary=b', body) == (b"<e/>", {"p": b"hi"})
    assert mime.unpack("application/soap+xml; charset=utf-8", b"<e/>") == (b"<e/>", {})


@given(
    st.lists(
        st.tuples(st.integers(0, len(BUILT.body)), st.integers(0, 40), st.binary(max_size=8)), min_size=1, max_size=3
    )
)
def test_damage_gives_a_named_error_or_changes_nothing_that_counts(edits):
    body = BUILT.body
    for start, length, data in edits:
        body = body[:start] + data + body[start + length :]
    try:
        result = opened(BUILT.content_type, body)
    except As4Error as error:
        assert str(error).startswith("EBMS:")
    else:
        assert result == opened(BUILT.content_type, BUILT.body)
