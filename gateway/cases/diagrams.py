"""The processes as Mermaid diagrams, for the manual."""

from collections import defaultdict
from collections.abc import Iterator

from gateway.cases.deadlines import When
from gateway.cases.processes import ANSWER, END, Process, Processes

_LEGEND = (
    "| In a diagram or table | Means |",
    "|---|---|",
    "| `23001`, `MSCONS` | a message with this PID or of this type |",
    "| `sector=strom` | only under this condition |",
    "| (flagged) | the message skips a step. It moves the case, and its explanation says so |",
    "| `passed 23011`, `linked 19114` | we have sent, or have got, this message in a"
    " [linked case](cases.md#an-msb-that-passes-a-step-on) |",
    "| silence | the deadline passes without an answer |",
    "| sender, receiver | those of the message that starts the process |",
)


def manual(processes: Processes) -> str:
    lines = [
        "# Processes",
        "",
        "Written by `mako-gateway processes --markdown` from the data that the gateway runs on.",
    ]
    lines += ["[Cases and deadlines](cases.md#changing-a-deadline) explains how deadlines are written.", "", *_LEGEND]
    for process in processes.by_id.values():
        if ANSWER not in process.steps:
            lines += ["", f"## {process.name}", "", f"`{process.id}`; source: {process.source}.", ""]
            lines += ["```mermaid", *_diagram(process, processes), "```", "", *_deadlines(process)]
    for key, table in processes.continuations.items():
        group = [process for process in processes.by_id.values() if process.continuation == key]
        requests = ", ".join(sorted({process.id.split()[0] for process in group}))
        lines += ["", f"## {table['name']}", "", f"For {requests}; source: {table['source']}.", ""]
        lines += ["```mermaid", *_diagram(group[0], processes), "```"]
    lines += ["", "## Requests with one answer", "", "```mermaid", "stateDiagram-v2", "    [*] --> answer: request"]
    lines += ["    answer --> [*]: one of its answers, or silence where that has a meaning", "```", ""]
    lines += ["`mako-gateway processes` lists each with its answers, deadline, source and confidence."]
    return "\n".join(lines) + "\n"


def _diagram(process: Process, processes: Processes) -> Iterator[str]:
    yield "stateDiagram-v2"
    edges = defaultdict(list)
    for pid, starts in processes.starts.items():
        for start in starts:
            if start.process == process.id:
                edges["[*]", _node(start.step)].append(pid + _condition(start.when))
    for name, step in process.steps.items():
        yield f'    state "{step.label}" as {_node(name)}'
        for key, transitions in step.next.items():
            for when, target, irregular in transitions:
                edges[_node(name), _node(target)].append(key + _condition(when) + " (flagged)" * irregular)
        if step.silence:
            edges[_node(name), _node(step.after_silence)].append(f"silence ({step.silence})")
    for (source, target), labels in edges.items():
        yield f"    {source} --> {target}: {', '.join(labels)}"


def _deadlines(process: Process) -> Iterator[str]:
    yield from ("| Step | Owed by | Deadline | From |", "|---|---|---|---|")
    for name, step in process.steps.items():
        if step.owes:
            rule = "<br>".join(" ".join(part.split()) for part in step.deadline.split(";"))
            yield f"| `{name}` | {step.owes} | {rule or 'none'} | {step.anchor if rule else ''} |"


def _node(step: str) -> str:
    return "[*]" if step == END else step.replace("-", "_")


def _condition(when: When) -> str:
    return "".join(f" {aspect}={'/'.join(sorted(values))}" for aspect, values in when)
