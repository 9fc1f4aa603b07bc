"""Check a transaction against the MIG and the AHB that hold for it."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from itertools import islice

from gateway.breaches import Breach, Checked, Level, Standing
from gateway.edifact.dates import parse_dtm
from gateway.edifact.envelope import prepared_at
from gateway.edifact.model import Envelope
from gateway.edifact.syntax import pick, split
from gateway.edifact.transaction import Transaction
from gateway.explanations import Sentence
from gateway.handbook.binding import Binder, Bound
from gateway.handbook.conditions.scope import Reading, Setting, Unb
from gateway.handbook.editions import Edition, Library
from gateway.handbook.groups import Tree
from gateway.handbook.plans import Plan, checks_of
from gateway.handbook.series import goes_by_form, thinned
from gateway.market import Direction, Parties
from gateway.routing.evaluation import holds
from gateway.routing.tables import exemptions, fits

#: The handbook wants every error named. This only keeps a flood of broken segments from becoming a larger APERAK.
MAX_FINDINGS = 999

#: How many shapes are kept, and up to how many segments.
_PLANS, _LARGEST_SHAPE = 500, 400
_DAY = 86_400
#: So much of a code in UNB is kept with a plan, and quoted.
_LONGEST_CODE = 35
#: The arguments of a finding's sentence that are positions.
_POSITIONS = ("position", "start")


class Checker:
    """Checks transactions, and remembers their shapes."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self._binders: dict[tuple[Edition, str], Binder] = {}
        self._plans: dict[tuple[object, ...], Plan] = {}

    def edition_of(self, transaction: Transaction) -> Edition | None:
        if transaction.is_dvgw and transaction.message_type != "SSQNOT":
            return None
        editions = self.library.of_release(transaction.message_type, transaction.version)
        if len(editions) < 2:
            return editions[0] if editions else None
        return self.library.edition_at(transaction.message_type, transaction.version, _date_of(transaction))

    def reading_of(self, transaction: Transaction, edition: Edition) -> Reading:
        """The whole tree of a transaction with its values."""
        setting = Setting(decimal=transaction.envelope.decimal, is_utc=_is_utc(transaction))
        bounds = self._bind(edition, setting, transaction.segments)
        return Reading(Tree(edition.message, bounds), transaction.segments, setting)

    def check(
        self, transaction: Transaction, now: float, parties: Parties | None = None, exempt: frozenset[str] | None = None
    ) -> Checked:
        """Without `parties`, what depends on a role is left undecided."""
        if (edition := self.edition_of(transaction)) is None:
            return Checked(Standing.UNCHECKED)
        pid = transaction.pid or _use_case_of_reply(transaction)
        setting = _setting(transaction, now, parties, _exempt(transaction) if exempt is None else exempt)
        breaches = self._thinly(transaction, edition, pid, setting) if transaction.message_type == "MSCONS" else None
        if breaches is None:
            breaches = self._run(edition, pid, setting, transaction.segments, transaction.ordinal)
        standing = Standing.FAILED if breaches else Standing.PASSED if edition.use_case(pid) else Standing.UNCHECKED
        if breaches:
            order = _in_the_message if edition.checks_syntax else partial(_in_the_table, edition)
            breaches = [_moved(each, transaction) for each in sorted(breaches, key=order)[:MAX_FINDINGS]]
        return Checked(standing, edition.name, tuple(breaches), transaction.ordinal, transaction.skipped)

    def _thinly(self, transaction: Transaction, edition: Edition, pid: str, setting: Setting) -> list[Breach] | None:
        """None if the series must be looked at in full, as it is irregular or has an error."""
        use_case = edition.use_case(pid)
        if not (use_case and goes_by_form(use_case, edition.conditions) and (thin := thinned(transaction))):
            return None
        breaches = self._run(edition, pid, setting, thin.segments, 0, thin.continuing)
        before = transaction.index["SG10 QTY"][0]
        return breaches if all(breach.position <= before for breach in breaches) else None

    def _run(
        self,
        edition: Edition,
        pid: str,
        setting: Setting,
        segments: Sequence[str],
        ordinal: int,
        continuing: frozenset[int] = frozenset(),
    ) -> list[Breach]:
        bounds = self._bind(edition, setting, segments)
        key = (bounds, pid, setting, continuing)
        if plan := self._plans.get(key):
            return plan.run(Reading(plan.tree, segments, setting, ordinal, continuing))
        tree = Tree(edition.message, bounds)
        reading = Reading(tree, segments, setting, ordinal, continuing)
        checks = checks_of(edition, edition.use_case(pid), tree)
        if len(segments) > _LARGEST_SHAPE:
            return _first_of(each for check in checks for each in check(reading))
        plan = Plan(checks, reading)
        if len(self._plans) >= _PLANS:
            self._plans.clear()
        self._plans[key] = plan
        return plan.first_breaches

    def _bind(self, edition: Edition, setting: Setting, segments: Sequence[str]) -> tuple[Bound, ...]:
        if (binder := self._binders.get((edition, setting.decimal))) is None:
            binder = self._binders[edition, setting.decimal] = Binder(edition.message, setting.decimal)
        return binder.bind(segments)


def _first_of(breaches: Iterable[Breach]) -> list[Breach]:
    return list(islice(breaches, MAX_FINDINGS))


def _in_the_message(breach: Breach) -> tuple[object, ...]:
    return (
        breach.level is not Level.SYNTAX,
        breach.position,
        breach.is_missing,
        breach.element,
        breach.component,
        breach.rule,
    )


def _in_the_table(edition: Edition, breach: Breach) -> tuple[object, ...]:
    """An SSQNOT's errors are named segment by segment of its guide."""
    return [place.name for place in edition.segments.values()].index(breach.name), *_in_the_message(breach)


def _moved(breach: Breach, transaction: Transaction) -> Breach:
    """A breach with its positions counted in the message, in which other transactions stand before its own."""
    header, skipped = transaction.header, transaction.skipped
    if not skipped:
        return breach

    def moved(text: str) -> str:
        if not isinstance(text, Sentence):
            return text
        arguments = {
            name: moved(value) if isinstance(value, Sentence) else value for name, value in text.arguments.items()
        }
        for name in _POSITIONS:
            if isinstance(position := arguments.get(name), int) and position > header:
                arguments[name] = position + skipped
        return Sentence(text.key, **arguments)

    position = breach.position + skipped if breach.position > header else breach.position
    return breach._replace(position=position, text=moved(breach.text))


def _setting(transaction: Transaction, now: float, parties: Parties | None, exempt: frozenset[str]) -> Setting:
    setting, sender, receiver = _common_setting(transaction.envelope, now // _DAY, parties, exempt)
    if transaction.is_dvgw:
        return setting._replace(is_utc=_is_utc(transaction))
    # The roles are those of the parties in UNB, and a rule asks about those in NAD.
    if sender in transaction.text and receiver in transaction.text:
        return setting
    return setting._replace(sender_role="", receiver_role="", receiver_sector="")


@lru_cache(maxsize=256)
def _common_setting(
    envelope: Envelope, today: float, parties: Parties | None, exempt: frozenset[str]
) -> tuple[Setting, bytes, bytes]:
    # Clocks differ, so a date is too late only if it is more than a day after both ours and the one in UNB.
    made_by = (max(today, (prepared_at(envelope) or 0) // _DAY) + 2) * _DAY
    unb = Unb(
        sender_qualifier=envelope.sender_qualifier[:_LONGEST_CODE],
        receiver_qualifier=envelope.receiver_qualifier[:_LONGEST_CODE],
        application=envelope.application[:_LONGEST_CODE],
        has_lower_case_reference=any(map(str.islower, envelope.reference)),
    )
    setting = Setting(made_by=made_by, decimal=envelope.decimal, exempt=exempt, unb=unb)
    if parties:
        sector = parties.sector if parties.direction == Direction.IN else ""
        setting = setting._replace(
            sender_role=parties.sender_role, receiver_role=parties.receiver_role, receiver_sector=sector
        )
    return setting, f"'NAD+MS+{envelope.sender}:".encode(), f"'NAD+MR+{envelope.receiver}:".encode()


def _exempt(transaction: Transaction) -> frozenset[str]:
    """The exemptions that hold whoever the parties are."""
    rows = (row for row in exemptions() if not (row.sector or row.sender or row.receiver or row.application))
    fitting = (row for row in rows if fits(row.message_type, transaction.message_type))
    return frozenset().union(
        *(row.codes for row in fitting if fits(row.pids, transaction.pid or "") and holds(row.condition, transaction))
    )


def _is_utc(transaction: Transaction) -> bool:
    return transaction.is_dvgw and b"'DTM+Z05" in transaction.text


def _date_of(transaction: Transaction) -> float:
    for position in transaction.index.get("top DTM", ()):
        if transaction.segments[position].startswith("DTM+137:"):
            elements = transaction.elements(position)
            span = parse_dtm(pick(elements, 1, 1)[:35], pick(elements, 1, 2)[:4])
            return span.start if span else 0.0
    return 0.0


def _use_case_of_reply(transaction: Transaction) -> str:
    """APERAK and CONTRL have no PID. Their second segment tells their use case."""
    second = split(transaction.segments[1]) if len(transaction.segments) > 1 else []
    if transaction.message_type != "CONTRL":
        return pick(second, 1)
    if pick(second, 4) == "7":
        return "accepted"
    return "message" if len(transaction.segments) > 2 else "interchange"
