"""The configuration's tables."""

from datetime import date
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, model_validator

from gateway.config.as4 import As4, PartnerAs4, PartyAs4
from gateway.config.check import Check, RulePatterns
from gateway.config.kinds import Duration, Interval, MpId, OneOrMany, Pid, QueueName, Role, Section, SectorName, Size
from gateway.config.mail import Mail
from gateway.config.oidc import Oidc, ProtectedUrl
from gateway.config.proxy import Proxy
from gateway.config.queues import Queue, Route
from gateway.config.sftp import Channel, Provider, Sftp, reject_overlaps
from gateway.edifact.model import Limits
from gateway.handbook.policy import Policy
from gateway.market import Directory


class Party(Section):
    """One of our own market participants."""

    id: MpId
    role: Role
    sector: SectorName
    name: str = ""
    as4: PartyAs4 | None = None


class Partner(Section):
    """Another market participant, and how files are exchanged with it."""

    id: MpId
    role: Role | None = None
    sector: SectorName | None = None
    name: str = ""
    #: The rules of the MIG and AHB check that are switched off for it.
    check_off: RulePatterns = []
    sftp: Sftp | None = None
    as4: PartnerAs4 | None = None
    #: Its files go to `outbox/<MP-ID>/`, even though it could be reached by AS4.
    folder: bool = False

    @model_validator(mode="after")
    def _one_way_out(self) -> Self:
        if self.folder and (self.as4 or (self.sftp and self.sftp.push_dir)):
            raise ValueError("folder = true goes with neither [partner.as4] nor an SFTP push_dir")
        return self


class Http(Section):
    """The settings of the listener for the API and the console."""

    host: str = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    request_size: Size = 256 << 20
    certificate: Path | None = None
    key: Path | None = None
    #: A proxy in front provides TLS.
    proxy: bool = False
    #: The host names under which it is called, beside localhost and addresses.
    names: Annotated[list[str], OneOrMany] = []
    #: The address at which people open the console, for the way back from a log-in and for the links in e-mails.
    url: ProtectedUrl = ""
    session: Interval = 12 * 3600.0
    #: A final action in the console or by the API waits until a second person approves it.
    four_eyes: bool = False

    @property
    def has_tls(self) -> bool:
        return self.proxy or bool(self.certificate)

    @property
    def known_names(self) -> list[str]:
        return [name.lower() for name in ("localhost", self.host, *self.names, urlsplit(self.url).hostname) if name]

    @property
    def private(self) -> bool:
        """Whether only this machine can reach it."""
        try:
            return not self.proxy and (self.host == "localhost" or ip_address(self.host).is_loopback)
        except ValueError:
            return False

    @model_validator(mode="after")
    def _protected(self) -> Self:
        if not (self.private or self.proxy or self.certificate):
            raise ValueError(
                "beyond loopback, tokens need TLS: set certificate and key, or proxy = true if a proxy has it"
            )
        return self


class Inbox(Section):
    """How files are taken from `inbox/` and `outbox/submit/`."""

    #: How long a file must stay unchanged before it is removed, or called faulty.
    settle: Duration = 1.0
    #: How long a file that is cut off may stay unchanged before it is called so.
    patience: Duration = 60.0
    #: How long a taken file is kept aside, in case that its writer goes on.
    hold: Duration = 7 * 86400.0
    #: How long a folder may take to answer before it is reported as hanging; also holds for the outbox.
    timeout: Interval = 30.0
    scan: Interval = 2.0
    watch: bool = True
    #: All nodes see the same `inbox/` and `outbox/submit/`. The leader alone then takes them, which keeps their order.
    shared: bool = False


class Replies(Section):
    """When rejections are sent, and whether the gateway runs in shadow mode."""

    rejections: Literal["hold", "send"] = "hold"
    grace: Duration = 600.0
    shadow: bool = False


class Outbound(Section):
    """When a file that does not get through stops holding up the later ones."""

    #: How often a partner may refuse a file before it is parked.
    refusals: int = Field(3, ge=1)


class LimitsSection(Section):
    file_size: Size = Limits().file_size
    unpacked_size: Size = Limits().unpacked_size
    transaction_size: Size = Limits().transaction_size
    segment_size: Size = Limits().segment_size
    transactions: int = Field(Limits().transactions, gt=0)
    interchanges: int = Field(Limits().interchanges, gt=0)


class Deadline(Section):
    """Sets the deadline of a request, or of one step of a process."""

    request: Annotated[Pid, BeforeValidator(str)] | None = None
    process: str | None = None
    step: str | None = None
    rule: str
    answers: Annotated[list[str], OneOrMany] = []
    counted_from: str | None = None
    silence: str | None = None

    @model_validator(mode="after")
    def _names_one(self) -> Self:
        if bool(self.request) == bool(self.process) or bool(self.process) != bool(self.step):
            raise ValueError("name either a request, or a process and a step")
        return self


class Objects(Section):
    """The settings for what the traffic teaches about objects."""

    learn: bool = True
    #: How long the objects file may lack what was learnt before that is listed as a difference.
    patience: Duration = 3 * 86400.0


class Cases(Section):
    """The settings for the deadlines of cases."""

    #: How long before its deadline a case is due soon.
    warning: Duration = 12 * 3600.0
    #: How long a step without a deadline waits, and how long if silence is an answer to it too.
    expiry: Interval = 90 * 86400.0
    lapse: Interval = 30 * 86400.0
    holidays: list[date] = []


class Store(Section):
    #: The PostgreSQL address; empty for SQLite in `var/`.
    url: str = Field("", repr=False)
    #: How long finished files are kept. Without it, for good.
    retention: Annotated[Duration, Field(ge=86400)] | None = None

    @model_validator(mode="after")
    def _known_engine(self) -> Self:
        if self.url and not self.url.startswith(("postgresql://", "postgres://")):
            raise ValueError("url starts with postgresql://; leave it out for SQLite")
        return self


class Log(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "text"] = "auto"


class Config(Section):
    party: list[Party] = Field(min_length=1)
    partner: list[Partner] = []
    provider: list[Provider] = []
    route: list[Route] = []
    queue: dict[QueueName, Queue] = {}
    deadline: list[Deadline] = []
    cases: Cases = Cases()
    objects: Objects = Objects()
    http: Http = Http()
    oidc: Oidc | None = None
    mail: Mail | None = None
    as4: As4 | None = None
    proxy: Proxy | None = None
    inbox: Inbox = Inbox()
    replies: Replies = Replies()
    check: Check = Check()
    outbound: Outbound = Outbound()
    limits: LimitsSection = LimitsSection()
    store: Store = Store()
    log: Log = Log()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for table, ids in (("party", [p.id for p in self.party]), ("partner", [p.id for p in self.partner])):
            if len(set(ids)) < len(ids):
                raise ValueError(f"[[{table}]] lists {max(ids, key=ids.count)} twice")
        for name in self.queue.keys() - self.queues.keys():
            raise ValueError(f"nothing is routed to [queue.{name}]; the queues are {', '.join(self.queues)}")
        for party in {party for route in self.route for party in route.party} - {party.id for party in self.party}:
            raise ValueError(f"a [[route]] names the party {party}, which is not ours")
        reject_overlaps(self.channels)
        return self

    @model_validator(mode="after")
    def _people_are_placed(self) -> Self:
        if self.oidc and not self.http.url:
            raise ValueError("[oidc] needs url in [http]: the address at which people open the console")
        in_groups = [party for group in self.oidc.group for party in group.parties] if self.oidc else []
        for table, named in (("[[oidc.group]]", in_groups), ("[mail.party]", self.mail.party if self.mail else ())):
            for party in set(named) - {party.id for party in self.party}:
                raise ValueError(f"{table} names the party {party}, which is not ours")
        return self

    @model_validator(mode="after")
    def _as4_is_complete(self) -> Self:
        keyed, addressed = any(p.as4 for p in self.party), [p.id for p in self.partner if p.as4]
        if (self.as4 or keyed or addressed) and not (self.as4 and keyed):
            raise ValueError("AS4 needs both [as4] with the roots, and [party.as4] with the keys of a party")
        for channel in self.channels:
            if channel.sftp.push_dir and (both := set(channel.partners) & set(addressed)):
                raise ValueError(f"{min(both)} has both AS4 and an SFTP push_dir; a partner is sent to by one of them")
        return self

    @cached_property
    def channels(self) -> list[Channel]:
        direct = [
            Channel(f"sftp {partner.id}", (partner.id,), partner.sftp) for partner in self.partner if partner.sftp
        ]
        return direct + [Channel(f"sftp {p.name}", tuple(p.partners), p.sftp) for p in self.provider]

    @cached_property
    def queues(self) -> dict[str, Queue]:
        names = [party.role for party in self.party] + [route.queue for route in self.route]
        return {name: self.queue.get(name, Queue()) for name in names}

    @cached_property
    def transported(self) -> frozenset[str]:
        """The partners whose files leave by a transport, not through `outbox/<MP-ID>/`."""
        by_sftp = [mp_id for channel in self.channels if channel.sftp.push_dir for mp_id in channel.partners]
        return frozenset(by_sftp + [partner.id for partner in self.partner if partner.as4])

    def parties_of(self, queue: str) -> list[str]:
        """Those of our parties whose transactions may reach a queue."""
        routes = [route for route in self.route if route.queue == queue]
        return [
            party.id
            for party in self.party
            if party.role == queue
            or any(party.id in (r.party or [party.id]) and party.role in (r.role or [party.role]) for r in routes)
        ]

    @cached_property
    def policy(self) -> Policy:
        off = [(rule, "") for rule in self.check.off] + [(rule, p.id) for p in self.partner for rule in p.check_off]
        return Policy(self.check.incoming, self.check.outgoing, tuple(off))

    @cached_property
    def directory(self) -> Directory:
        own: dict[str, tuple[str, str]] = {party.id: (party.role, party.sector) for party in self.party}
        return Directory(own, {p.id: (p.role or "", p.sector or "") for p in self.partner} | own)
