import gc
import os
from contextlib import AsyncExitStack, closing
from functools import partial
from pathlib import Path

import pytest
from hypothesis import settings

from gateway.config import Home
from gateway.logs import configure_logging
from gateway.pipeline.reading.worker_process import collect_rarely
from gateway.pipeline.runtime.context import open_context
from tests.support import postgres
from tests.support.gateways import GRID, OBJECTS, Clock, Daemon, Gateway
from tests.support.messages import fresh
from tests.support.stores import PostgresStores, SQLiteStores

SHARED = Path(__file__).resolve().parents[2] / "shared"

collect_rarely()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder with BDEW's documents and the vendor's corpus, which are not part of this repository."""
    if not (SHARED / "corpus").is_dir():
        pytest.skip("needs the specifications and the corpus in ../shared")
    return SHARED


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture(scope="session")
def postgresql():
    if not postgres.programs():
        pytest.skip("needs a PostgreSQL server installed")
    with closing(postgres.Server()) as server:
        yield server


@pytest.fixture
def new_database(postgresql):
    """Makes empty databases, and returns the URL of each."""
    urls = []
    yield lambda: urls.append(postgresql.new_database()) or urls[-1]
    for url in urls:
        postgresql.drop(url)


def pytest_collection_finish():
    """What has been imported by now stays, so the collector need not walk it again."""
    gc.freeze()


def pytest_generate_tests(metafunc):
    """Whatever opens a store runs on both engines, unless it is marked `sqlite`."""
    if "engine" in metafunc.fixturenames:
        only = metafunc.definition.get_closest_marker("sqlite")
        metafunc.parametrize("engine", ["sqlite"] if only else ["sqlite", "postgresql"])


@pytest.fixture
def store_config(request, engine):
    """Returns the [store] table for one more installation."""
    if engine == "sqlite":
        return lambda: ""
    make = request.getfixturevalue("new_database")
    return lambda: f'[store]\nurl = "{make()}"\n'


@pytest.fixture(scope="session")
def sqlite_stores(tmp_path_factory):
    return SQLiteStores(tmp_path_factory.mktemp("store"))


@pytest.fixture(scope="session")
def postgresql_stores(postgresql):
    return PostgresStores(postgresql)


@pytest.fixture
def stores(request, engine):
    return request.getfixturevalue(f"{engine}_stores")


@pytest.fixture
async def gateway(tmp_path, clock, stores):
    """Opens gateways in this process. They take files at once, as no writer can be in the middle of one."""
    configure_logging("critical")
    async with AsyncExitStack() as stack:

        async def open_gateway(config=GRID, objects=OBJECTS):
            home = Home(tmp_path / fresh("home"))
            store = await stack.enter_async_context(stores.lend(home))
            opened = Gateway(home.root, f'{config}\n[inbox]\nsettle = "0s"\n{store}')
            opened.context = await stack.enter_async_context(open_context(opened.home, clock=clock))
            if objects:
                await opened.objects(objects)
            return opened

        yield open_gateway


@pytest.fixture
def daemon(request, tmp_path, store_config):
    """Makes homes for real daemons on free ports, and ends the daemons afterwards."""
    made, fork = [], not request.node.get_closest_marker("cold")

    def make(config=GRID, objects=OBJECTS, inbox='settle = "200ms"\nscan = "300ms"', http="", store=None):
        tables = f"[http]\nport = 0\n{http}\n[inbox]\n{inbox}\n{store or store_config()}"
        made.append(Daemon(tmp_path / fresh("home"), f"{config}\n{tables}", fork))
        if objects:
            made[-1].objects(objects)
        return made[-1]

    yield make
    for each in made:
        each.stop()


@pytest.fixture
def past(tmp_path, tmp_path_factory, worker_id):
    """Opens the demo as it is at a given time."""
    # Imported late, as it brings the whole web server.
    from tests.support.demo import copy_of_played

    own = tmp_path_factory.getbasetemp()
    return partial(copy_of_played, own if worker_id == "master" else own.parent, tmp_path / "demo")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skip: {report.longrepr[2]}"
    return report
