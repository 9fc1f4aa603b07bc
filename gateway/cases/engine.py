"""Move cases by messages and by the clock. All that is particular to a process is in the data files."""

from math import inf

from gateway.cases.deadlines import due_by, fits
from gateway.cases.model import Case, CaseMessage, Event, Thread
from gateway.cases.processes import ANYTHING, END, Processes, Start, Step, Transition
from gateway.explanations import Sentence, from_stored, to_stored
from gateway.market import Direction
from gateway.times import german, rfc3339
from gateway.workdays import Calendar

#: Finished threads are kept so that a late message can be placed, but not without end.
MAX_THREADS = 50

_ENDED = Step("beendet", closed=True)


class Engine:
    def __init__(self, processes: Processes, calendar: Calendar, warning: float) -> None:
        self.processes, self._calendar, self._warning = processes, calendar, warning

    def opens(self, message: CaseMessage) -> bool:
        return message.pid in self.processes.starts and self._start(self._aspects(message, []), message.pid) is not None

    def advance(self, case: Case, message: CaseMessage, may_start: bool = True) -> list[str]:
        """Returns remarks for the transaction's explanation."""
        threads = case.threads
        referred = [thread for thread in threads if any(seq in thread["members"] for seq in message.refers)]
        concerned = [thread for thread in referred if self._speaks_of(thread, message)]
        others = [thread for thread in reversed(threads) if self._names(thread, message)]
        moving = [t for t in concerned if self._transition(t, message)] if concerned else others[:1]
        remarks = [remark for thread in moving for remark in self._move(thread, message)]
        if message.pid in self.processes.ends_case:
            self._end(threads, "storniert")
        elif message.pid in self.processes.withdraws and not moving:
            self._end(referred, "zurückgezogen")
        started = False
        # The processes of several steps name their own continuations; a request's answer may be a request again.
        if may_start and not any(len(self._steps(thread)) > 1 for thread in concerned or moving):
            started = self._begin(case, message, referred, remarks)
        if not (moving or started) and self._unexpected(message, concerned, referred):
            waiting = self.step_of((concerned or referred)[-1])
            if waiting.closed:
                remarks.append(Sentence("case.ended_before", pid=message.pid))
            else:
                remarks.append(Sentence("case.waits_for_other", pid=message.pid, step=waiting.label))
        case.changed_at = max(case.changed_at, message.at)
        self._summarise(case)
        return remarks

    def end(self, case: Case, why: str) -> None:
        self._end(case.threads, why)
        self._summarise(case)

    def refuse(self, case: Case, seq: int) -> None:
        """One of our transactions was refused. Other threads of the case are other business, and go on."""
        own = [thread for thread in case.threads if seq in thread["members"]]
        self._end(own, "abgewiesen")
        self._summarise(case)

    def tick(self, case: Case, now: float) -> list[Event]:
        """Each deadline gives each event once; after downtime only the one that holds by now."""
        events = []
        for thread in case.threads:
            while (due := thread["due"]) is not None and self._alarm(thread) <= now:
                step, quiet = self.step_of(thread), thread["raised"] == 2
                name = "due_soon" if now < due else "settled_by_silence" if step.silence else "overdue"
                if not quiet:
                    what = (self._label(thread), self._waiting_for(thread), step.silence, thread["members"][0])
                    events.append(Event(name, due, *what))
                thread["raised"] = 1 if now < due else 2
                if name == "settled_by_silence":
                    self._enter(thread, step.after_silence, due, now if quiet else 0)
                    settled = Sentence("case.silence", meaning=Sentence(f"silence.{step.silence}"))
                    thread["remark"] = thread["remark"] or to_stored(settled)
        self._summarise(case)
        return events

    def step_of(self, thread: Thread) -> Step:
        return self._steps(thread).get(thread["step"], _ENDED)

    def describe(self, thread: Thread) -> dict[str, object]:
        process = self.processes.by_id.get(thread["process"])
        return {
            "process": thread["process"],
            "step": self._label(thread),
            "open": not self.step_of(thread).closed,
            "waiting_for": self._waiting_for(thread),
            "due": rfc3339(thread["due"]),
            "remark": from_stored(thread["remark"]),
            "source": process.source if process else "",
            "confidence": process.confidence if process else "",
        }

    def _steps(self, thread: Thread) -> dict[str, Step]:
        """A process that has left the data counts as ended."""
        process = self.processes.by_id.get(thread["process"])
        return process.steps if process else {}

    def _speaks_of(self, thread: Thread, message: CaseMessage) -> bool:
        process = self.processes.by_id.get(thread["process"])
        keys = process.messages if process else frozenset()
        return message.pid in keys or message.message_type in keys or self._answers_anything(keys, thread, message)

    def _answers_anything(self, keys: frozenset[str], thread: Thread, message: CaseMessage) -> bool:
        return ANYTHING in keys and message.direction != thread["direction"]

    def _names(self, thread: Thread, message: CaseMessage) -> bool:
        """Whether an open thread waits for just this, though the message refers to something else in the case."""
        step = self.step_of(thread)
        return not step.closed and ANYTHING not in step.next and self._transition(thread, message) is not None

    def _transition(self, thread: Thread, message: CaseMessage) -> Transition | None:
        table = self.step_of(thread).next
        transitions = table.get(message.pid) or table.get(message.message_type) or table.get(ANYTHING) or []
        return next((t for t in transitions if not t.when or fits(t.when, thread["known"] | message.known)), None)

    def _move(self, thread: Thread, message: CaseMessage) -> list[str]:
        transition, due = self._transition(thread, message), thread["due"]
        if transition is None or transition.target == thread["step"]:
            return []
        remarks: list[str] = [Sentence("case.late", due=rfc3339(due))] if due is not None and message.at > due else []
        if transition.irregular:
            remarks.append(Sentence("case.step_skipped", pid=message.pid, step=self.step_of(thread).label))
        thread["members"].append(message.seq)
        # The parties' roles stay those of the first message.
        thread["known"] = message.known | thread["known"]
        return remarks + self._enter(thread, transition.target, message.at, message.quiet_until)

    def _begin(self, case: Case, message: CaseMessage, referred: list[Thread], remarks: list[str]) -> bool:
        if message.pid not in self.processes.starts:
            return False
        known = self._aspects(message, referred)
        if (start := self._start(known, message.pid)) is None:
            return False
        direction = message.direction if start.by == "sender" else Direction(message.direction).opposite
        thread = Thread(
            process=start.process,
            step="",
            direction=direction,
            due=None,
            raised=0,
            members=[message.seq],
            pid=message.pid,
            known=known,
            remark="",
        )
        entered = self._enter(thread, start.step, message.at, message.quiet_until)
        if (
            thread["due"] is None
            and known["kind"] == "objection"
            and any("kind" in dict(t.when) for t in self.step_of(thread).terms)
        ):
            # Mere feedback on a change: only an order is known to be owed an answer.
            return False
        remarks += entered
        case.threads.append(thread)
        if len(case.threads) > MAX_THREADS and (done := [t for t in case.threads if self.step_of(t).closed]):
            case.threads.remove(done[0])
        return True

    def _aspects(self, message: CaseMessage, referred: list[Thread]) -> dict[str, str]:
        known = {"kind": "objection" if message.refers else "order", "within": "-", **message.known}
        if referred:
            last = referred[-1]
            days = {key: value for key, value in last["known"].items() if key == "due_date"}
            known = days | known | {"follows": last["pid"], "within": last["process"]}
        if start := known.get("start_day"):
            known["start"] = "future" if start > german(message.at).date().isoformat() else "past"
        return known

    def _start(self, known: dict[str, str], pid: str) -> Start | None:
        """A start whose condition is known to hold goes before one that may hold, and that before one without any."""
        fitting = [
            (start, fit) for start in self.processes.starts[pid] if (fit := fits(start.when, known)) is not False
        ]
        return next((start for start, fit in fitting if fit and start.when), fitting[0][0] if fitting else None)

    def _enter(self, thread: Thread, name: str, at: float, quiet_until: float) -> list[str]:
        thread["step"] = name
        step = self.step_of(thread)
        due, remark = due_by(step.terms, step.anchor, thread["known"], at, self._calendar)
        thread["due"], thread["remark"] = due, to_stored(remark)
        thread["raised"] = 2 if due is not None and due <= quiet_until else 0
        return [remark] if remark else []

    def _end(self, threads: list[Thread], why: str) -> None:
        for thread in threads:
            if not self.step_of(thread).closed or thread["step"] == END:
                thread["step"], thread["due"], thread["remark"] = why, None, ""

    def _unexpected(self, message: CaseMessage, concerned: list[Thread], referred: list[Thread]) -> bool:
        """Only what a process names by its PID can be out of sequence. Other notices may come at any time."""
        processes = self.processes
        if concerned:
            return any(message.pid in processes.by_id[thread["process"]].messages for thread in concerned)
        return bool(referred) and message.pid in processes.answers - processes.withdraws - processes.notices

    def _alarm(self, thread: Thread) -> float:
        due, raised = thread["due"], thread["raised"]
        if due is None or (raised == 2 and not self.step_of(thread).silence):
            return inf
        return due if raised else due - self._warning

    def _waiting_for(self, thread: Thread) -> str | None:
        owes = self.step_of(thread).owes
        return (
            None if not owes else "us" if (owes == "receiver") == (thread["direction"] == Direction.IN) else "partner"
        )

    def _label(self, thread: Thread) -> str:
        process, step = self.processes.by_id.get(thread["process"]), self.step_of(thread)
        label = thread["step"] if step is _ENDED and thread["step"] != END else step.label
        return f"{process.name if process else thread['process']}: {label}"

    def _summarise(self, case: Case) -> None:
        """The case shows its most urgent thread."""
        live = [thread for thread in case.threads if not self.step_of(thread).closed]
        case.state, case.waiting_for, case.due, case.alarm = "closed", None, None, None
        if live:
            urgent = min(live, key=lambda thread: (thread["due"] or inf, not self.step_of(thread).owes))
            alarm = min(map(self._alarm, live))
            case.state, case.waiting_for, case.due = "open", self._waiting_for(urgent), urgent["due"]
            case.step, case.alarm = self._label(urgent), None if alarm == inf else alarm
        elif case.threads:
            case.step = self._label(case.threads[-1])
