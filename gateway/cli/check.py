"""Try everything that the daemon will need, and say what to mend."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, json_option, show
from gateway.cli.running import container_warnings
from gateway.errors import GatewayError

if TYPE_CHECKING:
    from gateway.config import Home
    from gateway.pipeline.runtime.context import Context

#: A subject, and what is wrong with it, if anything.
Result = tuple[str, str | None]
Check = Callable[["Context"], Awaitable[Sequence[Result]]]


def _checks() -> dict[str, Check]:
    from gateway.dispatch.service import check_targets
    from gateway.transport.sftp.service import check_channels

    return {
        "store": _store,
        "http certificate": _http,
        "oidc": _oidc,
        "mail": _mail,
        "sftp": check_channels,
        "as4": _as4,
        "queues": check_targets,
    }


@click.command()
@home_option
@json_option
def check(home: Path, as_json: bool) -> None:
    """Try the configuration, the store, the folders and each connection. Exits with 1 if there is a problem.

    A warning is no problem: it names something that works, and that you should know of.
    """
    from gateway.config import Home
    from gateway.logs import configure_logging

    configure_logging("critical")
    warnings: list[Result] = []
    results = asyncio.run(_run(Home(home), warnings))
    if as_json:
        rows = [{"subject": subject, "ok": problem is None, "problem": problem} for subject, problem in results]
        rows += [{"subject": subject, "ok": True, "problem": None, "warning": text} for subject, text in warnings]
    else:
        rows = [{"subject": name, "result": "FAILED" if text else "ok", "problem": text} for name, text in results]
        rows += [{"subject": subject, "result": "warning", "problem": text} for subject, text in warnings]
    show(rows, ("subject", "result", "problem"), as_json)
    if any(problem for _, problem in results):
        raise SystemExit(1)


async def _run(home: "Home", warnings: list[Result]) -> list[Result]:
    """Returns the results, and adds to `warnings`."""
    from gateway.admin.folder_checks import Hanging, check_folders
    from gateway.config import load_config
    from gateway.errors import ConfigError
    from gateway.pipeline.runtime.context import open_context

    try:
        config = load_config(home.config_file)
    except (GatewayError, OSError) as error:
        return [("configuration", line) for line in str(error).split("\n")]
    try:
        results = await check_folders(home, config.inbox.timeout)
    except Hanging as hanging:
        return [("configuration", None), *hanging.results]
    try:
        async with open_context(home, config) as context:
            for subject, each in _checks().items():
                results += await _guarded(subject, each, context)
            warnings += await _warnings(context)
    except ConfigError as error:
        return [("configuration", str(error)), *results]
    except (GatewayError, OSError) as error:
        results.append(("store", f"it cannot be opened, so no connection was tried: {error}"))
    return [("configuration", None), *results]


async def _guarded(subject: str, each: Check, context: "Context") -> Sequence[Result]:
    try:
        return await each(context)
    except (GatewayError, OSError) as error:
        return [(subject, str(error))]


async def _store(context: "Context") -> list[Result]:
    from gateway.store.records import put_setting

    # A standby server, or a user without rights, would pass a mere read.
    async with context.database.write() as session:
        await put_setting(session, "checked", str(context.clock()))
    return [("store", None)]


async def _http(context: "Context") -> list[Result]:
    if not context.config.http.certificate:
        return []
    from gateway.web.server import tls_of

    tls_of(context)
    return [("http certificate", None)]


async def _oidc(context: "Context") -> list[Result]:
    if context.config.oidc is None:
        return []
    from gateway.login.provider import Provider

    await Provider(context.config.oidc, context.config, context.home.root).check()
    return [("oidc", None)]


async def _mail(context: "Context") -> list[Result]:
    if context.config.mail is None:
        return []
    from gateway.mail.smtp import Server

    await Server(context.config.mail, context.home.root).check()
    return [("mail", None)]


async def _warnings(context: "Context") -> list[Result]:
    from gateway.transport.sftp.service import channel_warnings
    from gateway.views.notices import notices_of

    warnings: list[Result] = [(each.key.removeprefix("notice."), each) for each in await notices_of(context)]
    warnings += await channel_warnings(context)
    return warnings + [("http", text) for text in container_warnings(context.config.http)]


async def _as4(context: "Context") -> list[Result]:
    from gateway.transport.as4.service import check_as4

    return await check_as4(context) if context.config.as4 else []


COMMANDS = (check,)
