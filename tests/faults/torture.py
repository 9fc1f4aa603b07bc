"""A seeded campaign of kills, slow writers, full disks and restarts of the database.

    python -m tests.faults.torture [KILLS] [SEED]

Half of the kills hit a gateway on SQLite and half one on PostgreSQL. The seed fixes the traffic and the faults; where
in the work a timed kill lands is up to the machine. It exits with an error unless each transaction was delivered and
answered exactly once, and `store verify` finds nothing.
"""

import asyncio
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import asyncpg

from tests.faults import disks, launcher
from tests.faults.rig import KINDS, PAST_LEASES, Rig
from tests.faults.writers import WRITERS
from tests.support import postgres

#: A file that is cut off must never be given up here, as each writer does finish.
SETTINGS = {"settle": "30ms", "patience": "1h"}
#: The longest that a run may take to start, or to reach the step at which it is to die.
LONGEST_START, LONGEST_WAIT = 60, 0.6
ROWS = (
    *("Kills", "… while starting", "… at a commit or a rename", "… at a random time"),
    *("Slow writers", "Full disks", "Restarts of the database", "Files taken", "… of them duplicates"),
    *("Transactions delivered once", "Answers given once", "Own files sent once"),
)


class PostgresRig(Rig):
    def __init__(self, process, root, url):
        super().__init__(process, root, more=f'[store]\nurl = "{url}"', **SETTINGS)
        self._url = url

    def column(self, sql):
        async def fetch():
            connection = await asyncpg.connect(self._url)
            try:
                return [row[0] for row in await connection.fetch(sql)]
            finally:
                await connection.close()

        return asyncio.run(fetch())


class Campaign:
    """Starts one gateway again and again, and kills it each time."""

    def __init__(self, rig, disk, server, chance):
        self.rig, self._disk, self._server, self._chance = rig, disk, server, chance
        self._writers, self.counts = [], Counter()

    def run(self, kills):
        self.rig.import_objects()
        while self.counts["Kills"] < kills:
            self._one_life()
            if self.counts["Kills"] % 50 == 0:
                self.rig.check_nothing_lost()
                print(f"{self.counts['Kills']} of {kills}", file=sys.stderr, flush=True)
        for writer in self._writers:
            list(writer)
        self._check()

    def _one_life(self):
        rig, chance = self.rig, self._chance
        moment = chance.choices(["while starting", "at a commit or a rename", "at a random time"], [1, 4, 5])[0]
        fault = ["kill_at", chance.randint(1, 30)] if moment == "at a commit or a rename" else None
        trouble = chance.choices([None, self._full_disk, self._restart], [8, 1, 1 if self._server else 0])[0]
        rig.launch("run", fault=fault)
        if moment == "while starting":
            self._pass(chance.random() * 0.15)
        else:
            self._pass(LONGEST_START, lambda: '"started"' in rig.log_file.read_text())
            self._traffic()
            if trouble and rig.process.poll() is None:
                trouble()
            # The timers and the leader's work need a second to begin.
            self._pass(LONGEST_WAIT if fault else chance.random() * (1.5 if chance.random() < 0.1 else 0.2))
        if fault and rig.process.poll() is None:
            moment = "at a random time"
        assert rig.stop(signal.SIGKILL) == -signal.SIGKILL, rig.log_file.read_text()
        self.counts.update(["Kills", f"… {moment}"])
        rig.log_file.unlink()
        rig.jump(PAST_LEASES)

    def _traffic(self):
        chance = self._chance
        if chance.random() < 0.4:
            self._writers.append(chance.choice(WRITERS)(self.rig, chance))
            self.counts["Slow writers"] += 1
        self._writers = [writer for writer in self._writers if chance.random() < 0.4 or next(writer, True) is None]
        for _ in range(chance.randint(1, 4)):
            self.rig.give(chance.choice(KINDS), chance.randint(1, 4))
            self._pass(chance.random() * 0.02)

    def _full_disk(self):
        """Files arrive by a rename, which needs no room. Half of the time the gateway dies on the full disk."""
        rig, chance, drop, hidden = self.rig, self._chance, self.rig.drop, []
        rig.drop = lambda content, folder: hidden.append(drop(content, f".{len(rig.given)}.txt", folder))
        for kind in ("good", "submitted"):
            rig.give(kind)
        rig.drop = drop
        with disks.full(self._disk, chance.choice([0, 4096, 16384, 65536])):
            for path in hidden:
                path.rename(path.with_name(path.name[1:]))
            self._pass(0.3)
            if dies := chance.random() < 0.5:
                rig.process.kill()
        self._pass(0 if dies else 0.7)
        self.counts["Full disks"] += 1

    def _restart(self):
        self._server.stop()
        self.rig.give("good")
        self._server.start()
        self._pass(self._chance.random() * 1.5)
        self.counts["Restarts of the database"] += 1

    def _pass(self, seconds, is_over=lambda: False):
        """Let time pass, or until the gateway is dead, while a partner collects its files."""
        end = time.monotonic() + seconds
        while time.monotonic() < end and self.rig.process.poll() is None and not is_over():
            self.rig.consume()
            time.sleep(0.01)

    def _check(self):
        rig = self.rig
        rig.consume()
        rig.jump(PAST_LEASES)
        assert rig.launch("run", "--once").wait(600) == 0, rig.log_file.read_text()
        rig.check()
        assert rig.column("SELECT name FROM files WHERE error LIKE '%set aside%' OR error LIKE '%cut off%'") == []
        self.counts["Files taken"] = rig.column("SELECT COUNT(*) FROM files")[0]
        self.counts["… of them duplicates"] = rig.column("SELECT COUNT(*) FROM files WHERE status = 'duplicate'")[0]
        self.counts["Transactions delivered once"] = len(rig.numbers + rig.rows)
        self.counts["Answers given once"] = sum(count if kind == "good" else 1 for kind, _, count in rig.answerable)
        self.counts["Own files sent once"] = len(rig.submitted)


def torture(engine, kills, seed):
    """Returns what was counted. If it fails, the gateway's home is kept."""
    scratch = Path(tempfile.mkdtemp(prefix="torture-"))
    with ExitStack() as stack:
        process, disk = (
            stack.enter_context(launcher.started()),
            stack.enter_context(disks.volume(scratch / "disk", "1g")),
        )
        server = stack.enter_context(closing(postgres.Server())) if engine == "PostgreSQL" else None
        home = disk / "home"
        rig = PostgresRig(process, home, server.new_database()) if server else Rig(process, home, **SETTINGS)
        campaign = Campaign(rig, disk, server, random.Random(f"{engine} {seed}"))
        try:
            campaign.run(kills)
        except Exception:
            print(f"The home is kept in {shutil.copytree(home, scratch / 'home')}.", file=sys.stderr)
            raise
        finally:
            if rig.process:
                rig.process.kill()
    shutil.rmtree(scratch)
    return campaign.counts


def main(kills=1000, seed=1):
    started = time.monotonic()
    shares = {"SQLite": kills // 2, "PostgreSQL": kills - kills // 2}
    results = {engine: torture(engine, share, seed) for engine, share in shares.items()}
    print(f"| | {' | '.join(results)} |\n|---|---|---|")
    for name in ROWS:
        print(f"| {name} | {' | '.join(f'{counts[name]:,}' for counts in results.values())} |")
    minutes = (time.monotonic() - started) / 60
    print(f"\nSeed {seed}, {minutes:.1f} minutes. Nothing is lost or doubled, and `store verify` is clean.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
