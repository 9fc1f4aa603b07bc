"""The kinds of value that the configuration is written in."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gateway.errors import ConfigError
from gateway.market import ROLES, Sector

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
    """The base of all tables of the configuration: they are frozen, and refuse unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True)


def read_secret(home: Path, file: Path | None, variable: str | None) -> str | None:
    """Read a secret from an environment variable or a file; None if neither is named.

    Secrets are never in the configuration itself. Callers keep none for long, so that they can be rotated.
    """
    if variable:
        if not (secret := os.environ.get(variable)):
            raise ConfigError(f"the environment variable {variable} is not set")
        return secret
    try:
        return (home / file.expanduser()).read_text("utf-8-sig").strip("\r\n") if file else None
    except (OSError, UnicodeError) as error:
        raise ConfigError(
            f"the secret in {file} cannot be read: {getattr(error, 'strerror', 'it is no text')}"
        ) from None
