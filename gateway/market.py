"""The market's parties."""

from enum import StrEnum
from typing import Literal, NamedTuple

Sector = Literal["strom", "gas"]

ROLES = ("NB", "LF", "MSB", "MDL", "UENB", "BKV", "BIKO", "ESA", "MGV", "KN", "BTR", "EIV", "DP", "HKNR")


class Direction(StrEnum):
    """Whether we receive or send."""

    IN = "in"
    OUT = "out"

    @property
    def opposite(self) -> "Direction":
        return Direction.OUT if self is Direction.IN else Direction.IN


class Parties(NamedTuple):
    """The two ends of an interchange, seen from us. A role that is not known is empty."""

    direction: Direction
    local: str
    partner: str
    role: str = ""
    partner_role: str = ""
    sector: str = ""

    @property
    def sender_role(self) -> str:
        return self.partner_role if self.direction == Direction.IN else self.role

    @property
    def receiver_role(self) -> str:
        return self.role if self.direction == Direction.IN else self.partner_role

    @property
    def sender(self) -> str:
        return self.partner if self.direction == Direction.IN else self.local

    @property
    def receiver(self) -> str:
        return self.local if self.direction == Direction.IN else self.partner


class Directory(NamedTuple):
    """The role and sector of our own parties, and of each partner as far as they are configured."""

    own: dict[str, tuple[str, str]]
    partners: dict[str, tuple[str, str]]

    def parties(self, direction: Direction, sender: str, receiver: str) -> Parties | None:
        """The two ends of an interchange with their roles, or None if our end is not one of our parties.

        The sector is the receiver's.
        """
        local, partner = (receiver, sender) if direction == Direction.IN else (sender, receiver)
        if local not in self.own:
            return None
        role, sector = self.own[local]
        partner_role, partner_sector = self.partners.get(partner, ("", ""))
        if direction == Direction.OUT and partner_sector:
            sector = partner_sector
        return Parties(direction, local, partner, role, partner_role, sector)
