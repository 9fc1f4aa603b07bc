"""Logging in to the console through the utility's OpenID Connect provider."""

from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from gateway.config.kinds import MpId, OneOrMany, Section


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def is_protected(url: str) -> bool:
    """Whether nobody can listen in on the way to this address."""
    parts = urlsplit(url)
    return bool(parts.hostname) and (
        parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname or ""))
    )


def _protected(url: str) -> str:
    if not is_protected(url):
        raise ValueError("the address starts with https://; only one on loopback may start with http://")
    return url


ProtectedUrl = Annotated[str, AfterValidator(_protected)]


class Group(Section):
    """What the members of one of the provider's groups may do."""

    name: str
    scope: Literal["read", "operate", "admin"]
    #: Empty means all of our parties.
    parties: Annotated[list[MpId], OneOrMany] = []

    @model_validator(mode="after")
    def _admin_is_not_limited(self) -> Self:
        if self.scope == "admin" and self.parties:
            raise ValueError("the scope admin cannot be limited to parties")
        return self


class Oidc(Section):
    """The provider, and how the gateway is registered with it."""

    issuer: ProtectedUrl
    client_id: str
    client_secret_file: Path | None = None
    client_secret_env: str | None = None
    ca_file: Path | None = None
    scopes: Annotated[list[str], OneOrMany] = ["openid", "profile", "email"]
    name_claim: str = "preferred_username"
    #: A claim inside another is named with a dot, as in `realm_access.roles`.
    groups_claim: str = "groups"
    group: list[Group] = Field(min_length=1)
