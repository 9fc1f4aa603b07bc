"""SFTP connections."""

import base64
import posixpath
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, model_validator

from gateway.config.kinds import Duration, Interval, MpId, OneOrMany, QueueName, Section

KEY_TYPES = ("ssh-ed25519", "ecdsa-sha2-nistp256", "ecdsa-sha2-nistp384", "ecdsa-sha2-nistp521", "ssh-rsa")


def _host_key(line: str) -> str:
    """Reduce a host key's line to its type and key.

    That drops the comment of a .pub file, or the host name of a known_hosts line.
    """
    words = line.split()
    for kind, text in pairwise(words):
        if kind in KEY_TYPES:
            try:
                blob = base64.b64decode(text, validate=True)
            except ValueError:
                break
            if blob[4:].startswith(kind.encode()):
                return f"{kind} {text}"
    raise ValueError(
        f'write the public key as in a .pub file, such as "ssh-ed25519 AAAAC3…"; the types are {", ".join(KEY_TYPES)}'
    )


HostKey = Annotated[str, AfterValidator(_host_key)]
Text = Annotated[str, Field(min_length=1)]


class Sftp(Section):
    host: Text
    port: int = Field(22, ge=1, le=65535)
    user: Text
    #: The server's public key; several while it changes its key.
    host_key: Annotated[list[HostKey], OneOrMany, Field(min_length=1)]
    key_file: Path | None = None
    passphrase_file: Path | None = None
    passphrase_env: str | None = None
    password_file: Path | None = None
    password_env: str | None = None
    pull_dir: Text | None = None
    push_dir: Text | None = None
    #: "direct" writes a file under its final name, for a server that forbids renaming or collects a file on closing.
    #: "auto" is "rename" until the server turns out to be such a one.
    upload: Literal["auto", "rename", "direct"] = "auto"
    after_fetch: Literal["delete", "move", "keep"] = "delete"
    move_dir: Text | None = None
    #: Further MP-IDs whose interchanges may come this way.
    senders: Annotated[list[MpId], OneOrMany] = []
    interval: Interval = 60.0
    #: How long a file must stay unchanged before it is fetched, and before it is called cut off.
    settle: Duration | None = None
    patience: Duration = 300.0
    #: How long a taken file stays on the server under a hidden name, in case that its writer goes on.
    hold: Duration | None = None
    timeout: Interval = 30.0
    read_ahead: bool = True

    @model_validator(mode="after")
    def _can_log_in(self) -> Self:
        if not (self.key_file or self.password_file or self.password_env):
            raise ValueError("name a key_file, a password_file or a password_env")
        for secret in ("password", "passphrase"):
            if getattr(self, f"{secret}_file") and getattr(self, f"{secret}_env"):
                raise ValueError(f"name either {secret}_file or {secret}_env")
        if (self.passphrase_file or self.passphrase_env) and not self.key_file:
            raise ValueError("a passphrase belongs to a key_file")
        return self

    @model_validator(mode="after")
    def _folders_fit(self) -> Self:
        if (self.after_fetch == "move") != bool(self.move_dir):
            raise ValueError('after_fetch = "move" and move_dir go together')
        folders = [posixpath.normpath(folder) for folder in (self.pull_dir, self.push_dir, self.move_dir) if folder]
        if len(set(folders)) < len(folders):
            raise ValueError("pull_dir, push_dir and move_dir must be different folders")
        return self

    @property
    def address(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Provider(Section):
    """One connection that serves several partners."""

    name: QueueName
    partners: list[MpId] = Field(min_length=1)
    sftp: Sftp


class Channel(NamedTuple):
    """The connection of a partner or of a provider."""

    name: str
    partners: tuple[str, ...]
    sftp: Sftp

    @property
    def senders(self) -> frozenset[str]:
        return frozenset((*self.partners, *self.sftp.senders))


def reject_overlaps(channels: list[Channel]) -> None:
    """Raise if two channels share a name, a partner's outgoing files, or a folder to fetch from."""
    owners: dict[str, Channel] = {}
    for channel in channels:
        sftp = channel.sftp
        claims = [f"are called {channel.name}"]
        if sftp.push_dir:
            claims += [f"push to {partner}" for partner in channel.partners]
        if sftp.pull_dir:
            claims.append(f"fetch from {posixpath.normpath(sftp.pull_dir)} of {sftp.user} at {sftp.address}")
        for claim in claims:
            if (owner := owners.setdefault(claim, channel)) is not channel:
                raise ValueError(f"two connections {claim} ({owner.name}, {channel.name}); keep one")
