import shutil
import sqlite3
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from gateway.errors import StoreError
from gateway.store.engines import open_database
from tests.support.gateways import json_lines

ROOT = Path(__file__).parents[1]


def test_the_wheel_runs_the_examples_outside_the_checkout(tmp_path):
    def python(*arguments, **options):
        done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    python("-m", "pip", "install", "--no-deps", "--no-index", "--target", tmp_path / "site", *tmp_path.glob("*.whl"))
    home = tmp_path / "home"
    for source, target in (("inbox", "inbox"), ("submit", "outbox/submit")):
        shutil.copytree(ROOT / "examples" / source, home / target)
    (home / "config").mkdir()
    shutil.copy(ROOT / "examples" / "gateway.toml", home / "config")

    def installed(*arguments):
        # Without the site module the editable install is out of sight, and only the dependencies are borrowed.
        path = f"{tmp_path / 'site'}:{sysconfig.get_path('purelib')}"
        return python("-S", tmp_path / "site" / "bin" / "mako-gateway", *arguments, cwd=home, env={"PYTHONPATH": path})

    installed("objects", "import", ROOT / "examples" / "objects.csv")
    installed("run", "--once")
    rows = {row["file"]: row for row in json_lines(installed("transactions", "--json"))}
    assert {name: (row["outcome"], row["queue"], row["code"]) for name, row in rows.items()} == {
        "registration.txt": ("recorded", None, None),
        "confirmation.txt": ("routed", "LF", None),
        "load-profile.txt": ("routed", "NB", None),
        "unknown-location.txt": ("unmatched", None, "Z10"),
    }
    assert rows["confirmation.txt"]["case"] == rows["registration.txt"]["case"]


async def test_an_sqlite_that_is_too_old_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(StoreError, match=r"3\.35 or later"):
        await open_database("", tmp_path)
