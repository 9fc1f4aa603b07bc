"""Send AS4 messages. A message is stored before it leaves, so that each attempt sends the same bytes."""

import io

import aiohttp
import structlog
from cryptography import x509

from gateway.as4 import ebms, messages
from gateway.as4.certificates import endpoint_of
from gateway.as4.ebms import UserMessage
from gateway.as4.errors import As4Error, Untrusted
from gateway.as4.messages import Payload, Recipient, Refused
from gateway.as4.xml import MAX_ENVELOPE
from gateway.config.as4 import PartnerAs4
from gateway.edifact.unpack import unpack
from gateway.errors import GatewayError, NotFound
from gateway.formats.interface import AnyEnvelope
from gateway.formats.registry import format_of
from gateway.market import Direction
from gateway.pipeline.correlation.transport_receipts import count_from_receipt
from gateway.pipeline.outbound.parking import FileRefused
from gateway.pipeline.outbound.sending import ChannelDown, bytes_of
from gateway.pipeline.runtime.unit import unit_of_work
from gateway.store import as4, intake
from gateway.store.as4 import MessageRow
from gateway.store.outbound import OutboundRow
from gateway.transport.as4.station import Station, compute

#: A partner that says this has not taken the message, and could not with our keys or its own as they were.
#: The next attempt is built anew, as a certificate may have been replaced since.
REBUILD_AFTER = {"EBMS:0101", "EBMS:0102"}
#: The HTTP statuses that say no to this message, and not that the server is down.
REFUSING = (400, 413, 415, 422)
#: The HTTP statuses and the errors by which a partner says that it is down, which is no refusal.
BUSY = (429, 502, 503, 504)
PASSING = {"EBMS:0005", "EBMS:0202"}
#: How far a partner's clock may be from ours for its receipt's time to count.
CLOCK_TOLERANCE = 300

log = structlog.get_logger()


class Client:
    """Builds AS4 messages, posts them to partners, and checks and stores their receipts."""

    def __init__(self, station: Station) -> None:
        self._station, self._context = station, station.context
        self.partners = {partner.id: partner.as4 for partner in station.context.config.partner if partner.as4}
        self._session: aiohttp.ClientSession | None = None

    async def send_file(self, row: OutboundRow) -> None:
        database = self._context.database
        async with database.read() as session:
            message = await as4.carrying(session, row.seq)
            properties = _properties(*await intake.envelope_of(session, row.seq))
        if message is None:
            content = await compute(
                len(row.content or b"") * 10 if row.content else 1 << 30, lambda: self._compressed(row)
            )
            message = (await self._build(row.local, row.partner, "edifact", Payload(content, properties)))._replace(
                outbound=row.seq
            )
            async with database.write(partners=()) as session:
                await as4.add(session, message)
        if message.receipt is None:
            try:
                await self._deliver(message)
            except As4Error as error:
                # The partner has answered, with an error or with a receipt that does not hold.
                raise FileRefused(str(error)) from error

    async def send_signals(self, partner: str) -> None:
        """Send the confirmations of path switches that are owed to a partner."""
        while not self._context.config.replies.shadow:
            async with self._context.database.read() as session:
                if (message := await as4.unconfirmed(session, partner)) is None:
                    return
            await self._deliver(message)

    async def send_now(self, local: str, partner: str, purpose: str) -> MessageRow:
        """Send a test message or a path switch, in one attempt. It is kept only if it gets its receipt."""
        payload = Payload(messages.compress([b"AS4 test"]), {}) if purpose == "test" else None
        message = await self._build(local, partner, purpose, payload)
        receipt, at = await self._exchange(message)
        message = message._replace(body=None, receipt=receipt, receipt_at=at)
        async with self._context.database.write(partners=()) as session:
            await as4.add(session, message)
        return message

    async def confirmation(self, request: UserMessage) -> MessageRow | None:
        """Build the confirmation of a partner's request to switch to AS4, or None if it is not set up for AS4.

        Confirming says that we will use AS4 from now on, which is true only of a partner that is set up for it.
        """
        if request.sender not in self.partners:
            log.error("as4_switch_not_confirmed", partner=request.sender, error="the partner has no [partner.as4]")
            return None
        return await self._build(request.receiver, request.sender, "confirmSwitch", None)

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def certificate_of(self, partner: str) -> x509.Certificate:
        """The newest of the partner's encryption certificates that can be trusted now."""
        self._settings(partner)
        problem = f"no encryption certificate of {partner} is valid now"
        for certificates in self._station.keyring.partner_certificates(partner, self._context.clock()):
            try:
                await self._station.verifier.verify(certificates[0], certificates[1:], "encryption", partner)
                return certificates[0]
            except Untrusted as error:
                problem = f"the encryption certificate of {partner}: {error.detail}"
        raise GatewayError(problem)

    def _settings(self, partner: str) -> PartnerAs4:
        if partner not in self.partners:
            raise NotFound(f"the partner {partner} has no [partner.as4]")
        return self.partners[partner]

    def _compressed(self, row: OutboundRow) -> bytes:
        """A file's content, compressed with gzip.

        One that was submitted compressed is unpacked first, so that it is not compressed twice.
        """
        return messages.compress(
            unpack(bytes_of(self._context.archive, row), self._context.config.limits.unpacked_size)
        )

    async def _build(self, local: str, partner: str, purpose: str, payload: Payload | None) -> MessageRow:
        recipient = Recipient(
            partner, await self.certificate_of(partner), self._settings(partner).key_identifier == "reference"
        )
        signer, now = self._station.signer(local), self._context.clock()
        built = await compute(
            len(payload.content) if payload else 0,
            lambda: messages.build(local, signer, recipient, ebms.PURPOSES[purpose], payload, now),
        )
        row = MessageRow(Direction.OUT, local, partner, built.id, purpose, now, built.envelope)
        return row._replace(content_type=built.content_type, body=built.body)

    async def _deliver(self, message: MessageRow) -> None:
        try:
            receipt, at = await self._exchange(message)
        except Refused as refusal:
            if message.outbound and refusal.codes & REBUILD_AFTER:
                async with self._context.database.write(partners=()) as session:
                    await as4.remove(session, message)
            raise
        async with unit_of_work(self._context, [message.partner, message.local]) as unit:
            await as4.confirm(unit.session, message, receipt, at)
            if message.outbound:
                await count_from_receipt(unit, message.outbound, message.local, message.partner, at)

    async def _exchange(self, message: MessageRow) -> tuple[bytes, float]:
        """Post a message, and return the verified receipt and when the partner got the message."""
        status, content_type, body = await self._post(message)
        try:
            signal, signed, receipt = messages.check_receipt(message.envelope, content_type, body)
        except As4Error as error:
            if isinstance(error, Refused) and (status in BUSY or error.codes <= PASSING):
                raise ChannelDown(f"{message.partner} cannot take messages now: {error.detail}") from None
            if status == 200 or isinstance(error, Refused):
                raise
            kind = FileRefused if status in REFUSING else ChannelDown
            raise kind(f"{message.partner} answered HTTP {status} without a signal") from None
        await self._station.verifier.verify(signed.chain[0], signed.chain[1:], "signing", message.partner)
        now = self._context.clock()
        plausible = signal.time and message.created_at - CLOCK_TOLERANCE <= signal.time <= now + CLOCK_TOLERANCE
        return receipt, signal.time if signal.time and plausible else now

    async def _post(self, message: MessageRow) -> tuple[int, str, bytes]:
        url = self._settings(message.partner).url or endpoint_of(await self.certificate_of(message.partner))
        if not url or not url.startswith(("https://", "http://")):
            raise GatewayError(f"the certificate of {message.partner} names no address; set url in [partner.as4]")
        seconds, body = self._station.settings.timeout, message.body or b""
        # The whole exchange may take the time-out, and a second more for each 100 kB.
        timeout = aiohttp.ClientTimeout(total=seconds + len(body) / 1e5, sock_connect=min(seconds, 15))
        self._session = self._session or aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        headers = {"Content-Type": message.content_type or "", "MIME-Version": "1.0", "Accept-Encoding": "identity"}
        tls = self._station.tls(message.local, server=False)
        try:
            async with self._session.post(
                url,
                data=io.BytesIO(body) if len(body) > 1 << 20 else body,
                headers=headers,
                ssl=tls,
                timeout=timeout,
                allow_redirects=False,
            ) as response:
                answer = b""
                while len(answer) <= MAX_ENVELOPE and (chunk := await response.content.readany()):
                    answer += chunk
                return response.status, response.headers.get("Content-Type", ""), answer
        except (aiohttp.ClientError, TimeoutError) as error:
            raise ChannelDown(f"{message.partner} cannot be reached at {url}: {str(error) or 'time-out'}") from None


def _properties(message_type: str, envelope: AnyEnvelope) -> dict[str, str]:
    its_format = format_of(envelope)
    properties = {
        "BDEWDocumentType": message_type,
        "BDEWDocumentDate": its_format.document_day(envelope),
        "BDEWDocumentNo": envelope.reference,
        "BDEWApplicationReference": its_format.envelope_view(envelope)["application"],
    }
    return {name: value for name, value in properties.items() if value}
