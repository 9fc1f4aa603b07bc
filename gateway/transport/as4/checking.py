"""What `check` tries of AS4. It makes connections, and sends no message; `as4 ping` does."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress

from gateway.as4.errors import Untrusted
from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.transport.as4.client import Client
from gateway.transport.as4.self_test import try_party
from gateway.transport.as4.station import Station

#: A subject, and what is wrong with it, if anything.
Result = tuple[str, str | None]


async def check_all(context: Context, station: Station, client: Client) -> list[Result]:
    results = [await _tried(f"as4 party {party}", try_party(station, party)) for party in station.keyring.parties]
    if station.settings.certificates:
        results.append(await _tried("as4 certificates", _try_folder(station)))
    directories = client.certificates.directories
    results += [await _tried(f"as4 directory {each.url}", directories.probe(each)) for each in directories.configured]
    if proxy := context.config.proxy:
        results.append(await _tried("as4 proxy", station.network.reach_proxy(proxy)))
    partners = (_check_partner(client, partner) for partner in station.keyring.partners)
    return results + [result for its_results in await asyncio.gather(*partners) for result in its_results]


async def _try_folder(station: Station) -> None:
    """Raise if a file in the folder is faulty, or if we cannot get the CRL of a sub-CA that its partners are under."""
    if station.folder.problems:
        raise GatewayError("; ".join(station.folder.problems[:5]))
    for certificate in station.folder.samples(station.context.clock()):
        # That one of them is revoked is not for us to mend.
        with suppress(Untrusted):
            await station.verifier.verify(certificate, [], "encryption", None)
    await station.verifier.refresh()


async def _check_partner(client: Client, partner: str) -> list[Result]:
    """Try a listed partner's certificate and TLS. That its server is down is not for us to mend, and is only said."""
    try:
        url = (await client.destination(partner)).url
    except GatewayError as error:
        return [(f"as4 {partner}", str(error))]
    results: list[Result] = [(f"as4 {partner}", None)]
    if url.lower().startswith("https://"):
        subject = f"as4 {partner} handshake"
        try:
            await client.poster.shake_hands(partner, url)
            results.append((subject, None))
        except (GatewayError, ValueError) as error:
            results.append((subject, str(error)))
        except OSError:
            results.append((f"{subject} (not made, as its server cannot be reached)", None))
    return results


async def _tried(subject: str, trial: Awaitable[None]) -> Result:
    try:
        await trial
    except (GatewayError, OSError) as error:
        return subject, str(error) or "time-out"
    return subject, None
