"""Processes as small state machines, loaded from the data files and the user's overrides."""

import tomllib
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib.resources import files
from typing import Any, NamedTuple

from gateway import tsv
from gateway.cases.deadlines import Term, When, parse_rule, parse_when
from gateway.cases.fields import field_names
from gateway.errors import RuleError

END = "end"
ANYTHING = "*"
#: What silence can mean. Where it means nothing, a case that passes its deadline is overdue.
SILENCES = ("consent", "no_objection", "proceeds", "imposed", "lapses")
ASPECTS = ("direction", "sector", "from", "to", "kind", "start", "request", "follows", "within", "metering", "voltage")
#: The first step of a request from the answer tables.
ANSWER = "answer"


class Transition(NamedTuple):
    when: When
    target: str
    #: It is followed, but flagged as out of sequence.
    irregular: bool = False


@dataclass(frozen=True)
class Step:
    label: str
    #: sender or receiver of the process's first message; empty if nobody does.
    owes: str = ""
    deadline: str = ""
    anchor: str = "receipt"
    silence: str = ""
    after_silence: str = END
    closed: bool = False
    #: The message that leads here is a request too, and starts a process of its own beside this one.
    opens: bool = False
    #: By PID, message type, signal or ANYTHING.
    next: Mapping[str, list[Transition]] = field(default_factory=dict)

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        return parse_rule(self.deadline)


@dataclass(frozen=True)
class Process:
    id: str
    name: str
    source: str
    confidence: str
    steps: dict[str, Step]
    #: The steps after the first are those of this continuation.
    continuation: str = ""

    @cached_property
    def messages(self) -> frozenset[str]:
        return frozenset(key for step in self.steps.values() for key in step.next)


class Start(NamedTuple):
    when: When
    process: str
    step: str
    #: Who sends it. We may first see a process at its second message.
    by: str = "sender"
    #: The (sender, receiver) roles between which the request has an answer. Empty for all.
    roles: tuple[tuple[str, str], ...] = ()

    def admits(self, sender: str, receiver: str) -> bool:
        """A role that is not known may be any."""
        return not self.roles or any(sender in ("", a) and receiver in ("", b) for a, b in self.roles)


class Processes:
    def __init__(self, overrides: Iterable[Mapping[str, Any]] = ()) -> None:
        self.by_id: dict[str, Process] = {}
        self.starts: defaultdict[str, list[Start]] = defaultdict(list)
        data = tomllib.loads(tsv.shipped("gateway.cases", "processes.toml"))
        self.continuations: dict[str, dict[str, Any]] = data["continuation"]
        self._load_answers("answers.tsv")
        for name, table in data["process"].items():
            self._add_process(name, table)
        for path in sorted((files("gateway.cases") / "data").iterdir(), key=lambda path: path.name):
            if path.name.startswith("answers-"):
                self._load_answers(path.name)
        self.withdraws, self.ends_case = frozenset(data["withdraws"]), frozenset(data["ends_case"])
        self.notices, self.carries_on = frozenset(data["notices"]), frozenset(data["carries_on"])
        #: By the PID of an answer that names no request, the conditions under which a request is not its own.
        self.without_reference = {pid: list(map(self._when, texts)) for pid, texts in data["without_reference"].items()}
        self.passes_on: dict[str, str] = data["passes_on"]
        for number, override in enumerate(overrides, 1):
            try:
                self._override(override)
            except RuleError as error:
                raise RuleError(f"deadline[{number}]: {error}") from error
        #: Every message that some step waits for.
        self.answers = frozenset(key for process in self.by_id.values() for key in process.messages)

    def _load_answers(self, name: str) -> None:
        tsv.load(tsv.shipped("gateway.cases", name), name, self._add_request)

    def _add_request(self, row: tsv.Row) -> None:
        """A request and its answers are a process of one step, unless a continuation adds more."""
        pid, more = row["request"], self.continuations[row["continues"]] if row["continues"] else {}
        name, targets = f"{pid} {row['when']}".strip(), more.get("first", {})
        answers = [*row["answers"].split(), *more.get("also", ())]
        transitions = {answer: [Transition((), targets.get(answer, END))] for answer in answers}
        first = Step("Antwort", "receiver", row["deadline"], row["from"] or "receipt", row["silence"], next=transitions)
        steps = {ANSWER: first} | {key: self._step(dict(values)) for key, values in more.get("step", {}).items()}
        self._put(Process(name, row["name"], row["source"], row["confidence"], steps, row["continues"]))
        roles = tuple((sender, receiver) for sender, receiver in (pair.split(">") for pair in row["roles"].split()))
        self.starts[pid].append(Start(self._when(row["when"]), name, ANSWER, roles=roles))

    def _add_process(self, name: str, table: Mapping[str, Any]) -> None:
        steps = {key: self._step(dict(values)) for key, values in table["step"].items()}
        self._put(Process(name, table["name"], table["source"], "official text", steps))
        for start in table["start"]:
            when = self._when(start.get("when", ""))
            self.starts[start["pid"]].append(Start(when, name, start["step"], start.get("by", "sender")))

    def _step(self, values: dict[str, Any]) -> Step:
        transitions = defaultdict(list)
        for text, target in values.pop("next").items():
            key, _, when = text.partition(" ") if ":" in text else (text, "", "")
            transitions[key].append(Transition(self._when(when), target.lstrip("~"), target.startswith("~")))
        return Step(anchor=values.pop("from", "receipt"), next=dict(transitions), **values)

    @cached_property
    def _fields(self) -> set[str]:
        return field_names()

    def _when(self, text: str) -> When:
        return self._known(parse_when(text))

    def _known(self, when: When) -> When:
        for aspect, _ in when:
            if aspect not in ASPECTS and aspect not in self._fields:
                raise RuleError(f"{aspect!r} is none of {', '.join([*ASPECTS, *sorted(self._fields)])}")
        return when

    def _put(self, process: Process) -> None:
        for name, step in process.steps.items():
            targets = {step.after_silence} | {t.target for transitions in step.next.values() for t in transitions}
            if unknown := targets - {END, *process.steps}:
                raise RuleError(f"{process.id}, step {name}: there is no step {min(unknown)}")
            if step.silence not in ("", *SILENCES):
                raise RuleError(f"silence is {step.silence!r}, not one of {', '.join(SILENCES)}")
            if step.anchor not in ("receipt", *(days := field_names(days_only=True))):
                raise RuleError(
                    f"a deadline cannot count from {step.anchor!r}, only from receipt, {', '.join(sorted(days))}"
                )
            for term in step.terms:
                self._known(term.when)
        self.by_id[process.id] = process

    def _override(self, override: Mapping[str, Any]) -> None:
        targets = self._overridden(override["process"], override["step"], override["request"])
        changes = {"deadline": override["rule"], "anchor": override["counted_from"], "silence": override["silence"]}
        for process, name in targets:
            if override["answers"]:
                # An answer that leads to a further step still does.
                before = process.steps[name].next if process.continuation else {}
                changes["next"] = {key: before.get(key, [Transition((), END)]) for key in override["answers"]}
            step = replace(process.steps[name], **{key: value for key, value in changes.items() if value is not None})
            self._put(replace(process, source="the configuration", confidence="", steps=process.steps | {name: step}))

    def _overridden(self, process_id: str | None, step: str, pid: str) -> list[tuple[Process, str]]:
        """The steps that an entry of the configuration names. A request that we do not know is added."""
        if process_id in self.by_id and step in self.by_id[process_id].steps:
            return [(self.by_id[process_id], step)]
        # A bare PID names its request, whatever conditions our rows for it have.
        if process_id and not (len(process_id) == 5 and process_id.isdigit() and step == ANSWER):
            raise RuleError("there is no such process and step; `mako-gateway processes` lists them")
        pid = process_id or pid
        if not self.starts[pid]:
            self._add_request(defaultdict(str, request=pid, answers=ANYTHING, name=pid))
        return [(self.by_id[start.process], start.step) for start in self.starts[pid]]


@cache
def shipped_processes() -> Processes:
    """The processes without any override, loaded once."""
    return Processes()
