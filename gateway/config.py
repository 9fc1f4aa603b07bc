"""The configuration file and the home folder."""

import difflib
import re
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from gateway.edifact.model import Limits
from gateway.errors import ConfigError, InputError
from gateway.market import ROLES, Directory, Sector
from gateway.sheets import decode_text

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}


def _quantity(value: object, units: dict[str, Any], example: str) -> Any:
    found = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]+)?) ?([a-z]+)", str(value).strip().lower())
    if not found or found[2] not in units:
        raise ValueError(f'write a number with a unit ({", ".join(units)}), such as "{example}"')
    return float(found[1]) * units[found[2]]


def _mp_id(value: object) -> str:
    if not re.fullmatch(r"[0-9]{13}", text := str(value).strip()):
        raise ValueError("an MP-ID has 13 digits")
    return text


def _role(value: object) -> str:
    role = str(value).strip().upper().replace("Ü", "UE")
    if role not in ROLES:
        raise ValueError(f"the roles are {', '.join(sorted(ROLES))}")
    return role


def _listed(value: object) -> list[str]:
    return [str(item) for item in (value if isinstance(value, list) else [value])]


Duration = Annotated[float, BeforeValidator(lambda value: _quantity(value, _SECONDS, "10m"))]
Interval = Annotated[Duration, Field(gt=0)]
Size = Annotated[int, BeforeValidator(lambda value: int(_quantity(value, _BYTES, "500MB")))]
MpId = Annotated[str, BeforeValidator(_mp_id)]
Role = Annotated[str, BeforeValidator(_role)]
SectorName = Annotated[Sector, BeforeValidator(lambda value: str(value).strip().lower())]
QueueName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
Pid = Annotated[str, Field(pattern=r"^([0-9]{5}|[0-9]{2})$")]
OneOrMany = BeforeValidator(_listed)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Party(Section):
    id: MpId
    role: Role
    sector: SectorName
    name: str = ""


class Partner(Section):
    id: MpId
    role: Role | None = None
    sector: SectorName | None = None
    name: str = ""


class Http(Section):
    host: str = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    request_size: Size = 256 << 20


class Inbox(Section):
    #: How long a file must stay unchanged before it is removed, or called faulty.
    settle: Duration = 1.0
    #: How long a file that is cut off may stay unchanged before it is called so.
    patience: Duration = 60.0
    scan: Interval = 2.0
    watch: bool = True


class Replies(Section):
    rejections: Literal["hold", "send"] = "hold"
    grace: Duration = 600.0
    shadow: bool = False


class LimitsSection(Section):
    file_size: Size = Limits().file_size
    unpacked_size: Size = Limits().unpacked_size
    transaction_size: Size = Limits().transaction_size
    segment_size: Size = Limits().segment_size
    transactions: int = Field(Limits().transactions, gt=0)
    interchanges: int = Field(Limits().interchanges, gt=0)


class Route(Section):
    """Sends what fits all of its conditions to another queue than the role's."""

    queue: QueueName
    pid: Annotated[list[Pid], OneOrMany] = []
    process: Annotated[list[str], OneOrMany] = []
    message_type: Annotated[list[Annotated[str, Field(pattern=r"^[A-Z]{3,6}$")]], OneOrMany] = []
    sector: Annotated[list[SectorName], OneOrMany] = []
    role: Annotated[list[Role], OneOrMany] = []
    party: Annotated[list[MpId], OneOrMany] = []


class Queue(Section):
    attempts: int = Field(10, ge=1)
    backoff: Duration = 5.0
    max_backoff: Duration = 3600.0
    lease: Interval = 300.0
    acknowledge: Literal["gateway", "handler"] = "gateway"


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


class Cases(Section):
    #: How long before its deadline a case is due soon.
    warning: Duration = 12 * 3600.0
    holidays: list[date] = []


class Store(Section):
    url: str = ""


class Log(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["auto", "json", "text"] = "auto"


class Config(Section):
    party: list[Party] = Field(min_length=1)
    partner: list[Partner] = []
    route: list[Route] = []
    queue: dict[QueueName, Queue] = {}
    deadline: list[Deadline] = []
    cases: Cases = Cases()
    http: Http = Http()
    inbox: Inbox = Inbox()
    replies: Replies = Replies()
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
        return self

    @cached_property
    def queues(self) -> dict[str, Queue]:
        names = [party.role for party in self.party] + [route.queue for route in self.route]
        return {name: self.queue.get(name, Queue()) for name in names}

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
    def directory(self) -> Directory:
        own: dict[str, tuple[str, str]] = {party.id: (party.role, party.sector) for party in self.party}
        return Directory(own, {p.id: (p.role or "", p.sector or "") for p in self.partner} | own)


@dataclass(frozen=True)
class Home:
    root: Path

    @property
    def config_file(self) -> Path:
        return self.root / "config" / "gateway.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def outbox(self) -> Path:
        return self.root / "outbox"

    @property
    def submit(self) -> Path:
        return self.outbox / "submit"

    @property
    def var(self) -> Path:
        return self.root / "var"

    def create(self) -> None:
        for folder in (self.config_file.parent, self.inbox, self.submit):
            folder.mkdir(parents=True, exist_ok=True)
        # Messages hold personal data.
        self.var.mkdir(mode=0o750, exist_ok=True)
        (self.var / "tmp").mkdir(exist_ok=True)


def load_config(path: Path) -> Config:
    try:
        return Config.model_validate(read_toml(path))
    except FileNotFoundError as error:
        raise ConfigError(
            f"{path} does not exist. `mako-gateway init` writes one; `--home` names the folder."
        ) from error
    except ValidationError as error:
        raise ConfigError(f"{path}: " + describe(error, Config)) from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub(r"\r+\n?", "\n", decode_text(path.read_bytes())))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise ConfigError(f"{path}: {error}") from error


def describe(error: ValidationError, model: type[BaseModel]) -> str:
    """Each problem with its place. Values are left out, as one of them may be a secret."""
    return "\n".join(f"{_place(problem)}{_cause(problem, model)}" for problem in error.errors())


def _place(problem: ErrorDetails) -> str:
    place = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"])
    return f"{place.lstrip('.')}: " if place else ""


def _cause(problem: ErrorDetails, model: type[BaseModel]) -> str:
    if problem["type"] == "missing":
        return "this key is required"
    if problem["type"] != "extra_forbidden":
        return problem["msg"].removeprefix("Value error, ")
    for part in problem["loc"][:-1]:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    close = difflib.get_close_matches(str(problem["loc"][-1]).lower(), model.model_fields, 1)
    return "unknown key; " + (f"did you mean {close[0]}?" if close else f"known are {', '.join(model.model_fields)}")


def _model_in(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
