"""multipart/related, as far as AS4 uses it."""

import base64
import re
import secrets
from collections.abc import Mapping
from email.message import Message
from email.utils import collapse_rfc2231_value

from gateway.as4.errors import As4Error, Ebms

SOAP = "application/soap+xml"
MAX_PARTS = 10
_MAX_HEADERS = 16 << 10


def pack(envelope: bytes, attachments: Mapping[str, bytes]) -> tuple[str, bytes]:
    """Pack an envelope and its attachments as MIME, and return the content type and the body.

    It is multipart even without attachments, as many partners insist on that.
    """
    boundary = f"----=_Part_{secrets.token_hex(16)}"
    head = f"--{boundary}\r\nContent-Transfer-Encoding: binary\r\nContent-Type: "
    pieces = [f"{head}{SOAP};charset=UTF-8\r\n\r\n".encode(), envelope]
    for name, content in attachments.items():
        pieces += [f"\r\n{head}application/octet-stream\r\nContent-ID: <{name}>\r\n\r\n".encode(), content]
    pieces.append(f"\r\n--{boundary}--\r\n".encode())
    return f'multipart/related; boundary="{boundary}"; type="{SOAP}"', b"".join(pieces)


def unpack(content_type: str, body: bytes) -> tuple[bytes, dict[str, bytes]]:
    """Split a MIME body into the envelope, and the attachments by their Content-ID."""
    header = Message()
    header["Content-Type"] = content_type if content_type.isascii() and content_type.isprintable() else ""
    if header.get_content_type() == SOAP:
        return body, {}
    boundary, start = (_parameter(header, name) for name in ("boundary", "start"))
    if header.get_content_type() != "multipart/related" or not boundary:
        raise _refusal(f"the content type is {content_type[:100]!r}, not multipart/related with a boundary")
    parts = _parts(body, boundary.encode(errors="replace"))
    if len(dict(parts)) < len(parts):
        raise _refusal("two parts have the same Content-ID")
    attachments = dict(parts)
    root = start.strip("<>") if start.strip("<>") in attachments and start else parts[0][0]
    return attachments.pop(root), attachments


def _parameter(header: Message, name: str) -> str:
    try:
        return collapse_rfc2231_value(header.get_param(name, ""))
    except (ValueError, TypeError):
        return ""


def _parts(body: bytes, boundary: bytes) -> list[tuple[str, bytes]]:
    delimiter = b"\r\n--" + boundary
    parts: list[tuple[str, bytes]] = []
    position = -2 if body.startswith(delimiter[2:]) else body.find(delimiter)
    while position != -1:
        position += len(delimiter)
        if body.startswith(b"--", position) and parts:
            return parts
        split = body.find(b"\r\n\r\n", position, position + _MAX_HEADERS)
        if split < 0 or len(parts) == MAX_PARTS:
            raise _refusal(f"a part has no end of its headers, or there are more than {MAX_PARTS}")
        end = body.find(delimiter, split + 2)
        if end >= 0:
            parts.append(_part(body[position:split].decode("latin-1"), body[split + 4 : end]))
        position = end
    raise _refusal("the closing boundary is missing")


def _part(head: str, content: bytes) -> tuple[str, bytes]:
    lines = (line.partition(":") for line in re.sub(r"\r\n[ \t]", " ", head).split("\r\n"))
    headers = {name.strip().lower(): value.strip() for name, _, value in lines}
    encoding = headers.get("content-transfer-encoding", "binary").lower()
    if encoding == "base64":
        try:
            content = base64.b64decode(content)
        except ValueError:
            raise _refusal("a part is no Base64") from None
    elif encoding not in ("binary", "8bit", "7bit"):
        raise _refusal(f"the transfer encoding {encoding[:40]!r} is not supported")
    return headers.get("content-id", "").strip("<>"), content


def _refusal(detail: str) -> As4Error:
    return As4Error(Ebms.MimeInconsistency, detail)
