"""Against a real SMTP server on loopback."""

import asyncio
import re
import ssl
import subprocess
from contextlib import asynccontextmanager
from email import message_from_bytes, policy

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from gateway.errors import StoreError
from gateway.mail.notifier import PATIENCE, Notifier
from gateway.mail.smtp import MailFailed
from gateway.pipeline.runtime.supervisor import Health
from tests.support.gateways import GRID, SUPPLIER, until
from tests.support.messages import LF, MSB, NB, UNKNOWN_MALO, registration, values
from tests.support.postgres import free_port


class Mailbox:
    def __init__(self):
        self.mails, self.answer, self.port = [], "250 OK", free_port()

    async def handle_DATA(self, server, session, envelope):
        if self.answer == "250 OK":
            self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return self.answer

    def settings(self, more='security = "none"'):
        people = 'sender = "mako@example.org"\nto = "clerks@example.org"'
        return f'[mail]\nhost = "127.0.0.1"\nport = {self.port}\n{people}\n{more}\n'

    def taken(self):
        mails, self.mails = self.mails, []
        return [f"{mail['To']}\n{mail['Subject']}\n{mail.get_content()}".replace("\r", "") for mail in mails]


@pytest.fixture
def mailbox():
    """Starts servers, and stops them afterwards."""
    started = []

    def start(**options):
        box = Mailbox()
        started.append(Controller(box, hostname="127.0.0.1", port=box.port, ready_timeout=60, **options))
        started[-1].start()
        return box

    yield start
    for each in started:
        each.stop()


def notifier_of(grid, health=None):
    return Notifier(grid.context, grid.context.config.mail, health or {})


async def test_news_is_bundled_a_near_deadline_hurries_and_nothing_names_a_customer(gateway, mailbox, clock):
    box = mailbox()
    grid = await gateway(GRID + box.settings() + '[http]\nurl = "https://mako.example"\n')

    grid.context.database.join(grid.context.signals.send)
    while grid.context.database.reign() is None:
        await asyncio.sleep(0.02)

    async def after(seconds):
        clock.now += seconds
        # A new one each time, as what was told must outlast a restart.
        await notifier_of(grid).step()
        return box.taken()

    assert await after(0) == []
    await grid.receive(values(UNKNOWN_MALO), values(UNKNOWN_MALO))
    (first,) = await after(0)
    assert (
        "Im Clearing: 2, davon neu: 2, nächste Frist: 22.12.2026 12:00\n  https://mako.example/work?kind=clearing"
        in first
    )
    await grid.receive(values(UNKNOWN_MALO))
    assert await after(200) == []
    await grid.receive(registration("SECRET", UNKNOWN_MALO))
    (urgent,) = await after(60)
    assert re.search("mako-gateway: 4 zu bearbeiten, eine Frist in 4[34] Min.", urgent) and "davon neu: 2" in urgent
    assert [word for word in ("SECRET", UNKNOWN_MALO, MSB, LF) if word in first + urgent] == []
    assert await after(7200) == []
    clock.set("2026-12-22T11:15")
    (near,) = await after(0)
    assert "überfällig: 1" in near and "in 45 Min." in near
    (reminder,) = await after(86400)
    assert "davon neu: 0" in reminder


@pytest.mark.sqlite
async def test_what_the_server_refuses_is_sent_later_and_each_party_hears_its_own(gateway, mailbox):
    box = mailbox()
    own = f'security = "none"\nlanguage = "en"\n[mail.party]\n{NB} = "grid@example.org"\n{LF} = "sales@example.org"'
    both = await gateway(GRID + SUPPLIER + box.settings(own))
    await both.receive(values(UNKNOWN_MALO))
    box.answer = "451 Try again"
    with pytest.raises(MailFailed, match="Try again"):
        await notifier_of(both).step()
    box.answer = "250 OK"
    await notifier_of(both).step()
    assert [mail.split("\n")[:2] for mail in box.taken()] == [
        [f"{name}@example.org", "mako-gateway: 1 to deal with"] for name in ("clerks", "grid")
    ]


@pytest.mark.sqlite
async def test_a_service_and_the_store_are_told_of_once_they_have_failed_for_a_while(
    gateway, mailbox, clock, monkeypatch
):
    box = mailbox()
    grid = await gateway(GRID + box.settings())
    notifier = notifier_of(grid, {"sftp SECRET": Health(True, False, error="SECRET")})

    async def mails_within_patience():
        for _ in range(3):
            await notifier.step()
            yield box.taken()
            clock.now += PATIENCE

    none, (mail,), again = [each async for each in mails_within_patience()]
    assert none == again == [] and "Gestörte Dienste: 1" in mail and "SECRET" not in mail

    @asynccontextmanager
    async def away():
        raise StoreError("away")
        yield

    monkeypatch.setattr(grid.context.database, "read", away)
    none, (mail,), again = [each async for each in mails_within_patience()]
    assert none == again == [] and "Die Datenbank ist nicht erreichbar" in mail


@pytest.mark.sqlite
def test_a_daemon_writes_with_starttls_and_a_password(daemon, mailbox, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail"
    make += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(certificate, key)
    box = mailbox(
        tls_context=tls,
        require_starttls=True,
        auth_required=True,
        authenticator=lambda *given: AuthResult(success=given[-1].password == b"right", handled=False),
    )
    grid = daemon(GRID + box.settings(f'user = "mako"\npassword_file = "password"\nca_file = "{certificate}"'), None)
    (grid.root / "password").write_text("wrong")
    assert "does not take e-mail" in grid.command("check", check=False).stdout
    (grid.root / "password").write_text("right")
    grid.drop(values(UNKNOWN_MALO))
    grid.command("run", "--once")
    grid.start()
    assert "Im Clearing: 1" in until(box.taken)[0]
    assert "took it for clerks@example.org" in grid.command("mail", "test").stdout and "ein Test" in box.taken()[0]
