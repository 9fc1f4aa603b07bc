"""Several nodes on one PostgreSQL database, and RabbitMQ behind them."""

import asyncio
import os
import re
import shutil
import signal
import threading
import time
from collections import Counter, defaultdict

import pytest

from gateway.dispatch.service import check_targets
from tests.support.gateways import GRID, SUPPLIER, until
from tests.support.messages import LF, MALO, NB, confirmation, interchange, registration, utilmd, values, vorgang

pytestmark = [pytest.mark.sqlite, pytest.mark.cold, pytest.mark.xdist_group("cluster")]


@pytest.fixture
def nodes(daemon, new_database):
    def make(count, config=GRID, inbox='settle = "200ms"\nscan = "300ms"', **options):
        store = f'[store]\nurl = "{new_database()}"\n'
        made = [daemon(config, objects=None, inbox=inbox, store=store) for _ in range(count)]
        for node in made:
            options.get("prepare", lambda *_: None)(node, made[0])
        threads = [threading.Thread(target=node.start) for node in made]
        for act in (threading.Thread.start, threading.Thread.join):
            list(map(act, threads))
        (token,) = {path.read_text().strip() for node in made for path in node.home.var.glob("admin.token")}
        for node in made:
            node.token = token
        return made

    return make


def leader_of(nodes):
    (leader,) = until(lambda: [node for node in nodes if node.status().get("store", {}).get("leader")])
    return leader


def test_nodes_that_start_together_share_files_tokens_and_signals(nodes):
    one, two = nodes(2)
    one.objects(f"kind,id\nmalo,{MALO}")
    content = registration()
    one.drop(content)
    (item,) = two.api("queues/NB/lease", {"wait": 30})["items"]
    assert two.request(f"/api/v1/files/{item['file_id']}/content") == (200, content)
    one.api("queues/NB/ack", {"leases": [item["lease"]]})
    follower = one if leader_of([one, two]) is two else two
    follower.drop(values(sender=NB, receiver=LF), folder="outbox/submit")
    until(lambda: len(one.outbox() + two.outbox()) == 2)
    assert follower.outbox() == []


def test_requests_and_answers_that_arrive_at_the_same_instant_match(nodes):
    one, two = nodes(2, SUPPLIER)
    for number in range(60):
        one.drop(registration(f"V{number}"), folder="outbox/submit")
        two.drop(confirmation(f"V{number}"))
        duplicate = confirmation(f"V{number}")
        one.drop(duplicate), two.drop(duplicate)
        time.sleep(0.02)
    until(lambda: one.status()["files"] == {"accepted": 180, "duplicate": 60, "faulty": 0}, 90)
    assert one.list("clearing") == [] and Counter(case["state"] for case in two.list("cases")) == {"closed": 60}


def test_a_shared_inbox_moves_on_with_the_lead(nodes):
    def share(node, first):
        if node is not first:
            shutil.rmtree(node.home.inbox)
            node.home.inbox.symlink_to(first.home.inbox)

    both = nodes(2, inbox='shared = true\nsettle = "0s"\nscan = "300ms"', prepare=share)
    leader = leader_of(both)
    (other,) = set(both) - {leader}
    for number in range(10):
        leader.drop(values(document=f"D{number}"), f"{number}.txt")
        if number == 4:
            until(lambda: not os.listdir(leader.home.inbox))
            leader.stop(signal.SIGKILL)
    until(lambda: not os.listdir(other.home.inbox))
    assert [row["document"] for row in other.list("transactions")] == [f"D{n}" for n in range(10)]
    assert len(other.list("files")) == 10


async def test_rabbitmq_gets_persistent_messages_by_role_type_and_pid(gateway, broker, tmp_path, clock):
    grid = await gateway(GRID + broker.config(tmp_path, more='exchange = "plain"'))
    (row,) = await grid.receive(registration())
    clock.now += 10**6
    await grid.run()
    (first, item), (second, _) = await broker.drain("plain")
    assert (first.routing_key, second.routing_key) == ("NB.UTILMD.55001", "NB.event.overdue")
    assert (first.message_id, first.delivery_mode, item["id"]) == (row["id"], 2, row["id"])
    (tmp_path / "amqp.password").write_text("hunter2")
    ((_, problem),) = await check_targets(grid.context)
    assert "ACCESS_REFUSED" in problem and "hunter2" not in problem


async def test_a_message_that_no_queue_takes_is_not_lost(gateway, broker, tmp_path):
    grid = await gateway(GRID + broker.config(tmp_path, more='exchange = "unbound"\ndeclare_queue = false'))
    await grid.receive(values())
    assert "no queue is bound for NB.MSCONS.13025" in (await grid.list("items"))[0]["error"]


@pytest.mark.timeout(400)
def test_a_killed_node_and_restarts_of_database_and_broker_lose_and_double_nothing(nodes, postgresql, broker, tmp_path):
    three = nodes(3, f'{GRID}[queue.NB]\nconcurrency = 8\ntimeout = "5s"\n{broker.config(tmp_path)}')
    three[0].objects("kind,id\n" + "".join(f"malo,{node}-{n}\n" for node in range(3) for n in range(10)))
    sent, done = [], threading.Event()

    def load():
        for round_ in range(1000):
            for number, node in enumerate(three):
                names = [f"V{number}-{n}-{round_}" for n in range(10)]
                message = utilmd(*(vorgang(55001, name, name[1:].rpartition("-")[0]) for name in names))
                node.drop(interchange(f"99000000000{number}{round_ % 2}", NB, message), f"{round_:04}.txt")
                sent.extend(names)
            # The pauses grow, as a slow machine would else pile up more than it can work off.
            if done.wait(0.4 + round_ / 50):
                return

    def progress(node):
        before = node.status()["deliveries"]["delivered"] if node.request("/status")[0] == 200 else 0
        until(lambda: node.status().get("deliveries", {}).get("delivered", 0) > before + 20, 120)

    (loading := threading.Thread(target=load)).start()
    try:
        progress(killed := leader_of(three))
        killed.stop(signal.SIGKILL)
        survivor = leader_of([node for node in three if node is not killed])
        progress(survivor)
        postgresql.stop()
        try:
            until(lambda: survivor.request("/health/ready")[0] == 503 and len(os.listdir(survivor.home.inbox)) > 3)
            assert "PostgreSQL" in survivor.request("/status")[1]["detail"]
        finally:
            postgresql.start()
        progress(survivor)
        broker.stop()
        broker.start()
        progress(survivor)
        killed.start()
    finally:
        done.set()
        loading.join()

    def settled():
        status = survivor.status()
        quiet = status["queues"]["NB"]["depth"] == status["outbound"]["waiting"] == 0
        return quiet and status["transactions"]["in"] >= len(sent)

    until(settled, 200)
    assert Counter((row["transaction"], row["outcome"]) for row in survivor.list("transactions")) == {
        (n, "routed"): 1 for n in sent
    }
    # A reply that the killed leader had staged may stand in two nodes' outboxes, but then under one name.
    replies = {path.name: path.read_text() for node in three for path in node.home.outbox.glob("99*/*")}
    assert sorted(re.findall(r"RFF\+TN:([^']+)", "".join(replies.values()))) == sorted(sent)
    delivered = defaultdict(list)
    for _, item in asyncio.run(broker.drain("mako.NB")):
        rounds = delivered[item["objects"][0]]
        # At least once: an item may come again, but only before the next of its object.
        if item["kind"] == "transaction" and (round_ := int(item["transaction"].rpartition("-")[2])) not in rounds[-1:]:
            rounds.append(round_)
    assert list(delivered.values()) == [list(range(len(sent) // 30))] * 30
    survivor.command("store", "verify")
