"""What a person may do, by the groups that the provider names."""

from collections.abc import Collection, Sequence

from gateway.config.oidc import Group
from gateway.store.tokens import Token

_WIDEST_FIRST = ("admin", "operate", "read")


def rights_of(name: str, memberships: Collection[str], groups: Sequence[Group]) -> Token | None:
    """None if no group of theirs is configured.

    They get their widest scope, for the parties of the groups that grant it. A group with a narrower scope adds no
    parties, as reading one party's traffic must not become acting on it.
    """
    own = [group for group in groups if group.name in memberships]
    for scope in _WIDEST_FIRST:
        if granting := [group for group in own if group.scope == scope]:
            is_limited = all(group.parties for group in granting)
            parties = sorted({party for group in granting for party in group.parties}) if is_limited else []
            return Token(name, [scope], [], parties)
    return None
