"""Volumes of the test's own: small ones that can be filled, and a share that hangs."""

import os
import subprocess
from contextlib import contextmanager

SHRINK_TRIES = 100


class NoMounts(Exception):
    """This user may not mount."""


def _mount(*arguments, **options):
    try:
        subprocess.run(["mount", *map(str, arguments)], capture_output=True, check=True, **options)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NoMounts(getattr(error, "stderr", error)) from None


@contextmanager
def mounted(path, *arguments, **options):
    path.mkdir(parents=True, exist_ok=True)
    _mount(*arguments, path, **options)
    try:
        yield path
    finally:
        subprocess.run(["umount", "--lazy", "--no-canonicalize", "--internal-only", path], check=True)


def volume(path, size="16m"):
    return mounted(path, "-t", "tmpfs", "-o", f"size={size}", "tmpfs")


@contextmanager
def full(disk, room):
    """Shrink a volume until only so many bytes are free."""
    status = os.statvfs(disk)
    for tries_left in reversed(range(SHRINK_TRIES)):
        now = os.statvfs(disk)
        try:
            _mount("-o", f"remount,size={(now.f_blocks - now.f_bfree) * now.f_frsize + room}", disk)
            break
        except NoMounts:
            # More was written meanwhile than would fit. A second look cannot tell, as that file may be gone again.
            if not tries_left:
                raise
    try:
        yield
    finally:
        _mount("-o", f"remount,size={status.f_blocks * status.f_frsize}", disk)


@contextmanager
def hanging(path):
    """Cover a folder with a file system whose server never answers. At the end, what waits for it gets an error."""
    try:
        device = os.open("/dev/fuse", os.O_RDWR)
    except OSError as error:
        raise NoMounts(error) from None
    options = f"fd={device},rootmode=40000,user_id={os.getuid()},group_id={os.getgid()}"
    try:
        with mounted(
            path, "--no-canonicalize", "--internal-only", "-t", "fuse", "-o", options, "silent", pass_fds=[device]
        ):
            yield
    finally:
        os.close(device)
