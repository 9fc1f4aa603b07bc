"""The text of an e-mail. It is made of counts, times and links, so no customer's data can get into it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from gateway.explanations import Sentence, worded
from gateway.store.work import Kind
from gateway.times import rfc3339

#: A deadline is near if it ends within so many seconds.
NEAR = 3600

_PAGES = {kind.value: f"/work?kind={kind}" for kind in Kind} | {"faulty": "/files?status=faulty"}


class Matter(NamedTuple):
    """One thing that needs a person."""

    #: A kind of the work list, "faulty", "service", "stuck" or "certificate".
    kind: str
    #: Tells it from the others of its kind, and is never shown.
    name: str
    due: float | None = None

    def is_urgent(self, now: float) -> bool:
        return self.due is not None and now <= self.due <= now + NEAR

    def keys(self, now: float) -> set[str]:
        """People are told once for each key: when it turns up, and when its deadline is near."""
        key = f"{self.kind} {self.name} {self.due or ''}"
        return {key, f"{key} near"} if self.is_urgent(now) else {key}


class Digest(NamedTuple):
    subject: str
    text: str


def digest_of(matters: Sequence[Matter], new: Collection[Matter], now: float, url: str, language: str) -> Digest:
    by_kind = defaultdict(list)
    for matter in matters:
        by_kind[matter.kind].append(matter)
    lines = []
    for kind, own in by_kind.items():
        lines.append(worded(_line(kind, own, sum(matter in new for matter in own), now), language))
        lines += [f"  {url}{_PAGES.get(kind, '/')}"] if url else []
    subject = Sentence("mail.subject", count=len(matters))
    if urgent := [matter.due for matter in matters if matter.due and matter.is_urgent(now)]:
        subject = Sentence("mail.urgent", subject=subject, minutes=int((min(urgent) - now) // 60))
    parts = [worded(Sentence("mail.opening"), language), "", *lines, "", worded(Sentence("mail.closing"), language)]
    return Digest(worded(subject, language), "\n".join(parts) + "\n")


def _line(kind: str, matters: Sequence[Matter], new: int, now: float) -> str:
    line = Sentence("mail.line", what=Sentence(f"mail.{kind}"), count=len(matters), new=new)
    deadlines = [matter.due for matter in matters if matter.due is not None]
    if overdue := sum(due < now for due in deadlines):
        line = Sentence("mail.overdue", line=line, count=overdue)
    if ahead := [due for due in deadlines if due >= now]:
        line = Sentence("mail.next_due", line=line, due=rfc3339(min(ahead)))
    return line
