"""A connection as the event loop sees it: opened when needed, and cut when it makes no progress."""

import asyncio
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from gateway.config.sftp import Sftp
from gateway.errors import GatewayError
from gateway.pipeline.outbound.sending import ChannelDown
from gateway.threads import in_own_thread
from gateway.transport.sftp.protocol import WINDOW, Client, Refusal

#: A connection that is needed again within this time stays open.
LINGER = 10.0

T = TypeVar("T")


class Link:
    """An SFTP connection for async code, opened when it is needed. It is for one task: calls must not overlap."""

    def __init__(self, settings: Sftp, home: Path) -> None:
        self._settings, self._home = settings, home
        self._session: _Session | None = None

    async def call(self, work: Callable[[Client], T]) -> T:
        """Run `work` with the SFTP client in a thread, connecting first if need be.

        Raises Refusal if the server says no, and ChannelDown if it is unknown how far the work got.
        """
        session = self._session = self._session or _Session(self._settings, self._home)
        session.touch()
        running = asyncio.ensure_future(in_own_thread(lambda: session.run(work)))
        try:
            # paramiko's own time-outs do not cover every wait, such as a write to a peer that has vanished.
            while not running.done():
                if (left := self._settings.timeout - session.quiet) <= 0:
                    raise ChannelDown(
                        f"{self._settings.address} has not answered for {self._settings.timeout:g} s (timeout)"
                    )
                await asyncio.wait([running], timeout=left)
            return running.result()
        except Refusal:
            raise
        except BaseException:
            running.cancel()
            self.close()
            raise

    def rest(self, seconds: float = 0.0) -> None:
        """Hang up if the connection has been idle for long, or will have been after so many seconds."""
        if self._session and self._session.quiet + seconds > LINGER:
            self.close()

    def close(self) -> None:
        if session := self._session:
            self._session = None
            session.cut()


class _Session:
    """One TCP connection. A thread that was given up keeps its own, and so cannot disturb the next."""

    def __init__(self, settings: Sftp, home: Path) -> None:
        self._settings, self._home = settings, home
        self._socket: socket.socket | None = None
        self._client: Client | None = None
        self._cut = False
        self._moved = time.monotonic()

    @property
    def quiet(self) -> float:
        return time.monotonic() - self._moved

    def touch(self) -> None:
        self._moved = time.monotonic()

    def run(self, work: Callable[[Client], T]) -> T:
        try:
            self._client = self._client or self._connect()
            return work(self._client)
        except (Refusal, ChannelDown):
            raise
        except GatewayError as error:
            raise ChannelDown(str(error)) from None
        except Exception as error:
            cause = str(error) or "the connection was closed"
            doing = "the transfer with" if self._client else "connecting to"
            raise ChannelDown(f"{doing} {self._settings.address} failed: {cause}") from None

    def cut(self) -> None:
        self._cut = True
        if sock := self._socket:
            # Closing alone does not wake a thread that waits on the socket.
            with suppress(OSError):
                sock.shutdown(socket.SHUT_RDWR)
            sock.close()

    def _connect(self) -> Client:
        from gateway.transport.sftp.ssh import Login

        settings = self._settings
        login = Login(settings, self._home)
        self.touch()
        # Half the time, so that a host's second address gets its turn.
        self._socket = socket.create_connection((settings.host, settings.port), settings.timeout / 2)
        if self._cut:
            self.cut()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.touch()
        return Client(login.open(self._socket), WINDOW if settings.read_ahead else 1, self.touch)
