"""Every shipped row and each of its branches, with a match and with a miss at each link of its chain.

What a tuple points to and which code a miss earns is stated here afresh, and not read from the routing tables.
"""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import pytest

from gateway.rules.book import DERIVED, Rulebook
from gateway.rules.language import Branch, Dated, Has, Length
from tests.routing.synthetic import Draft, same_segment
from tests.routing.world import (
    BOOK,
    THEM,
    World,
    change,
    formula,
    mscons,
    order,
    outcome,
    report,
    row,
    said,
    simple,
    status,
)
from tests.support.messages import DATE, DEVICE, MALO, MELO, message, vorgang

MONTH, VERSION = "202611", "20261201120000+00"
DATES = {"1.4": "202106010800", "3.1": DATE, DERIVED: DATE}
API_TUPLES = {"ZG-T56", "ZG-T57", "ZO-T37", "ZO-F3"}

KINDS = {
    "ZO-T16": "profile_group",
    "ZO-T19": "grid_account",
    "ZO-T20": "device",
    "ZO-T21": "register",
    "ZO-T22": "eeg_series",
    "ZO-T23": "account",
    "ZO-T26": "balance_area_group",
    "ZO-T27": "balance_group",
    "ZO-T32": "profile",
    "ZO-T33": "profile_family",
    "ZO-T34": "definition",
    "ZO-T35": "configuration",
    "ZO-T36": "configuration",
}
CODES = {"device": "Z19", "register": "Z20", "configuration": "Z42"}
#: For each property, an object that has it and one that has not.
PROPERTIES = {
    "verbrauchend": (("malo", "verbrauchend"), ("malo", "erzeugend")),
    "erzeugend": (("malo", "erzeugend"), ("malo", "verbrauchend")),
    "tranche": (("tranche", ""), ("malo", "erzeugend")),
    "marktlokation": (("malo", ""), ("tranche", "")),
}
VALUES = {
    "ZO-T16": ["Z02"],
    "ZO-T20": [DEVICE],
    "ZO-T21": ["1-1:1.8.0"],
    "ZG-T4": [MONTH],
    "ZG-T36": [VERSION],
    "ZG-T11": [VERSION, MONTH, MELO],
    "ZG-T15": [MONTH, VERSION, MELO],
    "ZG-T18": [MONTH, MELO],
    "ZG-T49": ["MEASURE1", MALO],
}


def document(kind, pid):
    return lambda number: simple(kind, pid, document=number)


def series(version, month, location):
    return mscons(13003, f"LOC+172+{location}", f"DTM+492:{month}:610", f"DTM+293:{version.replace('+', '?+')}:304")


def clearing_list(month=MONTH, version=VERSION):
    body = ["IDE+Z01+L1", "RFF+Z13:55065", "SEQ+Z22", f"RFF+AUU:{version.replace('+', '?+')}", *vorgang(55065)]
    return message("UTILMD", "Z05", [f"DTM+157:{month}:610"], body)


def utilmd(number):
    return change(55001, number=number)


def utilts(number):
    return formula(number=number)


def insrpt(number):
    return report(23001, number=number)


def iftsta(number, position):
    return status(21043, number=position, document=number)


ORDERS, INVOIC, MSCONS = document("ORDERS", 17102), document("INVOIC", 31002), document("MSCONS", 13019)
#: Who sent the earlier message, and how to write it from the tuple's values.
EARLIER = {
    "ZG-T1": ("our", utilmd),
    "ZG-T26": ("their", utilmd),
    **dict.fromkeys(["ZG-T37", "ZG-T52"], ("our", utilts)),
    **dict.fromkeys(["ZG-T2", "ZG-T12", "ZG-T14", "ZG-T25", "ZG-T42", "ZG-T47"], ("our", ORDERS)),
    "ZG-T51": ("their", ORDERS),
    **dict.fromkeys(["ZG-T16", "ZG-T34"], ("our", document("REQOTE", 35001))),
    **dict.fromkeys(["ZG-T24", "ZG-T27"], ("our", document("QUOTES", 15001))),
    "ZG-T50": ("our", document("ORDCHG", 39000)),
    "ZG-T31": ("our", INVOIC),
    **dict.fromkeys(["ZG-T21", "ZG-T46", "ZG-T48"], ("their", INVOIC)),
    "ZG-T32": ("their", MSCONS),
    "ZG-T17": ("their", document("PRICAT", 27002)),
    **dict.fromkeys(["ZG-T33", "ZG-T41", "ZG-T43"], ("our", MSCONS)),
    "ZG-T44": ("our", insrpt),
    **dict.fromkeys(["ZG-T45", "ZG-T54", "ZG-T55"], ("our", iftsta)),
    "ZG-T53": ("their", iftsta),
    "ZG-T4": ("our", clearing_list),
    "ZG-T36": ("our", lambda version: clearing_list(version=version)),
    "ZG-T11": ("our", series),
    "ZG-T15": ("our", lambda month, version, location: series(version, month, location)),
    "ZG-T18": ("our", lambda month, location: series(VERSION, month, location)),
    "ZG-T49": ("their", lambda measure, location: order(17209, f"AGK:{measure}", location=location)),
    **{("ZG-T1", pid): ("their", utilmd) for pid in ("55007", "55013", "55607")},
    **{("ZG-T44", pid): ("their", insrpt) for pid in ("23008", "23009", "23012")},
    ("ZG-T41", "17008"): ("their", ORDERS),
    ("ZG-T41", "17122"): ("our", lambda number: formula(25004, document=number)),
    ("ZG-T42", "13009"): ("their", MSCONS),
    ("ZG-T43", "21047"): ("our", utilmd),
    ("ZG-T46", "29002"): ("their", MSCONS),
    ("ZG-T55", "55553"): ("their", iftsta),
}


class OneRow(Rulebook):
    """A row on its own, so that its neighbours cannot hide what it does."""

    def __init__(self, rule):
        self.rule, self.editions = rule, BOOK.editions

    def rules(self, pid, edition):
        return (self.rule,)


class Way(NamedTuple):
    """A transaction that takes one branch of a row."""

    rule: object
    branch: Branch

    @property
    def date(self):
        early = any(isinstance(term, Dated) and not term.since for term in self.branch.condition)
        return "202306010800" if early else DATES[self.rule.source]

    @property
    def location(self):
        return MALO if any(isinstance(t, Length) and t.length == 11 for t in self.branch.condition) else MELO

    @property
    def present(self):
        return [term.path for term in self.branch.condition if isinstance(term, Has) and term.wanted]

    @property
    def chain(self):
        taken = [
            next((b for b in plan.branches if all(map(self.holds, b.condition))), None) for plan in self.rule.plans
        ]
        assert self.branch in taken or not taken
        return [name for branch in taken if branch for name in branch.chain]

    def holds(self, term):
        if isinstance(term, Has):
            return any(same_segment(term.path, path) for path in self.present) == term.wanted
        if isinstance(term, Length):
            return len(self.location) == term.length
        return (self.date >= term.minute) == term.since

    def values(self, name):
        paths = self.rule.tuples[name].paths
        if name.startswith("ZO") and name not in KINDS:
            return [self.location]
        made_up = [THEM if "NAD+MS" in path.text else f"{name[-2:]}{n}" for n, path in enumerate(paths)]
        return VALUES.get(name) or made_up

    def message(self):
        step = self.rule.step
        draft = Draft(step.message_type, "7" if step.message_type == "MSCONS" else "Z99", self.date)
        for name in self.chain:
            named = self.locating(name)
            for path, value in zip(self.rule.tuples[named].paths, self.values(named), strict=True):
                draft.put(path, value)
        if "ZO-T20" in self.chain:
            draft.put(self.rule.tuples["ZO-T14"].paths[0], self.location)
        for path in self.present:
            draft.put(path)
        if self.rule.property and self.rule.property.coded:
            draft.put(self.rule.property.coded, "ZW4")
        return draft.message(step.pid)

    def locating(self, name):
        """ZO-F has no paths, so an ID is given where the message type usually has it."""
        return {"UTILMD": "ZO-T1", "ORDERS": "ZO-T15"}[self.rule.step.message_type] if "-F" in name else name

    def objects(self, missing, fitting):
        rows, parent = [], ""
        if "ZO-T20" in self.chain and "ZO-T14" not in self.chain:
            rows, parent = [row("melo", self.location)], self.location
        for name in (name for name in self.chain if name.startswith("ZO")):
            key = "|".join(self.values(self.locating(name))) + ("X" if name == missing else "")
            kind, quality = KINDS.get(name, "malo"), ""
            if self.rule.property and name not in KINDS:
                kind, quality = PROPERTIES[self.rule.property.fixed or "verbrauchend"][not fitting]
            rows.append(row(kind, key, parent, property=quality))
            parent = f"{parent}/{key}" if parent else key
        return rows

    def world(self, missing=None, fitting=True, alone=True):
        """Knows all that the transaction names, but something else in place of the missing tuple."""
        step = self.rule.step
        roles = f"{step.senders[0]}>{step.receivers[0]}".replace("*", "NB")
        sector = (*step.sectors, "strom")[0]
        world = World(roles, *self.objects(missing, fitting), sector=sector, book=OneRow(self.rule) if alone else None)
        for name in (name for name in self.chain if name.startswith("ZG")):
            whose, write = EARLIER.get((name, step.pid)) or EARLIER[name]
            *values, last = self.values(name)
            world.remember(whose, write(*values, "202001" if name == missing else last))
        return world

    def miss(self, name):
        rule = self.rule
        if "-F" in name or name in ("ZG-T49", "ZO-T36") or rule.step.message_type == "INVOIC":
            return "routed"
        by_parts = "Z24" if len(rule.tuples[name].paths) > 1 else "Z10"
        code = "Z33" if name.startswith("ZG") else CODES.get(KINDS.get(name), by_parts)
        return code + ("?" if rule.source == DERIVED or self.branch in rule.added else "")


@cache
def shipped():
    """All rows, by their source and message type."""
    rules = defaultdict(list)
    for number, (_, overview) in enumerate(BOOK.editions):
        for pid in BOOK.pids():
            for rule in BOOK.rules(pid, number):
                if rule.source == overview.version or (rule.source == DERIVED and not number):
                    rules[rule.source, rule.step.message_type].append(rule)
    return dict(rules)


def walk(way):
    """Returns the tuples that it saw matching and missing."""
    where, world = f"{way.rule.step.pid} {way.rule} {way.branch.chain}", way.world()
    facts = world.facts(way.message(), application="VL")
    match = world.decide(facts)
    assert outcome(match) == "routed", (where, match.notes)
    assert "exempts" not in said(match) and "so it was not checked" not in said(match), where
    assert len(match.earlier) == sum(name.startswith("ZG") for name in way.chain), where
    assert bool(match.objects) == any(name.startswith("ZO") for name in way.chain), where
    among_others = way.world(alone=False).receive(way.message(), "VL")
    assert outcome(among_others) == "routed", (where, among_others.notes)
    for name in way.chain:
        miss = way.world(missing=name).decide(facts)
        assert outcome(miss) == way.miss(name), (where, name, miss.notes)
        if "-F" in name:
            assert not miss.objects and "ZO-F" in said(miss) and "ZO-F" in said(match), where
        else:
            assert any(n.startswith(f"{name} (") and (" is no " in n or "not known" in n) for n in miss.notes), where
    if way.rule.property:
        assert outcome(way.world(fitting=False).decide(facts)) == ("Z44" if way.rule.property.coded else "Z43"), where
    return set(way.chain)


@cache
def walked(source, kind):
    seen = set()
    for rule in shipped()[source, kind]:
        if not (rule.dropped or rule.unclear):
            for branch in [branch for plan in rule.plans for branch in plan.branches] or [Branch((), ())]:
                seen |= walk(Way(rule, branch))
    return seen


@pytest.mark.parametrize(("source", "kind"), shipped())
def test_each_branch_of_each_row_matches_and_misses(source, kind):
    usable = [rule for rule in shipped()[source, kind] if not (rule.dropped or rule.unclear)]
    assert walked(source, kind) == {name for rule in usable for plan in rule.plans for name in plan.tuples}


def test_dropped_and_unclear_rows_neither_match_nor_reject():
    unusable = [rule for rules in shipped().values() for rule in rules if rule.dropped or rule.unclear]
    assert {rule.dropped for rule in unusable} == {True, False}
    for rule in unusable:
        roles = f"{rule.step.senders[0]}>{rule.step.receivers[0]}"
        content = Draft(rule.step.message_type, "7", DATES[rule.source]).message(rule.step.pid)
        decision = World(roles, book=OneRow(rule)).receive(content)
        assert outcome(decision) == "clearing"
        assert ("known to be wrong" if rule.dropped else rule.unclear) in said(decision)


@pytest.mark.parametrize("overview", [overview for _, overview in BOOK.editions], ids=lambda o: o.version)
def test_the_walk_leaves_out_no_row_and_no_tuple(overview):
    groups = [key for key in shipped() if key[0] == overview.version]
    assert sum(len(shipped()[key]) for key in groups) == len(overview.steps)
    assert set(overview.tuples) - API_TUPLES - set().union(*(walked(*key) for key in groups)) == set()
