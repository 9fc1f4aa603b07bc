"""Be told by the system when a file comes into a folder."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from watchdog.events import FileClosedEvent, FileCreatedEvent, FileMovedEvent, FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.api import BaseObserver


def observe(folder: Path, wake: Callable[[], object]) -> BaseObserver:
    """Start an observer, which calls `wake` from a thread of its own."""
    observer = _inotify_observer() if sys.platform == "linux" else Observer()
    observer.schedule(_Waker(wake), str(folder), event_filter=[FileCreatedEvent, FileMovedEvent, FileClosedEvent])
    observer.start()
    return observer


def _inotify_observer() -> BaseObserver:
    """An observer that does not hear of files that are moved out.

    After such a move, watchdog holds all events back for half a second, to see whether the file turns up under another
    name. Each file that we set aside would delay the next one.
    """
    from watchdog.observers.inotify import InotifyEmitter
    from watchdog.observers.inotify_c import InotifyConstants as Mask

    class Arrivals(InotifyEmitter):
        def get_event_mask_from_filter(self) -> Any:
            return Mask.IN_CREATE | Mask.IN_MOVED_TO | Mask.IN_CLOSE_WRITE | Mask.IN_DELETE_SELF

    return BaseObserver(Arrivals)


class _Waker(FileSystemEventHandler):
    def __init__(self, wake: Callable[[], object]) -> None:
        self._wake = wake

    def on_any_event(self, event: FileSystemEvent) -> None:
        self._wake()
