"""Count the findings of the MIG and AHB check, and hold the interchanges that break their MIG."""

import hashlib
from collections import Counter
from collections.abc import Sequence

from gateway.config import Config
from gateway.edifact.model import Fault
from gateway.market import Parties
from gateway.pipeline.correlation.outcomes import MARGIN
from gateway.pipeline.reading.prepared import Part
from gateway.pipeline.runtime.unit import Unit
from gateway.replies.deadlines import contrl_due
from gateway.store import findings
from gateway.store.findings import Counted, HeldRow

#: How many syntax errors the error of a held interchange names.
_NAMED = 5


class Findings:
    """Collects both, and writes them at the commit: `unit.collector(Findings)`."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._counts: Counter[Counted] = Counter()
        self._held: list[HeldRow] = []

    def count(self, part: Part, parties: Parties) -> None:
        for key, count in part.found.counts.items():
            self._counts[Counted(parties.local, parties.partner, parties.direction, *key)] += count

    def hold(self, seq: int, part: Part, parties: Parties, received_at: float) -> None:
        config = self._unit.context.config
        due = contrl_due(part.report.message_type, parties.sector, received_at)
        is_sent = config.replies.rejections == "send"
        self._held.append(
            HeldRow(
                seq=seq,
                local=parties.local,
                partner=parties.partner,
                since=received_at,
                due=due,
                send_at=min(received_at + config.replies.grace, due - MARGIN) if is_sent else None,
                transactions=part.transactions,
                faults=findings.faults_json(list(part.found.faults)),
                policy=policy_hash(config),
            )
        )
        error = faults_text(list(part.found.faults))
        self._unit.log("warning", "interchange_held", id=seq, partner=parties.partner, error=error)

    async def flush(self) -> None:
        if self._counts:
            await findings.add_counts(self._unit.session, self._counts, self._unit.now)
        await findings.hold(self._unit.session, self._held)
        self._counts, self._held = Counter(), []


def policy_hash(config: Config) -> str:
    """It changes with all in the configuration that decides what becomes of a held interchange."""
    return hashlib.sha256(repr((config.policy, config.replies)).encode()).hexdigest()[:16]


def faults_text(faults: Sequence[Fault]) -> str:
    more = f"; and {len(faults) - _NAMED} more" if len(faults) > _NAMED else ""
    return "; ".join(map(str, faults[:_NAMED])) + more
