"""How the daemon has the C library keep its heap. Page faults are counted; nothing is timed."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the settings are glibc's")

#: Makes and drops a batch of 200 items of 20 kB, and prints the page faults of ten more such batches.
BATCHES = """
import resource
from gateway.threads import keep_freed_memory

def batch():
    return [b"x" * (20_000 + number) for number in range(200)]

keep_freed_memory()
batch()
before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
for _ in range(10):
    batch()
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


def page_faults(**settings):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    command = [sys.executable, "-c", BATCHES]
    return int(subprocess.run(command, env=environment | settings, capture_output=True, check=True).stdout)


def test_a_batch_uses_the_memory_of_the_one_before_unless_an_operator_has_set_a_limit():
    assert page_faults() * 10 < page_faults(MALLOC_TRIM_THRESHOLD_="131072")
