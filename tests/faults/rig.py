"""A gateway under faults: what was given to it, what came out, and whether the two agree."""

import itertools
import json
import os
import re
import signal
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing, contextmanager

from tests.support import messages
from tests.support.gateways import GRID, OBJECTS, Clock, Daemon, until
from tests.support.messages import LF, MALO, MALO2, MSB, NB, UNKNOWN_MALO, fresh

KINDS = ("good", "faulty", "rejected", "submitted", "junk")
#: A killed gateway's leases must run out, and each costs an attempt.
PUSHED = 'folder = "target"\nattempts = 1000'
PAST_LEASES = 60

_requests = itertools.count()


class Process:
    """A child of the launcher. Its ID stays ours until it has been polled as ended."""

    def __init__(self, launcher, job):
        self._launcher, self.returncode = launcher, None
        self.pid = self._ask(job)

    def _ask(self, request):
        asked = next(_requests)
        print(json.dumps([asked, request]), file=self._launcher.stdin, flush=True)
        # A test that has timed out may have left its answer unread.
        while True:
            number, answer = json.loads(self._launcher.stdout.readline())
            if number == asked:
                return answer

    def poll(self):
        if self.returncode is None:
            self.returncode = self._ask(self.pid)
        return self.returncode

    def wait(self, seconds=30):
        deadline = time.monotonic() + seconds
        while self.poll() is None:
            assert time.monotonic() < deadline, "the process did not end"
            time.sleep(0.003)
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)
        self.wait()


class Rig(Daemon):
    def __init__(self, launcher, root, queue=PUSHED, grace="0s", settle="0s", patience=None, more=""):
        """`more` follows the keys of [inbox]."""
        inbox = f'[inbox]\nsettle = "{settle}"\npatience = "{patience or settle}"\nscan = "100ms"\n{more}'
        replies = f'[replies]\nrejections = "send"\ngrace = "{grace}"'
        super().__init__(root, f"{GRID}\n[http]\nport = 0\n{inbox}\n{replies}\n[queue.NB]\n{queue}\n")
        self._launcher, self._offset = launcher, Clock().now - time.time()
        #: The numbers of the rows of MSB/MDL files, which are delivered without an interchange.
        self.rows = []
        self.given, self.numbers, self.answerable, self.submitted, self.consumed = [], [], [], [], []
        self.jump(0)

    def import_objects(self):
        (self.root / "objects.csv").write_text(OBJECTS)
        self.succeed("objects", "import", str(self.root / "objects.csv"))

    def jump(self, seconds):
        self._offset += seconds
        (self.root / "offset.new").write_text(str(self._offset))
        (self.root / "offset.new").rename(self.root / "offset")

    def launch(self, *arguments, fault=None):
        self.log_file = self.root / f"{fresh('log')}.jsonl"
        self.log_file.touch()
        job = {"home": str(self.root), "log": str(self.log_file), "arguments": arguments, "fault": fault}
        self.process = Process(self._launcher, job)
        return self.process

    def succeed(self, *arguments, fault=None):
        assert self.launch(*arguments, fault=fault).wait() == 0, self.log_file.read_text()

    def start(self, fault=None):
        self.launch("run", fault=fault)
        until(lambda: self.logs("started") or self.process.poll() is not None)
        assert self.process.poll() is None, self.log_file.read_text()
        self.url = self.logs("started")[0]["address"]
        self.token = (self.home.var / "admin.token").read_text().strip()
        return self

    def ready(self):
        return self.request("/health/ready")[0] == 200

    def promise(self, count=1, padding=()):
        """A good interchange, which the caller will write in its own way."""
        reference = fresh("R")
        self.answerable.append(("good", reference, count))
        return self._interchange("good", reference, count, padding)

    def give(self, kind, count=1, padding=()):
        reference, folder = fresh("R"), "inbox"
        if kind == "submitted":
            content, folder = messages.confirmation(fresh("V"), reference=reference), "outbox/submit"
            self.submitted.append(content)
        elif kind == "junk":
            content = f"no EDIFACT {reference}".encode()
        else:
            content = self._interchange(kind, reference, count, padding)
            self.answerable.append((kind, reference, count))
        self.given.append(content)
        self.drop(content, folder=folder)

    def _interchange(self, kind, reference, count, padding):
        if kind == "rejected":
            return messages.interchange(
                MSB, NB, messages.load_profile(UNKNOWN_MALO), reference=reference, application="TL"
            )
        numbers = [fresh("V") for _ in range(count)]
        before = [messages.dtm(92, "202701312300"), "STS+7++E01+ZW4", *padding]
        groups = [messages.vorgang(55001, n, (MALO, MALO2)[i % 2], before=before) for i, n in enumerate(numbers)]
        content = messages.interchange(LF, NB, messages.utilmd(*groups), reference=reference)
        if kind == "faulty":
            return content.replace(b"UNZ+1", b"UNZ+2")
        self.numbers += numbers
        return content

    def consume(self):
        """Take files away as a partner's adapter does, so that one which is written again shows."""
        for path in self.home.outbox.glob("[0-9]*/*"):
            held = path.rename(self.root / "consumed")
            self.consumed.append((path.name, held.read_bytes()))

    @contextmanager
    def consuming(self):
        def work():
            while not done.wait(0.005):
                self.consume()

        done, thread = threading.Event(), threading.Thread(target=work)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def connect(self):
        return closing(sqlite3.connect(self.home.var / "gateway.db", isolation_level=None, timeout=30))

    def column(self, sql):
        with self.connect() as connection:
            return [row[0] for row in connection.execute(sql)]

    def waiting(self):
        return [path for folder in (self.home.inbox, self.home.submit) for path in folder.glob("[!.]*")]

    def idle(self):
        work = "SELECT 1 FROM items UNION SELECT 1 FROM clearing WHERE send_at IS NOT NULL"
        return not self.waiting() and not self.column(f"{work} UNION SELECT 1 FROM outbound WHERE state <> 'sent'")

    def check_nothing_lost(self):
        """Holds at any moment at which the gateway stands still."""
        kept = {path.read_bytes() for path in self.waiting()}
        if missing := set(self.given) - kept:
            archive = self.home.var / "archive"
            assert missing <= {(archive / path).read_bytes() for path in self.column("SELECT path FROM files")}

    def recover(self):
        self.consume()
        self.jump(PAST_LEASES)
        self.succeed("run", "--once")
        self.check()

    def finish(self):
        """The running daemon must get through its work without a restart."""
        with self.consuming():
            until(lambda: self.idle() and self.ready())
            assert self.stop() == 0
        self.check()

    def check(self):
        self.consume()
        assert self.idle()
        self.check_nothing_lost()
        self._check_queued_once()
        self._check_written_once()
        scratch = ("var/tmp/*", "outbox/.staging/*/*", "target/.*", "inbox/*", "outbox/submit/*")
        assert [path for pattern in scratch for path in self.root.glob(pattern)] == []
        self.succeed("store", "verify")

    def _check_queued_once(self):
        sql = "SELECT t.number FROM deliveries d JOIN transactions t ON t.seq = d.tx WHERE d.result = 'delivered'"
        assert Counter(self.column(f"{sql} AND t.direction = 'in'")) == Counter(self.numbers + self.rows)
        if (self.root / "target").exists():
            texts = [path.read_text("latin-1") for path in self.root.glob("target/*.txt")]
            assert Counter(text.split("IDE+24+")[1].split("'")[0] for text in texts) == Counter(self.numbers)

    def _check_written_once(self):
        assert Counter(name for name, _ in self.consumed) == Counter(self.column("SELECT name FROM outbound"))
        contents = Counter(content for _, content in self.consumed)
        assert [contents[content] for content in self.submitted] == [1] * len(self.submitted)
        text = b"".join(contents.elements()).decode("latin-1")
        marks = Counter(re.findall(r"UCI\+\w+\+|RFF\+ACE:\w+'", text))
        for kind, reference, count in self.answerable:
            mark = f"UCI+{reference}+" if kind == "faulty" else f"RFF+ACE:{reference}'"
            assert marks[mark] == (count if kind == "good" else 1), (kind, reference)
