from contextlib import ExitStack

import pytest

from tests.support.messages import fresh
from tests.support.sshd import SSHD, Proxy, Sshd


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack.callback


@pytest.fixture
def sshd(tmp_path, cleanup):
    """Starts servers."""
    if not SSHD.exists():
        pytest.skip("needs OpenSSH's server: apt-get install openssh-server")

    def start(**options):
        server = Sshd(tmp_path / fresh("server"), **options)
        cleanup(server.stop)
        return server

    return start


@pytest.fixture
def proxy(cleanup):
    def start(server):
        made = Proxy(server.port)
        cleanup(made.stop)
        return made

    return start
