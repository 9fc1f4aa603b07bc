"""Write many files so that they survive a loss of power, with as few syncs as the volume allows."""

import ctypes
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from gateway.store.archive import make_folder

#: From so many files on, one sync of the volume is cheaper than one for each. It also waits for what others wrote.
MANY = 16
#: On these, `syncfs` promises what `fsync` on each file does. A share or FUSE may do less.
_LOCAL_TYPES = ("ext4", "xfs")
#: The first Linux whose `syncfs` reports a failed write.
_REPORTS_ERRORS = (5, 8)


def write_durably(folder: Path, files: Mapping[str, bytes], prefix: str) -> None:
    """Each file appears by a rename, in the given order, and only when its content is on the disk.

    Until then its name starts with `prefix`, which must be this call's alone, and ends with `.tmp`.
    """
    make_folder(folder)
    # Opened before the writing, as `syncfs` reports the errors since then.
    directory = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    drafts: dict[str, str] = {}
    try:
        at_once = len(files) >= MANY and _can_sync_volume(directory)
        for number, (name, content) in enumerate(files.items()):
            drafts[name] = f"{folder}/{prefix}{number}.tmp"
            _write(drafts[name], content, with_sync=not at_once)
        if at_once:
            _sync_volume(directory)
        for name in files:
            os.replace(drafts[name], f"{folder}/{name}")
            del drafts[name]
        os.fsync(directory)
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                os.unlink(draft)
        os.close(directory)


def _write(path: str, content: bytes, with_sync: bool) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
    try:
        rest = memoryview(content)
        while rest:
            rest = rest[os.write(descriptor, rest) :]
        if with_sync:
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _can_sync_volume(directory: int) -> bool:
    system = os.uname()
    if system.sysname != "Linux" or tuple(map(int, re.findall(r"\d+", system.release)[:2])) < _REPORTS_ERRORS:
        return False
    device = os.fstat(directory).st_dev
    try:
        mounts = Path("/proc/self/mountinfo").read_text(errors="replace")
    except OSError:
        return False
    found = re.search(rf"^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - (\S+) ", mounts, re.MULTILINE)
    return found is not None and found[1] in _LOCAL_TYPES


def _sync_volume(directory: int) -> None:
    if _c_library().syncfs(directory) != 0:
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))


@cache
def _c_library() -> ctypes.CDLL:
    """`os` has no `syncfs`."""
    return ctypes.CDLL(None, use_errno=True)
