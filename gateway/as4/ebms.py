"""The ebMS header of user messages and signals."""

import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple
from urllib.parse import unquote

from gateway.as4 import xml
from gateway.as4.errors import As4Error, Ebms
from gateway.as4.signature import Reference
from gateway.as4.xml import NS, Element, quoted

EBMS = NS["eb"]
BDEW = "https://www.bdew.de/as4/communication/"
AGREEMENT = f"{BDEW}agreement"
GZIP = "application/gzip"
MESSAGING_ID = "messaging"

_PARTY_TYPE = "urn:oasis:names:tc:ebcore:partyid-type:"
_ISSUERS = {"99": "unregistered:BDEW", "98": "unregistered:DVGW", "19": "unregistered:BAHN"}


class Purpose(NamedTuple):
    """The ebMS service and action, which say what a message is for."""

    service: str
    action: str


EDIFACT = Purpose(f"{BDEW}services/MP", "http://docs.oasis-open.org/ebxml-msg/as4/200902/action")
TEST = Purpose(f"{EBMS}service", f"{EBMS}test")
REQUEST_SWITCH = Purpose(f"{BDEW}services/pathSwitch", f"{BDEW}actions/requestSwitch")
CONFIRM_SWITCH = Purpose(f"{BDEW}services/pathSwitch", f"{BDEW}actions/confirmSwitch")
PURPOSES = {"edifact": EDIFACT, "test": TEST, "requestSwitch": REQUEST_SWITCH, "confirmSwitch": CONFIRM_SWITCH}


class UserMessage(NamedTuple):
    """The ebMS header of a message that is no receipt and no error."""

    id: str
    sender: str
    receiver: str
    purpose: Purpose
    #: The properties of each payload, by its Content-ID.
    parts: Mapping[str, Mapping[str, str]]


class Signal(NamedTuple):
    """The answer to a user message: a receipt, or errors."""

    refers_to: str
    time: float | None
    #: None if it is no receipt.
    references: list[Reference] | None
    #: Each error's code and text.
    errors: list[tuple[str, str]]


def new_id() -> str:
    return f"{uuid.uuid4()}@mako-gateway"


def write_user_message(message: UserMessage, now: float) -> str:
    payloads = "".join(
        f'<eb:PartInfo href="cid:{quoted(name)}"><eb:PartProperties>'
        + "".join(f'<eb:Property name="{key}">{quoted(value)}</eb:Property>' for key, value in properties.items())
        + "</eb:PartProperties></eb:PartInfo>"
        for name, properties in message.parts.items()
    )
    return _messaging(
        f"<eb:UserMessage>{_info(message.id, now)}<eb:PartyInfo>"
        f"<eb:From>{_party(message.sender, 'initiator')}</eb:From>"
        f"<eb:To>{_party(message.receiver, 'responder')}</eb:To>"
        f"</eb:PartyInfo><eb:CollaborationInfo><eb:AgreementRef>{AGREEMENT}</eb:AgreementRef>"
        f"<eb:Service>{message.purpose.service}</eb:Service><eb:Action>{message.purpose.action}</eb:Action>"
        "<eb:ConversationId/></eb:CollaborationInfo>"
        + (f"<eb:PayloadInfo>{payloads}</eb:PayloadInfo>" if payloads else "")
        + "</eb:UserMessage>"
    )


def write_receipt(refers_to: str, references: Sequence[Reference], now: float) -> str:
    parts = "".join(f"<ebbp:MessagePartNRInformation>{each}</ebbp:MessagePartNRInformation>" for each in references)
    return _messaging(
        f"<eb:SignalMessage>{_info(new_id(), now, refers_to)}<eb:Receipt>"
        f"<ebbp:NonRepudiationInformation {xml.declare('ebbp', 'ds')}>{parts}</ebbp:NonRepudiationInformation>"
        "</eb:Receipt></eb:SignalMessage>"
    )


def write_error(refers_to: str, error: As4Error, now: float) -> str:
    code, category = error.kind.value
    about = f' refToMessageInError="{quoted(refers_to)}"' if refers_to else ""
    return _messaging(
        f"<eb:SignalMessage>{_info(new_id(), now, refers_to)}"
        f'<eb:Error errorCode="{code}" severity="failure" category="{category}" shortDescription="{error.kind.name}"'
        f"{about}><eb:ErrorDetail>{quoted(error.detail)}</eb:ErrorDetail></eb:Error></eb:SignalMessage>"
    )


def read_user_message(messaging: Element) -> UserMessage:
    user = xml.one(messaging, "eb:UserMessage")
    name, sender, receiver = values = [
        xml.text(user, path)
        for path in ("eb:MessageInfo/eb:MessageId", "eb:PartyInfo/eb:From/eb:PartyId", "eb:PartyInfo/eb:To/eb:PartyId")
    ]
    if not all(0 < len(value) <= 255 and value.isprintable() for value in values):
        raise As4Error(Ebms.InvalidHeader, "MessageId and both PartyIds need from 1 to 255 printable characters")
    purpose = Purpose(*(xml.text(user, f"eb:CollaborationInfo/eb:{part}") for part in ("Service", "Action")))
    parts = {
        unquote(part.get("href", "").removeprefix("cid:")): {
            each.get("name", ""): (each.text or "").strip() for each in xml.every(part, "eb:PartProperties/eb:Property")
        }
        for part in xml.every(user, "eb:PayloadInfo/eb:PartInfo")
    }
    return UserMessage(name, sender, receiver, purpose, parts)


def check_profile(messaging: Element, message: UserMessage) -> None:
    """Refuse a message whose agreement, service, action or number of payloads does not fit the BDEW profile.

    Only what decides how the message is handled is checked. A partner's slip in anything else costs it no message.
    """
    if [(each.text or "").strip() for each in xml.every(messaging, ".//eb:AgreementRef")] != [AGREEMENT]:
        raise As4Error(Ebms.ProcessingModeMismatch, f"AgreementRef must be {AGREEMENT}")
    if message.purpose not in PURPOSES.values():
        raise As4Error(
            Ebms.ProcessingModeMismatch, f"service and action are not supported: {' '.join(message.purpose)[:300]}"
        )
    if message.purpose == EDIFACT and len(message.parts) != 1:
        raise As4Error(Ebms.ProcessingModeMismatch, f"there must be one payload, but there are {len(message.parts)}")


def read_signal(messaging: Element) -> Signal:
    signal = xml.one(messaging, "eb:SignalMessage")
    errors = [
        (each.get("errorCode", ""), " ".join(f"{each.get('shortDescription', '')} {' '.join(each.itertext())}".split()))
        for each in xml.every(signal, "eb:Error")
    ]
    references = None
    if xml.every(signal, "eb:Receipt"):
        path = "eb:Receipt/ebbp:NonRepudiationInformation/ebbp:MessagePartNRInformation/ds:Reference"
        references = [Reference.read(each) for each in xml.every(signal, path)]
    refers_to = signal.findtext("eb:MessageInfo/eb:RefToMessageId", "", NS).strip()
    for error in xml.every(signal, "eb:Error"):
        refers_to = refers_to or error.get("refToMessageInError", "").strip()
    return Signal(refers_to, _instant(signal.findtext("eb:MessageInfo/eb:Timestamp", "", NS)), references, errors)


def _instant(text: str) -> float | None:
    """Read an ebMS time, which is UTC with or without the Z. None if it cannot be read."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text.strip())
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return None


def _messaging(content: str) -> str:
    return (
        f'<eb:Messaging {xml.declare("eb", "S12", "wsu")} S12:mustUnderstand="true" wsu:Id="{MESSAGING_ID}">'
        f"{content}</eb:Messaging>"
    )


def _info(name: str, now: float, refers_to: str = "") -> str:
    time = datetime.fromtimestamp(now, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
    reference = f"<eb:RefToMessageId>{quoted(refers_to)}</eb:RefToMessageId>" if refers_to else ""
    return (
        f"<eb:MessageInfo><eb:Timestamp>{time}</eb:Timestamp>"
        f"<eb:MessageId>{quoted(name)}</eb:MessageId>{reference}</eb:MessageInfo>"
    )


def _party(mp_id: str, role: str) -> str:
    kind = _PARTY_TYPE + _ISSUERS.get(mp_id[:2], "iso6523:0088")
    return f'<eb:PartyId type="{kind}">{quoted(mp_id)}</eb:PartyId><eb:Role>{EBMS}{role}</eb:Role>'
