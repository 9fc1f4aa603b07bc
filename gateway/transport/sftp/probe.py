"""Try a channel as the daemon will use it, without touching anybody's files."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

from gateway.config.sftp import Channel, Sftp
from gateway.errors import GatewayError
from gateway.pipeline.runtime.context import Context
from gateway.transport.sftp import remote, uploads
from gateway.transport.sftp.link import Link
from gateway.transport.sftp.protocol import MISSING, Client, Refusal, join
from gateway.transport.sftp.push import DIRECT_ADVICE

#: What is tried, how, and what to do if the server refuses.
Trial = tuple[str, Callable[[Client], object], str]


class _NotRenamed(Refusal):
    """The server has taken a test file in `push_dir`, and has not let it be renamed."""


async def probe(context: Context, channel: Channel) -> list[tuple[str, str | None]]:
    results: list[tuple[str, str | None]] = []
    link, is_direct = Link(channel.sftp, context.home.root), await uploads.is_direct(context, channel.sftp)
    try:
        for subject, work, advice in _trials(channel.sftp, context.config.replies.shadow, is_direct):
            try:
                await link.call(work)
                results.append((f"{channel.name} {subject}", None))
            except _NotRenamed as refusal:
                if is_auto := channel.sftp.upload == "auto":
                    await uploads.switch_to_direct(context, channel.name, channel.sftp)
                results.append((f"{channel.name} {subject}", None if is_auto else f"{refusal}. {DIRECT_ADVICE}"))
            except Refusal as refusal:
                results.append((f"{channel.name} {subject}", f"{refusal}. {advice}"))
            except GatewayError as error:
                return [*results, (f"{channel.name} {subject}", str(error))]
    finally:
        link.close()
    return results


def _trials(settings: Sftp, shadow: bool, is_direct: bool) -> Iterator[Trial]:
    yield "login", lambda client: None, ""
    if folder := settings.pull_dir:
        advice = f"{folder} cannot be listed; correct pull_dir, or ask for the right to read it"
        yield "pull_dir", partial(Client.listing, folder=folder.encode()), advice
        if settings.after_fetch != "keep" and not shadow:
            advice = f'Ask for the right to remove files from {folder}, or set after_fetch = "keep"'
            yield "after_fetch", partial(_try_removing, folder=folder, move_to=settings.move_dir), advice
    if (folder := settings.push_dir) and not shadow:
        if is_direct:
            # A server that collects whatever is written must not get a test file.
            yield "push_dir", partial(_try_finding, folder=folder), "Correct push_dir"
        else:
            advice = f"Files cannot be written in {folder}; correct push_dir, or ask for that right"
            yield "push_dir", partial(_try_sending, folder=folder), advice


def _try_finding(client: Client, folder: str) -> None:
    try:
        entry = client.stat(folder.encode())
    except Refusal:
        # A server for uploads only may allow no look at its folders, and sending needs none.
        return
    if entry is None:
        raise Refusal(MISSING, f"there is no folder {folder}")


def _test_name() -> bytes:
    """A random name for a test file. It is hidden and temporary, so that no importer takes it."""
    return f".check-{secrets.token_hex(4)}.part".encode()


def _try_sending(client: Client, folder: str) -> None:
    path = join(folder, _test_name())
    client.upload(path, [b"\n"])
    try:
        _discard(client, path, join(folder, _test_name()))
    except Refusal as refusal:
        if remote.is_down(client, folder, refusal) and refusal.code != MISSING:
            raise
        raise _NotRenamed(refusal.code, f"a test file in {folder} cannot be renamed: {refusal}") from None


def _try_removing(client: Client, folder: str, move_to: str | None) -> None:
    path = join(folder, _test_name())
    try:
        client.upload(path, [])
    except Refusal as refusal:
        # Some servers allow deleting but not writing, which only a real file can show.
        raise Refusal(refusal.code, f"{refusal} on writing a test file, so the folder seems to be read-only") from None
    if move_to is None:
        client.remove(path)
    else:
        _discard(client, path, join(move_to, _test_name()), move_to)


def _discard(client: Client, path: bytes, renamed: bytes, folder: str | None = None) -> None:
    """Rename a test file, and then delete it if the server lets us, as the daemon has no need to."""
    try:
        if folder and client.stat(folder.encode()) is None:
            client.make_folder(folder.encode())
        client.rename(path, renamed)
        path = renamed
    finally:
        with suppress(Refusal):
            client.remove(path)
