"""Send AS4 messages. A message is stored before it leaves, so that each attempt has the same MessageId and digests."""

from typing import NamedTuple

import structlog

from gateway.as4 import ebms, messages
from gateway.as4.certificates import endpoint_of
from gateway.as4.ebms import UserMessage
from gateway.as4.errors import As4Error, Untrusted
from gateway.as4.messages import Payload, Recipient, Refused
from gateway.config.as4 import PartnerAs4
from gateway.edifact.unpack import unpack
from gateway.errors import GatewayError
from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import format_of
from gateway.market import Direction
from gateway.pipeline.correlation.transport_receipts import count_from_receipt
from gateway.pipeline.outbound.parking import FileRefused
from gateway.pipeline.outbound.sending import ChannelDown, bytes_of
from gateway.pipeline.outbound.unknown import MAY_HAVE_IT, OutcomeUnknown
from gateway.pipeline.outbound.ways import Way, Ways
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import answers, as4, intake
from gateway.store.as4 import MessageRow
from gateway.store.outbound import OutboundRow
from gateway.transport.as4.partners import PartnerCertificates
from gateway.transport.as4.posting import Poster
from gateway.transport.as4.station import Station, compute

#: A partner that says this has not taken the message, and could not with our keys or its own as they were.
REBUILD_AFTER = {"EBMS:0101", "EBMS:0102"}
#: The HTTP statuses that say no to this message, and not that the server is down.
REFUSING = (400, 413, 415, 422)
#: The HTTP statuses and the errors by which a partner says that it is down, which is no refusal.
BUSY = (429, 502, 503, 504)
PASSING = {"EBMS:0005", "EBMS:0202"}
#: How far a partner's clock may be from ours for its receipt's time to count.
CLOCK_TOLERANCE = 300

log = structlog.get_logger()


class Destination(NamedTuple):
    """Whom a message is encrypted for, and where it is posted."""

    recipient: Recipient
    url: str


class Client:
    """Builds AS4 messages, has them posted, and checks and stores their receipts."""

    def __init__(self, station: Station) -> None:
        self._station, self._context = station, station.context
        self.certificates, self.poster = PartnerCertificates(station), Poster(station)

    async def send_file(self, row: OutboundRow) -> None:
        async with self._context.database.read() as session:
            earlier = await as4.carrying(session, row.seq)
            # If only its receipt was lost, the partner may have forgotten the MessageId by now.
            if earlier and (earlier.receipt or await answers.answered(session, [row.seq])):
                return
            properties = _properties(*await intake.envelope_of(session, row.seq))
        destination = await self.destination(row.partner, in_doubt=row.attempts > 0)
        message = earlier or self._draft(row.local, row.partner, "edifact")._replace(outbound=row.seq)
        if not self._is_sealed(message, destination):
            size = len(row.content) * 10 if row.content else 1 << 30
            payload = Payload(await compute(size, lambda: self._compressed(row)), properties)
            message = await self._seal(message, destination, payload)
            async with self._context.database.write(partners=()) as session:
                if earlier:
                    await as4.reseal(session, message)
                else:
                    await as4.add(session, message)
        try:
            await self._deliver(message, destination)
        except As4Error as error:
            # The partner has answered, with an error or with a receipt that does not hold.
            if not isinstance(error, Refused):
                raise FileRefused(f"{MAY_HAVE_IT}, but its receipt does not hold: {error}") from error
            await self._prepare_rebuild(message, error, is_first_attempt=earlier is None)
            raise FileRefused(str(error)) from error

    async def send_signals(self, partner: str, last_try: bool = False) -> None:
        """Send the confirmations of path switches that are owed to a partner. A refused last try is not repeated."""
        while not self._context.config.replies.shadow:
            async with self._context.database.read() as session:
                if (message := await as4.unconfirmed(session, partner)) is None:
                    return
            destination = await self.destination(partner)
            if not self._is_sealed(message, destination):
                message = await self._seal(message, destination, None)
                async with self._context.database.write(partners=()) as session:
                    await as4.reseal(session, message)
            try:
                await self._deliver(message, destination)
            except (OutcomeUnknown, As4Error, FileRefused) as error:
                if not (last_try or isinstance(error, OutcomeUnknown)):
                    raise
                log.error("as4_switch_without_receipt", partner=partner, error=str(error))
                async with self._context.database.write(partners=()) as session:
                    await as4.abandon(session, message)

    async def send_now(self, local: str, partner: str, purpose: str) -> MessageRow:
        """Send a test message or a path switch, in one attempt. It is kept only if it gets its receipt."""
        payload = Payload(messages.compress([b"AS4 test"]), {}) if purpose == "test" else None
        destination = await self.destination(partner, in_doubt=True)
        message = await self._seal(self._draft(local, partner, purpose), destination, payload)
        receipt, at = await self._exchange(message, destination)
        message = message._replace(body=None, receipt=receipt, receipt_at=at)
        async with self._context.database.write(partners=()) as session:
            await as4.add(session, message)
        return message

    def confirmation(self, request: UserMessage) -> MessageRow | None:
        """The confirmation of a partner's request to switch to AS4. It is signed when it can leave.

        Confirming says that we will use AS4 from now on, so there is none if the operator has chosen another way.
        """
        way = Ways(self._context.config).of(request.receiver, request.sender, uses_as4=True)
        if way != Way.AS4:
            log.error("as4_switch_not_confirmed", partner=request.sender, error=f"its files are set to leave by {way}")
            return None
        return self._draft(request.receiver, request.sender, "confirmSwitch")

    async def close(self) -> None:
        await self.poster.close()

    async def destination(self, partner: str, in_doubt: bool = False) -> Destination:
        """The partner's newest trusted certificate, and the address in it unless another is configured."""
        found = await self.certificates.current(partner, in_doubt)
        settings = self._station.keyring.partners.get(partner) or PartnerAs4()
        url = settings.url or endpoint_of(found.certificate) or ""
        # Only the operator can waive TLS.
        schemes = ("https://", "http://") if settings.url or found.is_configured else ("https://",)
        if not url.lower().startswith(schemes):
            raise GatewayError(f"the certificate of {partner} names no https address; set url in [partner.as4]")
        return Destination(Recipient(partner, found.certificate, settings.key_identifier == "reference"), url)

    def _compressed(self, row: OutboundRow) -> bytes:
        """A file's content, compressed with gzip.

        One that was submitted compressed is unpacked first, so that it is not compressed twice.
        """
        return messages.compress(
            unpack(bytes_of(self._context.archive, row), self._context.config.limits.unpacked_size)
        )

    def _draft(self, local: str, partner: str, purpose: str) -> MessageRow:
        """A message that has its ID and its time, and no content yet."""
        return MessageRow(Direction.OUT, local, partner, ebms.new_id(), purpose, self._context.clock(), b"")

    def _is_sealed(self, message: MessageRow, destination: Destination) -> bool:
        """Whether a message is signed and encrypted with today's certificates."""
        signer = self._station.signer(message.local)
        return message.body is not None and messages.is_sealed_for(message.envelope, signer, destination.recipient)

    async def _seal(self, message: MessageRow, destination: Destination, payload: Payload | None) -> MessageRow:
        """Sign and encrypt a message. Doing that again, with any certificates, keeps its ID and its digests."""
        signer, purpose = self._station.signer(message.local), ebms.PURPOSES[message.purpose]
        built = await self._station.with_keys(
            message.local,
            len(payload.content) if payload else 0,
            lambda: messages.build(
                message.local, signer, destination.recipient, purpose, payload, message.created_at, message.message_id
            ),
        )
        return message._replace(envelope=built.envelope, content_type=built.content_type, body=built.body)

    async def _prepare_rebuild(self, message: MessageRow, refusal: Refused, is_first_attempt: bool) -> None:
        """Have a message that the partner could not open built anew.

        The partner tells a duplicate by the MessageId. So that stays, unless it is certain that no attempt has arrived.
        """
        if refusal.refers_to != message.message_id or not refusal.codes & REBUILD_AFTER:
            return
        has_not_arrived = is_first_attempt and await self._is_signed_by(refusal, message.partner)
        async with self._context.database.write(partners=()) as session:
            if has_not_arrived:
                await as4.remove(session, message)
            else:
                await as4.unseal(session, message)

    async def _is_signed_by(self, refusal: Refused, partner: str) -> bool:
        if refusal.signed is None:
            return False
        chain = refusal.signed.chain
        try:
            await self._station.verifier.verify(chain[0], chain[1:], "signing", partner)
        except Untrusted:
            return False
        return True

    async def _deliver(self, message: MessageRow, destination: Destination) -> None:
        receipt, at = await self._exchange(message, destination)
        async with unit_of_work(self._context, [message.partner, message.local]) as unit:
            await as4.confirm(unit.session, message, receipt, at)
            if message.outbound:
                await count_from_receipt(unit, message.outbound, message.local, message.partner, at)

    async def _exchange(self, message: MessageRow, destination: Destination) -> tuple[bytes, float]:
        """Post a message, and return the verified receipt and when the partner got the message."""
        status, content_type, body = await self.poster.post(message, destination.url)
        try:
            signal, signed, receipt = messages.check_receipt(message.envelope, content_type, body)
        except Refused as error:
            if error.is_duplicate and error.refers_to in ("", message.message_id):
                raise OutcomeUnknown(f"the outcome is unknown: {error.detail}") from None
            if status in BUSY or error.codes <= PASSING:
                raise ChannelDown(f"{message.partner} cannot take messages now: {error.detail}") from None
            raise
        except As4Error:
            if status == 200:
                raise
            kind = FileRefused if status in REFUSING else ChannelDown
            raise kind(f"{message.partner} answered HTTP {status} without a signal") from None
        await self._station.verifier.verify(signed.chain[0], signed.chain[1:], "signing", message.partner)
        now = self._context.clock()
        plausible = signal.time and message.created_at - CLOCK_TOLERANCE <= signal.time <= now + CLOCK_TOLERANCE
        return receipt, signal.time if signal.time and plausible else now


def _properties(message_type: str, envelope: AnyEnvelope) -> dict[str, str]:
    its_format = format_of(envelope)
    properties = {
        "BDEWDocumentType": message_type,
        "BDEWDocumentDate": its_format.document_day(envelope),
        "BDEWDocumentNo": envelope.reference,
        "BDEWApplicationReference": its_format.envelope_view(envelope)["application"],
    }
    return {name: value for name, value in properties.items() if value}
