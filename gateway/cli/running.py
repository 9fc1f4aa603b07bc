"""Set up, run and look at a gateway."""

import asyncio
import json
from pathlib import Path

import click

from gateway.cli.common import home_option, in_context, json_option, show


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
def run(home: Path, once: bool) -> None:
    """Run the daemon."""
    from gateway.config import Home, load_config
    from gateway.daemon import exclusive, run_daemon, run_once
    from gateway.logs import configure_logging
    from gateway.pipeline.reading.workers import collect_rarely
    from gateway.pipeline.runtime.context import open_context

    collect_rarely()
    folder = Home(home)
    config = load_config(folder.config_file)
    configure_logging(config.log.level, config.log.format)

    async def work() -> None:
        async with open_context(folder, config) as context:
            await (run_once(context) if once else run_daemon(context))

    with exclusive(folder):
        asyncio.run(work())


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
    for name in ("files", "transactions", "clearing", "acknowledgements", "missing_values", "outbound"):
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
    from http.client import HTTPConnection, HTTPSConnection

    from gateway.config import Home, load_config

    http = load_config(Home(home).config_file).http
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(http.host, http.host)
    connection = HTTPConnection(host, http.port, timeout=8)
    if http.certificate:
        # We know our own certificate, but it is for another name than this address.
        tls = ssl.create_default_context(cafile=home / http.certificate)
        tls.check_hostname, tls.verify_flags = False, ssl.VERIFY_X509_PARTIAL_CHAIN
        connection = HTTPSConnection(host, http.port, timeout=8, context=tls)
    connection.request("GET", "/health/ready")
    response = connection.getresponse()
    if response.status != 200:
        raise click.ClickException(response.read().decode(errors="replace"))
    click.echo("Ready.")


COMMANDS = (init, run, status, health)
