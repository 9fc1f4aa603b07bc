"""The status as Prometheus metrics. They come from the store at each scrape, so counters outlive a restart."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from aiohttp import web
from prometheus_client import CollectorRegistry, PlatformCollector, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from gateway.errors import StoreError
from gateway.pipeline.runtime.supervisor import Health
from gateway.views.lists import View
from gateway.views.status import GAP_STATES, ITEM_STATES, OUTCOMES, VERSION, status_of
from gateway.web.health import visible_health
from gateway.web.routes import LOCAL, Call, Routes
from gateway.web.wrong_tokens import WRONG_TOKENS

routes = Routes()

#: A metric's values, by the values of its labels. A value of None gives no sample.
Samples = Mapping[Any, Any]


class _Snapshot(Collector):
    def __init__(self, metrics: Iterable[Metric]) -> None:
        self._metrics = list(metrics)

    def collect(self) -> list[Metric]:
        return self._metrics


@routes.add("GET", "/metrics", LOCAL, "The status in the format of Prometheus")
async def metrics(call: Call) -> web.Response:
    try:
        status = await status_of(call.context, call.token.parties)
    except StoreError:
        status = None
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    PlatformCollector(registry=registry)
    registry.register(_Snapshot(_all(call, status)))
    encode, content_type = choose_encoder(call.request.headers.get("Accept", ""))
    return web.Response(body=encode(registry), headers={"Content-Type": content_type})


def _all(call: Call, status: View | None) -> Iterator[Metric]:
    store = call.context.database.describe()
    yield _gauge("build_info", "The release.", {VERSION: 1}, "version")
    yield _single("shadow", "1 in shadow mode.", call.context.config.replies.shadow)
    yield _single("store_up", "1 if the store answered. If not, its counts are absent.", status is not None)
    yield _single("store_size_bytes", "The size of the database.", store.get("bytes"))
    yield _single("store_wal_bytes", "The size of the write-ahead log.", store.get("wal_bytes"))
    yield from _health(call)
    # As in the status, a transport's details may concern another party.
    if not call.token.parties:
        yield from _details(call.supervisor.health)
        yield _counter("wrong_tokens", "Wrong tokens since the start.", {(): call.request.app[WRONG_TOKENS].count})
    if status:
        for part in (_traffic, _queues, _clearing, _deadlines):
            yield from part(status)


def _traffic(status: View) -> Iterator[Metric]:
    counts, outbound = status["transactions"], status["outbound"]
    yield _counter("files", "Files taken.", status["files"], "status")
    yield _counter("transactions", "Transactions recorded.", {d: counts[d] for d in ("in", "out")}, "direction")
    # No counter: a transaction that leaves clearing changes its outcome.
    yield _gauge("outcomes", "Transactions by their present outcome.", {o: counts[o] for o in OUTCOMES}, "outcome")
    yield _counter("deliveries", "Attempts to deliver an item.", status["deliveries"], "result")
    yield _single("held_interchanges", "Interchanges that are held for a syntax error.", status["check"]["held"])
    yield _single("outbound_waiting", "Interchanges that have not left yet.", outbound["waiting"])
    yield _single("outbound_oldest_seconds", "The age of the oldest of them.", outbound["oldest_seconds"] or 0)
    yield _single("outbound_parked", "Interchanges that were refused and wait for an operator.", outbound["parked"])
    yield _single("outbound_unknown", "Interchanges that the partner may or may not have.", outbound["unknown"])


def _queues(status: View) -> Iterator[Metric]:
    queues = status["queues"].items()
    items = {(name, state): queue[state] for name, queue in queues for state in ITEM_STATES}
    ages = {name: queue["oldest_seconds"] or 0 for name, queue in queues}
    yield _gauge("queue_items", "Unfinished items; their sum is the depth.", items, "queue", "state")
    yield _gauge("queue_oldest_seconds", "The age of the oldest unfinished item.", ages, "queue")
    yield _gauge("queue_paused", "1 while paused.", {name: queue["paused"] for name, queue in queues}, "queue")
    stranded = {name: queue["stranded"] for name, queue in queues}
    yield _gauge("queue_stranded", "1 if it has items and is not in the configuration.", stranded, "queue")


def _clearing(status: View) -> Iterator[Metric]:
    clearing = status["clearing"]
    causes = {cause["code"] or "none": cause["count"] for cause in clearing["causes"]}
    yield _single("clearing_waiting", "Transactions in clearing.", clearing["waiting"])
    yield _gauge("clearing_causes", "Transactions in clearing, by APERAK code.", causes, "code")
    yield _single("clearing_oldest_seconds", "The longest wait in clearing.", clearing["oldest_seconds"] or 0)
    yield _single("rejections_held", "Rejections that have not been sent.", clearing["held_rejections"])
    yield _single("rejections_overdue", "Those past their deadline.", clearing["overdue"])
    yield _single("rejections_left_seconds", "Until the next deadline; absent if none runs.", clearing["seconds_left"])


def _deadlines(status: View) -> Iterator[Metric]:
    acks, cases, kinds = status["acknowledgements"], status["cases"], status["missing_values"]["kinds"]
    owed = {"us": acks["overdue_from_us"], "partner": acks["overdue_from_partners"]}
    yield _gauge("acknowledgements_overdue", "Transactions whose CONTRL or APERAK is late.", owed, "waiting_for")
    yield _single("refused_by_partners", "Refusals that nobody has dealt with.", acks["refused_by_partners"])
    yield _single("cases_open", "Open cases.", cases["open"])
    for name, key, text in (
        ("cases_waiting", "open", "Open cases in which a message is owed."),
        ("cases_overdue", "overdue", "Open cases past their deadline."),
        ("cases_due_today", "due_today", "Open cases with a deadline later today."),
    ):
        yield _gauge(name, text, {side: cases[f"waiting_for_{side}"][key] for side in owed}, "waiting_for")
    gaps = {(kind, state): counts[state] for kind, counts in kinds.items() for state in GAP_STATES}
    yield _gauge("value_gaps", "Gaps in the values that are due.", gaps, "kind", "state")


def _health(call: Call) -> Iterator[Metric]:
    for kind in ("task", "transport"):
        views, health = visible_health(call, kind == "transport"), call.supervisor.health
        healthy = {name: view["healthy"] for name, view in views.items()}
        passes = {name: health[name].last_pass for name, view in views.items() if "last_pass" in view}
        yield _gauge(f"{kind}_healthy", "1 unless its last pass failed.", healthy, kind)
        yield _gauge(f"{kind}_last_pass_timestamp_seconds", "The end of its last good pass.", passes, kind)


def _details(health: Mapping[str, Health]) -> Iterator[Metric]:
    details: dict[str, View] = {name: each.details() for name, each in health.items()}
    waiting = {name: own.get("waiting") for name, own in details.items()}
    stuck = {name: len(own["stuck"]) for name, own in details.items() if "stuck" in own}
    yield _gauge("transport_waiting_files", "Files seen and not yet taken.", waiting, "transport")
    yield _gauge("transport_stuck_files", "Files that cannot be taken, counted up to 10.", stuck, "transport")
    certificates = [row for own in details.values() for row in own.get("certificates", ())]
    # A certificate and its successor differ only in their end.
    labels = ("owner", "purpose", "subject", "not_after")
    rows = {tuple(row[label] for label in labels): row for row in certificates}
    ends = {key: datetime.fromisoformat(row["not_after"]).timestamp() for key, row in rows.items()}
    expiring = {key: row["expiring"] for key, row in rows.items()}
    yield _gauge("certificate_expiry_timestamp_seconds", "The end of an AS4 certificate.", ends, *labels)
    yield _gauge("certificate_expiring", "1 if it ends soon and has no successor.", expiring, *labels)


def _single(name: str, text: str, value: object) -> Metric:
    return _gauge(name, text, {(): value})


def _gauge(name: str, text: str, samples: Samples, *labels: str) -> Metric:
    return _filled(GaugeMetricFamily(f"mako_{name}", text, labels=labels), samples)


def _counter(name: str, text: str, samples: Samples, *labels: str) -> Metric:
    return _filled(CounterMetricFamily(f"mako_{name}", text, labels=labels), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Samples) -> Metric:
    for key, value in samples.items():
        if value is not None:
            labels: Sequence[str] = key if isinstance(key, tuple) else (key,)
            family.add_metric(labels, float(value))
    return family
