"""Original files, unchanged, under `var/archive/<year>/<month>/<day>/<SHA-256>`."""

import errno
import hashlib
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from gateway.chunks import CHUNK, chunks_of
from gateway.threads import in_passing
from gateway.times import utc_text

__all__ = ["CHUNK", "Archive", "Archived", "chunks_of", "fault_of", "make_folder", "sync"]


class Archived(NamedTuple):
    """A file's place in the archive, with its hash and size."""

    #: Relative to the archive.
    path: str
    sha256: str
    size: int


class Archive:
    """The folder that keeps the original files.

    Files are first staged, then kept in a batch, which shares the cost of the fsyncs.
    """

    def __init__(self, var: Path) -> None:
        self.root, self.scratch = var / "archive", var / "tmp"
        #: Scratch files on the archive's own volume, if it has one.
        self._incoming = self.root / ".incoming"

    def scratch_file(self, owner: int | None = None) -> Path:
        """A new name for a file that is cleared away once the process `owner`, by default this one, is gone."""
        return self.scratch / f"{owner or os.getpid()}-{secrets.token_hex(8)}"

    def clear_scratch(self) -> None:
        """Remove the scratch files of processes that are gone.

        A file with our own ID can only be an earlier process's.
        """
        self._clear(lambda owner: owner == os.getpid() or not _is_running(owner))

    def clear_scratch_of(self, process: int | None) -> None:
        self._clear(lambda owner: owner == process)

    def _clear(self, is_gone: Callable[[int], bool]) -> None:
        def clear(folder: Path) -> None:
            for path in folder.glob("*"):
                owner = path.name.partition("-")[0]
                if owner.isdigit() and is_gone(int(owner)):
                    path.unlink(missing_ok=True)

        clear(self.scratch)
        in_passing(lambda: clear(self._incoming))

    def stage(self, chunks: Iterable[bytes], instant: float) -> tuple[Path, Archived]:
        staged, digest, size = self.scratch_file(), hashlib.sha256(), 0
        try:
            with staged.open("xb") as target:
                for chunk in chunks:
                    digest.update(chunk)
                    size += target.write(chunk)
        except BaseException:
            staged.unlink(missing_ok=True)
            raise
        return staged, Archived(f"{utc_text(instant, '%Y/%m/%d')}/{digest.hexdigest()}", digest.hexdigest(), size)

    def keep(self, files: Iterable[tuple[Path, Archived]]) -> None:
        files, folders = list(files), set[str]()
        for staged, _ in files[1:]:
            _start_writing(staged)
        for staged, archived in files:
            if (folder := os.path.dirname(archived.path)) not in folders:
                make_folder(self.root / folder)
                folders.add(folder)
            self.move_in(staged, self.root / archived.path)
        for folder in folders:
            sync(self.root / folder)

    def move_in(self, staged: Path, target: Path) -> None:
        """Give a scratch file its place in the archive, whole or not at all, also across volumes."""
        sync(staged)
        try:
            os.replace(staged, target)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            make_folder(self._incoming)
            copy = self._incoming / staged.name
            try:
                shutil.copyfile(staged, copy)
                sync(copy)
                os.replace(copy, target)
            finally:
                copy.unlink(missing_ok=True)
            staged.unlink()


def fault_of(path: Path) -> str | None:
    """What is wrong with a file of an archive, if anything. Its name is its hash."""
    try:
        with path.open("rb") as file:
            is_sound = hashlib.file_digest(file, "sha256").hexdigest() == path.name
    except FileNotFoundError:
        return "is missing"
    except OSError as error:
        return f"cannot be read: {error.strerror}"
    return None if is_sound else "is damaged"


def _is_running(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True


def sync(path: Path) -> None:
    """Make a file's content, or a folder's entries, survive a loss of power."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _start_writing(path: Path) -> None:
    """Have the kernel begin to write a file out. Syncing many files then waits for them together, and not in turn.

    One `syncfs`, as for a queue's folder, would also wait for the database and for large files that are being staged.
    """
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    finally:
        os.close(descriptor)


def make_folder(folder: Path) -> None:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync(folder.parent)
