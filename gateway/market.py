"""The market's parties."""

from typing import Literal, NamedTuple

Direction = Literal["in", "out"]
Sector = Literal["strom", "gas"]

ROLES = ("NB", "LF", "MSB", "MDL", "UENB", "BKV", "BIKO", "ESA", "MGV", "KN", "BTR", "EIV", "DP", "HKNR")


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
        return self.partner_role if self.direction == "in" else self.role

    @property
    def receiver_role(self) -> str:
        return self.role if self.direction == "in" else self.partner_role

    @property
    def sender(self) -> str:
        return self.partner if self.direction == "in" else self.local

    @property
    def receiver(self) -> str:
        return self.local if self.direction == "in" else self.partner


class Directory(NamedTuple):
    """The role and sector of our own parties, and of each partner as far as they are configured."""

    own: dict[str, tuple[str, str]]
    partners: dict[str, tuple[str, str]]

    def parties(self, direction: Direction, sender: str, receiver: str) -> Parties | None:
        """None if our end is not one of our parties. The sector is the receiver's."""
        local, partner = (receiver, sender) if direction == "in" else (sender, receiver)
        if local not in self.own:
            return None
        role, sector = self.own[local]
        partner_role, partner_sector = self.partners.get(partner, ("", ""))
        if direction == "out" and partner_sector:
            sector = partner_sector
        return Parties(direction, local, partner, role, partner_role, sector)
