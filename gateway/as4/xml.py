"""Namespaces, and XML read and written with care."""

import base64
import re
from collections.abc import Sequence
from xml.sax.saxutils import escape

from lxml import etree

from gateway.as4.errors import As4Error, Ebms

Element = etree._Element

WSS = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
WSS11 = "http://docs.oasis-open.org/wss/oasis-wss-"
SWA = f"{WSS11}SwAProfile-1.1#"
X509 = f"{WSS}x509-token-profile-1.0#"
BASE64 = f"{WSS}soap-message-security-1.0#Base64Binary"
NS = {
    "S12": "http://www.w3.org/2003/05/soap-envelope",
    "eb": "http://docs.oasis-open.org/ebxml-msg/ebms/v3.0/ns/core/200704/",
    "ebbp": "http://docs.oasis-open.org/ebxml-bp/ebbp-signals-2.0",
    "ds": "http://www.w3.org/2000/09/xmldsig#",
    "dsig11": "http://www.w3.org/2009/xmldsig11#",
    "ec": "http://www.w3.org/2001/10/xml-exc-c14n#",
    "xenc": "http://www.w3.org/2001/04/xmlenc#",
    "xenc11": "http://www.w3.org/2009/xmlenc11#",
    "wsse": f"{WSS}wssecurity-secext-1.0.xsd",
    "wsse11": f"{WSS11}wssecurity-secext-1.1.xsd",
    "wsu": f"{WSS}wssecurity-utility-1.0.xsd",
}
SHA256 = f"{NS['xenc']}sha256"

#: The largest envelope that is read. A real one has about 8 kB.
MAX_ENVELOPE = 1 << 20

_ID_ATTRIBUTES = (f"{{{NS['wsu']}}}Id", "Id", "ID", "id", "{http://www.w3.org/XML/1998/namespace}id")
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def declare(*prefixes: str) -> str:
    return " ".join(f'xmlns:{prefix}="{NS[prefix]}"' for prefix in prefixes)


def quoted(text: str) -> str:
    """Escape text for XML content, and for attributes in double quotes."""
    return escape(_NOT_XML.sub(" ", text), {'"': "&quot;"})


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def parse(content: bytes) -> Element:
    if len(content) > MAX_ENVELOPE:
        raise As4Error(Ebms.InvalidHeader, f"the envelope is larger than {MAX_ENVELOPE} bytes")
    # Comments are not signed, so they must not be able to cut a text in two.
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True)
    try:
        if b"#default" in content:
            # lxml drops from a prefix list what this thread's parser has never seen as a name.
            etree.fromstring(b'<a xmlns:a="#default"/>', parser)
        root = etree.fromstring(content, parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise As4Error(Ebms.InvalidHeader, f"the envelope is no XML: {error}") from None
    if root.getroottree().docinfo.doctype or next(root.iter(etree.PI), None) is not None:
        raise As4Error(Ebms.InvalidHeader, "SOAP allows no DTD and no processing instruction")
    return root


def by_id(root: Element) -> dict[str, Element]:
    found: dict[str, Element] = {}
    for element in root.iter():
        for name, value in element.items():
            if name in _ID_ATTRIBUTES and found.setdefault(value, element) is not element:
                raise As4Error(Ebms.FailedAuthentication, f"the ID {value[:80]!r} is used twice")
    return found


def every(parent: Element, path: str) -> list[Element]:
    return parent.findall(path, NS)


def one(parent: Element, path: str, kind: Ebms = Ebms.InvalidHeader) -> Element:
    if len(found := every(parent, path)) != 1:
        raise As4Error(kind, f"there must be one {path}, but there are {len(found)}")
    return found[0]


def text(parent: Element, path: str, kind: Ebms = Ebms.InvalidHeader) -> str:
    return (one(parent, path, kind).text or "").strip()


def binary(parent: Element, path: str, kind: Ebms) -> bytes:
    try:
        return base64.b64decode(text(parent, path, kind))
    except ValueError:
        raise As4Error(kind, f"{path} is no Base64") from None


def require_algorithm(parent: Element, path: str, algorithm: str) -> Element:
    element = one(parent, path, Ebms.PolicyNoncompliance)
    if (found := element.get("Algorithm", "")) != algorithm:
        raise As4Error(Ebms.PolicyNoncompliance, f"{path} is {found[:100]!r}; the profile demands {algorithm}")
    return element


def canonical(element: Element, prefixes: Sequence[str] = ()) -> bytes:
    try:
        return etree.tostring(
            element, method="c14n", exclusive=True, with_comments=False, inclusive_ns_prefixes=prefixes
        )
    except etree.C14NError:
        raise As4Error(Ebms.InvalidHeader, "the envelope cannot be canonicalised") from None
