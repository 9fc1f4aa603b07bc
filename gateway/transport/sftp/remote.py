"""The steps of fetching and sending, as they happen on the server. All of them block."""

import hashlib
import re
import secrets
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import NamedTuple

from gateway.transport.sftp.protocol import FAILURE, MISSING, Client, Entry, Refusal, join

#: SFTP version 3 has no status for this, so it is that of later versions.
NAME_TAKEN = 11
#: No such file, no connection, connection lost; and of later versions: no such path, no media, no space.
_DOWN = (MISSING, 6, 7, 10, 13, 14)
#: With fewer free bytes than this, a server's disk counts as full.
_FULL = 1 << 20
_HIDDEN = re.compile(rb"\.[0-9a-f]{8}-(.+)\.taken", re.DOTALL)


class Copy(NamedTuple):
    """The hash of a downloaded file, and how the server listed the file afterwards."""

    sha256: str
    #: None where the server removes a file as soon as it has been read.
    entry: Entry | None


def hidden_name(name: bytes) -> bytes:
    """The name under which a taken file stays on the server until it is removed."""
    return b".%s-%s.taken" % (secrets.token_hex(4).encode(), name)


def first_name(name: bytes) -> bytes:
    """The name that a file had before it was hidden."""
    found = _HIDDEN.fullmatch(name)
    return found[1] if found else name


def files_in(client: Client, folder: str) -> dict[bytes, Entry]:
    """List the plain files of a remote folder: no folder, no link, and no name that leads out of it."""
    files = {}
    for name, listed in client.listing(folder.encode()).items():
        if listed.is_file and name.strip(b".") and b"/" not in name and b"\0" not in name:
            entry = client.stat(join(folder, name)) if listed.size is None else listed
            if entry and entry.is_file:
                files[name] = entry
    return files


def copy_of(client: Client, path: bytes, size: int, write: Callable[[bytes], object]) -> Copy | None:
    """Download a file of this size. None if it has changed or gone, before or meanwhile."""
    digest = hashlib.sha256()

    def keep(data: bytes) -> None:
        digest.update(data)
        write(data)

    before = client.stat(path)
    if before is None or before.size != size or not client.download(path, size, keep):
        return None
    after = client.stat(path)
    return Copy(digest.hexdigest(), after) if after in (before, None) else None


def remove(client: Client, folder: str, name: bytes, copy: Copy, move_to: str | None) -> None:
    """Delete or move a file, unless it has changed since it was copied: then the next poll finds it."""
    path = join(folder, name)
    target = _free_name(client, move_to, first_name(name)) if move_to else None
    if copy.entry is None or client.stat(path) != copy.entry:
        return
    if target:
        client.rename(path, target)
    else:
        client.remove(path)


def _free_name(client: Client, folder: str, name: bytes) -> bytes:
    if client.stat(folder.encode()) is None:
        client.make_folder(folder.encode())
    path = join(folder, name)
    return join(folder, b"%s.%s" % (name[:200], secrets.token_hex(4).encode())) if client.stat(path) else path


def publish(client: Client, folder: str, temporary: bytes, name: bytes, content: Iterable[bytes]) -> bool:
    """Give a file its name. Returns False if it is no longer there under its temporary one."""
    source, target = join(folder, temporary), join(folder, name)
    try:
        client.rename(source, target)
    except Refusal as refusal:
        if refusal.code == MISSING or client.stat(source) is None:
            if client.stat(folder.encode()) is None:
                raise Refusal(MISSING, "the folder is gone") from None
            return False
        if (other := client.stat(target)) is None:
            raise
        if not _holds(client, target, other, content):
            raise Refusal(NAME_TAKEN, "another file of this name is there") from None
        client.remove(source)
    return True


def _holds(client: Client, path: bytes, entry: Entry, content: Iterable[bytes]) -> bool:
    digest, size = hashlib.sha256(), 0
    for chunk in content:
        digest.update(chunk)
        size += len(chunk)
    copy = copy_of(client, path, size, len) if entry.size == size else None
    return copy is not None and copy.sha256 == digest.hexdigest()


def is_there(client: Client, path: bytes, content: Iterable[bytes]) -> bool:
    """Whether the server has this very file under this name. Raises if it has another one there."""
    try:
        other = client.stat(path)
    except Refusal:
        # A server for uploads only may allow no look at its files.
        return False
    if other is not None and not _holds(client, path, other, content):
        raise Refusal(NAME_TAKEN, "another file of this name is there")
    return other is not None


def upload_direct(client: Client, path: bytes, content: Callable[[], Iterable[bytes]], begun: bool) -> None:
    """Write a file under its final name, and leave no part of it if the server refuses.

    With `begun`, an earlier attempt broke off. What it has left is overwritten, unless it is whole.
    """
    with suppress(Refusal):
        if begun and is_there(client, path, content()):
            return
    try:
        client.upload(path, content())
    except Refusal:
        with suppress(Refusal):
            client.remove(path)
        raise


def is_down(client: Client, folder: str, refusal: Refusal) -> bool:
    """Whether a refusal is about the folder as a whole, which is gone or full, and so is no file's fault."""
    if refusal.code == FAILURE:
        free = client.free_bytes(folder.encode())
        return free is not None and free < _FULL
    return refusal.code in _DOWN
