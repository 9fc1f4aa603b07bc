"""Each row of the overview is held against its PID's handbook, in FV2604 and FV2610."""

import pytest

from gateway.edifact.reader import read
from gateway.market import Parties
from gateway.routing.extract import Extractor
from gateway.routing.facts import tried
from gateway.routing.tables import periods_of
from gateway.rules.language import Has
from tests.routing import profiles
from tests.routing.world import BOOK, THEM, US
from tests.support.messages import interchange

EXTRACTOR = Extractor(BOOK)

LOCATION = "SG5 LOC DE3225"


def needs(*choices):
    """At least one of these sets of paths."""
    return lambda has, sender: any(set(choice.split(", ")) <= has for choice in choices)


def follows(references):
    """Each code demands its reference."""
    return lambda has, sender: all(path in has for code, path in references.items() if code in has)


#: Where segments are each conditional, but the handbook's conditions tie them together: which messages it allows.
ALLOWED = {
    "13017": needs("SG6 LOC+172 DE3225, SG7 RFF+MG DE1154", "RFF+AGK"),
    "13019": lambda has, sender: "SG6 LOC+172 DE3225" in has or ("RFF+AGK" in has and sender == "MSB"),
    "17011": needs("SG2 LOC+172 DE3225", "SG1 RFF+AAG"),
    "17104": needs("SG2 LOC+172 DE3225", "SG2 NAD+Z03"),
    "17113": needs("SG2 LOC+172 DE3225", "RFF+AGK"),
    "17122": follows({"SG29 FTX+Z08": "SG1 RFF+ACW DE1154", "SG29 FTX+Z10": "SG1 RFF+TN DE1154"}),
    "31011": follows({"IMD++Z43": "SG1 RFF+ACE DE1154", "IMD++Z44": "SG1 RFF+OI DE1154"}),
    "39001": follows({"BGM+Z52": "SG1 RFF+TN DE1154"}),
    "44020": follows({"SG4 FTX+ABO++Z05": "SG6 RFF+TN DE1154"}),
    **dict.fromkeys(["21037", "21038"], needs("SG15 RFF+ACW DE1154")),
    # The kind of location decides which LOC it is.
    **dict.fromkeys(
        ["44112", "55001", "55004", "55007", "55010", "55016", "55037", "55038", "55077", "55611"], needs(LOCATION)
    ),
}

#: The DTMs that do not say when a transaction is to hold, by what they say instead.
NO_PROCESS_TIME = {
    "a version": "MSCONS SG1 293, MSCONS SG6 293, UTILTS SG5 293",
    "a part of the transaction's time": "MSCONS SG10 306, INVOIC SG26 155 156 203, INVOIC top Z11 Z12, "
    "IFTSTA SG15 273, UTILMD SG9 158 159, UTILTS SG8 Z33 Z44 Z45",
    "how long data is to be used, whose start counts": "UTILMD SG6 Z26, UTILTS SG6 Z26, UTILTS SG5 Z35",
    "a date of billing or reading": "INVOIC top 9, INVOIC SG8 265, UTILMD SG6 155 752 Z09 Z20 Z21 Z22",
    "the date of something else": "INVOIC SG1 171, INVOIC SG51 3, UTILMD SG4 154 206, INSRPT SG7 292",
}
_PLACES = [place.split() for text in NO_PROCESS_TIME.values() for place in text.split(", ")]
PASSED_OVER = {f"{kind} {group} DTM+{code}" for kind, group, *codes in _PLACES for code in codes}


def rules_of(pid):
    return BOOK.rules(pid, 0)


def role_pairs(pid):
    steps = [rule.step for rule in rules_of(pid)]
    pairs = {(a, b, sector) for s in steps for a in s.senders for b in s.receivers for sector in s.sectors or ["strom"]}
    # A partner's role is often not configured.
    pairs |= {("", receiver, sector) for _, receiver, sector in pairs}
    return sorted((a.replace("*", "NB"), b.replace("*", "NB"), sector) for a, b, sector in pairs)


def paths_of(pid):
    plans = [(rule, plan) for rule in rules_of(pid) for plan in (*rule.plans, rule.further, rule.fallback) if plan]
    terms = [term for _, plan in plans for branch in plan.branches for term in branch.condition]
    tuples = [rule.tuples[name] for rule, plan in plans for name in plan.tuples if name in rule.tuples]
    paths = {term.path for term in terms if isinstance(term, Has)} | {path for each in tuples for path in each.paths}
    return paths | {path.beside for path in paths if path.beside}


def facts_of(use_case, chosen):
    """For each pair of roles."""
    transaction, *_, report = read([interchange(THEM, US, profiles.message(use_case, chosen, THEM, US))])
    assert not report.faults, (use_case.pid, report.error)
    for sender, receiver, sector in role_pairs(use_case.pid):
        yield f"{sender}>{receiver}", EXTRACTOR.facts(transaction, Parties("in", US, THEM, receiver, sender, sector))


@pytest.mark.parametrize("day", profiles.FORMAT_DAYS)
def test_a_rule_applies_to_each_message_that_its_handbook_allows(shared, day):
    stuck, count = {}, 0
    for use_case in profiles.use_cases(shared, day):
        for present, chosen in profiles.variants(use_case, paths_of(use_case.pid)).items():
            count += 1
            texts = {path.text for path in present}
            is_allowed = ALLOWED.get(use_case.pid, lambda has, sender: True)
            for roles, facts in facts_of(use_case, chosen):
                if facts.findings and is_allowed(texts, roles.partition(">")[0]):
                    stuck.setdefault(f"{use_case.pid} with {sorted(texts)}: {facts.findings[0].text}", []).append(roles)
    assert count > 600
    assert not stuck, "\n".join(f"{what} {' '.join(roles)}" for what, roles in stuck.items())


@pytest.mark.parametrize("day", profiles.FORMAT_DAYS)
def test_each_pid_whose_object_is_checked_takes_the_time_that_its_handbook_names(shared, day):
    unused, count = {}, 0
    for use_case in profiles.use_cases(shared, day):
        variants = profiles.variants(use_case, paths_of(use_case.pid)).values()
        options = [
            each for chosen in variants for _, facts in facts_of(use_case, chosen) for each in tried(facts.options)
        ]
        if not any(option.names_objects() for option in options):
            continue
        count += 1
        kind = use_case.identifier[:6]
        paths = [path for row in periods_of(kind) for path in (row.start, row.end, row.instant) if path]
        for segment in (each for each in use_case.segments if each.tag == "DTM"):
            for code in segment.cells[1, 0].codes:
                name = f"{kind} {segment.group} DTM+{code}"
                is_used = any(profiles.fits(path, segment, {(1, 0): code}) for path in paths)
                if not is_used and name not in PASSED_OVER and code != "137":
                    unused.setdefault(name, []).append(use_case.pid)
    assert count > 200
    assert not unused, "\n".join(f"{name}: {' '.join(pids[:6])}" for name, pids in sorted(unused.items()))
