"""E-mail about what needs a person."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.config.kinds import Duration, Interval, MpId, OneOrMany, Section
from gateway.config.oidc import is_loopback


def _address(text: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", text, re.ASCII):
        raise ValueError("write one plain address, such as mako@example.org")
    return text


Address = Annotated[str, AfterValidator(_address)]
Addresses = Annotated[list[Address], OneOrMany]


class Mail(Section):
    """The SMTP server, who is told, and how often."""

    host: str = Field(min_length=1)
    #: By default that of `security`.
    port: int | None = Field(None, ge=1, le=65535)
    security: Literal["starttls", "tls", "none"] = "starttls"
    ca_file: Path | None = None
    user: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    sender: Address
    #: Who hears of everything, and who only of the work of one of our parties.
    to: Addresses = []
    party: dict[MpId, Addresses] = {}
    language: Literal["de", "en"] = "de"
    #: The least time between two e-mails to the same people, unless a deadline is near.
    bundle: Duration = 900.0
    #: After how long they are told again of what is still there.
    remind: Interval = 86400.0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.to or any(self.party.values())):
            raise ValueError("name a recipient in to, or in [mail.party]")
        if bool(self.user) != bool(self.password_file or self.password_env):
            raise ValueError("user goes with password_file or password_env")
        if self.user and self.security == "none" and not is_loopback(self.host):
            raise ValueError('a password needs security = "starttls" or "tls"')
        return self

    @property
    def server_port(self) -> int:
        return self.port or {"starttls": 587, "tls": 465, "none": 25}[self.security]
