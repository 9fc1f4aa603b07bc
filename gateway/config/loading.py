"""Read the configuration, and say what is wrong with it."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gateway.config.model import Config
from gateway.errors import ConfigError, InputError
from gateway.sheets import decode_text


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
    text = ""
    try:
        text = re.sub(r"\r+\n?", "\n", decode_text(path.read_bytes()))
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise ConfigError(f"{path}: {error}{_lookalike(text, str(error))}") from error


def _lookalike(text: str, error: str) -> str:
    """A hint to add to a TOML error if its line holds an invisible space or typographic quotes.

    Text copied from a web page or a letter has signs that look right in the line at fault, but are not.
    """
    found = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if re.search("[\u00a0\u202f\u200b]", line):
        return "; the line holds a no-break or invisible space, so type it again"
    return '; the line holds typographic quotes, so write " instead' if re.search("[„“”]", line) else ""


def describe(error: ValidationError, model: type[BaseModel]) -> str:
    """Word a validation error, with one line for each problem and its place.

    Values are left out, as one of them may be a secret.
    """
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
