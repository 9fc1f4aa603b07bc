"""Which PIDs teach what, and where their messages say it."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from gateway import tsv
from gateway.edifact.path import Path, parse_path
from gateway.errors import RuleError
from gateway.learning.model import Effect


class Process(NamedTuple):
    """A row of `processes.tsv`, which explains the columns."""

    requests: frozenset[str]
    effect: Effect
    party: str
    kinds: frozenset[str]
    start: str
    end: str
    is_coded: bool
    occasion: str


class Part(NamedTuple):
    """A row of `parts.tsv`, which explains the columns."""

    message_type: str
    groups: frozenset[str]
    kind: str
    id: Path
    under: str
    reference: Path | None
    device: Path | None


@cache
def processes() -> dict[str, list[Process]]:
    """By PID."""
    found = defaultdict(list)

    def add(row: tsv.Row) -> None:
        effect = Effect(row["effect"])
        if effect in (Effect.START, Effect.END) and row["party"] not in ("sender", "receiver"):
            raise RuleError("the party of a start or an end is sender or receiver")
        if row["trigger"] not in ("", "start", "end", "change") or row["answer"] not in ("", "coded"):
            raise RuleError("a trigger is start, end or change, and an answer is coded or empty")
        requests, kinds = frozenset(row["requests"].split()), frozenset(row["of"].split())
        process = Process(
            requests, effect, row["party"], kinds, row["from"], row["until"], bool(row["answer"]), row["trigger"]
        )
        for pid in row["pids"].split():
            found[pid].append(process)

    tsv.load(*_table("processes"), add)
    return dict(found)


@cache
def parts() -> list[Part]:
    def build(row: tsv.Row) -> Part:
        reference, device = (parse_path(row[name]) if row[name] else None for name in ("reference", "device"))
        groups = frozenset(row["group"].split())
        return Part(row["type"], groups, row["kind"], parse_path(row["id"]), row["under"], reference, device)

    return tsv.load(*_table("parts"), build)


@cache
def consents() -> dict[str, list[str]]:
    """By decision tree, the answer codes that agree."""
    return dict(tsv.load(*_table("consents"), lambda row: (row["tree"], row["codes"].split())))


@cache
def partner_roles() -> dict[str, str]:
    """By the PID of a PARTIN, the role of its sender."""
    rows = tsv.load(*_table("partners"), lambda row: row)
    return {pid: row["role"] for row in rows for pid in row["pids"].split()}


def _table(name: str) -> tuple[str, str]:
    return tsv.shipped("gateway.learning", f"{name}.tsv"), f"{name}.tsv"
