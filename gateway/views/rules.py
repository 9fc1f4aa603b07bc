"""The rules of a PID, and what an import would change."""

from gateway.errors import NotFound
from gateway.rules.book import DERIVED, Rule, Rulebook
from gateway.rules.diff import compare
from gateway.rules.model import parse_overview
from gateway.rules.workbook import Imported
from gateway.views.lists import View


def rule_views(rulebook: Rulebook, pid: str, instant: float) -> list[View]:
    if rules := rulebook.rules(pid, rulebook.edition_at(instant)):
        return [_rule(rule) for rule in rules]
    raise NotFound(f"PID {pid[:20]} is in no overview that is loaded")


def import_preview(rulebook: Rulebook, imported: Imported, valid_from: float) -> View:
    before, after = rulebook.overview_at(valid_from), parse_overview(imported.version, imported.tables)
    return {
        "version": imported.version,
        "compared_with": before.version,
        "pids": len({step.pid for step in after.steps}),
        "rows": len(after.steps),
        "api_rows_skipped": imported.skipped_api_rows,
        "changes": [change._asdict() for change in compare(before, after)],
        "problems": imported.problems,
    }


def _rule(rule: Rule) -> View:
    step = rule.step
    named = [name for plan in rule.plans for name in plan.tuples]
    return {
        "pid": step.pid,
        "message_type": step.message_type,
        "name": step.name,
        "overview": rule.source,
        "process": step.process,
        "sequence": step.sequence,
        "step": step.step,
        "from": list(step.senders),
        "to": list(step.receivers),
        "sectors": list(step.sectors),
        "match": [plan.text for plan in rule.plans],
        "tuples": {name: list(map(str, rule.tuples[name].paths)) for name in named if name in rule.tuples},
        "property": step.property or None,
        "may_reject": step.check in ("", "V"),
        "applies": not rule.dropped and not rule.unclear,
        "unclear": rule.unclear or None,
        "corrections": list(rule.corrections),
    }


def rule_index(rulebook: Rulebook, text: str, instant: float) -> list[View]:
    """One row for each PID in which every word of the text occurs; those that are no longer in use come last."""
    edition, words, rows = rulebook.edition_at(instant), text.casefold().split(), []
    for pid in rulebook.pids():
        rules = rulebook.rules(pid, edition)
        step, processes = rules[0].step, list(dict.fromkeys(rule.step.process for rule in rules))
        searched = " ".join((pid, step.message_type, step.name, *processes)).casefold()
        if all(word in searched for word in words):
            about = {"message_type": step.message_type, "name": step.name, "processes": processes}
            rows.append({"pid": pid, **about, "overview": rules[0].source})
    in_use = (rulebook.overview_at(instant).version, DERIVED)
    return sorted(rows, key=lambda row: row["overview"] not in in_use)
