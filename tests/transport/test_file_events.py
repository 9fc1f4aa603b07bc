import re
import sys
import threading
from pathlib import Path

import pytest

from gateway.transport.file_events import observe

MOVED_FROM = 0x40


@pytest.mark.skipif(sys.platform != "linux", reason="needs inotify")
def test_an_arrival_is_heard_but_no_move_out_which_would_delay_the_next(tmp_path):
    (folder := tmp_path / "inbox").mkdir()
    (tmp_path / "a.txt").touch()
    observer = observe(folder, (woken := threading.Event()).set)
    try:
        (tmp_path / "a.txt").rename(folder / "a.txt")
        assert woken.wait(30)
        watches = "".join(path.read_text() for path in list(Path("/proc/self/fdinfo").iterdir()) if path.exists())
        (mask,) = re.findall(rf"inotify .* ino:{folder.stat().st_ino:x} .*? mask:(\w+)", watches)
        assert not int(mask, 16) & MOVED_FROM
    finally:
        observer.stop()
