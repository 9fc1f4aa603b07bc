import pytest

pytest.register_assert_rewrite("tests.faults.rig")

from tests.faults.launcher import started  # noqa: E402
from tests.faults.rig import Rig  # noqa: E402
from tests.support.messages import fresh  # noqa: E402


@pytest.fixture(scope="session")
def launcher():
    with started() as process:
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
