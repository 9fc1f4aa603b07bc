"""What the MIG and AHB check has found in one interchange."""

from collections import Counter
from dataclasses import dataclass, field

from gateway.breaches import Checked
from gateway.edifact.model import Fault

#: As many as the reader keeps of its own faults, and as many different rules.
_MOST = 1000


@dataclass(slots=True)
class Found:
    """Gathered while the interchange is read, so that intake need not look at each transaction."""

    #: How many transactions break each rule, by its name, level and code.
    counts: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    #: The syntax errors for which it is held, in their order. One in a header is found with each transaction.
    faults: dict[Fault, None] = field(default_factory=dict)

    def add(self, checked: Checked) -> None:
        for key in {(breach.rule, breach.level.value, breach.code) for breach in checked.breaches}:
            if key in self.counts or len(self.counts) < _MOST:
                self.counts[key] += 1
        self.faults |= dict.fromkeys(checked.faults[: _MOST - len(self.faults)])
