import re
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gateway.errors import StoreError
from gateway.pipeline.runtime.supervisor import Health, Supervisor
from tests.support.demo import client_of
from tests.support.gateways import GRID, SUPPLIER
from tests.support.messages import LF, UNKNOWN_MALO, registration, values

ALERTS = Path(__file__).parents[2] / "examples" / "alerts.yml"
CERTIFICATE = {"owner": LF, "purpose": "tls", "subject": 'CN="x"', "not_after": "2027-01-01T01:00:00+01:00"}


def supervisor_of(context):
    supervisor = Supervisor(context)
    certificates = [CERTIFICATE | {"expiring": True}]
    supervisor.health = {
        "inbox": Health(True, True, lambda: {"waiting": 2, "stuck": ["a.txt"]}, last_pass=1000.0),
        "as4": Health(True, False, lambda: {"certificates": certificates}, error="no CRL"),
        "deadlines": Health(False, True, last_pass=2000.0),
    }
    return supervisor


async def scrape(client):
    response = await client.get("/metrics")
    assert response.status == 200 and response.content_type == "text/plain"
    return [sample for family in text_string_to_metric_families(await response.text()) for sample in family.samples]


def value(samples, name, **labels):
    (found,) = [s.value for s in samples if s.name == name and labels.items() <= s.labels.items()]
    return found


async def busy(gateway, config=GRID):
    grid = await gateway(config)
    await grid.receive(registration(), values(UNKNOWN_MALO), b"no EDIFACT")
    return grid


async def test_the_metrics_follow_the_status(gateway, clock):
    grid = await busy(gateway)
    clock.now += 60
    async with client_of(grid.context, supervisor_of(grid.context)) as client:
        samples = await scrape(client)
    assert value(samples, "mako_store_up") == value(samples, "mako_files_total", status="faulty") == 1
    assert value(samples, "mako_transactions_total", direction="in") == 2
    assert value(samples, "mako_queue_items", queue="NB", state="ready") == 1
    assert value(samples, "mako_queue_oldest_seconds", queue="NB") == 60
    assert value(samples, "mako_clearing_causes", code="Z10") == value(samples, "mako_rejections_held") == 1
    assert value(samples, "mako_rejections_left_seconds") == (await grid.status())["clearing"]["seconds_left"]
    assert value(samples, "mako_cases_waiting", waiting_for="us") == 1
    assert value(samples, "mako_transport_healthy", transport="as4") == 0
    assert value(samples, "mako_task_last_pass_timestamp_seconds", task="deadlines") == 2000
    assert value(samples, "mako_certificate_expiry_timestamp_seconds", **CERTIFICATE) == 1798761600
    assert value(samples, "process_resident_memory_bytes") > 0


async def test_it_answers_while_the_store_is_down(gateway, monkeypatch):
    def down():
        raise StoreError("disk I/O error")

    grid = await busy(gateway)
    async with client_of(grid.context, supervisor_of(grid.context)) as client:
        monkeypatch.setattr(grid.context.database, "read", down)
        samples = await scrape(client)
    assert value(samples, "mako_store_up") == 0 and value(samples, "mako_task_healthy") == 1
    assert "mako_queue_items" not in {sample.name for sample in samples}


async def test_a_limited_token_sees_only_its_parties(gateway):
    both = await busy(gateway, f"{GRID}{SUPPLIER}[http]\nproxy = true")
    async with client_of(both.context, supervisor_of(both.context), "read", [LF]) as client:
        samples = await scrape(client)
        assert (await client.get("/metrics", headers={"Authorization": ""})).status == 401
    assert value(samples, "mako_transactions_total", direction="in") == value(samples, "mako_clearing_waiting") == 0
    assert not [sample for sample in samples if "certificate" in sample.name]


@pytest.mark.sqlite
async def test_each_metric_and_label_of_the_alert_rules_exists(gateway):
    grid = await busy(gateway)
    async with client_of(grid.context, supervisor_of(grid.context)) as client:
        samples = await scrape(client)
    rules = [rule for rule in ALERTS.read_text().split("- alert:")[1:] if "expr: up{" not in rule]
    assert rules
    for rule in rules:
        named, selected = re.findall(r"mako_\w+", rule), dict(re.findall(r'(\w+)="(\w+)"', rule))
        assert named, rule
        for name in named:
            labels = [s.labels for s in samples if s.name == name and selected.items() <= s.labels.items()]
            assert labels and set(re.findall(r"\$labels\.(\w+)", rule)) <= labels[0].keys(), rule
