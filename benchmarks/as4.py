"""AS4 beside phase4, by mutual TLS on loopback. Run `make interop` first, which builds the driver."""

import asyncio
import ssl
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from io import BytesIO
from itertools import count, islice
from pathlib import Path
from statistics import median

import aiohttp
from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from benchmarks import traffic
from benchmarks.harness import ROUNDS, table
from benchmarks.traffic import MSB, NB
from gateway.as4 import ebms, messages
from gateway.as4.messages import Built, Payload, Recipient
from gateway.as4.signature import Signer
from tests.interop.peer import TARGET, Phase4, address_of, daemon_for
from tests.support.gateways import Daemon, cli, until

OBJECTS = 1000
#: The JVM needs this many before its compiler has settled.
WARM_UP = 1500
MESSAGES = 300
LARGE = 100_000_000

_numbers = count(1)


class Client:
    """The metering operator. Building messages and checking their receipts lie outside of the measured time."""

    def __init__(self, pki: Path) -> None:
        chain = x509.load_pem_x509_certificates((pki / "signing.pem").read_bytes())
        self._signer = Signer(chain, load_pem_private_key((pki / "signing.key").read_bytes(), None))
        self._to = Recipient(NB, x509.load_pem_x509_certificate((pki / f"{NB}.pem").read_bytes()))
        self._tls = ssl.create_default_context(cafile=pki / "root.pem")
        self._tls.maximum_version = ssl.TLSVersion.TLSv1_2
        self._tls.set_ecdh_curve("brainpoolP256r1")
        self._tls.load_cert_chain(pki / "tls.pem", pki / "tls.key")

    def build(self, files: Iterable[bytes]) -> list[Built]:
        payloads = (Payload(messages.compress([content]), {}) for content in files)
        return [messages.build(MSB, self._signer, self._to, ebms.EDIFACT, each, time.time()) for each in payloads]

    def seconds(self, url: str, batch: Sequence[Built], connections: int = 1) -> float:
        started = time.perf_counter()
        answers = asyncio.run(self._post_all(url, batch, connections))
        seconds = time.perf_counter() - started
        for message, answer in zip(batch, answers, strict=True):
            messages.check_receipt(message.envelope, *answer)
        return seconds

    async def _post_all(self, url: str, batch: Sequence[Built], connections: int) -> list[tuple[str, bytes]]:
        async def post(message: Built) -> tuple[str, bytes]:
            body = BytesIO(message.body) if len(message.body) > 1 << 20 else message.body
            async with session.post(url, data=body, headers={"Content-Type": message.content_type}) as response:
                return response.headers["Content-Type"], await response.read()

        connector = aiohttp.TCPConnector(limit=connections, ssl=self._tls)
        async with aiohttp.ClientSession(connector=connector, timeout=aiohttp.ClientTimeout(600)) as session:
            return await asyncio.gather(*map(post, batch))


def files(number: int) -> list[bytes]:
    """Each is one location's day of quarter-hour values, about 7 kB."""
    return [traffic.interchange(MSB, n, [traffic.load_profile(n, OBJECTS)]) for n in islice(_numbers, number)]


def settle(daemon: Daemon) -> None:
    """What a daemon still has to write must not take a core from the other's turn."""
    until(lambda: not daemon.api("outbound?state=pending&limit=1")["items"], 300)


@contextmanager
def running(daemon: Daemon) -> Iterator[Daemon]:
    try:
        yield daemon.start()
    finally:
        daemon.stop()


def receiver(scratch: Path) -> Daemon:
    """Its APERAKs go to the outbox folder, as sending them would be measured as receiving."""
    daemon = daemon_for(scratch / NB, scratch / "receiver", None, objects=None)
    traffic.write_objects(scratch / "objects.csv", OBJECTS)
    daemon.command("objects", "import", scratch / "objects.csv")
    return daemon


def compare(name: str, turn: Callable[[int], tuple[float, float]], warm_up: int) -> list[str]:
    """`turn` has both handle that many messages, and returns our seconds and phase4's."""
    turn(warm_up)
    rounds = [turn(MESSAGES) for _ in range(ROUNDS)]
    ours, theirs = (MESSAGES / median(seconds) for seconds in zip(*rounds, strict=True))
    ratios = sorted(their / our for our, their in rounds)
    return [name, f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"]


def receiving(client: Client, daemon: Daemon, phase4: Phase4, connections: int, warm_up: int) -> list[str]:
    def turn(number: int) -> tuple[float, float]:
        batch, before = client.build(files(number)), daemon.status()["transactions"]["routed"]
        ours = client.seconds(address_of(daemon), batch, connections)
        settle(daemon)
        theirs = client.seconds(phase4.url, batch, connections)
        if (daemon.status()["transactions"]["routed"] - before, len(phase4.take())) != (number, number):
            raise SystemExit("not every message was routed by us and stored by phase4")
        return ours, theirs

    return compare(f"Received, {connections} at a time", turn, warm_up)


def sending(scratch: Path, target: Phase4) -> list[str]:
    def ours(batch: list[bytes]) -> None:
        for content in batch:
            daemon.drop(content, folder="outbox/submit")
        until(lambda: not any((daemon.root / "outbox" / "submit").glob("*.txt")), 300)
        settle(daemon)

    def theirs(batch: list[bytes]) -> None:
        for content in batch:
            phase4.send(target.url, content)

    def timed(send: Callable[[list[bytes]], None], batch: list[bytes]) -> float:
        started = time.perf_counter()
        send(batch)
        seconds = time.perf_counter() - started
        if len(target.take()) != len(batch):
            raise SystemExit("not every message has arrived")
        return seconds

    def turn(number: int) -> tuple[float, float]:
        batch = files(number)
        return timed(ours, batch), timed(theirs, batch)

    with (
        running(daemon_for(scratch / MSB, scratch / "sender", target.url, objects=None)) as daemon,
        Phase4(scratch / MSB / "config" / "pki", scratch / "phase4-sender") as phase4,
    ):
        return compare("Sent to phase4, 1 at a time", turn, WARM_UP)


def latencies(name: str, daemon: Daemon, work: Callable[[], object]) -> list[object]:
    samples = []
    with ThreadPoolExecutor(1) as pool:
        started, working = time.perf_counter(), pool.submit(work)
        while not working.done():
            asked = time.perf_counter()
            daemon.status()
            samples.append((time.perf_counter() - asked) * 1000)
            time.sleep(0.02)
        working.result()
    return [name, f"{time.perf_counter() - started:.1f}", len(samples), f"{median(samples):.1f}", f"{max(samples):.0f}"]


def admin_port(client: Client, daemon: Daemon) -> Iterator[list[object]]:
    each = LARGE // len("'".join(traffic.load_profile(1, OBJECTS))) + 1
    (content,) = traffic.profile_files(1, OBJECTS, first=10_000_000, each=each)
    batch, before = client.build([content]), daemon.status()["transactions"]["routed"]
    yield latencies("Idle", daemon, lambda: time.sleep(5))
    name = f"Receiving {len(content) / 1e6:.0f} MB of MSCONS ({len(batch[0].body) / 1e6:.0f} MB on the wire)"
    row = latencies(name, daemon, lambda: client.seconds(address_of(daemon), batch))
    if daemon.status()["transactions"]["routed"] - before != each:
        raise SystemExit("the large payload was not routed")
    yield row


def has_peer() -> bool:
    return (TARGET / "classes" / "Peer.class").exists()


@contextmanager
def receivers(scratch: Path) -> Iterator[tuple[Client, Daemon, Phase4]]:
    """Our daemon and phase4 as the same grid operator, and a client for both."""
    cli("as4", "test-pki", scratch, "--party", f"{NB}:NB:strom", "--party", f"{MSB}:MSB:strom")
    with running(receiver(scratch)) as daemon, Phase4(scratch / NB / "config" / "pki", scratch / "phase4") as phase4:
        yield Client(scratch / MSB / "config" / "pki"), daemon, phase4


def eight_at_a_time(scratch: Path) -> list[str]:
    """The row that `throughput` shows."""
    with receivers(scratch) as (client, daemon, phase4):
        return receiving(client, daemon, phase4, 8, WARM_UP)


def run(scratch: Path) -> None:
    with receivers(scratch) as (client, daemon, phase4):

        def rates() -> Iterator[list[str]]:
            yield receiving(client, daemon, phase4, 1, WARM_UP)
            yield receiving(client, daemon, phase4, 8, MESSAGES)
            yield sending(scratch, phase4)

        print(f"\nMessages of 7 kB a second, median of {ROUNDS} rounds of {MESSAGES}, after {WARM_UP} to warm up.")
        print("We also parse, route and commit with fsync; phase4 writes a received payload to a file without fsync.")
        print("In sending we keep the TLS connection, while phase4's builder opens one for each message.")
        table(["", "mako-gateway", f"phase4 {phase4.about['version']}", "Ratio (range)"], rates())
        table(["/status", "Seconds", "Requests", "Median ms", "Worst ms"], admin_port(client, daemon))
