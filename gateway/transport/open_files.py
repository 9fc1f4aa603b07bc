"""Ask the system whether a file is still open for writing. Often it cannot say, so this is only a last safeguard."""

import fcntl
import os
import signal
import sys
import tempfile
from pathlib import Path


def is_known_to_be_open(path: Path) -> bool:
    """Linux says so for a local disk, to the file's owner or to a process with CAP_LEASE."""
    if not _refuses_lease(path):
        return False
    # A share may refuse a lease on any file.
    descriptor, closed = tempfile.mkstemp(dir=path.parent, prefix=".lease-")
    try:
        os.close(descriptor)
        return not _refuses_lease(Path(closed))
    finally:
        os.unlink(closed)


def _refuses_lease(path: Path) -> bool:
    """A read lease is refused while anybody can write to the file. One that is granted ends with the closing."""
    if sys.platform != "linux":
        return False
    with path.open("rb") as file:
        try:
            # A writer that comes meanwhile is announced by a signal, and the default one would end the process.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False
