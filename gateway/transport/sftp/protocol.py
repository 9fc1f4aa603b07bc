"""The few requests of SFTP version 3 that we need, over a channel of paramiko's. All of them block.

paramiko's own client will not do: it raises on a name that is no UTF-8, overlooks errors of pipelined writes and of
closing a file, and cannot tell a server's refusal from a lost connection, which sending once only depends on.
"""

import stat
import struct
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, Protocol

from gateway.errors import GatewayError
from gateway.pipeline.reading.arrivals import clean_name

#: The largest read or write that every server must accept.
BLOCK = 32 << 10
#: How many of them are under way at once.
WINDOW = 16
MAX_PACKET = 1 << 20
MAX_ENTRIES = 500_000

INIT, VERSION, OPEN, CLOSE, READ, WRITE = range(1, 7)
OPENDIR, READDIR, REMOVE, MKDIR, STAT, RENAME, EXTENDED = 11, 12, 13, 14, 17, 18, 200
STATUS, HANDLE, DATA, NAME, ATTRS = range(101, 106)
EXTENDED_REPLY = 201
OK, END, MISSING, DENIED, FAILURE = range(5)
_FOR_READING, _FOR_REPLACING = 0x01, 0x02 | 0x08 | 0x10
_NO_ATTRIBUTES = 0
_FSYNC, _STATVFS = b"fsync@openssh.com", b"statvfs@openssh.com"


class Stream(Protocol):
    """The byte stream that SFTP runs over, such as an SSH channel."""

    def sendall(self, data: bytes, /) -> None: ...
    def recv(self, size: int, /) -> bytes: ...


class Refusal(GatewayError):
    """The server has answered no. The connection is still good."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text or f"status {code}")
        self.code = code


class Entry(NamedTuple):
    """The size, time and mode of a remote file. A server may leave out any of these."""

    size: int | None
    modified: int
    mode: int

    @property
    def is_file(self) -> bool:
        return stat.S_IFMT(self.mode) in (0, stat.S_IFREG)


def join(folder: str, name: bytes) -> bytes:
    return folder.rstrip("/").encode() + b"/" + name


def text_of(name: bytes) -> str:
    return clean_name(name.decode(errors="surrogateescape"))


class _Packet:
    def __init__(self, data: bytes) -> None:
        self.kind, self._data, self._at = data[0], data, 1

    @property
    def more(self) -> bool:
        return self._at < len(self._data)

    def number(self, size: int = 4) -> int:
        return int.from_bytes(self._take(size))

    def string(self) -> bytes:
        return self._take(self.number())

    def entry(self) -> Entry:
        flags = self.number()
        size = self.number(8) if flags & 1 else None
        self._take(8 if flags & 2 else 0)
        mode = self.number() if flags & 4 else 0
        modified = self.number(8) & 0xFFFFFFFF if flags & 8 else 0
        for _ in range(2 * self.number() if flags & 0x80000000 else 0):
            self.string()
        return Entry(size, modified, mode)

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise ConnectionError("the server sent an incomplete SFTP packet")
        return self._data[self._at - size : self._at]


class Client:
    """A blocking SFTP client that lists, reads, writes, renames and removes files."""

    def __init__(self, stream: Stream, window: int, progress: Callable[[], None]) -> None:
        self._stream, self._window, self._progress = stream, window, progress
        self._last = 0
        #: The open requests, each with its reply once that has come. Replies may come in any order.
        self._open: dict[int, _Packet | None] = {}
        stream.sendall(struct.pack(">IBI", 5, INIT, 3))
        greeting = self._receive()
        if greeting.kind != VERSION or greeting.number() != 3:
            raise ConnectionError("the server does not speak SFTP version 3")
        self._extensions = set()
        while greeting.more:
            self._extensions.add(greeting.string())
            greeting.string()

    def listing(self, folder: bytes) -> dict[bytes, Entry]:
        entries, count = {}, 0
        with self._handle(OPENDIR, folder) as handle:
            while packet := self._unless(END, self._send(READDIR, handle), NAME):
                if not (batch := packet.number()):
                    break
                if (count := count + batch) > MAX_ENTRIES:
                    raise Refusal(-1, f"it holds more than {MAX_ENTRIES} files")
                for _ in range(batch):
                    name, _long_name = packet.string(), packet.string()
                    entries[name] = packet.entry()
        return entries

    def stat(self, path: bytes) -> Entry | None:
        packet = self._unless(MISSING, self._send(STAT, path), ATTRS)
        return packet.entry() if packet else None

    def remove(self, path: bytes) -> None:
        self._reply(self._send(REMOVE, path))

    def rename(self, old: bytes, new: bytes) -> None:
        self._reply(self._send(RENAME, old, new))

    def make_folder(self, path: bytes) -> None:
        self._reply(self._send(MKDIR, path, _NO_ATTRIBUTES))

    def free_bytes(self, folder: bytes) -> int | None:
        """The room that is left for us in a folder; None if the server does not say."""
        if _STATVFS not in self._extensions:
            return None
        try:
            packet = self._reply(self._send(EXTENDED, _STATVFS, folder), EXTENDED_REPLY)
        except Refusal:
            return None
        _, block_size, blocks, _, available = (packet.number(8) for _ in range(5))
        return block_size * available if blocks else None

    def download(self, path: bytes, size: int, write: Callable[[bytes], object]) -> bool:
        """Read `size` bytes of a remote file and pass them to `write`. Returns whether the file had that many."""
        asked: deque[tuple[int, int]] = deque()
        done = ahead = 0
        block = BLOCK
        with self._handle(OPEN, path, _FOR_READING, _NO_ATTRIBUTES) as handle:
            while done < size:
                while ahead < size and len(asked) < self._window:
                    length = min(block, size - ahead)
                    asked.append((self._send(READ, handle, _Offset(ahead), length), length))
                    ahead += length
                request, length = asked.popleft()
                packet = self._unless(END, request, DATA)
                if not (data := packet.string()[:length] if packet else b""):
                    return False
                write(data)
                done += len(data)
                if len(data) < length:
                    # The server gives less at a time, so what was asked beyond this would leave a gap.
                    asked.clear()
                    self._open.clear()
                    ahead, block = done, len(data)
        return True

    def upload(self, path: bytes, chunks: Iterable[bytes]) -> None:
        """Write a remote file. Returns only when the server has confirmed every write, and the closing of the file."""
        asked: deque[int] = deque()
        offset = 0
        with self._handle(OPEN, path, _FOR_REPLACING, _NO_ATTRIBUTES) as handle:
            for block in (chunk[at : at + BLOCK] for chunk in chunks for at in range(0, len(chunk), BLOCK)):
                asked.append(self._send(WRITE, handle, _Offset(offset), block))
                offset += len(block)
                if len(asked) >= self._window:
                    self._reply(asked.popleft())
            for request in asked:
                self._reply(request)
            if _FSYNC in self._extensions:
                # Servers offer it also where their storage or their policy does not allow it.
                with suppress(Refusal):
                    self._reply(self._send(EXTENDED, _FSYNC, handle))

    @contextmanager
    def _handle(self, kind: int, *fields: bytes | int) -> Iterator[bytes]:
        handle = self._reply(self._send(kind, *fields), HANDLE).string()
        try:
            yield handle
        except Refusal:
            with suppress(Refusal):
                self._close(handle)
            raise
        self._close(handle)

    def _close(self, handle: bytes) -> None:
        self._open.clear()
        self._reply(self._send(CLOSE, handle))

    def _send(self, kind: int, *fields: bytes | int) -> int:
        self._last = (self._last + 1) & 0xFFFFFFFF
        body = bytes([kind]) + b"".join(map(_encode, (self._last, *fields)))
        self._open[self._last] = None
        self._stream.sendall(_encode(body))
        return self._last

    def _unless(self, code: int, request: int, kind: int) -> _Packet | None:
        try:
            return self._reply(request, kind)
        except Refusal as refusal:
            if refusal.code != code:
                raise
            return None

    def _reply(self, request: int, kind: int = STATUS) -> _Packet:
        while (packet := self._open[request]) is None:
            received = self._receive()
            if (number := received.number()) in self._open:
                self._open[number] = received
        del self._open[request]
        if packet.kind == STATUS and (code := packet.number()) != OK:
            raise Refusal(code, text_of(packet.string()[:200]) if packet.more else "")
        if packet.kind != kind:
            raise ConnectionError(f"the server answered with an SFTP packet of type {packet.kind}, not {kind}")
        return packet

    def _receive(self) -> _Packet:
        size = int.from_bytes(self._read(4))
        if not 0 < size <= MAX_PACKET:
            raise ConnectionError("the server sent something that is no SFTP; its login script may print text")
        return _Packet(self._read(size))

    def _read(self, size: int) -> bytes:
        data = b""
        while len(data) < size:
            if not (more := self._stream.recv(size - len(data))):
                raise EOFError
            data += more
            self._progress()
        return data


class _Offset(int):
    """A number of 64 bits."""


def _encode(field: bytes | int) -> bytes:
    if isinstance(field, bytes):
        return len(field).to_bytes(4) + field
    return field.to_bytes(8 if isinstance(field, _Offset) else 4)
