"""Lines that are logged together."""

import json

import pytest
import structlog

from gateway import logs


@pytest.fixture
def log():
    before = structlog.get_config()
    yield structlog.get_logger()
    structlog.configure(**before)


def test_lines_come_whole_and_in_order_even_if_the_block_fails(log, capsys):
    logs.configure_logging("info", "json")
    with pytest.raises(RuntimeError), logs.together():
        for number in range(30):
            log.info("routed", number=number, text="two\nlines")
        raise RuntimeError
    log.info("routed", number=30)
    assert [json.loads(line)["number"] for line in capsys.readouterr().err.splitlines()] == list(range(31))
