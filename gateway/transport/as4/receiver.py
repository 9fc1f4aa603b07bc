"""Take one AS4 request. The receipt leaves only after the payload and the receipt itself are committed."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import structlog
from cryptography import x509

from gateway.as4 import ebms
from gateway.as4.ebms import UserMessage
from gateway.as4.errors import As4Error, Ebms, Untrusted
from gateway.as4.messages import Received, seal
from gateway.as4.signature import Signature
from gateway.edifact.envelope import first_envelope
from gateway.edifact.unpack import unpack
from gateway.edifact.writer import safe_name
from gateway.errors import Conflict, GatewayError, InputError, LimitExceeded
from gateway.market import Direction
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store import as4
from gateway.store.archive import CHUNK, chunks_of
from gateway.transport.as4.client import Client
from gateway.transport.as4.station import Station, compute

log = structlog.get_logger()


@dataclass
class Request:
    """An incoming HTTP request, with its client's TLS certificate."""

    content_type: str
    body: bytes
    client: x509.Certificate | None
    #: Known once the header is read.
    message: UserMessage | None = None


class Receiver:
    """Checks, decrypts and stores incoming AS4 messages, and answers each with a receipt or an error."""

    def __init__(self, station: Station, client: Client) -> None:
        self._station, self._context, self._client = station, station.context, client
        self.counts = {"received": 0, "refused": 0}

    async def answer(self, request: Request) -> tuple[int, bytes]:
        """Take a request, and return the HTTP status and the signal to answer it with."""
        try:
            receipt = await self._take(request)
            self.counts["received"] += 1
            return 200, receipt
        except As4Error as error:
            return 400, self.refuse(request.message, error)
        except (GatewayError, OSError) as error:
            log.error("as4_not_stored", error=str(error))
            return 503, self.refuse(
                request.message, As4Error(Ebms.DeliveryFailure, "it cannot be stored now; try again")
            )

    def refuse(self, message: UserMessage | None, error: As4Error) -> bytes:
        """Count and log a refusal, and return its error signal. That is signed if we know in whose name."""
        self.counts["refused"] += 1
        log.warning("as4_refused", error=str(error), partner=message and message.sender, message=message and message.id)
        try:
            signer = self._station.signer(message.receiver) if message else None
        except GatewayError:
            signer = None
        return seal(ebms.write_error(message.id if message else "", error, self._context.clock()), signer)

    async def _take(self, request: Request) -> bytes:
        size, now = len(request.body), self._context.clock()
        received = await compute(size, lambda: Received.read(request.content_type, request.body))
        message = request.message = ebms.read_user_message(received.messaging)
        signed = await compute(size, received.verify)
        await self._admit(message, signed, request.client)
        ebms.check_profile(received.messaging, message)
        if stored := await self._stored_receipt(message, signed):
            return stored
        keys = [(c.certificate, c.key) for c in self._station.keyring.credentials(message.receiver, "encryption")]
        payloads = await compute(size, lambda: received.payloads(message, signed, keys))
        receipt = seal(ebms.write_receipt(message.id, signed.references, now), self._station.signer(message.receiver))
        purpose = next(name for name, known in ebms.PURPOSES.items() if known == message.purpose)
        row = as4.MessageRow(
            Direction.IN, message.receiver, message.sender, message.id, purpose, now, received.envelope
        )
        try:
            await self._commit(row._replace(receipt=receipt, receipt_at=now), message, payloads)
        except Conflict:
            # The same message came twice at once, and the other was first.
            if stored := await self._stored_receipt(message, signed):
                return stored
            raise
        return receipt

    async def _admit(self, message: UserMessage, signed: Signature, client: x509.Certificate | None) -> None:
        verifier = self._station.verifier
        await verifier.verify(signed.chain[0], signed.chain[1:], "signing", message.sender)
        if client is None:
            raise Untrusted("there is no TLS client certificate")
        await verifier.verify(client, signed.chain[1:], "tls", message.sender)
        if not self._station.keyring.has(message.receiver):
            raise As4Error(Ebms.ProcessingModeMismatch, f"{message.receiver} is not served here")

    async def _stored_receipt(self, message: UserMessage, signed: Signature) -> bytes | None:
        async with self._context.database.read() as session:
            row = await as4.received(session, message.sender, message.id)
        if row is None or row.receipt is None:
            return None
        # Answering other content with the old receipt would let its sender believe that we have it.
        payloads = [reference.digest for reference in signed.references if reference.uri.startswith("cid:")]
        if row.local != message.receiver or not all(digest.encode() in row.receipt for digest in payloads):
            raise As4Error(Ebms.ValueInconsistent, "this MessageId was used for another message")
        return row.receipt

    async def _commit(self, row: as4.MessageRow, message: UserMessage, payloads: list[bytes]) -> None:
        async def note(unit: Unit, receipts: list[Receipt]) -> None:
            if await as4.received(unit.session, row.partner, row.message_id):
                raise Conflict("the message is stored already")
            await as4.add(unit.session, row._replace(file=receipts[0].file if receipts else None))
            unit.log("info", "as4_received", partner=row.partner, message=row.message_id, purpose=row.purpose)

        if message.purpose != ebms.EDIFACT:
            confirmation = await self._client.confirmation(message) if message.purpose == ebms.REQUEST_SWITCH else None
            async with unit_of_work(self._context) as unit:
                await note(unit, [])
                if confirmation:
                    await as4.add(unit.session, confirmation)
                    unit.wake_sender(row.partner)
            return
        path = self._context.archive.scratch_file()
        try:
            # Even a small payload may unpack to much.
            name = await compute(len(payloads[0]) * 100, lambda: self._unpack(message, payloads[0], path))
            ends = frozenset([message.sender]), frozenset([message.receiver])
            arrival = Arrival(path, name, Direction.IN, "as4", row.created_at, senders=ends[0], receivers=ends[1])
            if not (await take_one(self._context, arrival, note)).taken:
                raise GatewayError(f"{path} vanished before it was taken")
        finally:
            path.unlink(missing_ok=True)

    def _unpack(self, message: UserMessage, payload: bytes, path: Path) -> str:
        """Write the file, and return a name for it."""
        (properties,) = message.parts.values()
        if properties.get("CompressionType") == ebms.GZIP and not payload.startswith(b"\x1f\x8b"):
            raise As4Error(Ebms.DecompressionFailure, "the payload is not gzip")
        try:
            with path.open("xb") as file:
                file.writelines(unpack(_chunks(payload), self._context.config.limits.file_size))
        except LimitExceeded:
            limit = self._context.config.limits.file_size
            raise As4Error(Ebms.DecompressionFailure, f"the unpacked payload is larger than {limit} bytes") from None
        except InputError as error:
            raise As4Error(Ebms.DecompressionFailure, str(error)) from None
        _check_parties(message, path)
        parts = [properties.get(f"BDEW{name}", "") for name in ("DocumentType", "ApplicationReference")]
        parts += [message.sender, message.receiver, properties.get("BDEWDocumentDate", "").replace("-", "")]
        return "_".join(map(safe_name, [*parts, properties.get("BDEWDocumentNo", "")])) + ".txt"


def _chunks(payload: bytes) -> Iterator[bytes]:
    return (payload[start : start + CHUNK] for start in range(0, len(payload), CHUNK))


def _check_parties(message: UserMessage, path: Path) -> None:
    """Refuse a payload whose UNB names other parties than the ebMS header.

    A file whose UNB cannot be read is taken, and kept as faulty like any other.
    """
    try:
        with path.open("rb") as file:
            envelope = first_envelope(chunks_of(file))
    except InputError:
        return
    if envelope and (envelope.sender, envelope.receiver) != (message.sender, message.receiver):
        detail = f"UNB is from {envelope.sender} to {envelope.receiver}, but the ebMS header says otherwise"
        raise As4Error(Ebms.ValueInconsistent, detail)
