"""Deliver to a folder: one interchange for each transaction, and its JSON beside it."""

import asyncio
import hashlib
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gateway.dispatch.durable import write_durably
from gateway.dispatch.target import DONE, Parcel, Run, Target, Unreachable, rendered
from gateway.edifact.model import Envelope
from gateway.edifact.stored import tidy_segments
from gateway.edifact.writer import safe_name, write_interchange
from gateway.threads import in_own_thread
from gateway.views.items import Unpacked

_TEMPORARY = ".mako-"
#: Tells this process's temporary files from those that a killed one has left.
_OWN = f"{_TEMPORARY}{secrets.token_hex(4)}-"


class FolderTarget(Target):
    run_length = 200
    keeps_order = True

    def __init__(self, folder: Path, timeout: float) -> None:
        self._folder, self._swept = folder, False
        # Shorter than the queue's time-out, so that a share that hangs counts as down and costs no attempt.
        self._timeout = timeout * 0.8
        #: The calls that did not return in time, and have not since.
        self._hanging: set[asyncio.Future[None]] = set()

    async def deliver(self, run: Run) -> None:
        if not self._swept:
            await self._call(lambda: _sweep(self._folder))
            self._swept = True
        parcels = await rendered(run, files_of)
        files = {name: content for own in parcels.values() for name, content in own.items()}
        await self._call(lambda: _write_all(self._folder, files))
        for parcel in parcels:
            run.report(parcel, DONE)

    async def check(self) -> None:
        name = f"{_OWN}check.tmp"
        await self._call(lambda: _write_all(self._folder, {name: b"\n"}))
        await self._call(lambda: (self._folder / name).unlink(missing_ok=True))

    async def close(self) -> None:
        for call in self._hanging:
            call.cancel()

    async def _call(self, work: Callable[[], None]) -> None:
        """Work on the folder in a thread. It is often a share, and while that hangs no further thread is lost to it."""
        self._hanging = {call for call in self._hanging if not call.done()}
        if not self._hanging:
            call = asyncio.ensure_future(in_own_thread(work))
            # Nobody may be left to see how it ends.
            call.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
            if (await asyncio.wait([call], timeout=self._timeout))[0]:
                try:
                    return call.result()
                except OSError as error:
                    raise Unreachable(f"{self._folder} cannot be written: {error.strerror}") from error
            self._hanging.add(call)
        raise Unreachable(f"{self._folder} has not answered for {self._timeout:g} s")


def files_of(parcel: Parcel, unpacked: Unpacked) -> dict[str, bytes]:
    """The files for an item, by name and in the order of writing.

    Names sort in the queue's order, and are the same in each attempt.
    """
    item = unpacked.fields
    stem = f"{parcel.seq:012}_{safe_name(item.get('message_type') or item['kind'])}"
    stem += "_" + "-".join(map(safe_name, item["id"].split("-")))[:100]
    files = {f"{stem}.json": unpacked.json()}
    if isinstance(unpacked.envelope, Envelope):
        # Importers refuse a reference that they have seen, so each part of an interchange gets its own.
        reference = hashlib.sha256(item["id"].encode()).hexdigest()[:14].upper()
        envelope = unpacked.envelope._replace(reference=reference)
        files[f"{stem}.txt"] = write_interchange(envelope, [tidy_segments(unpacked.text)], exact=True)
    return files


def _sweep(folder: Path) -> None:
    """Remove the temporary files that other processes have left.

    Should this hit a file that another node is just writing, that node tries again at no cost to the item.
    """
    with suppress(OSError):
        for path in folder.glob(f"{_TEMPORARY}*.tmp"):
            if not path.name.startswith(_OWN):
                path.unlink(missing_ok=True)


def _write_all(folder: Path, files: dict[str, bytes]) -> None:
    write_durably(folder, files, f"{_OWN}{secrets.token_hex(8)}-")
