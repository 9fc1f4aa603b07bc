from contextlib import closing

import pytest

from tests.support import rabbitmq


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    if not rabbitmq.PROGRAM.exists():
        pytest.skip("needs Debian's rabbitmq-server installed")
    with closing(rabbitmq.Broker(tmp_path_factory.mktemp("rabbitmq"))) as started:
        yield started
