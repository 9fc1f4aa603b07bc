"""SFTP connections."""

from gateway.config.values import MpId, QueueName, Section


class Sftp(Section):
    host: str
    push_dir: str | None = None


class Provider(Section):
    """One connection that serves several partners."""

    name: QueueName
    partners: list[MpId]
    sftp: Sftp
