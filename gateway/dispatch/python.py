"""Deliver to a Python function. It runs in processes of its own, which can be ended when it hangs.

A process gets a run of items at once, and answers each before it begins the next. It begins none after the run's
deadline. So what lies behind a slow item can then go to another process, and no item is ever in two.
"""

import asyncio
import base64
import json
import socket
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import Self

from gateway.dispatch.host import END, PLAIN, SKIPPED
from gateway.dispatch.target import DONE, Delivered, Failed, Parcel, Result, Run, Target, Unreachable, rendered
from gateway.edifact.model import Envelope
from gateway.pipeline.runtime.signals import wait
from gateway.routing.facts import Finding
from gateway.views.items import Unpacked, json_bytes

#: The longest that an item waits behind others of its run.
RUN_SECONDS = 0.05
#: Within a run of several items, answers are collected at this pace, as waking for each costs more than it does.
_COLLECT_SECONDS = 0.002


class PythonTarget(Target):
    run_length = 100
    keeps_order = True

    def __init__(self, function: str, home: Path) -> None:
        self._function, self._home = function, home
        self._idle: list[_Host] = []

    async def deliver(self, run: Run) -> None:
        host = await self._idle_host()
        if host is None:
            # Loading may take long, and only one item is to wait for it.
            run.put_back(run.parcels()[1:])
            host = await _Host.start(self._function, self._home)
        try:
            await _hand_over(run, host)
        except BaseException:
            await host.end()
            raise
        self._idle.append(host)

    async def check(self) -> None:
        await (await _Host.start(self._function, self._home)).end()

    async def close(self) -> None:
        while self._idle:
            await self._idle.pop().end()

    async def _idle_host(self) -> "_Host | None":
        while self._idle:
            if (host := self._idle.pop()).is_alive:
                return host
            await host.end()
        return None


async def _hand_over(run: Run, host: "_Host") -> None:
    if not (requests := await rendered(run, _request)):
        return
    unanswered = deque(requests)
    deadline = await host.send(list(requests.values()))
    while True:
        # Read before the answers are: whatever the process answers later, it then finds the deadline passed.
        left = deadline - time.monotonic()
        for answer in await host.answers():
            if answer == END:
                return
            parcel = unanswered.popleft()
            if answer == SKIPPED:
                run.put_back([parcel])
            else:
                run.report(parcel, _result(answer))
        if left <= 0 and len(unanswered) > 1:
            current = unanswered.popleft()
            run.put_back(unanswered)
            unanswered = deque([current])
        if len(unanswered) > 8:
            await asyncio.sleep(_COLLECT_SECONDS)
        else:
            await host.wait(left if len(unanswered) > 1 else None)


def _request(parcel: Parcel, item: Unpacked) -> bytes:
    """One line for the process. EDIFACT goes as its text, which is split there as far as the handler asks."""
    data, text = (item.fields, item.text.decode()) if isinstance(item.envelope, Envelope) else (item.view(), None)
    return json_bytes([parcel.seq, [earlier.seq for earlier in parcel.after], data, text])


def _result(line: bytes) -> Result:
    if line == PLAIN:
        return DONE
    answer = json.loads(line)
    if "error" in answer:
        return Failed(answer["error"], answer.get("retry_after"))
    if rejection := answer.get("rejection"):
        return Delivered(Finding.stated(**rejection))
    return Delivered(submitted=base64.b64decode(answer["submitted"]))


class _Host:
    """A handler's process, and our end of the connection to it."""

    def __init__(self, process: asyncio.subprocess.Process, connection: socket.socket) -> None:
        self._process, self._connection = process, connection
        self._unread = bytearray()
        self._is_closed = False

    @classmethod
    async def start(cls, function: str, home: Path) -> Self:
        # -P keeps the home's `inbox` and the like off the import path; the host adds `handlers` itself.
        command = (sys.executable, "-P", "-m", "gateway.dispatch.host", function)
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                ours.setblocking(False)
                end = theirs.fileno()
                host = cls(await asyncio.create_subprocess_exec(*command, stdin=end, stdout=end, cwd=home), ours)
            except BaseException:
                ours.close()
                raise
        try:
            while not (lines := await host.answers()):
                await host.wait(None)
            if error := json.loads(lines[0]).get("error"):
                raise Failed(error)
        except BaseException as error:
            await host.end()
            if isinstance(error, Failed):
                raise Unreachable(f"the handler {function} cannot be loaded: {error}") from None
            raise
        return host

    @property
    def is_alive(self) -> bool:
        return self._process.returncode is None and not self._is_closed

    async def send(self, requests: list[bytes]) -> float:
        """Send a run, and return its deadline. The monotonic clock is the same in all processes."""
        loop = asyncio.get_running_loop()
        # If the process has ended, `answers` says how.
        with suppress(ConnectionError):
            await loop.sock_sendall(self._connection, b"\n".join([*requests, b""]))
        deadline = time.monotonic() + RUN_SECONDS
        with suppress(ConnectionError):
            await loop.sock_sendall(self._connection, f"{deadline!r}\n".encode())
        return deadline

    async def answers(self) -> list[bytes]:
        """All lines that the process has written by now. Raises if there are none and it has ended."""
        has_line = False
        try:
            while chunk := self._connection.recv(1 << 16):
                self._unread += chunk
                has_line |= b"\n" in chunk
            self._is_closed = True
        except BlockingIOError:
            pass
        except ConnectionError:
            self._is_closed = True
        if has_line:
            *lines, rest = bytes(self._unread).split(b"\n")
            self._unread = bytearray(rest)
            return lines
        if self._is_closed:
            raise Failed(f"the handler's process ended with status {await self._process.wait()}")
        return []

    async def wait(self, seconds: float | None) -> None:
        """Wait until there is something to read."""
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        loop.add_reader(self._connection, readable.set)
        try:
            await (readable.wait() if seconds is None else wait(readable, seconds))
        finally:
            loop.remove_reader(self._connection)

    async def end(self) -> None:
        with suppress(ProcessLookupError):
            self._process.kill()
        self._connection.close()
        await self._process.wait()
