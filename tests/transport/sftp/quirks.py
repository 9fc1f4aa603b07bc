"""Stands between sshd and its sftp-server, and misbehaves at the request that the file `quirk` names."""

import os
import select
import subprocess
import sys
from pathlib import Path

CLOSE, READ, WRITE, REMOVE, RENAME = 4, 5, 6, 13, 18


def packet(descriptor):
    data, size = b"", 4
    while len(data) < size:
        data += os.read(descriptor, size - len(data)) or sys.exit()
        size = 4 + int.from_bytes(data[:4]) if len(data) >= 4 else 4
    return data


def failure(request):
    body = b"\x65" + request[5:9] + (4).to_bytes(4) + (14).to_bytes(4) + b"Quota exceeded" + bytes(4)
    return len(body).to_bytes(4) + body


def hang(root):
    (root / "hanging").touch()
    while True:
        packet(0)


def main(root):
    command = ["/usr/lib/openssh/sftp-server", "-d", root]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    while True:
        request = packet(0)
        case = request[4], (root / "quirk").read_text() if (root / "quirk").exists() else ""
        if case == (READ, "no read-ahead") and select.select([0], [], [], 0.02)[0]:
            hang(root)
        if case == (REMOVE, "hang before remove"):
            hang(root)
        if case == (RENAME, "cut before rename"):
            return
        if case == (READ, "short reads"):
            request = request[:-4] + min(int.from_bytes(request[-4:]), 5000).to_bytes(4)
        server.stdin.write(request)
        server.stdin.flush()
        reply = packet(server.stdout.fileno())
        if case == (RENAME, "cut after rename"):
            return
        if case in ((WRITE, "failing writes"), (CLOSE, "failing close")):
            reply = failure(request)
        if case == (CLOSE, "collects on closing"):
            for path in (root / "in").iterdir():
                path.rename(root / "collected" / str(len(os.listdir(root / "collected"))))
        for path in (root / "out").iterdir():
            if case == (READ, "growing"):
                with path.open("ab") as file:
                    file.write(b"\n")
            if case == (CLOSE, "gone once read") and (root / "read").exists():
                path.unlink()
        if case[0] == READ:
            (root / "read").touch()
        sys.stdout.buffer.write(reply)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
