import errno
import os

import pytest

from gateway.dispatch import durable

FILES = {f"{number:03}.txt": b"x" * number for number in range(durable.MANY)}


@pytest.mark.parametrize("is_local", [True, False])
def test_no_file_has_its_name_before_it_is_synced_and_the_folder_is_synced_last(tmp_path, monkeypatch, is_local):
    calls = []

    def noted(name, function):
        return lambda *arguments, **options: calls.append(name) or function(*arguments, **options)

    monkeypatch.setattr(durable, "_can_sync_volume", lambda _: is_local)
    monkeypatch.setattr(durable, "_sync_volume", noted("volume", lambda _: None))
    monkeypatch.setattr(os, "fsync", noted("sync", os.fsync))
    monkeypatch.setattr(os, "replace", noted("rename", os.replace))
    durable.write_durably(tmp_path, FILES, ".draft-")
    assert calls == [*(["volume"] if is_local else ["sync"] * len(FILES)), *["rename"] * len(FILES), "sync"]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == FILES


def test_a_failed_sync_leaves_no_file(tmp_path, monkeypatch):
    sync_volume = durable._sync_volume
    monkeypatch.setattr(durable, "_can_sync_volume", lambda _: True)
    monkeypatch.setattr(durable, "_sync_volume", lambda _: sync_volume(-1))
    with pytest.raises(OSError, match=os.strerror(errno.EBADF)):
        durable.write_durably(tmp_path, FILES, ".draft-")
    assert list(tmp_path.iterdir()) == []
