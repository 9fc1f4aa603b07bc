"""The HTTP proxy by which the gateway leaves a corporate network."""

from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import Field, model_validator

from gateway.config.kinds import OneOrMany, Section


class Proxy(Section):
    """The proxy for AS4, directories, CRLs and webhooks, and the hosts that are reached without it."""

    url: str
    user: Annotated[str, Field(pattern=r"^[^:]+$")] | None = None
    password_file: Path | None = None
    password_env: str | None = None
    #: Host names, each with all names below it, addresses and networks.
    direct: Annotated[list[str], OneOrMany] = []

    @model_validator(mode="after")
    def _complete(self) -> Self:
        parts = urlsplit(self.url)
        if parts.scheme != "http" or not parts.hostname or not parts.port or "@" in parts.netloc:
            raise ValueError(
                "url is like http://proxy.example:3128; a password comes from password_file or password_env"
            )
        if bool(self.user) != bool(self.password_file or self.password_env):
            raise ValueError("user goes with password_file or password_env")
        return self
