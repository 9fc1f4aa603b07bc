"""Set up, run and look at a gateway."""

import asyncio
import json
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gateway.cli.common import home_option, in_context, json_option, show
from gateway.errors import ConfigError

if TYPE_CHECKING:
    from gateway.config import Home
    from gateway.config.model import Http

#: EX_CONFIG of sysexits.h.
BAD_CONFIGURATION = 78


def container_warnings(http: "Http") -> list[str]:
    from gateway.config.oidc import is_loopback

    if os.environ.get("MAKO_GATEWAY_CONTAINER") and is_loopback(http.host):
        return [f'It listens on {http.host}, which nobody outside of the container can reach. Set host = "0.0.0.0".']
    return []


@click.command()
@home_option
def init(home: Path) -> None:
    """Write a commented configuration."""
    from gateway.config import Home
    from gateway.tsv import shipped

    folder = Home(home)
    folder.create()
    if folder.config_file.exists():
        raise click.ClickException(f"{folder.config_file} already exists; it was left as it is")
    folder.config_file.write_text(shipped("gateway.cli", "gateway.toml"), "utf-8")
    click.echo(f"Wrote {folder.config_file}. Enter your own MP-IDs under [[party]], then start `mako-gateway run`.")


@click.command()
@home_option
@click.option(
    "--once", is_flag=True, help="Take outbox/submit/, then inbox/, write the replies and exit. Opens no port."
)
@click.option("--service", is_flag=True, help="Exit with 78 if the configuration is wrong, so that systemd gives up.")
@click.option("--greet", is_flag=True, help="Print where the console is; default: only on a terminal.")
def run(home: Path, once: bool, service: bool, greet: bool) -> None:
    """Run the daemon."""
    try:
        _run(home, once, greet or sys.stdout.isatty())
    except ConfigError as error:
        # A port that is taken may be free at the next try.
        is_lasting = not isinstance(error.__cause__, OSError) or isinstance(error.__cause__, FileNotFoundError)
        if not (service and is_lasting):
            raise
        click.echo(f"Error: {error}", err=True)
        sys.exit(BAD_CONFIGURATION)


def _run(home: Path, once: bool, greet: bool) -> None:
    import structlog

    from gateway.config import Home, load_config
    from gateway.daemon import exclusive, run_daemon, run_once
    from gateway.logs import configure_logging
    from gateway.pipeline.reading.worker_process import collect_rarely
    from gateway.pipeline.runtime.context import open_context
    from gateway.threads import keep_freed_memory, share_one_heap

    collect_rarely()
    share_one_heap()
    keep_freed_memory()
    folder = Home(home)
    config = load_config(folder.config_file)
    configure_logging(config.log.level, config.log.format)

    def listening(address: str) -> None:
        for text in container_warnings(config.http):
            structlog.get_logger().warning("unreachable", error=text)
        if greet:
            _greet(folder, config.http.url or address)

    async def work() -> None:
        async with open_context(folder, config) as context:
            await (run_once(context) if once else run_daemon(context, listening=listening))

    with exclusive(folder):
        asyncio.run(work())


def _greet(home: "Home", address: str) -> None:
    token = home.var / "admin.token"
    log_in = f"with the token in {token}" if token.exists() else "with a token from `mako-gateway tokens create`"
    click.echo(f"Open {address.rstrip('/')}/ and log in {log_in}\nFiles from partners go into {home.inbox}")
    click.echo("Ctrl+C ends the gateway.")


@click.command()
@home_option
@json_option
def status(home: Path, as_json: bool) -> None:
    """Show the counts and the queues. The health of the transports is at the daemon's /status."""
    from gateway.views.status import status_of

    view = in_context(home, status_of)
    if as_json:
        click.echo(json.dumps(view))
        return
    if view["shadow"]:
        click.echo("shadow mode: nothing is sent to any partner")
    for name in ("files", "transactions", "clearing", "check", "acknowledgements", "missing_values", "outbound"):
        parts = [
            f"{key.replace('_', ' ')} {value}" for key, value in view[name].items() if isinstance(value, int | str)
        ]
        click.echo(f"{name.replace('_', ' ') + ':':18}{', '.join(parts)}")
    click.echo(f"{'open cases:':18}{view['cases']['open']}\n")
    rows = [{"queue": name, **queue} for name, queue in view["queues"].items()]
    show(
        rows,
        ("queue", "depth", "ready", "blocked", "leased", "dead", "oldest_seconds", "paused", "stranded"),
        as_json=False,
    )


@click.command()
@home_option
def health(home: Path) -> None:
    """Ask the running daemon whether it is ready. Exits with 1 if not."""
    import ssl
    from http.client import HTTPConnection, HTTPException, HTTPSConnection

    from gateway.config import Home, load_config

    http = load_config(Home(home).config_file).http
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(http.host, http.host)
    connection = HTTPConnection(host, http.port, timeout=8)
    if http.certificate:
        # We know our own certificate, but it is for another name than this address.
        tls = ssl.create_default_context(cafile=home / http.certificate)
        tls.check_hostname, tls.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
        connection = HTTPSConnection(host, http.port, timeout=8, context=tls)
    try:
        connection.request("GET", "/health/ready")
        response = connection.getresponse()
    except (OSError, HTTPException) as error:
        raise click.ClickException(
            f"no gateway answers at {host}:{http.port} ({error}). `mako-gateway run` starts it; see also [http]"
        ) from error
    if response.status != 200:
        raise click.ClickException(response.read().decode(errors="replace"))
    click.echo("Ready.")


COMMANDS = (init, run, status, health)
