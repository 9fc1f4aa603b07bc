import pytest

from tests.cases.scenario import Market


@pytest.fixture
def market(gateway, clock):
    return lambda roles, *arguments, **options: Market(clock).open(gateway, roles, *arguments, **options)
