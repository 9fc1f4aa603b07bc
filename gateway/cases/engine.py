"""Move cases by messages and by the clock. All that is particular to a process is in the data files."""

from datetime import date
from math import inf

from gateway.cases.deadlines import due_by, fits
from gateway.cases.fields import field_names
from gateway.cases.model import Case, CaseMessage, Event, Thread
from gateway.cases.processes import ANYTHING, END, Processes, Start, Step, Transition
from gateway.explanations import Sentence, from_stored, to_stored
from gateway.market import Direction
from gateway.times import at as start_of
from gateway.times import german, rfc3339
from gateway.workdays import Calendar

#: A case with so many threads takes no further request, which then opens a case of its own.
MAX_THREADS = 50
DAY = 86400
#: A day that a message names puts off the expiry by at most this.
_FURTHEST = 730 * DAY

#: Two of the steps that a thread is left in when it is ended from outside.
_CANCELLED, _REFUSED, _GIVEN_UP = "storniert", "abgewiesen", "nicht versendet"
_ENDED = Step("beendet", closed=True)


class Engine:
    """`warning` is how long before its deadline a step is due soon. One without a deadline gives up after `expiry`
    seconds, or after `lapse` if its silence has a meaning.
    """

    def __init__(
        self,
        processes: Processes,
        calendar: Calendar,
        warning: float,
        expiry: float = 90 * DAY,
        lapse: float = 30 * DAY,
    ) -> None:
        self.processes, self._calendar = processes, calendar
        self._warning, self._expiry, self._lapse = warning, expiry, lapse
        self._days = field_names(days_only=True)

    def opens(self, message: CaseMessage) -> bool:
        """Whether a message that belongs to no case opens one."""
        if message.pid not in self.processes.starts or message.pid in self.processes.carries_on:
            return False
        return self._start(self._aspects(message, []), message.pid) is not None

    def overflows(self, case: Case, message: CaseMessage) -> bool:
        """Whether a request only refers to this case, and the case is too full to take it."""
        if len(case.threads) < MAX_THREADS or not self.opens(message):
            return False
        return not any(self._speaks_of(thread, message) for thread in _referred(case, message))

    def awaiting(self, case: Case, message: CaseMessage) -> int | None:
        """For an answer that names no request: the request in this case that waits for it, if there is one."""
        exceptions = self.processes.without_reference[message.pid]
        for thread in filter(self._is_open, case.threads):
            is_awaited = message.pid in self.step_of(thread).next and message.direction != thread["direction"]
            if is_awaited and not any(fits(when, message.known | thread["known"]) for when in exceptions):
                return thread["members"][0]
        return None

    def advance(self, case: Case, message: CaseMessage, may_start: bool = True) -> list[str]:
        """Move the threads that a message belongs to, and start one if it is a request. Returns remarks on it."""
        referred = _referred(case, message)
        concerned = [thread for thread in referred if self._speaks_of(thread, message)]
        if concerned:
            moving = [thread for thread in concerned if self._transition(thread, message)]
        else:
            moving = [thread for thread in reversed(case.threads) if self._names(thread, message)][:1]
        remarks = [remark for thread in moving for remark in self._move(thread, message)]
        if message.pid in self.processes.ends_case:
            self._end(case.threads, _CANCELLED)
        elif message.pid in self.processes.withdraws:
            self._end([t for t in referred if t not in moving and self._stands_on(t, message)], "zurückgezogen")
        started = False
        if may_start and self._lets_start(concerned or moving, moving):
            started = self._begin(case, message, concerned or referred, remarks)
        if not (moving or started) and self._unexpected(message, concerned, referred):
            for thread in filter(self._is_open, concerned):
                thread["early"] = list(message)
            waiting = self.step_of((concerned or referred)[-1])
            if waiting.closed:
                remarks.append(Sentence("case.ended_before", pid=message.pid))
            else:
                remarks.append(Sentence("case.waits_for_other", pid=message.pid, step=waiting.label))
        case.changed_at = max(case.changed_at, message.at)
        self.summarise(case)
        return remarks

    def end(self, case: Case, why: str) -> None:
        self._end(case.threads, why)
        self.summarise(case)

    def refuse(self, case: Case, seq: int) -> None:
        """Our first request was refused. Other threads of the case are other business, and go on."""
        self._end_request(case, seq, _REFUSED)

    def give_up(self, case: Case, seq: int) -> None:
        """Our first request will not leave."""
        self._end_request(case, seq, _GIVEN_UP)

    def tick(self, case: Case, now: float, only: str | None = None) -> list[Event]:
        """Let the time pass, for all steps or `only` those with this label.

        Each deadline gives each event once; after downtime only the one that holds by now.
        """
        events = []
        for thread in case.threads:
            while self._alarm(thread) <= now and only in (None, self._label(thread)):
                events += self._ring(thread, now)
        self.summarise(case)
        return events

    def summarise(self, case: Case) -> None:
        """Make the case show its most urgent thread."""
        live = list(filter(self._is_open, case.threads))
        case.state, case.waiting_for, case.due, case.alarm = "closed", None, None, None
        if live:
            urgent = min(live, key=lambda thread: (thread["due"] or inf, not self.waiting_for(thread)))
            alarm = min(map(self._alarm, live))
            case.state, case.waiting_for, case.due = "open", self.waiting_for(urgent), urgent["due"]
            case.step, case.alarm = self._label(urgent), None if alarm == inf else alarm
        elif case.threads:
            case.step = self._label(case.threads[-1])

    def is_void(self, case: Case) -> bool:
        """Whether the case's first request was cancelled, refused or given up."""
        return any(thread["step"] in (_CANCELLED, _REFUSED, _GIVEN_UP) for thread in case.threads[:1])

    def step_of(self, thread: Thread) -> Step:
        return self._steps(thread).get(thread["step"], _ENDED)

    def describe(self, thread: Thread) -> dict[str, object]:
        process = self.processes.by_id.get(thread["process"])
        return {
            "process": thread["process"],
            "step": self._label(thread),
            "open": self._is_open(thread),
            "waiting_for": self.waiting_for(thread),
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
        # A cancellation of values is an MSCONS too, but delivers none.
        by_type = None if message.pid in self.processes.withdraws else table.get(message.message_type)
        transitions = table.get(message.pid) or by_type or table.get(ANYTHING) or []
        return next((t for t in transitions if not t.when or fits(t.when, thread["known"] | message.known)), None)

    def _stands_on(self, thread: Thread, message: CaseMessage) -> bool:
        """Whether a thread is there only because of the transaction that the message refers to."""
        return thread["members"][0] in message.refers or thread["pid"] in self.processes.carries_on

    def _lets_start(self, concerned: list[Thread], moved: list[Thread]) -> bool:
        """A request's answer may be a request again. A process of several steps says itself where that is so."""
        if any(self.step_of(thread).opens for thread in moved):
            return True
        return all(len(self._steps(thread)) == 1 for thread in concerned)

    def _move(self, thread: Thread, message: CaseMessage) -> list[str]:
        transition, due = self._transition(thread, message), thread["due"]
        if transition is None:
            return []
        if transition.target == thread["step"]:
            self._wait_anew(thread, message.at, message.quiet_until)
            return []
        remarks: list[str] = [Sentence("case.late", due=rfc3339(due))] if due is not None and message.at > due else []
        if transition.irregular:
            remarks.append(Sentence("case.step_skipped", pid=message.pid, step=self.step_of(thread).label))
        thread["members"].append(message.seq)
        # The parties' roles stay those of the first message.
        thread["known"] = message.known | thread["known"]
        remarks += self._enter(thread, transition.target, message.at, message.quiet_until)
        early = CaseMessage(*thread.pop("early")) if "early" in thread else None
        if early and early.direction == message.direction:
            self._move(thread, early._replace(at=message.at))
        return remarks

    def _begin(self, case: Case, message: CaseMessage, referred: list[Thread], remarks: list[str]) -> bool:
        carries_on = message.pid in self.processes.carries_on
        if message.pid not in self.processes.starts or (carries_on and not referred):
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
            members=[message.seq, *message.refers] if carries_on else [message.seq],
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
        return True

    def _aspects(self, message: CaseMessage, referred: list[Thread]) -> dict[str, str]:
        known = {"kind": "objection" if message.refers else "order", "within": "-", "request": message.pid}
        known |= message.known
        if referred:
            last = next((t for t in reversed(referred) if t["pid"] not in self.processes.carries_on), referred[-1])
            days = {key: value for key, value in last["known"].items() if key == "due_date"}
            known = days | known | {"follows": last["pid"], "within": last["process"]}
        if start := known.get("start_day"):
            known["start"] = "future" if start > german(message.at).date().isoformat() else "past"
        return known

    def _start(self, known: dict[str, str], pid: str) -> Start | None:
        """A start whose condition is known to hold goes before one that may hold, and that before one without any."""
        starts = (
            each for each in self.processes.starts[pid] if each.admits(known.get("from", ""), known.get("to", ""))
        )
        fitting = [(start, fit) for start in starts if (fit := fits(start.when, known)) is not False]
        return next((start for start, fit in fitting if fit and start.when), fitting[0][0] if fitting else None)

    def _enter(self, thread: Thread, name: str, at: float, quiet_until: float) -> list[str]:
        thread["step"] = name
        step = self.step_of(thread)
        due, remark = due_by(step.terms, step.anchor, thread["known"], at, self._calendar)
        thread["due"], thread["remark"] = due, to_stored(remark)
        thread["raised"] = 2 if due is not None and due <= quiet_until else 0
        self._wait_anew(thread, at, quiet_until)
        return [remark] if remark else []

    def _wait_anew(self, thread: Thread, at: float, quiet_until: float) -> None:
        """A step without a deadline waits from its last message on, or from a later day that the request names."""
        step = self.step_of(thread)
        thread.pop("expired", None)
        thread.pop("expires", None)
        if thread["due"] is None and not step.closed:
            named = [
                start_of(date.fromisoformat(thread["known"][name])) for name in self._days & thread["known"].keys()
            ]
            since = min(max([at, *named]), at + _FURTHEST)
            thread["expires"] = expires = since + (self._lapse if step.silence else self._expiry)
            thread["raised"] = 2 if expires <= quiet_until else 0

    def _end_request(self, case: Case, seq: int, why: str) -> None:
        self._end([thread for thread in case.threads if seq in thread["members"]], why)
        self.summarise(case)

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

    def _is_open(self, thread: Thread) -> bool:
        return not self.step_of(thread).closed and not thread.get("expired")

    def _alarm(self, thread: Thread) -> float:
        """When the thread's next event is due."""
        due, raised = thread["due"], thread["raised"]
        if due is None:
            return (thread.get("expires") or inf) if self._is_open(thread) else inf
        if raised == 2 and not self.step_of(thread).silence:
            return inf
        return due if raised else due - self._warning

    def _ring(self, thread: Thread, now: float) -> list[Event]:
        """Take the thread past its alarm. A deadline of the past that was imported gives no event."""
        step, due, is_quiet = self.step_of(thread), thread["due"], thread["raised"] == 2
        about = (self._label(thread), self.waiting_for(thread), step.silence, thread["members"][0])
        settled = Sentence("case.silence", meaning=Sentence(f"silence.{step.silence}")) if step.silence else ""
        if due is None:
            event = Event("settled_by_silence" if step.silence else "expired", self._alarm(thread), *about)
            thread["expired"], thread["remark"] = True, to_stored(settled or Sentence("case.expired"))
        elif now < due:
            event, thread["raised"] = Event("due_soon", due, *about), 1
        elif not step.silence:
            event, thread["raised"] = Event("overdue", due, *about), 2
        else:
            event = Event("settled_by_silence", due, *about)
            self._enter(thread, step.after_silence, due, now if is_quiet else 0)
            thread["remark"] = thread["remark"] or to_stored(settled)
        return [] if is_quiet else [event]

    def waiting_for(self, thread: Thread) -> str | None:
        """Nobody owes a message where there is no deadline, and silence is an answer too."""
        step = self.step_of(thread)
        if not step.owes or not self._is_open(thread) or (step.silence and not step.deadline):
            return None
        return "us" if (step.owes == "receiver") == (thread["direction"] == Direction.IN) else "partner"

    def _label(self, thread: Thread) -> str:
        process, step = self.processes.by_id.get(thread["process"]), self.step_of(thread)
        label = thread["step"] if step is _ENDED and thread["step"] != END else step.label
        if thread.get("expired") and not step.closed:
            label += ", verfallen" if step.silence else ", ausgeblieben"
        return f"{process.name if process else thread['process']}: {label}"


def _referred(case: Case, message: CaseMessage) -> list[Thread]:
    refers = set(message.refers)
    return [thread for thread in case.threads if not refers.isdisjoint(thread["members"])]
