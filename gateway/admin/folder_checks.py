"""Do in each folder what the daemon will do there, with hidden files that are removed again."""

import asyncio
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from gateway.config import Home
from gateway.mounts import on_one_mount
from gateway.store.archive import Archive, make_folder, sync
from gateway.threads import in_own_thread
from gateway.times import utc_text

#: A subject, and what is wrong with it, if anything.
Result = tuple[str, str | None]


class Hanging(Exception):
    """A folder does not answer, so whatever else touches it would hang too."""

    def __init__(self, results: list[Result]) -> None:
        self.results = results


async def check_folders(home: Home, timeout: float) -> list[Result]:
    """Try the home's folders, and those of the partners in the outbox."""
    trials: dict[Path, Callable[[], None]] = {
        home.inbox: partial(_try_taking, home.inbox),
        home.outbox: partial(_try_writing, home.outbox),
        home.submit: partial(_try_taking, home.submit),
        home.var: partial(_try_writing, home.var, 0o750),
        home.var / "tmp": partial(_try_writing, home.var / "tmp"),
        home.var / "archive": partial(_try_archiving, Archive(home.var)),
    }
    results: list[Result] = []
    for path, trial in trials.items():
        results.append((f"folder {path.relative_to(home.root)}", await _problem(path, trial, timeout)))
        if results[-1][1] == _silence(path, timeout):
            raise Hanging(results)
    if not any(problem for _, problem in results):
        for path in _own_folders(home):
            if problem := await _problem(path, partial(_try_writing, path), timeout):
                results.append((f"folder {path.relative_to(home.root)}", problem))
    with suppress(OSError):
        for name in sorted(name for name in os.listdir(home.outbox) if name.isdigit() or name.startswith("other-")):
            folder = home.outbox / name
            results.append((f"folder outbox/{name}", await _problem(folder, partial(_try_sending, folder), timeout)))
    return results


def _own_folders(home: Home) -> list[Path]:
    """Those that the daemon has made and will write to again. A command run as root may have made them instead."""
    year, month, day = utc_text(time.time(), "%Y %m %d").split()
    today = (f"var/archive/{part}" for part in (year, f"{year}/{month}", f"{year}/{month}/{day}", ".incoming"))
    others = ("var/taken", "var/taken/*", "inbox/.taken", "outbox/submit/.taken", "outbox/.staging/*")
    return [path for pattern in (*today, *others) for path in home.root.glob(pattern)]


async def _problem(path: Path, trial: Callable[[], None], timeout: float) -> str | None:
    try:
        await asyncio.wait_for(in_own_thread(trial), timeout)
    except TimeoutError:
        return _silence(path, timeout)
    except OSError as error:
        return f"{error.strerror}. {path} must be a folder that this user can write to"
    return None


def _silence(path: Path, timeout: float) -> str:
    return f"{path} has not answered for {timeout:g} s"


def _test_name() -> str:
    """A running daemon passes over such a name, and so should whoever collects from the outbox."""
    return f".check-{secrets.token_hex(4)}.part"


@contextmanager
def _written(folder: Path) -> Iterator[Path]:
    path = folder / _test_name()
    try:
        path.write_bytes(b"\n")
        sync(path)
        sync(folder)
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def _try_writing(folder: Path, mode: int = 0o777) -> None:
    folder.mkdir(mode, exist_ok=True)
    with _written(folder) as path:
        path.unlink()


def _try_taking(folder: Path) -> None:
    """List the folder, and move a file out of it, as is done with one that is taken."""
    folder.mkdir(exist_ok=True)
    os.listdir(folder)
    with _written(folder) as path:
        (aside := folder / _test_name()).mkdir()
        try:
            path.rename(aside / path.name).unlink()
        finally:
            aside.rmdir()


def _try_archiving(archive: Archive) -> None:
    make_folder(archive.root)
    with _written(archive.scratch) as path:
        archive.move_in(path, archive.root / path.name)
        (archive.root / path.name).unlink()


def _try_sending(folder: Path) -> None:
    with _written(folder.parent if on_one_mount(folder.parent, folder) else folder) as path:
        path.rename(folder / _test_name()).unlink()
