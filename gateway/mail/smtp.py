"""Hand an e-mail to the utility's SMTP server."""

import socket
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path

import aiosmtplib
import structlog

from gateway.config.kinds import read_secret
from gateway.config.mail import Mail
from gateway.errors import GatewayError
from gateway.text import printable

TIMEOUT = 20

log = structlog.get_logger()


class MailFailed(GatewayError):
    """The server cannot be reached, or does not take the e-mail."""


class Server:
    """The SMTP server of the configuration."""

    def __init__(self, settings: Mail, home: Path) -> None:
        self._settings, self._home = settings, home

    async def send(self, recipients: Sequence[str], subject: str, text: str) -> list[str]:
        """Returns the recipients that the server has refused. Raises if it refuses all."""
        sender, message = self._settings.sender, EmailMessage()
        message["From"], message["To"], message["Subject"] = sender, ", ".join(recipients), subject
        message["Date"] = formatdate(usegmt=True)
        message["Message-ID"] = make_msgid(domain=sender.partition("@")[2])
        # So that no out-of-office reply comes back (RFC 3834).
        message["Auto-Submitted"] = "auto-generated"
        message.set_content(text, cte="quoted-printable")
        async with self._connection() as client:
            refused, _ = await client.send_message(message)
        for address, answer in refused.items():
            log.warning("mail_recipient_refused", recipient=address, error=printable(answer.message))
        return list(refused)

    async def check(self) -> None:
        """Connect and log in, and send nothing."""
        async with self._connection() as client:
            await client.noop()

    @asynccontextmanager
    async def _connection(self) -> AsyncIterator[aiosmtplib.SMTP]:
        settings, client = self._settings, None
        try:
            client = aiosmtplib.SMTP(
                hostname=settings.host,
                port=settings.server_port,
                username=settings.user,
                password=read_secret(self._home, settings.password_file, settings.password_env),
                local_hostname=socket.gethostname(),
                timeout=TIMEOUT,
                use_tls=settings.security == "tls",
                start_tls=settings.security == "starttls",
                tls_context=ssl.create_default_context(cafile=settings.ca_file and self._home / settings.ca_file),
            )
            await client.connect()
            yield client
            # The e-mail is taken by now, and must not be sent again for a missing goodbye.
            with suppress(aiosmtplib.SMTPException, OSError):
                await client.quit()
        except (aiosmtplib.SMTPException, OSError) as error:
            place = f"{settings.host}:{settings.server_port}"
            raise MailFailed(f"the mail server {place} does not take e-mail: {printable(str(error))}") from None
        finally:
            if client:
                client.close()
