"""Fetch a channel's files.

A file is fetched when two listings agree on its size and time, and taken if it is unchanged after the download.
That it was fetched is committed with it; only then is it given a hidden name on the server. A writer that still has it
open goes on writing there, and the file is then fetched again. One that stays as it is for `hold` is removed.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import structlog

from gateway.config.sftp import Channel
from gateway.errors import GatewayError
from gateway.market import Direction
from gateway.pipeline.intake.recording import Receipt
from gateway.pipeline.intake.taking import take_one
from gateway.pipeline.outbound.sending import ChannelDown
from gateway.pipeline.reading.arrivals import Arrival, Maturity
from gateway.pipeline.runtime.context import Context
from gateway.pipeline.runtime.unit import Unit
from gateway.store import fetched
from gateway.store.fetched import Fetched
from gateway.transport.folder import is_temporary
from gateway.transport.sftp import remote
from gateway.transport.sftp.link import Link
from gateway.transport.sftp.protocol import Entry, Refusal, join, text_of
from gateway.transport.sftp.remote import Copy

SETTLE = 5.0
#: By default a taken file is held for an hour; where writers are said to settle within a second, for 120 times that.
HOLD, HOLD_SETTLES = 3600.0, 120
#: A file whose writer has shown that it pauses is held so many times longer.
SLOW_WRITERS_HOLDS = 24
#: After so many broken downloads a file lets the others go first.
PATIENT_FAILURES = 2
#: A server that refuses to remove files is asked again after so many intervals.
REMOVAL_INTERVALS = 10

log = structlog.get_logger()


@dataclass(slots=True)
class _File:
    name: bytes
    size: int
    modified: int
    #: When we first saw it like this, on the monotonic clock. The server's clock may be hours off.
    since: float
    #: For how long our listings have shown it like this; None after the first.
    quiet: float | None = None
    tried: Maturity = Maturity.FRESH
    failures: int = 0
    #: Its hash, once it is taken.
    sha256: str | None = None
    problem: str = ""
    #: Whether it was cut off when it was taken, or has changed since.
    has_slow_writer: bool = False


class Puller:
    """Polls one SFTP channel: fetches the files that have settled, and then removes them if it is to."""

    def __init__(self, context: Context, channel: Channel) -> None:
        self._context, self._channel, self._settings = context, channel, channel.sftp
        self.link = Link(channel.sftp, context.home.root)
        self._folder = channel.sftp.pull_dir or "."
        self._settle = min(SETTLE, channel.sftp.interval) if channel.sftp.settle is None else channel.sftp.settle
        usual_hold = HOLD if self._settle >= 1 else HOLD_SETTLES * self._settle
        self._hold = usual_hold if channel.sftp.hold is None else channel.sftp.hold
        # In shadow mode the files are still another system's to fetch.
        self._removes = channel.sftp.after_fetch != "keep" and not context.config.replies.shadow
        self._files: dict[bytes, _File] = {}
        self._next_removal = 0.0

    def details(self) -> dict[str, object]:
        files = self._files.values()
        stuck = [f"{text_of(file.name)} {file.problem}" for file in files if file.problem]
        return {"waiting": sum(not file.sha256 for file in files), "stuck": stuck[:10]}

    async def step(self) -> float | None:
        """Poll the server once, and fetch what is ready. Returns how soon a new file will have settled."""
        try:
            await self._look()
            for file in sorted(self._files.values(), key=_order):
                if not file.sha256 and self._maturity(file) > file.tried:
                    await self._fetch(file)
            await self._remove_leftovers()
        except BaseException:
            self.link.close()
            raise
        unsettled = any(not file.sha256 and not self._maturity(file) for file in self._files.values())
        pause = min(self._settle, self._settings.interval) if unsettled else None
        self.link.rest(self._settings.interval if pause is None else pause)
        return pause

    async def _look(self) -> None:
        try:
            listed = await self.link.call(partial(remote.files_in, folder=self._folder))
        except Refusal as refusal:
            raise GatewayError(f"the pull_dir {self._folder} cannot be listed: {refusal}") from None
        async with self._context.database.read() as session:
            known = await fetched.load(session, self._channel.name)
        if gone := known.keys() - listed.keys():
            async with self._context.database.write() as session:
                await fetched.forget(session, self._channel.name, gone)
        self._files = {
            name: self._seen(name, entry, known.get(name))
            for name, entry in listed.items()
            if not is_temporary(text_of(remote.first_name(name)))
        }

    def _seen(self, name: bytes, entry: Entry, known: Fetched | None) -> _File:
        file, stamp, now = self._files.get(name), (entry.size or 0, entry.modified), time.monotonic()
        if file and (file.size, file.modified) == stamp:
            file.quiet = now - file.since
        else:
            file = _File(name, *stamp, now, has_slow_writer=bool(file and (file.sha256 or file.has_slow_writer)))
        file.sha256 = known.sha256 if known and (known.size, known.modified) == stamp else None
        return file

    def _maturity(self, file: _File) -> Maturity:
        if file.quiet is None or file.quiet < self._settle:
            return Maturity.FRESH
        return Maturity.SETTLED if file.quiet < self._settings.patience else Maturity.FINAL

    async def _fetch(self, file: _File) -> None:
        if file.size > (limit := self._context.config.limits.file_size):
            self._note(file, f"is larger than {limit} bytes (limits.file_size)")
            return
        path = self._context.archive.scratch_file()
        try:
            with path.open("xb") as target:
                copy = await self._download(file, target.write)
            taken = copy is not None and await self._take(file, path, copy)
        finally:
            path.unlink(missing_ok=True)
        if copy and taken and self._removes:
            await (self._set_aside(file, copy) if self._hold else self._remove(file, copy))

    async def _set_aside(self, file: _File, copy: Copy) -> None:
        """Give a taken file a hidden name. On a server that forbids this, it is held under the name that it has."""
        if copy.entry is None or remote.first_name(file.name) != file.name:
            return
        hidden = Fetched(remote.hidden_name(file.name), file.size, file.modified, copy.sha256)
        # Noted first, so that a cut at the rename does not have it taken again.
        async with self._context.database.write(partners=()) as session:
            await fetched.remember(session, self._channel.name, hidden)
        with suppress(Refusal):
            old, new = join(self._folder, file.name), join(self._folder, hidden.name)
            await self.link.call(lambda client: client.rename(old, new))
            self._files[hidden.name] = replace(self._files.pop(file.name), name=hidden.name)
            # Its name is free now, and a new file that has it must not pass for this one.
            async with self._context.database.write(partners=()) as session:
                await fetched.forget(session, self._channel.name, [file.name])

    async def _download(self, file: _File, write: Callable[[bytes], object]) -> Copy | None:
        try:
            copy = await self.link.call(
                partial(remote.copy_of, path=join(self._folder, file.name), size=file.size, write=write)
            )
        except Refusal as refusal:
            file.failures += 1
            self._note(file, f"cannot be read: {refusal}")
            return None
        except ChannelDown as error:
            file.failures += 1
            raise type(error)(f"{error}, while fetching {text_of(file.name)}") from None
        if copy is None:
            file.since, file.quiet = time.monotonic(), None
        return copy

    async def _take(self, file: _File, path: Path, copy: Copy) -> bool:
        async def remember(unit: Unit, _receipts: list[Receipt]) -> None:
            await fetched.remember(unit.session, name, Fetched(file.name, file.size, file.modified, copy.sha256))

        # What the server has removed by itself will not come again, so it cannot be left for later.
        maturity = self._maturity(file) if copy.entry else Maturity.FINAL
        name, now = self._channel.name, self._context.clock()
        shown = text_of(remote.first_name(file.name))
        arrival = Arrival(path, shown, Direction.IN, name, now, maturity, self._channel.senders, may_grow=True)
        receipt = await take_one(self._context, arrival, remember)
        if receipt.status == "unreadable":
            raise GatewayError(f"our copy of {arrival.name} {receipt.error}")
        file.tried, file.sha256, file.problem = maturity, copy.sha256 if receipt.taken else None, ""
        file.has_slow_writer |= receipt.taken and maturity == Maturity.FINAL and receipt.error is not None
        return receipt.taken

    async def _remove(self, file: _File, copy: Copy) -> bool:
        work = partial(remote.remove, folder=self._folder, name=file.name, copy=copy, move_to=self._settings.move_dir)
        try:
            await self.link.call(work)
        except Refusal as refusal:
            file.failures += 1
            self._note(
                file, f'is taken but cannot be removed: {refusal}. A read-only server needs after_fetch = "keep"'
            )
            self._next_removal = time.monotonic() + REMOVAL_INTERVALS * self._settings.interval
            return False
        del self._files[file.name]
        return True

    async def _remove_leftovers(self) -> None:
        """Remove the taken files whose `hold` is over, or that a crash, a cut or a refusal has left on the server."""
        if not self._removes or time.monotonic() < self._next_removal:
            return
        over = [file for file in self._files.values() if file.sha256 and (file.quiet or 0) >= self._hold_of(file)]
        for file in sorted(over, key=lambda file: file.failures):
            # Name, size and time may be those of a new file. Only the content shows that we have this one.
            if not (copy := await self._download(file, len)):
                continue
            if copy.sha256 != file.sha256:
                async with self._context.database.write() as session:
                    await fetched.forget(session, self._channel.name, [file.name])
                self._files[file.name] = _File(file.name, file.size, file.modified, time.monotonic())
            elif not await self._remove(file, copy):
                return

    def _hold_of(self, file: _File) -> float:
        return self._hold * SLOW_WRITERS_HOLDS if file.has_slow_writer else self._hold

    def _note(self, file: _File, problem: str) -> None:
        if problem != file.problem:
            log.error("file_left", channel=self._channel.name, file=text_of(file.name), error=problem)
        file.problem = problem


def _order(file: _File) -> tuple[int, int, bytes]:
    return max(file.failures, PATIENT_FAILURES - 1), file.modified, file.name
