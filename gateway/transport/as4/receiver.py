"""Take one AS4 request. The receipt leaves only after the payload and the receipt itself are committed."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import structlog
from cryptography import x509

from gateway.as4 import ebms
from gateway.as4.ebms import UserMessage
from gateway.as4.errors import As4Error, Ebms, Untrusted
from gateway.as4.messages import Received, seal
from gateway.as4.mime import SOAP
from gateway.as4.signature import Reference, Signature
from gateway.edifact.envelope import first_envelope
from gateway.edifact.unpack import unpack
from gateway.edifact.writer import safe_name
from gateway.errors import Conflict, GatewayError, InputError, LimitExceeded
from gateway.market import Direction
from gateway.pipeline.intake.gathering import Gathering
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.reading.arrivals import Arrival
from gateway.pipeline.reading.weights import weight_of
from gateway.pipeline.runtime.unit import Unit, unit_of_work
from gateway.store import as4, as4_partners
from gateway.store.archive import CHUNK
from gateway.transport.as4.client import Client
from gateway.transport.as4.station import Station, compute

#: Enough for a usual UNA and UNB, so that the rest of a file is not split for their sake.
_UNB_SIZE = 256

log = structlog.get_logger()


@dataclass
class Request:
    """An incoming HTTP request, with its client's TLS certificates."""

    content_type: str
    body: bytes
    client: x509.Certificate | None
    #: Known once the header is read.
    message: UserMessage | None = None
    #: What the client has shown beside its certificate.
    issuers: Sequence[x509.Certificate] = ()


class _Messages:
    """The received messages of one commit. If one of them is stored already, the commit fails with a Conflict."""

    def __init__(self, unit: Unit) -> None:
        self._session = unit.session
        self.rows: list[as4.MessageRow] = []

    async def flush(self) -> None:
        if not await as4.are_new(self._session, self.rows):
            raise Conflict("the message is stored already")
        await as4.add(self._session, *self.rows)


class Receiver:
    """Checks, decrypts and stores incoming AS4 messages, and answers each with a receipt or an error."""

    def __init__(self, station: Station, client: Client) -> None:
        self._station, self._context, self._client = station, station.context, client
        self.counts = {"received": 0, "refused": 0}
        self._users: set[str] = set()
        self._gathering = Gathering(station.context)

    async def answer(self, request: Request) -> tuple[int, bytes]:
        """Take a request, and return the HTTP status and the signal to answer it with."""
        try:
            receipt = await self._take(request)
            self.counts["received"] += 1
            return 200, receipt
        except As4Error as error:
            return 400, await self.refuse(request.message, error)
        except (GatewayError, OSError) as error:
            log.error("as4_not_stored", error=str(error))
            failure = As4Error(Ebms.DeliveryFailure, "it cannot be taken now; try again")
            return 503, await self.refuse(request.message, failure)

    async def refuse(self, message: UserMessage | None, error: As4Error) -> bytes:
        """Count and log a refusal, and return its error signal. That is signed if we know in whose name, and can."""
        self.counts["refused"] += 1
        log.warning("as4_refused", error=str(error), partner=message and message.sender, message=message and message.id)
        header = ebms.write_error(message.id if message else "", error, self._context.clock())
        if message:
            with suppress(GatewayError):
                return await self._sign(message.receiver, header)
        return seal(header, None)

    async def _sign(self, party: str, header: str) -> bytes:
        signer = self._station.signer(party)
        return await self._station.with_keys(party, 0, lambda: seal(header, signer))

    async def _take(self, request: Request) -> bytes:
        now = self._context.clock()
        received, message, signed = await compute(len(request.body), lambda: _open(request))
        await self._admit(message, signed, request)
        ebms.check_profile(received.messaging, message)
        if stored := await self._receipt_for_repeat(received, message, signed):
            return stored
        payloads = await self._decrypt(received, message, signed)
        receipt = await self._sign(message.receiver, ebms.write_receipt(message.id, signed.references, now))
        purpose = next(name for name, known in ebms.PURPOSES.items() if known == message.purpose)
        row = as4.MessageRow(
            Direction.IN, message.receiver, message.sender, message.id, purpose, now, received.envelope
        )
        if message.purpose != ebms.TEST:
            await self._note_user(message.sender)
        try:
            await self._commit(row._replace(receipt=receipt, receipt_at=now), message, payloads)
        except Conflict:
            # The same message came twice at once, and the other was first.
            if stored := await self._receipt_for_repeat(received, message, signed):
                return stored
            raise
        return receipt

    async def _admit(self, message: UserMessage, signed: Signature, request: Request) -> None:
        # Either certificate may come without its sub-CA, and during a rollover they may be under different ones.
        verifier, issuers = self._station.verifier, [*signed.chain[1:], *request.issuers]
        await verifier.verify(signed.chain[0], issuers, "signing", message.sender)
        if request.client is None:
            raise Untrusted("there is no TLS client certificate")
        await verifier.verify(request.client, issuers, "tls", message.sender)
        if not self._station.keyring.has(message.receiver):
            raise As4Error(Ebms.ProcessingModeMismatch, f"{message.receiver} is not served here")

    async def _decrypt(self, received: Received, message: UserMessage, signed: Signature) -> list[bytes]:
        keys = [(each.certificate, each.key) for each in self._station.keyring.decrypting(message.receiver)]
        size = sum(map(len, received.attachments.values()))
        return await self._station.with_keys(message.receiver, size, lambda: received.payloads(message, signed, keys))

    async def _note_user(self, partner: str) -> None:
        """Remember that a partner uses AS4. That is committed first, so that no answer to it can go to a folder."""
        if partner not in self._users:
            async with self._context.database.write(partners=()) as session:
                await as4_partners.note_user(session, partner, self._context.clock())
            self._users.add(partner)

    async def _receipt_for_repeat(self, received: Received, message: UserMessage, signed: Signature) -> bytes | None:
        """The receipt for a MessageId that we have already, or None if it is new."""
        async with self._context.database.glance() as session:
            row = await as4.received(session, message.sender, message.id)
        if row is None or row.receipt is None:
            return None
        first = ebms.read_signal(Received.read(SOAP, row.receipt).messaging).references or []
        if sorted(first) == sorted(signed.references):
            return row.receipt
        # A receipt for other content would let its sender believe that we have it.
        same_kind = row.local == message.receiver and ebms.PURPOSES[row.purpose] == message.purpose
        same_digests = _payload_digests(first) == _payload_digests(signed.references)
        if not (same_kind and (same_digests or await self._has_same_file(row, received, message, signed))):
            raise As4Error(Ebms.ValueInconsistent, "this MessageId was used for another message")
        # The partner has built its retry anew, so the stored receipt would not fit it.
        return await self._sign(message.receiver, ebms.write_receipt(message.id, signed.references, row.created_at))

    async def _has_same_file(
        self, row: as4.MessageRow, received: Received, message: UserMessage, signed: Signature
    ) -> bool:
        """Whether a payload that was compressed anew is the file that we hold."""
        if row.file is None:
            return False
        (payload,) = await self._decrypt(received, message, signed)
        async with self._context.database.read() as session:
            stored = await as4.digest_of_file(session, row)
        limit = self._context.config.limits.file_size
        return stored == await compute(len(payload) * 100, lambda: _digest_unpacked(payload, limit))

    async def _commit(self, row: as4.MessageRow, message: UserMessage, payloads: list[bytes]) -> None:
        async def note(unit: Unit, receipts: list[Receipt]) -> None:
            unit.collector(_Messages).rows.append(row._replace(file=receipts[0].file if receipts else None))
            unit.log("info", "as4_received", partner=row.partner, message=row.message_id, purpose=row.purpose)

        if message.purpose != ebms.EDIFACT:
            confirmation = self._client.confirmation(message) if message.purpose == ebms.REQUEST_SWITCH else None
            async with unit_of_work(self._context) as unit:
                await note(unit, [])
                await unit.flush_collectors()
                if confirmation:
                    await as4.add(unit.session, confirmation)
                    unit.wake_sender(row.partner)
            return
        path = self._context.archive.scratch_file()
        try:
            # Even a small payload may unpack to much.
            name, weight = await compute(len(payloads[0]) * 100, lambda: self._unpack(message, payloads[0], path))
            ends = frozenset([message.sender]), frozenset([message.receiver])
            arrival = Arrival(path, name, Direction.IN, "as4", row.created_at, senders=ends[0], receivers=ends[1])
            if not (await self._gathering.take(arrival, weight, note)).taken:
                raise GatewayError(f"{path} vanished before it was taken")
        finally:
            path.unlink(missing_ok=True)

    def _unpack(self, message: UserMessage, payload: bytes, path: Path) -> tuple[str, int]:
        """Write the file, and return a name for it and its weight."""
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
        name = "_".join(map(safe_name, [*parts, properties.get("BDEWDocumentNo", "")])) + ".txt"
        return name, weight_of(path, path.stat().st_size)


def _open(request: Request) -> tuple[Received, UserMessage, Signature]:
    """Read a request and check its signature, but not yet whose that is."""
    received = Received.read(request.content_type, request.body)
    message = request.message = ebms.read_user_message(received.messaging)
    return received, message, received.verify()


def _chunks(payload: bytes) -> Iterator[bytes]:
    return (payload[start : start + CHUNK] for start in range(0, len(payload), CHUNK))


def _payload_digests(references: Sequence[Reference]) -> list[str]:
    return sorted(reference.digest for reference in references if reference.uri.startswith("cid:"))


def _digest_unpacked(payload: bytes, limit: int) -> str:
    digest = hashlib.sha256()
    try:
        for chunk in unpack(_chunks(payload), limit):
            digest.update(chunk)
    except InputError as error:
        raise As4Error(Ebms.DecompressionFailure, str(error)) from None
    return digest.hexdigest()


def _check_parties(message: UserMessage, path: Path) -> None:
    """Refuse a payload whose UNB names other parties than the ebMS header.

    A file whose UNB cannot be read is taken, and kept as faulty like any other.
    """
    try:
        with path.open("rb") as file:
            envelope = first_envelope(iter(lambda: file.read(_UNB_SIZE), b""))
    except InputError:
        return
    if envelope and (envelope.sender, envelope.receiver) != (message.sender, message.receiver):
        detail = f"UNB is from {envelope.sender} to {envelope.receiver}, but the ebMS header says otherwise"
        raise As4Error(Ebms.ValueInconsistent, detail)
