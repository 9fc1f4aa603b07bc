"""Run AS4 in a daemon, for `run --once`, and for `check`."""

import asyncio
from collections.abc import AsyncIterator, Awaitable
from contextlib import aclosing, asynccontextmanager
from functools import partial

import structlog

from gateway.errors import GatewayError
from gateway.pipeline.outbound.unknown import Settler
from gateway.pipeline.outbound.ways import Way, waiting_lines
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.supervisor import GATHER, Health, Supervisor
from gateway.store import as4
from gateway.transport.as4.checking import Result, check_all
from gateway.transport.as4.client import Client
from gateway.transport.as4.lines import AT_ONCE, Lines, send_line
from gateway.transport.as4.listener import Listener
from gateway.transport.as4.receiver import Receiver
from gateway.transport.as4.self_test import try_party
from gateway.transport.as4.station import Station

TICK = 2.0
#: How often CRLs, our own keys and the partners' certificates are looked after.
UPKEEP = 60.0

log = structlog.get_logger()


@asynccontextmanager
async def connected(context: Context) -> AsyncIterator[tuple[Station, Client]]:
    station = Station(context)
    client = Client(station)
    try:
        await station.update_authorities()
        await station.scan_folder()
        yield station, client
    finally:
        await client.close()
        await station.close()


@asynccontextmanager
async def running(context: Context, supervisor: Supervisor) -> AsyncIterator[None]:
    """Run the AS4 listener and the senders for the length of the block.

    The supervisor must be stopped before this ends.
    """
    async with connected(context) as (station, client), aclosing(Lines(station, client, supervisor)) as lines:
        receiver = Receiver(station, client)

        def details() -> dict[str, object]:
            certificates = client.certificates.expiries()
            return {
                **receiver.counts,
                "certificates": certificates,
                "expiring": sum(c["expiring"] for c in certificates),
            }

        async with Listener(station, receiver).serve() as address:
            start, leading = supervisor.start, supervisor.leading
            health = partial(Health, transport=True, vital=False)
            start("as4", station.verifier.refresh, UPKEEP, health(details=details))
            reread = partial(_read_files_again, station, lines)
            start("as4 certificate files", reread, TICK, health(), pause=lambda *_: TICK)
            for party in station.keyring.parties:
                trial = partial(try_party, station, party)
                start(f"as4 party {party}", trial, UPKEEP, health(), "as4 keys", pause=lambda *_: 5 * TICK)
            start("as4 directories", leading(client.certificates.renew), UPKEEP, health())
            start("as4 sending", leading(lines.step), TICK, health(details=lines.details), "outbound", rest=GATHER)
            start("as4 unknown outcomes", leading(Settler(context).step), TICK, Health(transport=False, vital=False))
            log.info("as4_started", address=address)
            yield


async def send_once(context: Context) -> None:
    await Settler(context).step()
    async with context.database.read() as session:
        owed = await as4.owed_signals(session)
    turns = asyncio.Semaphore(AT_ONCE)

    async def attempt(partner: str, work: Awaitable[None]) -> None:
        async with turns:
            try:
                await work
            except GatewayError as error:
                log.error("not_sent", partner=partner, error=str(error))

    async with connected(context) as (station, client):
        lines = await waiting_lines(context, Way.AS4)
        try:
            await client.certificates.renew(only={line.partner for line in lines})
        except GatewayError as error:
            log.error("as4_not_renewed", error=str(error))
        await asyncio.gather(*(attempt(line.partner, send_line(station, client, line, True)) for line in lines))
        await asyncio.gather(*(attempt(partner, client.send_signals(partner)) for partner in owed))


async def check_as4(context: Context) -> list[Result]:
    async with connected(context) as (station, client):
        return await check_all(context, station, client)


async def _read_files_again(station: Station, lines: Lines) -> None:
    """Take up changed keys and certificates. Raises for as long as a file is faulty."""
    if await station.reload():
        station.context.signals.send("as4 keys")
        lines.hurry()
    if await station.scan_folder():
        lines.hurry()
    if problems := station.problems + station.folder.problems:
        raise GatewayError("; ".join(problems[:5]))
