"""What the MIG and AHB check has found in one interchange."""

from collections import Counter
from dataclasses import dataclass, field

from gateway.breaches import Breach, Checked
from gateway.edifact.model import Fault
from gateway.handbook.policy import refused_with_message
from gateway.routing.facts import Facts

#: As many as the reader keeps of its own faults, and as many different rules.
_MOST = 1000


@dataclass(slots=True)
class Found:
    """Gathered while the interchange is read, so that intake need not look at each transaction."""

    #: How many transactions break each rule, by its name, level and code.
    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    #: The syntax errors for which it is held, in their order. One in a header is found with each transaction.
    faults: dict[Fault, None] = field(default_factory=dict)
    #: By the reference of each message that is refused as a whole: the errors in its header, by their identity.
    headers: dict[str, dict[object, Breach]] = field(default_factory=dict)

    def add(self, message: str, checked: Checked) -> None:
        for breach in checked.of_message:
            self.headers.setdefault(message, {}).setdefault(breach.identity(), breach)
        for key in {(breach.rule, breach.level.value, breach.code) for breach in checked.breaches}:
            if key in self.counts or len(self.counts) < _MOST:
                self.counts[key] += 1
        self.faults |= dict.fromkeys(checked.faults[: _MOST - len(self.faults)])

    def spread(self, batch: list[Facts]) -> list[Facts]:
        """Refuse each transaction of a message whose header has an error. Only the whole message tells which has."""
        if not self.headers:
            return batch
        return [refused_with_message(facts, self.headers.get(facts.message, {}).values()) for facts in batch]
