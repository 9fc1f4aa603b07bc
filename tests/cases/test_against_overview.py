"""The answer tables are held against the overview's rows, and against a second extract of its sequences."""

import json

from gateway.cases.processes import ANSWER
from gateway.routing.tables import reference_meaning
from tests.simulation.scripts import PROCESSES, references_of, rows

#: Messages that refer to one of their receiver's, and that no request is owed.
UNASKED = {
    "they comment on a time series or a list": "21000 21001 21002 21003 21004 21005 21037 21038 44105 55066 55196 "
    "55202 55224 17211",
    "they inform of a further step": "21044 44019 44036 55036",
}


def steps_of_requests():
    for pid, starts in PROCESSES.starts.items():
        for start in starts:
            if start.step == ANSWER and any(key[0] == pid for key in rows()):
                yield pid, start, PROCESSES.by_id[start.process].steps[ANSWER]


def is_sent(key, sender, receiver):
    """Whether the overview has this PID, or one of this type, between these roles."""
    return any(
        key in (pid, rules[0].step.message_type) and a in (sender, "*") and b in (receiver, "*")
        for (pid, a, b, _), rules in rows().items()
    )


def test_a_request_opens_a_case_just_between_the_roles_that_can_answer_it():
    wrong = []
    for pid, start, step in steps_of_requests():
        answers = set(step.next) - PROCESSES.withdraws
        for _, sender, receiver, _ in (key for key in rows() if key[0] == pid and "*" not in key):
            roles = {"from": sender, "to": receiver}
            if all(roles[aspect] in values for aspect, values in start.when if aspect in roles):
                can_be_answered = any(is_sent(answer, receiver, sender) for answer in answers)
                if can_be_answered != start.admits(sender, receiver):
                    wrong.append((start.process, sender, receiver))
    assert wrong == []


def test_each_answer_of_the_overview_belongs_to_a_request():
    answers = set()
    for (pid, *_), rules in rows().items():
        names = references_of(branch for rule in rules for plan in rule.plans for branch in plan.branches)
        if any(not reference_meaning(name, pid).targets[0][0] for name in names):
            answers |= set() if rules[0].step.message_type in PROCESSES.answers else {pid}
    assert answers - PROCESSES.answers - PROCESSES.starts.keys() - set(" ".join(UNASKED.values()).split()) == set()


def test_the_second_witness_agrees_on_the_answers(shared):
    """It lists all later steps of a diagram, so we only ask that it has one of ours among those that refer back."""
    chains = json.loads((shared / "handbooks" / "prozessketten.json").read_text())["prozessketten"]["202610"]
    agreed, disagreed = [], []
    for pid in sorted(chains.keys() & PROCESSES.starts.keys() - PROCESSES.answers):
        ours = {key for start in PROCESSES.starts[pid] for key in PROCESSES.by_id[start.process].messages}
        steps = [step for step in chains[pid]["schritte"] if step["tauscheRichtung"]]
        theirs = {step["pid"] for step in steps if any(map(_copies_a_number, step["felder"]))}
        if theirs:
            (agreed if ours & theirs else disagreed).append(pid)
    # For 44113 it takes a step of another chapter, as the diagrams of WiM Gas have no names.
    assert len(agreed) > 50 and disagreed == ["44113"]


def _copies_a_number(field):
    return field["seg"] in ("RFF", "DOC") and field.get("quelle", {}).get("seg") in ("IDE", "BGM", "DOC", "CNI")
