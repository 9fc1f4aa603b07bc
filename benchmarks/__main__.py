"""Run the named benchmarks, or the default ones: `python -m benchmarks [NAME]...`."""

import importlib
import os
import platform
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

DEFAULT = ("throughput", "latency", "large", "scaling")

print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
for name in sys.argv[1:] or DEFAULT:
    # Not the system's temporary folder, which may be in memory and make fsync free.
    with TemporaryDirectory(dir=".", prefix=".benchmark-") as scratch:
        importlib.import_module(f"benchmarks.{name}").run(Path(scratch).resolve())
