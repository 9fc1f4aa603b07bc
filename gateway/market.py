"""The market's parties."""

from typing import Literal, NamedTuple

Direction = Literal["in", "out"]
Sector = Literal["strom", "gas"]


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
