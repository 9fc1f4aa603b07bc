import subprocess
import sys
from pathlib import Path

import pytest

pytest.register_assert_rewrite("tests.faults.rig")

from tests.faults.rig import Rig  # noqa: E402
from tests.support.messages import fresh  # noqa: E402


@pytest.fixture(scope="session")
def launcher():
    command, pipe = [sys.executable, "-m", "tests.faults.launcher"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, cwd=Path(__file__).parents[2]) as process:
        yield process


@pytest.fixture
def rig(launcher, tmp_path):
    made = []

    def make(root=None, objects=True, **settings):
        made.append(Rig(launcher, root or tmp_path / fresh("home"), **settings))
        if objects:
            made[-1].import_objects()
        return made[-1]

    yield make
    for each in made:
        if each.process:
            each.process.kill()
