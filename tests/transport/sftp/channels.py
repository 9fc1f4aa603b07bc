"""Gateways with a channel, stepped by the test."""

from contextlib import closing

from gateway.transport.sftp.pull import Puller
from gateway.transport.sftp.push import Pusher
from tests.support.gateways import GRID, partner
from tests.support.messages import LF, MSB, NB, confirmation, interchange, load_profile


def config(server, **keys):
    return GRID + partner(LF, "LF") + server.table(**keys)


def bulky(sender=LF, receiver=NB):
    """About 600 KB."""
    identifier, segments = load_profile()
    return interchange(sender, receiver, (identifier, segments + segments[-3:] * 8000), application="TL")


def provider(server, **keys):
    return f'{GRID}[[provider]]\nname = "hub"\npartners = ["{LF}", "{MSB}"]\n{server.table("provider", **keys)}'


def own(receiver=LF, **options):
    return confirmation("V1", receiver=receiver, **options)


def puller_of(gateway):
    return Puller(gateway.context, gateway.context.config.channels[0])


async def poll(gateway, times=2, puller=None):
    """Without a puller, as after a restart."""
    puller = puller or puller_of(gateway)
    with closing(puller.link):
        for _ in range(times):
            await puller.step()
    return puller


async def push(gateway):
    """One pass of the daemon's task, as after a restart."""
    pusher = Pusher(gateway.context, gateway.context.config.channels[0])
    with closing(pusher.link):
        await pusher.step()


async def column(gateway, listing, name):
    return [row[name] for row in await gateway.list(listing)]


def archived(gateway):
    return [path.read_bytes() for path in (gateway.home.var / "archive").rglob("*") if path.is_file()]
