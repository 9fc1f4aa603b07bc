"""The plays of the simulation: for each process and pair of roles, the messages that two parties exchange.

Who may send what, and what it must refer to, comes from the overview. Which answers a request has comes from the
process tables, which `tests/cases/test_against_overview.py` holds against the overview.
"""

import re
from collections import deque
from functools import cache
from typing import NamedTuple

from gateway.cases.engine import Engine
from gateway.cases.model import Case, CaseMessage
from gateway.cases.processes import Processes
from gateway.market import ROLES
from gateway.routing.tables import links_of, numbers_of, reference_meaning
from gateway.rules.language import Dated, Has
from gateway.workdays import Calendar
from tests.routing.world import BOOK

ENGINE = Engine(Processes(), Calendar(), 3600)
PROCESSES = ENGINE.processes
#: The aspects that a message carries as a code, and the code where no process asks for another.
CODED = {"document_code": "7", "subscription": "Z01", "invoice_type": "MSB"}
LONGEST = 9


class Party(NamedTuple):
    #: Which of the two gateways it belongs to.
    side: int
    role: str
    sector: str

    @property
    def id(self):
        return f"{98 if self.sector == 'gas' else 99}0000000{self.side}{ROLES.index(self.role):03}"


class Turn(NamedTuple):
    """One message of a play."""

    pid: str
    sender: Party
    receiver: Party
    rule: object
    #: The branch that it takes of each of the rule's plans.
    branches: tuple
    #: For each ZG tuple, or the path of a reference beside them: (the earlier turn's position, its kind of number).
    refers: tuple
    codes: tuple = ()

    @property
    def kind(self):
        return self.rule.step.message_type

    @property
    def key(self):
        return self.pid, self.sender.role, self.receiver.role, self.sender.sector


@cache
def rows():
    """The rules of today's overview by (PID, sender's role, receiver's role, sector)."""
    found = {}
    for pid in BOOK.pids():
        for rule in BOOK.rules(pid, 0):
            step = rule.step
            if rule.source != "1.4" and not (rule.dropped or rule.unclear):
                for sender, receiver in ((a, b) for a in step.senders for b in step.receivers):
                    for sector in step.sectors or ["strom"]:
                        found.setdefault((pid, sender, receiver, sector), []).extend(
                            [rule, *([rule.with_plan(rule.further)] if rule.further else [])]
                        )
    return found


def rules_for(pid, sender, receiver):
    keys = ((pid, a, b, sender.sector) for a in (sender.role, "*") for b in (receiver.role, "*"))
    return [rule for key in keys for rule in rows().get(key, ())]


def kinds_of(message_type):
    return {message_type, *(kind for kind, _ in numbers_of(message_type))} | (
        {"document"} if message_type == "UTILTS" else set()
    )


def _earlier(script, sender, receiver, meaning):
    """The latest turn that a reference with this meaning can name."""
    for same_sender, kind in meaning.targets:
        ends = (sender, receiver) if same_sender else (receiver, sender)
        for position, turn in reversed(list(enumerate(script))):
            if (turn.sender, turn.receiver) == ends and kind in kinds_of(turn.kind):
                return position, kind
    return None


def _ways(rule):
    """Each branch of a row, with the branches that its other plans take beside it."""
    branches = [b for plan in rule.plans for b in plan.branches]
    branches = [b for b in branches if all(term.since for term in b.condition if isinstance(term, Dated))]
    for branch in branches:
        present = {term.path.text for term in branch.condition if isinstance(term, Has) and term.wanted}

        def holds(other, present=present, branch=branch):
            return other is branch or all(
                isinstance(term, Has) and (term.path.text in present) == term.wanted for term in other.condition
            )

        yield tuple(filter(None, (next(filter(holds, plan.branches), None) for plan in rule.plans)))
    if rule.optional.issuperset(name for branch in branches for name in branch.chain):
        yield ()


def references_of(branches):
    """The ZG tuples, but for the ID of a redispatch measure, which no earlier message need bear."""
    return [name for branch in branches for name in branch.chain if name.startswith("ZG") and name != "ZG-T49"]


def turn_after(script, pid, sender, receiver, answering, codes=()):
    """The turn with this PID, if the overview has it. It refers to the script if it is `answering`, else if it must."""
    options = []
    for rule in rules_for(pid, sender, receiver):
        for branches in _ways(rule):
            refers = [
                (n, _earlier(script, sender, receiver, reference_meaning(n, pid))) for n in references_of(branches)
            ]
            if answering and not refers:
                links = links_of(rule.step.message_type, pid)
                refers = [
                    (path, found) for path, meaning in links if (found := _earlier(script, sender, receiver, meaning))
                ]
            is_joined = bool(refers) or pid in PROCESSES.without_reference
            if all(found for _, found in refers) and (is_joined or not answering):
                options.append(Turn(pid, sender, receiver, rule, branches, tuple(refers), codes))
    return min(options, key=lambda turn: bool(turn.refers), default=None)


def leading_to(pid, sender, receiver, codes=(), depth=0):
    """A script that ends with this PID, and has before it what that must refer to. None if there is none."""
    if turn := turn_after((), pid, sender, receiver, False, codes):
        return (turn,)
    for rule in rules_for(pid, sender, receiver) if depth < 3 else ():
        names = [name for branches in _ways(rule) for name in references_of(branches)]
        for same_sender, kind in (target for name in names for target in reference_meaning(name, pid).targets):
            ends = (sender, receiver) if same_sender else (receiver, sender)
            for before in _predecessors(rule, kind, *ends):
                script = leading_to(before, *ends, depth=depth + 1)
                turn = script and turn_after(script, pid, sender, receiver, False, codes)
                if turn and not case_after((*script, turn))[1]:
                    return (*script, turn)
    return None


def _predecessors(rule, kind, sender, receiver):
    """The PIDs that bear this kind of number, those of the same sequence diagram first."""
    own = (rule.step.process, rule.step.sequence)
    pids = {pid for pid, *_ in rows()}
    found = [r.step for pid in sorted(pids) for r in rules_for(pid, sender, receiver)]
    found = [step for step in found if kind in kinds_of(step.message_type) and step.pid != rule.step.pid]
    # A configuration is named by the status that confirmed it, whichever process speaks of it.
    confirmation = "21043" if any(name in plan.tuples for plan in rule.plans for name in ("ZG-T54", "ZG-T55")) else ""
    found.sort(key=lambda s: (s.pid != confirmation, (s.process, s.sequence) != own, s.pid not in PROCESSES.starts))
    return list(dict.fromkeys(step.pid for step in found))[:12]


def aspects_of(turn):
    known = {"sector": turn.sender.sector, "from": turn.sender.role, "to": turn.receiver.role}
    return known | CODED | dict(turn.codes)


def case_after(script):
    """The case as the first turn's sender sees it, and whether a turn was out of sequence."""
    case, is_flagged = Case(1, "", "", "", 0, 0), False
    for number, turn in enumerate(script, 1):
        direction = "out" if turn.sender == script[0].sender else "in"
        known = aspects_of(turn) | {"direction": direction}
        message = CaseMessage(number, direction, turn.pid, turn.kind, 0, [at + 1 for _, (at, _) in turn.refers], known)
        if turn.pid in PROCESSES.without_reference and not turn.refers:
            message = message._replace(refers=list(filter(None, [ENGINE.awaiting(case, message)])))
        is_flagged |= any(remark.startswith("Out of") for remark in ENGINE.advance(case, message))
    return case, is_flagged


def next_turns(script):
    """(what it covers, the turn, whether it moves an open step on) for each message that a step of the case names."""
    first, case = script[0], case_after(script)[0]
    for thread in case.threads:
        step = ENGINE.step_of(thread)
        starter = (first.sender, first.receiver) if thread["direction"] == "out" else (first.receiver, first.sender)
        ways = (starter, starter[::-1]) if step.owes == "sender" else (starter[::-1], starter)
        for key, transitions in step.next.items():
            turns = (turn_after(script, pid, *ends, True) for pid in _pids_of(key) for ends in ways)
            turn = next(filter(None, turns), None)
            if turn and not transitions[-1].irregular and not (step.closed and turn.pid in PROCESSES.without_reference):
                edge = (thread["process"], thread["step"], key, starter[0].role, starter[1].role, first.sender.sector)
                yield edge, turn, not step.closed and transitions[-1].target != thread["step"]


@cache
def _pids_of(key):
    if re.fullmatch("[A-Z]{6}", key):
        pids = {pid for (pid, *_), rules in rows().items() if rules[0].step.message_type == key}
        return sorted(pids - PROCESSES.withdraws - PROCESSES.notices - {"33001"})
    return [key]


def finished(script):
    """The script with further turns until its case has ended."""
    waiting = deque([script])
    while waiting:
        script = waiting.popleft()
        if case_after(script)[0].state == "closed":
            return script
        if len(script) < LONGEST:
            waiting += [(*script, turn) for _, turn, moves in next_turns(script) if moves]
    return None


def _codes_for(pid):
    """One set of codes for each way in which the PID starts a process."""
    starts = PROCESSES.starts.get(pid, ())
    found = {tuple((name, min(values)) for name, values in start.when if name in CODED) for start in starts}
    return sorted(found) or [()]


def _parties(key):
    _, sender, receiver, sector = key
    sender, receiver = (role if role != "*" else other for role, other in ((sender, "LF"), (receiver, "NB")))
    return Party(0, sender, sector), Party(1, receiver, sector)


def _relayed(script):
    """The MSB of the Marktlokation passes a fault notice, and its result, on to the grid operator."""
    informed, result = script
    grid = Party(0, "NB", "strom")
    notice = turn_after((), "23011", informed.receiver, grid, False)
    return (informed, notice, result, turn_after((informed, notice), "23012", informed.receiver, grid, True))


@cache
def scripts():
    """The scripts, the rows that none of them reaches, and the requests whose case no message can end."""
    made, covered, reached, endless = [], set(), set(), []
    requests_first = sorted(rows(), key=lambda key: (key[0] in PROCESSES.answers, key))
    for key in requests_first:
        for codes in _codes_for(key[0]):
            sender, receiver = _parties(key)
            if (key[0], sender.role, receiver.role, key[3]) in reached and key[0] not in PROCESSES.starts:
                continue
            waiting = deque(filter(None, [leading_to(key[0], sender, receiver, codes)]))
            while waiting:
                script = waiting.popleft()
                longer = [
                    (*script, turn)
                    for edge, turn, _ in next_turns(script)
                    if not (edge in covered or covered.add(edge))
                ]
                waiting += longer
                if not longer and (whole := finished(script)):
                    is_relayed = [turn.key for turn in whole[:1]] == [("23005", "MSB", "MSB", "strom")]
                    made.append(_relayed(whole) if is_relayed else whole)
                    reached |= {turn.key for turn in whole}
                elif not longer:
                    endless.append([turn.key for turn in script])
    missed = [key for key in rows() if (key[0], *(party.role for party in _parties(key)), key[3]) not in reached]
    return made, missed, endless
