"""The table `[check]`."""

from typing import Annotated

from pydantic import Field

from gateway.config.kinds import OneOrMany, Section
from gateway.handbook.policy import Strictness

#: The names of rules, in which `*` stands for anything.
RulePatterns = Annotated[list[Annotated[str, Field(pattern=r"^[A-Z0-9*][\w*+/-]*$")]], OneOrMany]


class Check(Section):
    """What the findings of the MIG and AHB check do."""

    incoming: Strictness = Field(Strictness.REPORT, strict=False)
    outgoing: Strictness = Field(Strictness.REPORT, strict=False)
    #: The rules that are switched off for all partners.
    off: RulePatterns = []
