"""Run AS4 in a daemon, for `run --once`, and for `check`."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import Backoff, Sender
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import Health, Supervisor
from gateway.transport.as4.client import Client
from gateway.transport.as4.listener import Listener
from gateway.transport.as4.receiver import Receiver
from gateway.transport.as4.station import Station

TICK = 2.0

log = structlog.get_logger()


@asynccontextmanager
async def connected(context: Context) -> AsyncIterator[tuple[Station, Client]]:
    station = Station(context)
    client = Client(station)
    try:
        yield station, client
    finally:
        await client.close()
        await station.verifier.close()


@asynccontextmanager
async def running(context: Context, supervisor: Supervisor) -> AsyncIterator[None]:
    """Run the AS4 listener and the senders for the length of the block.

    The supervisor must be stopped before this ends.
    """
    async with connected(context) as (station, client):
        receiver = Receiver(station, client)

        def details() -> dict[str, object]:
            certificates = station.keyring.expiries(context.clock())
            return {
                **receiver.counts,
                "certificates": certificates,
                "expiring": sum(c["expiring"] for c in certificates),
            }

        async with Listener(station, receiver).serve() as address:
            supervisor.start("as4", station.verifier.refresh, 60, Health(transport=True, vital=False, details=details))
            for partner in client.partners:
                step, health = partial(_send, station, client, partner), Health(transport=True, vital=False)
                supervisor.start(f"as4 {partner}", supervisor.leading(step), TICK, health, f"outbound {partner}")
            log.info("as4_started", address=address)
            yield


async def send_once(context: Context) -> None:
    async with connected(context) as (station, client):
        for partner in client.partners:
            try:
                await _send(station, client, partner, at_once=True)
            except GatewayError as error:
                log.error("not_sent", partner=partner, error=str(error))


async def check_as4(context: Context) -> list[tuple[str, str | None]]:
    """Check our certificates and the partners'. It sends nothing; `as4 ping` does."""
    results: list[tuple[str, str | None]] = []
    async with connected(context) as (station, client):

        async def own(party: str) -> None:
            for purpose in ("signing", "encryption", "tls"):
                chain = station.keyring.current(party, purpose, context.clock()).chain
                await station.verifier.verify(chain[0], chain[1:], purpose, party)

        checks: dict[str, Callable[[], Awaitable[object]]]
        checks = {f"as4 party {party.id}": partial(own, party.id) for party in context.config.party if party.as4}
        checks |= {f"as4 {partner}": partial(client.certificate_of, partner) for partner in client.partners}
        for subject, check in checks.items():
            try:
                await check()
                results.append((subject, None))
            except GatewayError as error:
                results.append((subject, str(error)))
    return results


async def _send(station: Station, client: Client, partner: str, at_once: bool = False) -> None:
    backoff = Backoff(station.settings.max_backoff)
    await Sender(station.context, "as4", [partner], client.send_file, backoff).step(at_once)
    await client.send_signals(partner)
