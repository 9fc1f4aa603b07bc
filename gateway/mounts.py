"""Whether two folders are on one volume, which a rename between them needs."""

import errno
import os
from pathlib import Path

_ABSENT = ".mako-gateway-no-such-file"


def on_one_mount(one: Path, other: Path) -> bool:
    """Whether a file can be renamed from one folder to the other. Both must exist."""
    if one.stat().st_dev != other.stat().st_dev:
        return False
    # Two mounts of one disk have the same device. Linux compares the mounts before it looks for the file.
    try:
        os.rename(one / _ABSENT, other / _ABSENT)
    except OSError as error:
        return error.errno != errno.EXDEV
    return True
