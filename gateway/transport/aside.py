"""Keep taken files for a while before they go, as nothing tells whether their writers have finished.

A writer that still has a file open goes on writing to it after a rename. If a file here changes, it is put back into
its folder and read again. All that is needed for that stands in its path, so it outlives a crash:

    <when it was set aside>/<size>-<time>-<hash>-<a random word>-<its name>
"""

import errno
import hashlib
import os
import re
import secrets
import shutil
import time
from contextlib import suppress
from math import inf
from pathlib import Path

from gateway.pipeline.reading.arrivals import clean_name
from gateway.times import Clock
from gateway.transport.open_files import is_known_to_be_open

#: Files that are set aside within so many seconds share a subfolder.
SLICE = 60
#: A subfolder younger than this is looked at in each sweep. An older one rests for this share of its age.
RECENT, REST = 180, 0.05
#: On a volume with less than this share of its bytes or inodes free, files are held for no more than so many seconds.
LOW_ROOM, SHORT_HOLD = 0.1, 3600
#: The hidden subfolder that takes them where they cannot be moved to `var/`.
IN_PLACE = ".taken"

_HASH_DIGITS = 24
_NAME_BYTES = 170
_KEPT = re.compile(r"([0-9]+)-(-?[0-9]+)-([0-9a-f]+)-[0-9a-f]+-(.*)", re.DOTALL)
_RETURNED = re.compile(r"\.again-[0-9a-f]{8}\Z")


def first_name(name: str) -> str:
    """The name that a file had before it was set aside and put back."""
    return _RETURNED.sub("", name)


class Aside:
    """The taken files of one folder. All methods block."""

    def __init__(self, folder: Path, nearby: Path | None, hold: float, clock: Clock) -> None:
        """`nearby` is where to keep them if they can be renamed to there, so that the folder itself is empty."""
        self._folder, self._hold, self._clock = folder, hold, clock
        self._places = [*([nearby] if nearby else []), folder / IN_PLACE]
        #: For each place, when each subfolder was last looked at, on the monotonic clock.
        self._looked: dict[Path, dict[str, float]] = {}
        #: What has kept the last sweep from looking at a file or deleting it.
        self.problems: list[str] = []

    def put(self, name: str, size: int, modified: int, sha256: str) -> None:
        """Move a file out of the folder. Its size, time and hash are those that it had when it was read."""
        short = os.fsdecode(os.fsencode(first_name(name))[:_NAME_BYTES])
        kept = f"{size}-{modified}-{sha256[:_HASH_DIGITS]}-{secrets.token_hex(4)}-{short}"
        for place in self._places:
            subfolder = place / str(int(self._clock()) // SLICE * SLICE)
            try:
                self._make(subfolder)
                os.rename(self._folder / name, subfolder / kept)
                return
            except OSError as error:
                if error.errno != errno.EXDEV or place is self._places[-1]:
                    raise

    def sweep(self, is_ours: bool = True) -> int:
        """Put back the files that have changed, and delete the others whose time is over. Returns how many are back.

        Unless the folder `is_ours` to take from, what lies in its subfolder is left to the node that does.
        """
        places = self._places if is_ours else self._places[:-1]
        returned, problems = 0, []
        for subfolder, is_over in [each for place in places for each in self._due(place)]:
            for path in list(subfolder.iterdir()):
                try:
                    returned += self._look_again(path, is_over)
                except OSError as error:
                    problems.append(f"{clean_name(str(path))} is taken but cannot be removed: {error.strerror}")
            if is_over:
                _remove_if_empty(subfolder)
        self.problems = problems
        return returned

    def _due(self, place: Path) -> list[tuple[Path, bool]]:
        """The subfolders that it is time to look at, each with whether the time of its files is over."""
        if not (names := _subfolders(place)):
            return []
        now, moment = self._clock(), time.monotonic()
        hold = min(self._hold, SHORT_HOLD) if _is_short_of_room(place) else self._hold
        before, due = self._looked.get(place, {}), []
        looked = self._looked[place] = {name: before.get(name, -inf) for name in names}
        for name in names:
            # Far in the future, it is from before the clock was set back.
            age = abs(now - int(name))
            is_over = age >= hold + SLICE or not hold
            if is_over or age < RECENT or moment - looked[name] >= age * REST:
                looked[name] = moment
                due.append((place / name, is_over))
        return due

    def _make(self, subfolder: Path) -> None:
        """Make a subfolder, but never the watched folder itself, whose absence must show."""
        if not subfolder.is_dir():
            subfolder.parent.mkdir(exist_ok=True, parents=subfolder.parent.parent != self._folder)
            subfolder.mkdir(exist_ok=True)

    def _look_again(self, path: Path, is_over: bool) -> bool:
        """Put a file back if it has changed, and else delete it if its time is over. Returns whether it is back."""
        if not (found := _KEPT.fullmatch(path.name)):
            return False
        size, modified, digest, name = found.groups()
        stamp = int(size), int(modified)
        is_same = _stamp(path) == stamp
        if is_same and is_over:
            if is_known_to_be_open(path):
                return False
            # A write into a file whose size was set first may leave its time as it is, so in the end the bytes count.
            is_same = _hash_of(path).startswith(digest) and _stamp(path) == stamp
        if not is_same:
            os.rename(path, self._folder / f"{name}.again-{secrets.token_hex(4)}")
        elif is_over:
            path.unlink()
        return not is_same


def _is_short_of_room(place: Path) -> bool:
    """Small files use up a volume's inodes before its bytes. One that does not count them says 0 of 0."""
    usage, volume = shutil.disk_usage(place), os.statvfs(place)
    return usage.free < usage.total * LOW_ROOM or volume.f_favail < volume.f_files * LOW_ROOM


def _remove_if_empty(subfolder: Path) -> None:
    with suppress(OSError):
        subfolder.rmdir()
        if subfolder.parent.name == IN_PLACE:
            subfolder.parent.rmdir()


def _subfolders(place: Path) -> list[str]:
    try:
        return sorted(name for name in os.listdir(place) if name.isascii() and name.isdigit())
    except (FileNotFoundError, NotADirectoryError):
        return []


def _stamp(path: Path) -> tuple[int, int]:
    status = path.lstat()
    return status.st_size, status.st_mtime_ns


def _hash_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
